import { expect, test } from 'vitest';
import { eachAtOnce } from '../../src/engine/each.js';
import { VirtualClock } from '../support/virtual-clock.js';

test('with a clock, a timer fires early in a long run of items that wait for nothing', async () => {
  const clock = new VirtualClock();
  const items = [...Array(1000).keys()];
  const done = [];
  let doneAtTimer;
  clock.after(0, () => (doneAtTimer = done.length));
  await clock.finish(eachAtOnce(items, { workers: 8, clock }, async (item) => done.push(item)));
  expect(doneAtTimer).toBeLessThanOrEqual(25);
  expect(done.toSorted((one, other) => one - other)).toEqual(items);
});
