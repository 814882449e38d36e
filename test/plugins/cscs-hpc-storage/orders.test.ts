import { expect, test } from 'vitest';
import { rewrite } from '../../support/faults.js';
import { openService, storageSite } from './scene.js';

const RESIZE = { limits: { storage: 50 } };
const spaceOf = (quotas) => quotas?.slice(0, 2).map(({ quota }) => quota);

test.each([
  ['plugin', 'terminate', {}, 'removing'],
  ['plugin', 'update_limits', RESIZE, 'pending'],
  ['standalone', 'terminate', {}, 'removing'],
  ['standalone', 'update_limits', RESIZE, 'updating'],
])('%s: %s shows only once it has reached the provider', async (dialect, action, body, due) => {
  const site = await storageSite();
  const resource = site.addResource();
  const { get } = await openService({
    ...site.config,
    dialect,
    provisioner_approves_terminations: true,
  });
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
  await site.a.act(await site.a.change(approved, 'terminate'), 'approve_by_provider');
  site.state.update(await site.a.change(awaiting, 'terminate'), { state: 'pending-consumer' });
  const { get } = await openService(site.config);
  expect(await get()).toMatchObject({ leaves: [{ status: 'pending' }, { status: 'active' }] });
});

test.each([
  ['plugin', 50],
  ['standalone', 10],
])('%s: a resize shows the new size until it is done', async (dialect, inQuotas) => {
  const site = await storageSite();
  const { get } = await openService({ ...site.config, dialect });
  async function sizes() {
    const [{ quotas, oldQuotas, newQuotas }] = (await get()).leaves;
    return [quotas, oldQuotas, newQuotas].map((each) => spaceOf(each)?.[1]);
  }
  const order = await site.a.change(site.addResource(), 'update_limits', RESIZE);
  expect(await sizes()).toEqual([inQuotas, 10, 50]);
  await site.a.act(order, 'approve_by_provider');
  expect(await sizes()).toEqual([inQuotas, 10, 50]);
  await site.a.act(order, 'set_state_done');
  expect(await sizes()).toEqual([50, undefined, undefined]);
});

test('an order for options shows what Waldur will have once it is done', async () => {
  const site = await storageSite();
  site.capstor.resource_options = {
    permissions: { type: 'string' },
    soft_quota_space: { type: 'integer' },
    hard_quota_space: { type: 'integer' },
  };
  site.capstor.plugin_options.create_orders_on_resource_option_change = true;
  const resource = site.addResource({ options: { soft_quota_space: 8 } });
  const { get } = await openService(site.config);
  const options = { permissions: '750', hard_quota_space: 12 };
  const order = await site.a.change(resource, 'update_options', { options });
  const [during] = (await get()).leaves;
  expect([spaceOf(during.quotas), during.permission.value]).toEqual([[8, 12], '750']);

  await site.a.act(order, 'set_state_executing');
  await site.a.act(order, 'set_state_done');
  const { quotas, permission } = during;
  expect((await get()).leaves).toMatchObject([{ status: 'active', quotas, permission }]);
});

test('an order for a permission that is no mode leaves the entry listed, to be rejected', async () => {
  const site = await storageSite();
  site.capstor.resource_options = { permissions: { type: 'string' } };
  site.capstor.plugin_options.create_orders_on_resource_option_change = true;
  const { get } = await openService(site.config);
  await site.a.change(site.addResource(), 'update_options', { options: { permissions: 'rwx' } });
  expect((await get()).leaves).toMatchObject([
    { permission: { value: '770' }, reject_by_provider_url: expect.any(String) },
  ]);
});

test('the list is the same if Waldur applies `field` to the open order too', async () => {
  const site = await storageSite();
  const termination = await site.a.change(site.addResource({ offering: site.vast }), 'terminate');
  await site.a.act(termination, 'approve_by_provider');
  await site.a.change(site.addResource(), 'update_limits', RESIZE);
  await site.order();
  const { get } = await openService(site.config);
  const whole = await get();
  expect(whole.leaves.map(({ status }) => status)).toEqual(['removing', 'pending', 'pending']);

  const cutOrder = (row) => {
    const kept = Object.entries(row.order_in_progress).filter(([name]) => name in row);
    return { ...row, order_in_progress: Object.fromEntries(kept) };
  };
  site.intercept(
    /provider-resources/,
    rewrite((rows) => rows.map(cutOrder)),
  );
  expect(await get()).toEqual(whole);
});
