import { expect, test, vi } from 'vitest';
import { SharedReads } from '../../src/runtime/shared-reads.js';

test('those who ask during a reading share the next one, whatever became of the first', async () => {
  const shared = new SharedReads();
  const readings = [];
  const ask = (key) =>
    shared.read(key, () => new Promise((resolve, reject) => readings.push({ resolve, reject })));
  const first = ask('projects');
  await vi.waitFor(() => expect(readings).toHaveLength(1));
  const later = [ask('projects'), ask('projects')];
  readings[0].reject(new Error('Cut off'));
  await expect(first).rejects.toThrow('Cut off');
  await vi.waitFor(() => expect(readings).toHaveLength(2));
  readings[1].resolve('fresh');
  expect(await Promise.all(later)).toEqual(['fresh', 'fresh']);
  expect(readings).toHaveLength(2);
});

test('different things are read apart', async () => {
  const shared = new SharedReads();
  const answers = ['a', 'b'].map((key) => shared.read(key, async () => key));
  expect(await Promise.all(answers)).toEqual(['a', 'b']);
});
