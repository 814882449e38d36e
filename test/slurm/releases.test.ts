// What Slurm does here depends on its release, so CI runs this file on more than one.
import { describe, expect, test } from 'vitest';
import { pathsOf, shareCluster } from './support/shared-cluster.js';
import { startSite } from './support/site.js';

const shared = shareCluster({ jobs: true, partitions: ['main', 'gpu'] });

async function setUp(options = {}) {
  const { cluster } = shared;
  const settings = { default_account_policy: 'individual', ...options.settings };
  const site = await startSite(cluster, { ...options, settings });
  site.project.slug = 'ice';
  site.project.customer.slug = 'uni';
  const terminate = async (resource) => {
    const order = await site.waldur.change(resource, 'terminate');
    await site.once();
    return order.state;
  };
  const users = async () =>
    (await cluster.sacctmgr('show', 'assoc', 'format=account,user,partition'))
      .filter(([account, user]) => user && account !== 'root')
      .map((row) => row.filter(Boolean).join('/'))
      .sort();
  const sync = async () =>
    expect(await site.once('membership_sync'), JSON.stringify(site.logged(/again|step/i))).toEqual(
      [],
    );
  return { cluster, site, terminate, users, sync };
}

describe('names that look alike', () => {
  test.each([{}, { cluster_name: 'test' }])(
    'ending gpu_test leaves gpu-test and its users, with %j',
    async (settings) => {
      const { cluster, site, terminate, users } = await setUp({ settings });
      const resource = await site.link({ name: 'gpu_test', logins: ['ada'] });
      await site.link({ name: 'gpu-test', logins: ['ada'] });
      expect(await terminate(resource)).toBe('done');
      expect(await pathsOf(cluster)).toEqual(['c_uni/p_ice', 'p_ice/a_gpu-test', 'root/c_uni']);
      expect(await users()).toEqual(['a_gpu-test/ada']);
      expect(site.logged(/Other associations went/)).toEqual([]);
    },
  );

  test('ending the project ice_2 leaves the tree of ice-2', async () => {
    const { cluster, site, terminate, users } = await setUp();
    const resource = await site.link({ project: site.addProject('ice_2') });
    await site.link({ name: 'Ocean', project: site.addProject('ice-2'), logins: ['ada'] });
    expect(await terminate(resource)).toBe('done');
    expect(await pathsOf(cluster)).toEqual(['c_uni/p_ice-2', 'p_ice-2/a_ocean', 'root/c_uni']);
    expect(await users()).toEqual(['a_ocean/ada']);
  });

  test("ending the account gpu leaves the site's users in the partition gpu", async () => {
    const { cluster, site, terminate, users } = await setUp();
    const resource = await site.link({ backend_id: 'gpu' });
    await cluster.sacctmgr('add', 'account', 'physics');
    await cluster.sacctmgr('add', 'user', 'grace', 'account=physics', 'partition=gpu');
    expect(await terminate(resource)).toBe('done');
    expect(await users()).toEqual(['physics/grace/gpu']);
  });

  test('the leaver j_doe takes neither the member j.doe nor the local j-doe along, and can return', async () => {
    const { cluster, site, sync, users } = await setUp();
    await site.link({ logins: ['j_doe', 'j.doe'] });
    await cluster.sacctmgr('add', 'user', 'j_doe', 'account=a_climate', 'partition=gpu,main');
    await cluster.sacctmgr('add', 'account', 'physics');
    await cluster.sacctmgr('add', 'user', 'j-doe', 'account=physics');
    site.leave('j_doe');
    await sync();
    expect(await users()).toEqual(['a_climate/j.doe', 'physics/j-doe']);
    site.join('j_doe');
    await sync();
    expect(await users()).toContain('a_climate/j_doe');
  });

  test('on a release without a safe command, the account is closed and the order waits', async () => {
    const { cluster, site, terminate, users } = await setUp();
    const resource = await site.link({ name: 'gpu_test', logins: ['ada'] });
    await site.link({ name: 'gpu-test', logins: ['ada'] });
    cluster.hook(
      `[ "$2" != -n ] || { real "$@" | sed -E 's/(SLURM_VERSION +=).*/\\1 23.11.10/'; exit; }`,
    );
    expect(await terminate(resource)).toBe('executing');
    expect(site.logged(/cannot remove ada .* without test\/a_gpu-test\/ada/)).toHaveLength(1);
    expect(await users()).toEqual(['a_gpu-test/ada', 'a_gpu_test/ada']);
    expect((await cluster.sbatch('ada', ['-Aa_gpu_test'])).stderr).toMatch(/GrpSubmitJobsLimit/);
  });

  test('what else goes during a removal is reported', async () => {
    const { cluster, site, terminate } = await setUp();
    const resource = await site.link();
    await cluster.sacctmgr('add', 'account', 'physics');
    cluster.hook('[ "$2" != remove ] || real -i remove account physics || true');
    await terminate(resource);
    expect(site.logged(/Other associations went.*test\/physics/)).toHaveLength(1);
  });

  test('new accounts get names that cannot be mistaken, and keep them', async () => {
    const { cluster, site, terminate } = await setUp();
    const plain = await site.provision({ name: 'gpu-test', project: site.addProject('ice-2') });
    const project = site.addProject('ice_2');
    const alike = await site.provision({ name: 'gpu_test', project });
    await terminate(plain);
    const later = await site.provision({ name: 'Ocean', project });
    expect(alike.backend_id).toMatch(/^a_gpu_test-[0-9a-f]{6}$/);
    const accounts = await cluster.accounts();
    expect(accounts[alike.backend_id].parent).toMatch(/^p_ice_2-[0-9a-f]{6}$/);
    expect(accounts[later.backend_id].parent).toBe(accounts[alike.backend_id].parent);
  });

  test('names that share 42 characters are shortened, and such a link or login is refused', async () => {
    const { cluster, site, users } = await setUp();
    const stem = 'x'.repeat(42);
    await cluster.sacctmgr('add', 'account', `a_${stem}-site`);
    await cluster.sacctmgr('add', 'user', `${stem}-site`, `account=a_${stem}-site`);
    site.join(`${stem}-member`);
    const orders = [await site.order(), await site.order(), await site.order()];
    orders.forEach(({ resource }, index) => (resource.slug = `${stem}-${index}`));
    orders[2].resource.backend_id = `a_${stem}-2`;
    await site.once();
    expect(orders.map(({ state }) => state)).toEqual(['done', 'done', 'pending-provider']);
    expect(Object.keys(await cluster.accounts())).toEqual(
      expect.arrayContaining(orders.slice(0, 2).map(({ resource }) => resource.backend_id)),
    );
    expect(await users()).toEqual([`a_${stem}-site/${stem}-site`]);
    expect(site.logged(/would overwrite/)).toHaveLength(2);
  });
});

test('a login with @ is added and removed', async () => {
  const { site, sync, users } = await setUp();
  const logins = ['ines', 'ines+hpc@uni.example', 'ines@uni.example'];
  for (const login of logins) site.join(login);
  await site.provision();
  expect(await users()).toEqual(logins.map((login) => `a_climate/${login}`));
  for (const login of logins.slice(1)) site.leave(login);
  await sync();
  expect(await users()).toEqual(['a_climate/ines']);
});
