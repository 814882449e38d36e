import { expect, test } from 'vitest';
import { Cache } from '../../src/runtime/cache.js';
import { VirtualClock } from '../support/virtual-clock.js';

test('an answer is shared, and expires by the given clock at the end of its lifetime', async () => {
  const clock = new VirtualClock();
  const cache = new Cache(clock, 1000);
  let reads = 0;
  const get = () => cache.get('', async () => ++reads);
  expect(await Promise.all([get(), get()])).toEqual([1, 1]);
  await clock.advance(999);
  expect(await get()).toBe(1);
  await clock.advance(1);
  expect(await get()).toBe(2);
});

test('an undefined answer is kept, and a failed read is not', async () => {
  const cache = new Cache(new VirtualClock(), 1000);
  await expect(cache.get('a', () => Promise.reject(new Error('Down.')))).rejects.toThrow('Down.');
  expect(await cache.get('a', async () => undefined)).toBeUndefined();
  expect(await cache.get('a', async () => 'later')).toBeUndefined();
});
