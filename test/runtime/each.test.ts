import { expect, test } from 'vitest';
import { eachAtOnce } from '../../src/runtime/each.js';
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

test('after an error no item is begun, and those under way end before it is thrown', async () => {
  const clock = new VirtualClock();
  const done = [];
  const run = eachAtOnce([0, 1, 2, 3], { workers: 2 }, async (item) => {
    await clock.wait(10 * (item + 1));
    if (item === 0) throw new Error('First.');
    done.push(item);
  });
  const ending = await clock.finish(run.catch(({ message }) => [message, ...done]));
  expect(ending).toEqual(['First.', 1]);
});
