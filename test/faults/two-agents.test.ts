import { expect, test } from 'vitest';
import { dashed, HOUR, MINUTE, SECOND, Simulation } from '../support/simulation.js';
import { checkOrders } from './invariants.js';

test.each([1, 2, 3, 4, 5])(
  'two agents on one offering place each order once (seed %i)',
  async (seed) => {
    const sim = new Simulation({ seed });
    await sim.federate();
    for (let index = 0; index < 30; index++) await sim.a.order();
    await sim.start();
    await sim.start();
    await sim.clock.advance(10 * MINUTE);
    checkOrders(sim);
    expect(sim.b.orders).toHaveLength(31);
  },
);

test('one that stalls for longer than the settle time causes a duplicate, which is found and withdrawn', async () => {
  const sim = new Simulation({ approve: 'manual' });
  sim.config.request_timeout_seconds = 600;
  sim.b.intercept(/POST .*orders\/$/, (next) => sim.clock.wait(5 * MINUTE).then(() => next()), 1);
  const order = await sim.a.order();
  await sim.start();
  await sim.clock.advance(10 * SECOND);
  await sim.start();
  await sim.clock.advance(HOUR);
  expect(sim.b.orders.map(({ state }) => state)).toEqual(['pending-provider', 'canceled']);
  expect(order).toMatchObject({ state: 'executing', backend_id: dashed(sim.b.orders[0].uuid) });
  expect(order.resource.backend_id).toBe(dashed(sim.b.orders[0].resource.uuid));
  expect(sim.logged(/Duplicate order/)).not.toEqual([]);
});

test('two that each make the same project at the same moment are told of it', async () => {
  const sim = new Simulation();
  sim.b.intercept(/POST .*projects\/$/, (next) => sim.clock.wait(10 * SECOND).then(() => next()));
  await sim.start();
  await sim.start();
  await sim.clock.advance(SECOND);
  // Each agent is shown one of the orders, and so claims only that.
  const agents = [];
  sim.a.intercept(
    /GET .*orders\/$/,
    async (next, { agent }) => {
      const rows = await (await next()).json();
      return Response.json([rows[agents.push(agent) - 1]]);
    },
    2,
  );
  await sim.a.order();
  await sim.a.order();
  await sim.clock.advance(HOUR);
  expect([sim.b.state.projects.size, sim.b.orders.length]).toEqual([2, 2]);
  expect(sim.logged(/Duplicate projects/)).not.toEqual([]);
});
