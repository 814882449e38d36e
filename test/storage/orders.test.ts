import { expect, test } from 'vitest';
import { openService, storageSite } from './scene.js';

const CHANGES = [
  ['terminate', {}, 'removing'],
  ['update_limits', { limits: { storage: 50 } }, 'pending'],
];

test.each(CHANGES)('%s shows only once it has reached the provider', async (action, body, due) => {
  const site = await storageSite();
  const resource = site.addResource();
  const { get } = await openService(site.config);
  const before = (await get()).leaves;
  expect(before).toMatchObject([{ status: 'active' }]);

  const order = await site.a.change(resource, action, body);
  for (const state of ['pending-project', 'pending-start-date', 'pending-consumer']) {
    site.state.update(order, { state });
    expect((await get()).leaves, state).toEqual(before);
    expect((await get(`status=${due}`)).leaves, state).toEqual([]);
  }
  await site.a.act(order, 'approve_by_consumer');
  expect((await get()).leaves).toMatchObject([{ status: due }]);
  await site.a.act(order, 'reject_by_provider');
  expect((await get()).leaves).toEqual(before);

  // Deleting an order leaves its resource Updating or Terminating.
  const deleted = await site.a.change(resource, action, body);
  await site.a.staff('DELETE', `marketplace-orders/${deleted.uuid}/`);
  expect(resource.state).not.toBe('OK');
  expect((await get()).leaves).toEqual(before);
});

test('a termination that awaits approval still protects a shared directory', async () => {
  const site = await storageSite();
  const [approved, awaiting] = [site.addResource(), site.addResource()];
  await site.a.change(approved, 'terminate');
  site.state.update(await site.a.change(awaiting, 'terminate'), { state: 'pending-consumer' });
  const { get } = await openService(site.config);
  expect(await get()).toMatchObject({ leftOut: 1, leaves: [{ status: 'active' }] });
});
