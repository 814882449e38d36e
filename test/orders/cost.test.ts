import { expect, test } from 'vitest';
import { MINUTE, Simulation } from '../support/simulation.js';

test('a burst of 200 orders in projects that B has costs at most 9 requests an order', async () => {
  const sim = new Simulation({ resources: 50, projects: 50, members: 5 });
  for (let index = 0; index < 200; index++)
    await sim.a.order({ name: `Run ${index}`, project: sim.a.resources[index % 50].project });
  await sim.start();
  await sim.clock.advance(MINUTE);
  expect(sim.a.orders.filter(({ state }) => state !== 'done')).toEqual([]);
  expect(sim.a.requests.length + sim.b.requests.length).toBeLessThanOrEqual(9 * 200);
});
