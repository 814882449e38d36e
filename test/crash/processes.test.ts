import { expect, test } from 'vitest';
import { checkOrders } from '../faults/invariants.js';
import { launch, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { hasEnded } from '../support/simulation.js';
import { seededRandom } from '../support/virtual-clock.js';

async function setUp(settleSeconds, settings) {
  const sandbox = await serveSandbox({ latencyMs: 5 });
  // The sandbox answers at once, so a short wait is as safe here as two minutes are in the field.
  Object.assign(sandbox.settings, {
    order_settle_seconds: settleSeconds,
    order_poll_interval: 0.2,
  });
  const file = scratchFile({ ...sandbox.config, ...settings });
  const env = { WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES: '0.005' };
  return { ...sandbox, start: () => launch('waldur-site-agent', ['-c', file], { env }) };
}

const allEnded = ({ a }) =>
  expect.poll(() => a.orders.every(hasEnded), { timeout: 300_000 }).toBe(true);

test('50 SIGKILLs during 200 orders double and lose none', async ({ annotate }) => {
  const sandbox = await setUp(2);
  const { a, b } = sandbox;
  const random = seededRandom(6);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const projects = [0, 1, 2, 3, 4].map((index) =>
    a.state.addProject({ customer: a.fixtures.customer, name: `Project ${index}` }),
  );
  let agent;
  let writesLeft;
  for (const side of [sandbox.source, sandbox.target]) {
    // The server goes on to act, so the kill falls between a write and its reply.
    side.intercept((request, next) => {
      if (request.method === 'POST' && !request.url.includes('site-agent') && --writesLeft === 0)
        agent.child.kill('SIGKILL');
      return next();
    });
  }

  let leftInDoubt = 0;
  for (let kill = 0; kill < 50; kill++) {
    for (let index = 0; index < 4; index++) {
      const resource = index > 1 && pick(a.resources.filter(({ state }) => state === 'OK'));
      if (!resource) await a.order({ project: pick(projects) });
      else if (index === 2)
        await a.change(resource, 'update_limits', {
          limits: { node_hours: resource.limits.node_hours + 1 },
        });
      else await a.change(resource, 'terminate');
    }
    writesLeft = 1 + Math.floor(random() * 16);
    agent = sandbox.start();
    await agent.exited;
    leftInDoubt += a.orders.filter(
      ({ state, backend_id }) => state === 'executing' && !backend_id,
    ).length;
  }
  sandbox.start();
  await allEnded(sandbox);
  checkOrders(sandbox);
  expect([a.orders.length, b.orders.length, b.state.projects.size]).toEqual([200, 200, 5]);
  expect(leftInDoubt).toBeGreaterThan(50);
  await annotate(`The kills left an order in doubt ${leftInDoubt} times`);
});

test('two agents without a lease place each of 200 orders once', async () => {
  const sandbox = await setUp(30, { order_lease: false });
  const agents = [sandbox.start()];
  await sandbox.a.order();
  await allEnded(sandbox);
  agents.push(sandbox.start());
  await expect.poll(() => agents[1].stdout).toContain('Agent started');
  for (let index = 1; index < 200; index++) await sandbox.a.order();
  await allEnded(sandbox);
  checkOrders(sandbox);
  expect(sandbox.b.orders).toHaveLength(200);
  for (const { stdout } of agents) expect(stdout).toContain('Order forwarded');
});
