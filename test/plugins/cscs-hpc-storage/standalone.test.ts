import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { openService, startService, storageSite, variablesOf } from './scene.js';

const urlsOf = (entry) => Object.keys(entry).filter((key) => key.endsWith('_url'));

test('from variables alone, it serves a provisioner that follows the standalone protocol', async () => {
  const site = await storageSite();
  const env = { ...variablesOf(site), UNIX_GID_FILE: site.gidFile, INODE_HARD_COEFFICIENT: '3' };
  const { get, url } = await startService(undefined, { env });
  const { resource } = await site.order();
  const [entry] = (await get()).leaves;
  expect(entry.quotas.at(-1).quota).toBe(30_000_000);
  expect(entry).not.toHaveProperty('allowed_transitions');
  expect(urlsOf(entry)).not.toContain('set_state_erred_url');

  for (const [action, body] of [
    ['approve_by_provider', { attributes: { new_options: { hard_quota_space: 10 } } }],
    ['update_resource_options', { options: { hard_quota_space: 11, soft_quota_space: 1 } }],
    ['set_state_ok', {}],
    ['set_state_done', {}],
    ['set_backend_id', { backend_id: entry.mountPoint.default }],
  ]) {
    const { status } = await fetch(entry[`${action}_url`], {
      method: 'POST',
      headers: {
        authorization: `Token ${site.config.waldur_api_token}`,
        'content-type': 'application/json',
      },
      body: JSON.stringify(body),
    });
    expect(status, action).toBe(200);
  }
  const [active] = (await get()).leaves;
  expect(active).toMatchObject({ status: 'active', mountPoint: { default: resource.backend_id } });
  expect(active.quotas.slice(0, 2).map(({ quota }) => quota)).toEqual([10, 11]);
  expect(urlsOf(active)).toEqual([]);

  const { paths } = await (await fetch(`${url}/openapi.json`)).json();
  expect(paths['/api/storage-resources/'].get.parameters).toContainEqual(
    expect.objectContaining({ name: 'page', schema: { type: 'integer', minimum: 1, default: 1 } }),
  );
});

test('the dialect decides statuses, filters and errors', async () => {
  const site = await storageSite();
  site.addResource({ state: 'Erred' });
  site.addResource({ state: 'Terminated', offering: site.vast });
  async function repliesIn(dialect) {
    const { get } = await openService({ ...site.config, dialect });
    const replies = { items: (await get()).leaves.map(({ target }) => target.targetItem.status) };
    for (const query of [
      'data_type=Store',
      'status=pending',
      'status=bad',
      'storage_system=iopsstor',
    ]) {
      const { status, paths } = await get(query);
      replies[query] = paths ? `${paths.length} entries` : status;
    }
    const mend = site.intercept(/provider-resources/, () => Response.json({}, { status: 403 }));
    replies.down = (await get()).status;
    mend();
    return replies;
  }
  expect(await repliesIn(undefined)).toEqual({
    items: ['pending', 'removing'],
    'data_type=Store': '0 entries',
    'status=pending': '4 entries',
    'status=bad': '0 entries',
    'storage_system=iopsstor': '0 entries',
    down: 500,
  });
  expect(await repliesIn('standalone')).toEqual({
    items: ['error', 'removed'],
    'data_type=Store': '6 entries',
    'status=pending': '0 entries',
    'status=bad': 422,
    'storage_system=iopsstor': 422,
    down: 502,
  });
});

/** An HPC User API and its token endpoint. `fault` answers in place of the list of projects. */
async function startUserApi(projects) {
  const api = { asked: [], fault: undefined };
  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
    const reply = (status, body) => response.writeHead(status).end(JSON.stringify(body));
    if (pathname === '/token') {
      const form = await text(request);
      const expected = 'grant_type=client_credentials&client_id=id&client_secret=hush&scope=openid';
      return form === expected ? reply(200, { access_token: 'pass' }) : reply(401, { form });
    }
    if (pathname !== '/api/v1/export/waldur/projects') return reply(404, {});
    if (request.headers.authorization !== 'Bearer pass') return reply(401, {});
    api.asked.push(searchParams.getAll('projects'));
    return api.fault ? reply(...api.fault) : reply(200, { projects });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  api.variables = {
    HPC_USER_API_URL: `${url}/`,
    HPC_USER_OIDC_TOKEN_URL: `${url}/token`,
    HPC_USER_CLIENT_ID: 'id',
    HPC_USER_CLIENT_SECRET: 'hush',
  };
  return api;
}

test('GIDs come from the HPC User API, and its failure is never a shorter list', async () => {
  const site = await storageSite();
  const api = await startUserApi([
    { posixName: 'climate', unixGid: 1 },
    { posixName: 'ocean', unixGid: 4200 },
    { posixName: 'root', unixGid: 0 },
    { posixName: 'twice', unixGid: 4300 },
    { posixName: 'twice', unixGid: 4400 },
    { posixName: 'blank' },
  ]);
  site.addResource();
  const lacking = ['root', 'twice', 'blank', 'absent'];
  for (const slug of ['ocean', ...lacking]) site.addResource({ project: site.addProject(slug) });
  const env = { ...variablesOf(site), ...api.variables, UNIX_GID_FILE: site.gidFile };
  const { get } = await openService(undefined, env);
  const { leaves, leftOut } = await get();
  expect(leaves.map(({ target }) => target.targetItem.unixGid)).toEqual([4100, 4200]);
  expect(leftOut).toBe(lacking.length);
  await get();
  expect(api.asked).toEqual([['ocean', ...lacking], lacking]);

  // The API would give a namesake in another organisation the same GID.
  const lab = site.state.addCustomer({ name: 'Lab', slug: 'lab' });
  site.addResource({ project: site.addProject('ocean', lab) });
  expect(await get()).toMatchObject({ leaves, leftOut: leftOut + 1 });

  for (const fault of [
    [503, { projects: [] }],
    [200, 'Maintenance'],
  ]) {
    api.fault = fault;
    expect((await get()).body.error).toMatch(/gave no GIDs.*hpc_user_api.api_url/);
  }
  const refused = await openService(undefined, { ...env, HPC_USER_CLIENT_SECRET: 'mistyped' });
  const { body } = await refused.get();
  expect(body.error).toMatch(/status 401.*oidc_token_url/);
  expect(JSON.stringify([body, refused.logs])).not.toContain('mistyped');
});
