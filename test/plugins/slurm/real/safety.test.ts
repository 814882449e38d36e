import { describe, expect, test } from 'vitest';
import slurm from '../../../../plugins/slurm/index.js';
import { prepareOfferings, serveOfferings } from '../../../../src/agent/start.js';
import { checkBackend } from '../../../../src/testing/index.js';
import { SlurmOffering } from './support/offering.js';
import { pathsOf, shareCluster, writesOf } from './support/shared-cluster.js';
import { startSite } from './support/site.js';

const shared = shareCluster({ privateData: 'accounts,jobs,usage,users', users: ['agent'] });

async function setUp(options) {
  const { cluster } = shared;
  const site = await startSite(cluster, options);
  site.join('ada');
  const resource = await site.provision();
  return { cluster, site, resource };
}

/** With a termination waiting, and a resource that would be marked as erred if it seemed gone. */
async function expectCannotTell(site, cause, breakIt) {
  const live = site.state.resources.find(({ backend_id }) => backend_id === 'a_climate');
  const order = await site.waldur.change(await site.provision({ name: 'Ocean' }), 'terminate');
  await breakIt();
  site.forgetTraffic();
  expect(await site.once('all')).not.toEqual([]);
  expect(site.logged(cause)).not.toEqual([]);
  expect([order.state, live.state]).toEqual(['pending-provider', 'OK']);
  expect(site.waldur.writes).toEqual([]);
}

describe('when the agent cannot tell, it writes nothing', () => {
  test('slurmdbd is down', async () => {
    const { cluster, site } = await setUp();
    await expectCannotTell(site, /sacctmgr failed.*slurmdbd/, cluster.stopDbd);
  });

  test('slurmdbd is frozen', async () => {
    const { cluster, site } = await setUp();
    await expectCannotTell(site, /sacctmgr was ended after 0.5 s/, async () => {
      site.settings.command_timeout_seconds = 0.5;
      await cluster.freezeDbd();
    });
  });

  test('its user has no privileges, and is shown nothing', async () => {
    const { cluster, site } = await setUp();
    expect(
      await cluster.run('sacctmgr', ['-inP', 'show', 'assoc'], { user: 'agent' }),
    ).toMatchObject({ code: 0, stdout: '' });
    await expectCannotTell(site, /AdminLevel Operator/, () => {
      site.settings.slurm_bin_path = cluster.wrappers({ user: 'agent' }).binPath;
    });
  });

  test('cluster_name names no cluster', async () => {
    const { site } = await setUp();
    await expectCannotTell(site, /has the clusters test, and cluster_name is "tset"/, () => {
      site.settings.cluster_name = 'tset';
    });
  });

  test('the tools are missing', async () => {
    const { site } = await setUp();
    await expectCannotTell(site, /nowhere\/sacctmgr cannot be run/, () => {
      site.settings.slurm_bin_path = '/nowhere';
    });
  });
});

test('an operator can do all that the agent needs', async () => {
  const { cluster } = shared;
  await cluster.sacctmgr('add', 'user', 'agent', 'account=root', 'AdminLevel=Operator');
  const site = await startSite(cluster, {
    tools: cluster.wrappers({ user: 'agent' }),
    settings: { default_account_policy: 'individual' },
  });
  site.join('ada');
  const resource = await site.provision();
  expect((await cluster.accounts()).a_climate.users).toEqual(['ada']);
  const order = await site.waldur.change(resource, 'terminate');
  expect(await site.once('all')).toEqual([]);
  expect(order.state).toBe('done');
});

test("with a second cluster in the database, cluster_name is needed, and the other's accounts stay", async ({
  onTestFinished,
}) => {
  const { cluster } = shared;
  await cluster.sacctmgr('add', 'cluster', 'other');
  onTestFinished(() => cluster.run('sacctmgr', ['-i', 'remove', 'cluster', 'other']));
  await cluster.sacctmgr('add', 'account', 'a_climate', 'cluster=other');
  await cluster.sacctmgr('add', 'user', 'ada', 'account=a_climate', 'cluster=other');
  const onOther = () =>
    cluster.sacctmgr(
      'show',
      'user',
      'withassoc',
      'cluster=other',
      'format=user,account,defaultaccount,grptresmins',
    );
  const before = await onOther();
  const site = await startSite(cluster, { settings: { default_account_policy: 'individual' } });
  site.join('ada');
  const order = await site.order();
  await site.once();
  expect(site.logged(/clusters other, test, and cluster_name is not set/)).not.toEqual([]);

  site.settings.cluster_name = 'test';
  await site.once();
  expect((await cluster.accounts()).a_climate.users).toEqual(['ada']);
  expect(await onOther()).toEqual(before);
  await site.waldur.change(order.resource, 'terminate');
  await site.once();
  expect(order.resource.state).toBe('Terminated');
  expect(await onOther()).toEqual(before);
});

describe('names', () => {
  test.each([' ', 'a_climate,root', 'x set parent=y', '-h', 'root'])(
    'the link %j reaches no command that changes anything',
    async (backend_id) => {
      const { cluster, site, resource } = await setUp();
      await cluster.sacctmgr('add', 'qos', 'paused');
      site.settings.qos_paused = 'paused';
      Object.assign(resource, { backend_id, paused: true });
      await site.once('membership_sync');
      const order = await site.waldur.change(resource, 'terminate');
      await site.once();
      expect(order.state).toBe('pending-provider');
      expect(site.logged(/The resource is linked to/).length).toBeGreaterThanOrEqual(2);
      expect(writesOf(cluster)).toEqual([]);
    },
  );

  test.each(['', 'a,b'])('the slug %j makes no account', async (slug) => {
    const { cluster } = shared;
    const site = await startSite(cluster);
    site.project.slug = slug;
    const order = await site.order();
    await site.once();
    expect(order.state).toBe('pending-provider');
    expect(await pathsOf(cluster)).toEqual([]);
  });

  test('an unsafe login is not added, and holds up nobody else', async () => {
    const { cluster, site } = await setUp();
    site.state.addProjectAccount({
      kind: 'service',
      project: site.project,
      username: 'eve,mallory',
    });
    site.join('grace');
    await site.once('membership_sync');
    expect((await cluster.accounts()).a_climate.users).toEqual(['ada', 'grace']);
    expect(site.logged(/A login is not passed to Slurm/)).toHaveLength(1);
  });

  test('an account that two live resources link to loses no user, and is not removed', async () => {
    const { cluster, site, resource } = await setUp();
    const project = site.addProject('Sea');
    const twin = site.state.addResource({
      offering: resource.offering,
      project,
      name: 'Twin',
      backend_id: 'a_climate',
    });
    await site.once('membership_sync');
    await site.waldur.change(twin, 'terminate');
    await site.once();
    expect(site.logged(/both linked to the account a_climate/)).not.toEqual([]);
    expect(writesOf(cluster)).toEqual([]);
  });
});

test("a backend for another cluster does not blind a running one to its sibling's link", async () => {
  const { cluster, site, resource } = await setUp({ settings: { cluster_name: 'test' } });
  const options = { offering: { name: 'Two' }, settings: { cluster_name: 'test' } };
  const second = new SlurmOffering(cluster, site.sandbox.source, options);
  site.config.offerings.push(second.offering);
  await second.link({ name: 'Twin', backend_id: 'a_climate' });
  const runtime = await site.boot({ once: true });
  const offerings = prepareOfferings(runtime);
  // As when a reload builds the backends of a config that it then refuses.
  second.settings.cluster_name = 'other';
  prepareOfferings(await site.boot({ once: true }));
  const order = await site.waldur.change(resource, 'terminate');
  serveOfferings(runtime, offerings, 'order_process');
  await runtime.queue.drained();
  expect(order.state).toBe('pending-provider');
  expect(writesOf(cluster)).toEqual([]);
});

test('a dry run plans every command, and runs none', async () => {
  const { cluster, site, resource } = await setUp();
  await site.waldur.change(resource, 'terminate');
  const project = site.addProject('Sea');
  site.join('grace', project);
  await site.order({ name: 'Ocean', project });
  await site.once('order_process', { dryRun: true });

  const planned = site.logged(/Would write/).filter(({ side }) => side === 'backend');
  expect(planned.map(({ action, account = '' }) => `${action} ${account}`.trim()).sort()).toEqual([
    'Adding a Slurm account a_ocean',
    'Adding a Slurm account p_sea',
    'Adding users to a Slurm account a_ocean',
    "Changing users' default account root",
    'Closing a Slurm account to new jobs a_climate',
    'Giving users a default account that takes no jobs root',
    'Making a home directory',
    'Removing a Slurm account a_climate',
    `Removing a Slurm account p_${site.project.slug}`,
    'Removing users from a Slurm account a_climate',
    'Removing users from a Slurm account root',
  ]);
  expect(writesOf(cluster)).toEqual([]);
});

test('the backend passes the conformance suite', async () => {
  const { cluster } = shared;
  const { kept, skipped } = await checkBackend(slurm, () => ({
    settings: {
      ...{ customer_prefix: 'c_', project_prefix: 'p_', allocation_prefix: 'a_' },
      ...{ default_account: 'root', qos_paused: 'paused', slurm_bin_path: cluster.binPath },
      enable_user_homedir_account_creation: false,
    },
    factors: { cpu: { cpu: 60 } },
    limits: { cpu: 100 },
    changedLimits: { cpu: 200 },
    absentId: 'absent',
    snapshot: cluster.accounts,
    cutOff: cluster.stopDbd,
    tearDown: cluster.reset,
  }));
  expect(kept.length).toBeGreaterThan(20);
  expect(skipped.filter((rule) => !/^(links|events|usernames):/.test(rule))).toEqual([]);
});
