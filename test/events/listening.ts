import { expect } from 'vitest';
import { launch, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

/** A sandbox and a config in which only events can move an order. */
export async function serveWithEvents(options) {
  const sandbox = await serveSandbox({ broker: 'embedded', ...options });
  // On 8.0 only an offering's provider may register an agent in it.
  const { state, fixtures } = sandbox.b;
  if (state.apiVersion === '8.0')
    state.grantRole(fixtures.agent, 'CUSTOMER.OWNER', fixtures.provider);
  sandbox.offering.stomp_enabled = true;
  sandbox.settings.order_poll_timeout = 0;
  return sandbox;
}

export function startListening(
  { config },
  { mode = 'event_process', periodMinutes = 600, env } = {},
) {
  const agent = launch('waldur-site-agent', ['-m', mode, '-c', scratchFile(config)], {
    env: { WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES: String(periodMinutes), ...env },
  });
  const said = (event, side) =>
    agent.logs.filter((line) => line.event.startsWith(event) && (!side || line.side === side));
  /** Waits until each side has gone live this often. */
  async function live(times = 1, sides = ['source', 'target']) {
    for (const side of sides) {
      await expect
        .poll(() => said('Event link is live', side).length >= times || agent.stdout)
        .toBe(true);
    }
  }
  return Object.assign(agent, { said, live });
}

/** Every order on A ends well, and has exactly one counterpart. */
export async function expectEachOrderOnce({ a, b }) {
  await expect.poll(() => a.orders.filter(({ state }) => state !== 'done').length).toBe(0);
  const markers = b.orders.map(({ attributes }) => attributes.federation_source_order);
  expect(markers.sort()).toEqual(a.orders.map(({ uuid }) => uuid).sort());
  expect(b.state.projects.size).toBe(1);
}
