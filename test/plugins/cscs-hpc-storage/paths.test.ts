import { expect, test } from 'vitest';
import { openService, storageSite } from './scene.js';

const UNI = '/capstor/store/centre/uni';

/** `at()` gives each listed resource's mount point, in the order in which they were added. */
async function scene(dialect = 'standalone') {
  const site = await storageSite();
  const { get, logs } = await openService({ ...site.config, dialect });
  const add = (project, fields) =>
    site.addResource({
      project: typeof project === 'string' ? site.addProject(project) : project,
      backend_metadata: { project_item: { unixGid: 4100 } },
      ...fields,
    });
  const at = async (query) => (await get(query)).leaves.map(({ mountPoint }) => mountPoint.default);
  const refusals = () => logs.filter(({ event }) => event === 'The path in backend_id is not used');
  return { site, get, add, at, refusals };
}

test('a path in backend_id is the mount point, in the standalone dialect alone', async () => {
  const { site, get, add, at, refusals } = await scene();
  const resource = add('ocean', { backend_id: '/capstor/store/centre/college/sea' });
  expect((await get()).paths).toEqual([
    '/capstor/store/centre',
    '/capstor/store/centre/college',
    '/capstor/store/centre/college/sea',
  ]);
  for (const [backend_id, path = backend_id] of [
    [`${UNI}/ocean`],
    [`${UNI}/ocean/data`],
    [`${UNI}/sea/`, `${UNI}/sea`],
    ['/capstor/legacy/sea'],
    ['ocean-1', `${UNI}/ocean`],
  ]) {
    site.state.update(resource, { backend_id });
    expect((await get()).paths).toEqual(['/capstor/store/centre', UNI, path]);
  }
  expect([await at(), refusals()]).toEqual([[`${UNI}/ocean`], []]);

  const plugin = await scene('plugin');
  plugin.add('ocean', { backend_id: `${UNI}/sea` });
  expect(await plugin.at()).toEqual([`${UNI}/ocean`]);
});

test("a path outside the tree, or at a parent's or another resource's directory, is not used", async () => {
  const { site, add, at, refusals } = await scene();
  const lab = site.state.addCustomer({ name: 'Lab', slug: 'lab' });
  add('ice', { backend_id: '/capstor/legacy/old/ice' });
  const resource = add('ocean');
  add(site.addProject('soil', lab));
  add(resource.project, { attributes: { storage_data_type: 'archive' } });
  add(resource.project);
  const usual = await at();
  const bad = [
    ...['/', '/etc', '/vast/store/centre/uni/sea', 'capstor/store/centre/uni/sea'],
    ...['/capstor2/store/centre/uni/sea', '/capstor-old/a/b', '/Capstor/store/centre/uni/sea'],
    ...['/capstor/../etc/x', `${UNI}/sea/..`, `${UNI}/./ice`, `${UNI}//ice`, `/${UNI}/sea`],
    ...[`${UNI}/a b`, `${UNI}/-rf`, `${UNI}/.ssh`, `${UNI}/sea\n`, `${UNI}/$(a)`],
    ...['/capstor', '/capstor/', '/capstor/store', '/capstor/users', '/capstor/users/centre'],
    ...['/capstor/store/centre', UNI, `${UNI}/`, '/capstor/store/centre/newcomer'],
    ...['/capstor/store/centre/lab/soil', '/capstor/store/centre/lab/soil/x'],
    ...['/capstor/store/centre/lab/sea', '/capstor/store/centre/lab/sea/x'],
    ...['/capstor/legacy/old/ice', '/capstor/legacy/old/ice/x', '/capstor/legacy/old'],
    ...[`${UNI}/ice`, `${UNI}/ocean/data`, '/capstor/archive/centre/uni/ocean'],
  ];
  for (const backend_id of bad) {
    site.state.update(resource, { backend_id });
    expect(await at(), backend_id).toEqual(usual);
  }
  expect(new Set(refusals().map((line) => line.resource))).toEqual(new Set([resource.uuid]));
});

test('a renamed project keeps its directory from a newcomer with its old slug', async () => {
  const { site, add, at } = await scene();
  add('renamed', { backend_id: `${UNI}/ocean` });
  const project = site.addProject('ocean');
  const order = await site.order({ project });
  site.state.update(order.resource, { backend_metadata: { project_item: { unixGid: 4200 } } });
  expect(await at()).toEqual([`${UNI}/ocean`]);
  expect(await at('status=pending')).toEqual([]);
  await site.a.act(order, 'reject_by_provider');
  expect(await at('status=removed')).toEqual([]);
});

test('no directory is listed for removal while another resource may have data in it', async () => {
  const { site, add, at } = await scene();
  const leaving = add('ocean');
  const other = add('ice', { backend_id: `${UNI}/ocean/ice` });
  await site.a.act(await site.a.change(leaving, 'terminate'), 'approve_by_provider');
  expect(await at('status=removing')).toEqual([]);
  site.state.update(other, { backend_id: '' });
  expect(await at('status=removing')).toEqual([`${UNI}/ocean`]);

  site.state.update(leaving, { backend_id: `${UNI}/ice` });
  expect(await at('status=removing')).toEqual([`${UNI}/ocean`]);

  site.state.update(leaving, { backend_id: `${UNI}/ocean/part` });
  expect(await at('status=removing')).toEqual([`${UNI}/ocean/part`]);
  await site.order({ project: leaving.project });
  expect(await at('status=removing')).toEqual([]);
});

test.each(['plugin', 'standalone'])(
  '%s: a namesake that exists keeps its directory from removal, though it is left out',
  async (dialect) => {
    const { site, add, at } = await scene(dialect);
    const [leaving, namesake] = [add('ocean'), add('ocean')];
    await site.a.act(await site.a.change(leaving, 'terminate'), 'approve_by_provider');
    expect(await at()).toEqual([]);

    site.state.update(namesake, { state: 'Terminated' });
    await site.order({ project: namesake.project });
    expect(await at('status=removing')).toEqual([`${UNI}/ocean`]);
  },
);
