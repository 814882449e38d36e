import { writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { openService, storageSite } from './scene.js';

const CLIMATE = '/capstor/store/centre/uni/climate';
const HOME = '/capstor/users/centre/uni/climate';

const person = (unixUid, attributes = {}) => ({
  attributes: { storage_data_type: 'users', ...attributes },
  backend_metadata: {
    user_item: { unixUid, email: 'member@mail.example', primaryProject: { unixGid: 4100 } },
  },
});
const spaceOf = (quotas) => quotas?.[1].quota;

describe.each(['plugin', 'standalone'])('%s', (dialect) => {
  /** Each `list` is by a new process, which knows only what Waldur has. */
  async function scene(backend_settings = {}) {
    const site = await storageSite();
    const config = {
      ...site.config,
      dialect,
      backend_settings: { ...site.config.backend_settings, ...backend_settings },
    };
    const list = async (query) => (await openService(config)).get(query);
    const owners = async (query) =>
      (await list(query)).leaves.map(({ mountPoint, target: { targetItem: item } }) => [
        mountPoint.default,
        item.unixUid ?? item.unixGid,
      ]);
    const writes = () => site.source.requests.filter(({ method }) => method !== 'GET').length;
    return { site, config, list, owners, writes };
  }

  test.each(['OK', 'Terminated'])(
    'a renamed project whose resource is %s keeps path and GID from a newcomer',
    async (state) => {
      const { site, list, owners } = await scene();
      const resource = site.addResource();
      await list();
      site.state.update(resource, { state });
      site.state.update(site.project, { slug: 'weather' });
      expect(await owners()).toEqual([[CLIMATE, 4100]]);

      const project = site.addProject('climate');
      site.addResource({ project, created: 0 });
      writeFileSync(site.gidFile, 'uni/climate: 4200');
      // A directory is not listed for removal while a resource that exists has its name.
      expect(await owners()).toEqual(state === 'OK' ? [[CLIMATE, 4100]] : []);

      site.state.update(project, { slug: 'climate-2' });
      writeFileSync(site.gidFile, `${project.uuid}: 4200\n${site.project.uuid}: 4101`);
      expect(await owners()).toEqual([
        [`${CLIMATE}-2`, 4200],
        [CLIMATE, 4101],
      ]);
    },
  );

  test("a newcomer does not get the GID that was written for the slug's earlier project", async () => {
    const { site, list, owners } = await scene();
    site.addResource();
    await list();
    site.state.update(site.project, { slug: 'weather' });
    site.addResource({ project: site.addProject('climate'), offering: site.vast });
    expect(await owners('storage_system=vast')).toEqual([]);
    writeFileSync(site.gidFile, 'uni/climate: 4200');
    expect(await owners()).toEqual([
      [CLIMATE, 4100],
      ['/vast/store/centre/uni/climate', 4200],
    ]);
  });

  test('no other slug moves a directory or hands it over', async () => {
    const { site, list } = await scene();
    site.addResource();
    const { paths } = await list();
    site.state.update(site.customer, { slug: 'college' });
    site.state.update(site.provider, { slug: 'hub' });
    expect((await list()).paths).toEqual(paths);

    site.state.update(site.provider, { slug: 'centre' });
    const project = site.addProject('ice', site.state.addCustomer({ name: 'New', slug: 'uni' }));
    site.addResource({ project, backend_metadata: { project_item: { unixGid: 4200 } } });
    expect(await list()).toMatchObject({ paths, leftOut: 1 });
  });

  test('a path in backend_id keeps a newcomer away, even if nothing was recorded', async () => {
    const { site, list } = await scene();
    site.state.update(site.project, { slug: 'weather' });
    site.addResource({ backend_id: CLIMATE });
    site.addResource({ project: site.addProject('climate') });
    expect((await list()).leaves).toEqual([]);
  });

  test('a resource that is moved to another project takes no shared directory along', async () => {
    const { site, list, owners } = await scene();
    const [moved, staying] = [site.addResource(), site.addResource()];
    await list();
    writeFileSync(site.gidFile, 'uni/climate: 4100\nuni/ocean: 4200');
    site.state.update(moved, { project: site.addProject('ocean') });
    expect(await owners()).toEqual([[CLIMATE, 4100]]);
    site.state.update(staying, { project: moved.project });
    expect(await owners()).toEqual(Array(2).fill([CLIMATE, 4200]));
  });

  test("a record is written once, beside the provider's metadata, and put back if that is replaced", async () => {
    const { site, config, writes } = await scene();
    const resource = site.addResource({ backend_metadata: { note: 'first' } });
    const { get } = await openService(config);
    await get();
    await get();
    const storage_directory = {
      version: 1,
      path: CLIMATE,
      project_uuid: site.project.uuid,
      slugs: 'uni/climate',
      gid: 4100,
      was_made: true,
    };
    expect(writes()).toBe(1);
    expect(resource.backend_metadata).toEqual({ note: 'first', storage_directory });

    site.state.update(site.project, { slug: 'weather' });
    site.state.update(resource, { backend_metadata: { note: 'second' } });
    await get();
    expect(resource.backend_metadata).toEqual({ note: 'second', storage_directory });

    for (const damage of [
      { path: '/etc/store/a/b/c' },
      { path: `${CLIMATE}/..` },
      { path: '/capstor/store/centre/uni' },
      { version: 2 },
    ]) {
      const backend_metadata = { storage_directory: { ...storage_directory, ...damage } };
      site.state.update(resource, { backend_metadata });
      expect(await get()).toMatchObject({ paths: [], leftOut: 1 });
    }
    expect(writes()).toBe(2);
  });

  test('nothing is listed that the token may not record, unless records are turned off', async () => {
    const { site, list } = await scene();
    site.addResource();
    site.intercept(/set_backend_metadata/, () => Response.json({ detail: 'No' }, { status: 403 }));
    expect((await list()).body.error).toContain('CUSTOMER.OWNER');

    const readOnly = await scene({ record_paths: false });
    readOnly.site.addResource();
    expect([await readOnly.owners(), readOnly.writes()]).toEqual([[[CLIMATE, 4100]], 0]);
  });

  test("a project's directory is closed to others unless a mode is ordered or set", async () => {
    const modes = async (settings, attributes = {}) => {
      const { site, list } = await scene(settings);
      site.addResource({ attributes });
      return (await list()).body.resources.map(({ permission }) => permission.value);
    };
    expect(await modes()).toEqual(['775', '775', '770']);
    expect(await modes({}, { permissions: '755' })).toEqual(['775', '775', '755']);
    expect(await modes({ default_permission: '2775' })).toEqual(['775', '775', '2775']);
  });

  test('each person has a directory of their own, which is closed to others', async () => {
    const { site, list, owners } = await scene();
    const first = site.addResource(person(1200));
    site.addResource({ ...person(1201, { permissions: '2775' }) });
    site.addResource({ ...person(1201), options: { permissions: '777' } });
    const expected = [[HOME, 1200], ...Array(2).fill([`${HOME}.1201`, 1201])];
    expect(await owners()).toEqual(expected);
    expect(
      (await list()).leaves.map(({ permission, quotas }) => [permission.value, spaceOf(quotas)]),
    ).toEqual([
      ['700', 10],
      ['2700', 20],
      ['2700', 20],
    ]);

    site.state.update(first, { state: 'Terminated' });
    site.addResource(person(1202));
    expect(await owners()).toEqual([...expected, [`${HOME}.1202`, 1202]]);

    const open = await scene({ open_user_directories: true });
    open.site.addResource(person(1200, { permissions: '750' }));
    expect((await open.list()).leaves[0].permission.value).toBe('750');
  });

  test('of two who shared a directory before it was recorded, the one who stays keeps it', async () => {
    const { site, owners } = await scene();
    const leaving = site.addResource(person(1200));
    site.addResource(person(1201));
    await site.a.act(await site.a.change(leaving, 'terminate'), 'approve_by_provider');
    expect(await owners()).toEqual([[HOME, 1201]]);
  });

  test('a shared directory has one GID, one mode, and the sum of the quotas', async () => {
    const { site, list } = await scene();
    site.addResource({ limits: { storage: 50 }, attributes: { permissions: '2770' } });
    const small = site.addResource({ attributes: { permissions: '777' } });
    site.addResource({ backend_metadata: { project_item: { unixGid: 4200 } } });
    const { leaves, leftOut } = await list();
    const quotas = [60, 60, 79_800_000, 120_000_000].map((quota) => ({ quota }));
    expect(leaves).toMatchObject(Array(2).fill({ quotas, permission: { value: '2770' } }));
    expect(leftOut).toBe(1);

    const sizes = async (query) =>
      (await list(query)).leaves.map((entry) =>
        [entry.quotas, entry.oldQuotas, entry.newQuotas].map(spaceOf),
      );
    const during = (before, after) => {
      const shown = dialect === 'plugin' ? after : before;
      return [
        [shown, undefined, undefined],
        [shown, before, after],
      ];
    };
    const resize = await site.a.change(small, 'update_limits', { limits: { storage: 20 } });
    expect(await sizes()).toEqual(during(60, 70));
    expect(await sizes('status=active')).toEqual(during(60, 70).slice(0, 1));
    await site.a.act(resize, 'reject_by_provider');

    const termination = await site.a.change(small, 'terminate');
    await site.a.act(termination, 'approve_by_provider');
    expect(await sizes()).toEqual(during(60, 50));
    const status = dialect === 'plugin' ? 'pending' : 'updating';
    expect((await list(`status=${status}`)).leaves).toMatchObject([
      { set_state_done_url: expect.any(String) },
    ]);
    await site.a.act(termination, 'set_state_done');
    expect(await sizes()).toEqual([[50, undefined, undefined]]);
  });

  test('a create order that failed adds nothing to the quotas', async () => {
    const { site, list } = await scene();
    site.addResource();
    const order = await site.order({ limits: { storage: 1000 } });
    site.state.update(order, { state: 'erred' });
    site.state.update(order.resource, { state: 'Erred' });
    expect((await list()).leaves.map(({ quotas }) => spaceOf(quotas))).toEqual([10, 10]);
  });
});
