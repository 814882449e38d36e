import { expect, test } from 'vitest';
import { FairLimiter } from '../../src/runtime/fair-limiter.js';

test('urgent tasks go first, and tenants take turns', async () => {
  const limiter = new FairLimiter(1);
  const order = [];
  const tasks = ['x0', 'x1', 'x2', 'y1', 'y2', 'y!'].map((name) =>
    limiter.run(name[0], name.endsWith('!') ? 'urgent' : 'routine', async () => order.push(name)),
  );
  await Promise.all(tasks);
  expect(order).toEqual(['x0', 'y!', 'x1', 'y1', 'x2', 'y2']);
});

test('a tenant whose tasks hang leaves a place for the others', async () => {
  const limiter = new FairLimiter(4);
  limiter.admit('healthy');
  for (let index = 0; index < 10; index++)
    limiter.run('stuck', 'urgent', () => new Promise(() => undefined));
  expect(await limiter.run('healthy', 'routine', async () => 'ran')).toBe('ran');
});
