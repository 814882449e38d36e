import { expect, test } from 'vitest';
import { MINUTE, Simulation } from '../support/simulation.js';

test('a burst of 200 orders in projects that B has costs at most 12 requests an order', async () => {
  const sim = new Simulation({ resources: 50, projects: 50, members: 5 });
  for (let index = 0; index < 200; index++)
    await sim.a.order({ name: `Run ${index}`, project: sim.a.resources[index % 50].project });
  await sim.start();
  await sim.clock.advance(MINUTE);
  expect(sim.a.orders.filter(({ state }) => state !== 'done')).toEqual([]);
  expect(sim.a.requests.length + sim.b.requests.length).toBeLessThanOrEqual(12 * 200);
});

/** How many replies an order waits for, from its event until it is sent to B. */
async function roundTripsToB(sim) {
  const TRIP_MS = 1000;
  sim.useEvents();
  await sim.start('event_process');
  await sim.clock.advance(MINUTE);
  // The first order makes the project on B, and the second leaves it in the agent's memory.
  for (let count = 0; count < 2; count++) {
    await sim.a.order();
    await sim.clock.advance(5000);
  }
  for (const side of [sim.a, sim.b])
    side.intercept(/./, (next) => sim.clock.wait(TRIP_MS).then(() => next()));
  sim.forgetTraffic();
  const order = await sim.a.order();
  await sim.clock.until(() => order.state === 'done');
  const [{ at }] = sim.b.sent(/POST .*marketplace-orders\/$/);
  return Math.floor((at - order.created) / TRIP_MS);
}

test.each([
  ['8.1', 4],
  ['7.9', 5],
])(
  'on Waldur %s, a new order waits for %i replies before it goes to B',
  async (apiVersion, trips) => {
    expect(await roundTripsToB(new Simulation({ apiVersion }))).toBe(trips);
  },
);

test("an event that names the wrong resource does not decide the order's resource", async () => {
  const sim = new Simulation({ resources: 1 });
  const [other] = sim.a.resources;
  const linkBefore = other.backend_id;
  sim.useEvents();
  await sim.start('event_process');
  await sim.clock.advance(MINUTE);
  sim.events.alter = (event) => ({ ...event, resource_uuid: other.uuid });
  const order = await sim.a.order({ name: 'Second' });
  await sim.clock.advance(5000);
  expect([order.state, other.backend_id]).toEqual(['done', linkBefore]);
  expect(sim.b.resources.at(-1).name).toBe('Second');
});
