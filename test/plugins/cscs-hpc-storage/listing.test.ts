import { expect, test } from 'vitest';
import { quotasOf } from '../../../plugins/cscs-hpc-storage/listing/quotas.js';
import { listingSettingsSchema } from '../../../plugins/cscs-hpc-storage/settings.js';
import { dashed } from '../../../sandbox/index.js';
import { VERSION } from '../../../src/agent/version.js';
import { openService, startService, storageSite } from './scene.js';

test('a resource is listed below its tenant and customer, and follows its order', async () => {
  const site = await storageSite();
  const { get } = await startService(site.config);
  const order = await site.order({ attributes: { permissions: '2770' } });
  const { resource } = order;
  const { body, paths } = await get();
  const [tenant, customer, project] = body.resources;
  expect(paths).toEqual([
    '/capstor/store/centre',
    '/capstor/store/centre/uni',
    '/capstor/store/centre/uni/climate',
  ]);
  expect(tenant).toMatchObject({
    itemId: dashed(site.capstor.uuid),
    parentItemId: null,
    quotas: null,
    target: { targetType: 'tenant', targetItem: { key: 'centre', name: site.provider.name } },
  });
  expect(customer).toMatchObject({
    itemId: dashed(site.customer.uuid),
    parentItemId: tenant.itemId,
    target: { targetType: 'customer', targetItem: { key: 'uni', name: site.customer.name } },
  });
  expect(project).toMatchObject({
    itemId: dashed(resource.uuid),
    parentItemId: customer.itemId,
    status: 'pending',
    permission: { value: '2770' },
    quotas: [10, 10, 13_300_000, 20_000_000].map((quota) => ({ quota })),
    target: { targetItem: { name: resource.slug, unixGid: 4100, active: false } },
    storageSystem: { itemId: '4b4a996a-8d6b-556d-ad60-202cefa6ecc3', name: 'CAPSTOR' },
    storageFileSystem: { key: 'lustre' },
    storageDataType: { key: 'store', path: 'store' },
    allowed_transitions: [
      'approve_by_provider',
      'reject_by_provider',
      'set_state_executing',
      'set_backend_id',
    ],
  });

  async function callBack(action) {
    const headers = { authorization: `Token ${site.config.waldur_api_token}` };
    expect((await fetch(project[`${action}_url`], { method: 'POST', headers })).ok).toBe(true);
    return (await get()).leaves[0];
  }
  expect((await callBack('approve_by_provider')).allowed_transitions).toEqual([
    'set_state_done',
    'set_state_erred',
    'set_backend_id',
  ]);
  const active = await callBack('set_state_done');
  expect(active).toMatchObject({ status: 'active', allowed_transitions: [] });
  expect(active).not.toHaveProperty('set_state_done_url');

  site.state.update(resource, { options: { permissions: '750' } });
  for (const [state, entry, item] of [
    ['Erred', 'error', 'pending'],
    ['Terminated', 'removed', 'removing'],
  ]) {
    site.state.update(resource, { state });
    expect((await get()).leaves).toMatchObject([
      { status: entry, permission: { value: '750' }, target: { targetItem: { status: item } } },
    ]);
  }

  site.intercept(/customers/, () => Response.json([]));
  expect((await get()).body.resources.map((entry) => entry.parentItemId)).toEqual([null, null]);
});

test('filters combine, paging follows them, and bad parameters are explained', async () => {
  const site = await storageSite();
  for (let count = 0; count < 305; count++) site.addResource();
  site.addResource({ attributes: { storage_data_type: 'Archive' }, state: 'Erred' });
  site.addResource({ offering: site.vast, attributes: { storage_data_type: 'archive' } });
  site.addResource({ offering: site.offering });
  site.addResource({ state: 'Creating' });
  site.state.update(await site.order(), { state: 'pending-consumer' });
  const { get } = await startService(site.config);

  const totals = {
    '': 313,
    'storage_system=vast': 3,
    'storage_system=iopsstor': 0,
    'data_type=archive': 6,
    'data_type=Archive': 0,
    'status=active': 306,
    'status=pending': 6,
    'state=Erred': 3,
    'state=Creating': 0,
    'storage_system=capstor&data_type=archive&status=error': 1,
  };
  for (const [query, total] of Object.entries(totals))
    expect((await get(query)).body.pagination.total, query).toBe(total);

  const all = await get('status=active&page_size=500');
  expect((await get('status=active&page=4')).body).toEqual({
    version: VERSION,
    status: 'success',
    resources: all.body.resources.slice(300),
    pagination: { current: 4, limit: 100, offset: 300, pages: 4, total: 306, has_next: false },
    filters_applied: {
      offering_slugs: ['capstor', 'vast'],
      storage_system: null,
      data_type: null,
      status: 'active',
      state: null,
      page: 4,
      page_size: 100,
    },
  });
  expect((await get('page=3')).body.pagination.has_next).toBe(true);
  expect((await get('page=9')).paths).toEqual([]);

  const bad = await get('storage_system=tape&state=ok&page=0&page_size=501&debug=maybe');
  expect([bad.status, ...bad.body.detail.map(({ msg }) => msg)]).toEqual([
    422,
    'Invalid storage_system value.',
    'Invalid state value.',
    'page must be a whole number, 1 or more.',
    'page_size must be a whole number from 1 to 500.',
    'debug must be true or false.',
  ]);
  expect((await get('storage_system=')).body.detail).toMatchObject([
    {
      type: 'enum_validation',
      loc: ['query', 'storage_system'],
      msg: 'storage_system cannot be empty.',
      ctx: { allowed_values: ['capstor', 'vast', 'iopsstor'] },
    },
  ]);

  // A server that ignores the filters must not widen the list.
  site.intercept(/provider-resources/, (_, request) =>
    site.source.handle(
      new Request(request.url.replace(/offering_slug=|visible_to_providers=/g, 'x='), request),
    ),
  );
  expect((await get()).body.pagination.total).toBe(313);
});

test.each([
  [{ storage: 0.29 }, {}, [0.29, 0.29, 385_700, 580_000], []],
  [{ storage: 1 }, { soft_quota_space: '0.5', hard_quota_inodes: 7.9 }, [0.5, 1, 1_330_000, 7], []],
  [{ storage: 1 }, { soft_quota_indoes: 5, hard_quota_space: null }, [1, 1, 5, 2_000_000], []],
  [{ storage: 1 }, { hard_quota_space: -1 }, [1, 1, 1_330_000, 2_000_000], ['hard_quota_space']],
  [{}, { hard_quota_space: 2 }, [0, 2, 0, 0], []],
  [{ storage: 'much' }, {}, undefined, ['storage']],
])('limits %j and options %j give the quotas %j', (limits, options, expected, ignored) => {
  const told = [];
  const quotas = quotasOf({ limits, options }, listingSettingsSchema.parse({}), (key) =>
    told.push(key),
  );
  expect([quotas?.map(({ quota }) => quota), told]).toEqual([expected, ignored]);
});

test('the debug view shows what is left out too, and no secret', async () => {
  const site = await storageSite();
  site.addResource({ attributes: { storage_data_type: '..' } });
  site.addResource({ state: 'Erred' });
  site.intercept(/provider-offerings\/\w+\/$/, async (next) =>
    Response.json({ ...(await (await next()).json()), secret_options: { key: 'offering-secret' } }),
  );
  const auth = { disable_auth: true, keycloak_client_secret: 'client-secret' };
  const { get, program } = await startService({ ...site.config, auth }, { env: { DEBUG: '1' } });
  const { body } = await get('debug=true&storage_system=capstor&status=active');
  expect(body).toMatchObject({
    agent_config: { resolved_offering_slug: 'capstor' },
    agent_offering_config: { uuid: dashed(site.capstor.uuid) },
    waldur_offering_details: { slug: 'capstor', components: [{ type: 'storage' }] },
    raw_resources: { resources: [{ attributes: { storage_data_type: '..' } }] },
  });
  expect((await get('debug=1')).body.waldur_offering_details).toBeNull();
  const { stdout } = await program.stop();
  for (const secret of [site.config.waldur_api_token, 'client-secret', 'offering-secret'])
    expect(JSON.stringify(body) + stdout).not.toContain(secret);
});

test('what is wrong with an entry is logged when it begins, ends and returns', async () => {
  const site = await storageSite();
  const { get, logs } = await openService(site.config);
  const resource = site.addResource();
  for (const permissions of ['rwx', 'rwx', '750', '750', 'rwx']) {
    site.state.update(resource, { options: { permissions } });
    await get();
    await get('storage_system=vast');
  }
  const told = logs.filter(({ code, ended }) => (code ?? ended) === 'storage-entry');
  expect(told.map(({ event }) => event)).toEqual([
    'Resource is left out',
    'No longer found',
    'Resource is left out',
  ]);
});
