import { rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { placeholderGid, placeholderUid } from '../../../plugins/cscs-hpc-storage/listing/ids.js';
import { startService, storageSite } from './scene.js';

const itemsOf = ({ leaves }) => leaves.map(({ target }) => target.targetItem);
const user = { unixUid: 1200, email: 'member@mail.example', primaryProject: { unixGid: 4100 } };

test('no slug or attribute leads out of the tree, or into a directory of others', async () => {
  const site = await storageSite();
  const backend_metadata = { project_item: { unixGid: 4100 } };
  const add = (fields) => site.addResource({ backend_metadata, ...fields });
  const inCustomer = (slug) => site.addProject('p', site.state.addCustomer({ name: 'C', slug }));
  const names = ['..', '.', '../../etc', '/etc', 'a/b', 'a\\b', '-rf', 'a b', 'a\n', 'a\0', '$(a)'];
  add({ state: 'Erred' });
  const bad = [
    ...[...names, 'ａ', 'a'.repeat(256)].flatMap((name) => [
      add({ attributes: { storage_data_type: name } }),
      add({ project: site.addProject(name) }),
      add({ project: inCustomer(name) }),
    ]),
    add({ project: site.addProject('') }),
    add({ attributes: { storage_data_type: ['store'] } }),
    ...[775, '778', 'u+s', '775 /'].map((permissions) => add({ attributes: { permissions } })),
    add({ options: { permissions: '-R 777' } }),
    add({ backend_metadata: { project_item: { unixGid: 0 } } }),
    add({ project: site.addProject('climate') }),
    add({ project: inCustomer('uni') }),
  ];
  const { get, logged, program } = await startService(site.config);
  expect(await get()).toMatchObject({
    leftOut: bad.length,
    leaves: [{ mountPoint: { default: '/capstor/store/centre/uni/climate' }, status: 'error' }],
  });
  expect(await get('state=OK')).toMatchObject({ leftOut: bad.length, paths: [] });
  site.state.update(site.provider, { slug: '..' });
  add({ offering: site.vast });
  expect((await get('storage_system=vast')).paths).toEqual([]);

  await program.stop();
  const told = logged('Resource is left out').slice(0, bad.length);
  expect(told.map(({ resource }) => resource).sort()).toEqual(bad.map(({ uuid }) => uuid).sort());
});

test('a failure of Waldur is an error, never a shorter list', async () => {
  const site = await storageSite();
  for (let count = 0; count < 301; count++) site.addResource();
  site.addResource({ project: site.addProject('unmapped') });
  const { get, program } = await startService(site.config);
  const token = site.config.waldur_api_token;
  const refuse = (status) => () => Response.json({ detail: `Not for ${token}` }, { status });
  const faults = [
    [/provider-resources/, refuse(401)],
    [/provider-resources/, () => new Response('<html>Maintenance</html>')],
    [/provider-resources/, () => Response.json([{ uuid: site.project.uuid }])],
    [/provider-resources/, (next, { url }) => (/page=2/.test(url) ? refuse(403)() : next())],
    [/customers/, refuse(404)],
    [/projects/, refuse(403)],
    [/projects/, refuse(500)],
  ];
  for (const [pattern, fault] of faults) {
    const mend = site.intercept(pattern, fault);
    const { body } = await get();
    expect(body, String(fault)).toMatchObject({ status: 'error', code: 500 });
    expect(body.error).not.toContain(token);
    mend();
  }
  expect((await get()).body.pagination.total).toBe(303);

  for (const grant of site.agent.grants) site.state.update(grant, { expiration_time: 1 });
  expect((await get()).body.error).toMatch(/no offering with the slug "capstor"/);
  expect(program.stdout).not.toContain(token);
});

test('owners come from the resource, the file or the project, and are never made up', async () => {
  const site = await storageSite();
  const [ocean, ice] = [site.addProject('ocean'), site.addProject('ice')];
  const users = { storage_data_type: 'users' };
  site.addResource();
  site.addResource({ project: ocean });
  site.addResource({ project: ice, attributes: { storage_data_type: 'tape' } });
  site.addResource({ attributes: users });
  site.addResource({ attributes: users, backend_metadata: { user_item: user } });
  const backend_settings = { unix_gid_file: site.gidFile, unix_gid_field: 'gid' };
  const { get } = await startService({ ...site.config, backend_settings });
  const first = await get();
  expect([itemsOf(first), first.leftOut]).toMatchObject([[{ unixGid: 4100 }, user], 3]);

  writeFileSync(site.gidFile, `uni/climate: 4100\n${ice.uuid}: 4300\n`);
  const forget = site.intercept(/projects/, () =>
    Response.json({ uuid: ocean.uuid, backend_metadata: { gid: '4200' } }),
  );
  const gids = async () => itemsOf(await get()).map(({ unixGid }) => unixGid);
  expect(await gids()).toEqual([4100, 4200, 4300, undefined]);
  forget();
  expect(await gids()).toEqual([4100, 4200, 4300, undefined]);

  for (const text of ['', 'uni/climate: 0', 'climate: 4100', '{ "uni/climate": 41']) {
    writeFileSync(site.gidFile, text);
    expect((await get()).body.error, text).toMatch(/^unix_gid_file/);
  }
  rmSync(site.gidFile);
  expect((await get()).body.error).toMatch(/^unix_gid_file cannot be read/);
});

test.each([
  ['development_mode', true],
  ['use_mock_target_items', false],
])('%s fills in stable placeholders', async (mode, keepsSuppliedItems) => {
  const site = await storageSite();
  const scratch = { storage_data_type: 'scratch' };
  site.addResource();
  site.addResource({ slug: 'home', attributes: scratch });
  site.addResource({ attributes: scratch, backend_metadata: { user_item: user } });
  const { get, program } = await startService({
    ...site.config,
    backend_settings: { [mode]: true },
  });
  const [project, placeholder, supplied] = itemsOf(await get());
  expect(project.unixGid).toBe(placeholderGid('climate'));
  expect(placeholder).toMatchObject({
    email: 'user-home@example.com',
    unixUid: placeholderUid('home'),
    primaryProject: { name: 'climate', unixGid: project.unixGid, active: true },
  });
  expect(supplied.email === user.email).toBe(keepsSuppliedItems);
  expect(program.stdout).toContain('are made up');
});

test('a directory in use is neither taken over by an older namesake nor listed for removal', async () => {
  const site = await storageSite();
  const project = site.addProject('climate');
  site.addResource({ state: 'Terminated', project });
  const [leaving, live] = [site.addResource(), site.addResource()];
  await site.a.act(await site.a.change(leaving, 'terminate'), 'approve_by_provider');
  const { get } = await startService(site.config);
  const { leaves, leftOut } = await get();
  expect([leaves.map(({ itemId }) => itemId.replaceAll('-', '')), leftOut]).toEqual([
    [leaving.uuid, live.uuid],
    1,
  ]);
  expect((await get('status=removing')).leaves).toEqual([]);
});
