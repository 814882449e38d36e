import { expect, test } from 'vitest';
import { MINUTE } from '../support/simulation.js';
import { bringInStep } from '../support/usage.js';
import { ALL_USAGE_ROWS } from './rows.js';
import { costOfNext, federationOf, STARTED } from './spans.js';
import { hasSameUsage, useMore } from './workload.js';

/** The agent checks its tokens every ten minutes. Only the check that falls on the pass is counted. */
async function costOfNextPass(sim) {
  await sim.clock.advance(22 * MINUTE);
  return costOfNext(sim, 8 * MINUTE);
}

test('usage passes over 1,000 resources cost what changed, once the first has read everything', async () => {
  const sim = federationOf(1000);
  bringInStep(sim);
  expect(sim.a.state.userUsages.size).toBe(20_000);
  await sim.start('report');
  const first = await costOfNext(sim, STARTED);
  expect(first).toMatchObject({ usagePasses: 1, writes: 0 });
  expect(first.requests).toBeLessThanOrEqual(250);

  const idle = await costOfNextPass(sim);
  expect(idle).toMatchObject({ usagePasses: 1, writes: 0 });
  expect(idle.requests).toBeLessThanOrEqual(35);
  expect(idle.rows).toBeLessThanOrEqual(ALL_USAGE_ROWS / 8);

  useMore(sim);
  expect(hasSameUsage(sim)).toBe(false);
  const changed = await costOfNextPass(sim);
  expect([changed.usagePasses, hasSameUsage(sim)]).toEqual([1, true]);
  expect(changed.rows).toBeLessThanOrEqual(ALL_USAGE_ROWS / 3);
  // For each of 100 resources and two months: totals and shares from each side, and three writes.
  expect(changed.requests).toBeLessThanOrEqual(50 + 100 * 2 * (4 + 3));
});
