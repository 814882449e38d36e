import { expect, test } from 'vitest';
import { KeyedLock } from '../../src/runtime/keyed-lock.js';

test('any number of tasks wait their turn for one key, and hold up no other key', async () => {
  const lock = new KeyedLock();
  const started = [];
  let fail;
  const first = lock.run('a', () => new Promise((_, reject) => (fail = reject)));
  const numbers = [...Array(2000).keys()];
  const waiting = numbers.map((number) => lock.run('a', async () => started.push(number)));
  expect([await lock.run('b', async () => 'free'), started]).toEqual(['free', []]);

  fail(new Error('No'));
  await expect(first).rejects.toThrow('No');
  await Promise.all(waiting);
  expect(started).toEqual(numbers);
});
