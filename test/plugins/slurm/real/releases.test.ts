// What Slurm does here depends on its release, so CI runs this file on more than one.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { answer } from '../../../support/faults.js';
import { SLURM_ROOT } from './support/enclosure.js';
import { pathsOf, shareCluster, writesOf } from './support/shared-cluster.js';
import { startSite } from './support/site.js';

const shared = shareCluster({
  jobs: true,
  partitions: ['main', 'gpu'],
  conf: { ScronParameters: 'enable,explicit_scancel' },
});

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
  const queue = async (format = '%i') =>
    (await cluster.run('squeue', ['-rho', format])).stdout.split('\n').filter(Boolean).sort();
  const submit = async (login, ...args) => {
    const { id, stderr } = await cluster.sbatch(login, args);
    expect(id, stderr).toBeDefined();
    return id;
  };
  return { cluster, site, terminate, users, sync, queue, submit };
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

  test.each([
    ['23.11.10', '24.11.5'],
    ['24.11.5', '23.02.7'],
    ['unknown', '23.02.7'],
  ])('slurmdbd %s with sacctmgr %s has no safe command, so the order waits', async (dbd, own) => {
    const { cluster, site, terminate, users } = await setUp();
    const resource = await site.link({ name: 'gpu_test', logins: ['ada'] });
    await site.link({ name: 'gpu-test', logins: ['ada'] });
    const edit = `s/(SLURMDBD_VERSION +=).*/\\1 ${dbd}/; s/(SLURM_VERSION +=).*/\\1 ${own}/`;
    cluster.hook(`[ "$2" != -n ] || { real "$@" | sed -E '${edit}'; exit; }`);
    expect(await terminate(resource)).toBe('executing');
    expect(site.logged(/cannot remove ada .* without test\/a_gpu-test\/ada/)).toHaveLength(1);
    expect(await users()).toEqual(['a_gpu-test/ada', 'a_gpu_test/ada']);
    expect((await cluster.sbatch('ada', ['-Aa_gpu_test'])).stderr).toMatch(/GrpSubmitJobsLimit/);

    cluster.unhook();
    await site.once();
    expect(await users()).toEqual(['a_gpu-test/ada']);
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

describe('a leaver', () => {
  const COMMON = { settings: { default_account_policy: 'common' } };

  test('keeps the placeholder, and so the rights that the site gave', async () => {
    const { cluster, site, sync, users } = await setUp(COMMON);
    const { sacctmgr } = cluster;
    const logins = ['ada', 'bob', 'eve'];
    for (const login of logins) site.join(login);
    await site.provision();
    await sacctmgr('add', 'account', 'physics');
    await sacctmgr('modify', 'user', 'ada', 'set', 'AdminLevel=Operator');
    await sacctmgr('add', 'coordinator', 'account=physics', 'names=bob');
    await sacctmgr('add', 'coordinator', 'account=a_climate', 'names=eve');
    for (const login of logins) site.leave(login);
    await sync();
    expect(await users()).toEqual([]);
    expect(
      await sacctmgr('show', 'user', logins.join(), 'withcoord', 'format=user,adminlevel,coord'),
    ).toEqual([
      ['ada', 'Operator', ''],
      ['bob', 'None', 'physics'],
    ]);
  });

  test('stops coordinating accounts of the resource in which they are no user', async () => {
    const { cluster, site, sync } = await setUp();
    const { sacctmgr } = cluster;
    await site.link({ logins: ['ada', 'grace'] });
    await sacctmgr('add', 'account', 'team', 'parent=a_climate');
    await sacctmgr('add', 'account', 'physics');
    await sacctmgr('add', 'user', 'ada,bob', 'account=physics');
    await sacctmgr('add', 'user', 'bob', 'account=team');
    await sacctmgr('add', 'coordinator', 'account=team,physics', 'names=ada,grace');
    await sacctmgr('add', 'coordinator', 'account=a_climate', 'names=bob');
    site.leave('ada');
    await sync();
    const roles = await sacctmgr('show', 'user', 'ada,bob,grace', 'withcoord', 'format=user,coord');
    expect(Object.fromEntries(roles)).toEqual({ ada: 'physics', bob: '', grace: 'physics,team' });
    expect(site.logged(/still a coordinator/)).toEqual([]);
  });

  test("who has no association left stops being a coordinator, unlike the site's own", async () => {
    const { cluster, site, sync } = await setUp();
    const { sacctmgr } = cluster;
    await site.link({ logins: ['grace'] });
    for (const login of ['ada', 'bob', 'head']) {
      site.join(login);
      site.leave(login);
    }
    await sacctmgr('add', 'account', 'team', 'parent=a_climate');
    await sacctmgr('add', 'account', 'physics');
    await sacctmgr('add', 'user', 'ada,bob,head,staff', 'account=physics');
    await sacctmgr('add', 'coordinator', 'account=a_climate,physics', 'names=ada');
    await sacctmgr('add', 'coordinator', 'account=team', 'names=bob,grace,staff');
    await sacctmgr('add', 'coordinator', 'account=p_ice', 'names=head');
    await sync();
    const rows = await sacctmgr('show', 'account', 'team,physics', 'withcoord', 'format=acc,coord');
    expect(rows.map(([account, names]) => [account, ...names.split(',').sort()])).toEqual([
      ['physics', 'ada'],
      ['team', 'grace', 'head', 'staff'],
    ]);
    site.forgetTraffic();
    await sync();
    expect(writesOf(cluster)).toEqual([]);
  });

  test("whom staff have added to the site's account gets that as the default", async () => {
    const { cluster, site, sync, submit } = await setUp(COMMON);
    const { sacctmgr } = cluster;
    const [logins, sea] = [['ada', 'bob', 'eve'], site.addProject('Sea')];
    for (const login of logins) site.join(login);
    site.join('eve', sea);
    await site.provision();
    await site.provision({ name: 'Ocean', project: sea });
    await sacctmgr('add', 'account', 'physics');
    await sacctmgr('add', 'user', logins.join(), 'account=physics');
    await sacctmgr('modify', 'user', 'bob', 'set', 'AdminLevel=Operator');
    for (const login of logins) site.leave(login);
    await sync();
    const format = 'format=user,defaultaccount,account';
    const rows = await sacctmgr('show', 'user', logins.join(), 'withassoc', format);
    expect(rows.map((row) => row.join(' ')).sort()).toEqual([
      'ada physics physics',
      'bob physics physics',
      'bob physics root',
      'eve root a_ocean',
      'eve root physics',
      'eve root root',
    ]);
    await submit('ada', '--hold');
  });

  test('loses only those tasks and components that are in the account', async () => {
    const { cluster, site, sync, queue, submit, terminate } = await setUp();
    await site.link({ logins: ['ada'] });
    const ocean = await site.link({
      name: 'Ocean',
      project: site.addProject('Sea'),
      logins: ['ada'],
    });
    const array = await submit('ada', '-Aa_climate', '--hold', '--array=1-5');
    await cluster.run('scontrol', ['update', `JobId=${array}_3`, 'Account=a_ocean']);
    const script = `${cluster.folder}/two-parts`;
    writeFileSync(
      script,
      '#!/bin/sh\n#SBATCH -Aa_climate -t1\n#SBATCH hetjob\n#SBATCH -Aa_climate -t1\ntrue\n',
    );
    await cluster.run('sbatch', ['--hold', '--chdir=/tmp', script], { user: 'ada' });
    expect(await queue()).toHaveLength(7);
    site.leave('ada');
    await sync();
    expect(await queue()).toEqual([`${array}_3`]);
    expect(await terminate(ocean)).toBe('done');
    expect(await queue()).toEqual([]);
  });

  test('loses their job although their Unix user is gone', async ({ onTestFinished }) => {
    const { cluster, site, sync, users, submit } = await setUp();
    await site.link({ logins: ['gone', 'ada'] });
    const [theirs, others] = [
      await submit('gone', '--wrap=sleep 50'),
      await submit('ada', '--hold'),
    ];
    await cluster.waitForJob(theirs, 'RUNNING');
    const file = `${cluster.folder}/passwd`;
    const passwd = readFileSync(file, 'utf8');
    onTestFinished(() => writeFileSync(file, passwd));
    writeFileSync(file, passwd.replace(/^gone:.*\n/m, ''));
    // A controller remembers names for a while, which is the case that needs no help.
    cluster.hook('[ $tool != squeue ] || { real "$@" | sed s/gone/nobody/; exit; }');
    site.leave('gone');
    await sync();
    await cluster.waitForJob(theirs, 'CANCELLED');
    await cluster.waitForJob(others, 'PENDING');
    expect(await users()).toEqual(['a_climate/ada']);
  });

  test('is no coordinator any more, and a role further up is reported', async () => {
    const { cluster, site, sync } = await setUp();
    await site.link({ logins: ['ada', 'grace', 'head'] });
    await cluster.sacctmgr('add', 'account', 'physics');
    await cluster.sacctmgr('add', 'user', 'ada,head', 'account=physics');
    await cluster.sacctmgr('add', 'coordinator', 'account=a_climate,physics', 'names=ada,grace');
    await cluster.sacctmgr('add', 'coordinator', 'account=p_ice', 'names=head');
    for (const login of ['ada', 'head']) site.leave(login);
    await sync();
    const roles = await cluster.sacctmgr(
      'show',
      'user',
      'ada,grace',
      'withcoord',
      'format=user,coord',
    );
    expect(Object.fromEntries(roles)).toEqual({ ada: 'physics', grace: 'a_climate,physics' });
    const back = ['-i', 'add', 'user', 'ada', 'account=a_climate'];
    await cluster.run('sacctmgr', back, { user: 'ada' });
    expect((await cluster.accounts()).a_climate.users).toEqual(['grace']);
    expect(site.logged(/still a coordinator/)).toMatchObject([
      { reason: expect.stringMatching(/^head/) },
    ]);
  });
});

describe('a termination', () => {
  test('removes users whose default accounts differ', async () => {
    const { cluster, site, terminate, users } = await setUp();
    await cluster.sacctmgr('add', 'account', 'physics');
    await cluster.sacctmgr('add', 'user', 'abe', 'account=physics');
    expect(await terminate(await site.link({ logins: ['abe', 'ada'] }))).toBe('done');
    expect(await users()).toEqual(['physics/abe']);
  });

  // Debian 12's packages lack scrontab, and their release lacks explicit_scancel.
  if (existsSync(`${SLURM_ROOT}/usr/bin/scrontab`))
    test('cancels a job from scrontab', async () => {
      const { cluster, site, terminate, queue } = await setUp();
      const resource = await site.link({ logins: ['ada'] });
      const table = `${cluster.folder}/scrontab`;
      writeFileSync(table, '#SCRON -A a_climate -t 1 --chdir=/tmp\n0 0 29 2 * true\n');
      const { stderr } = await cluster.run('scrontab', [table], {
        user: 'ada',
        env: { HOME: '/tmp' },
      });
      expect(await queue(), stderr).toHaveLength(1);
      expect(await terminate(resource)).toBe('done');
      expect(await queue()).toEqual([]);
      expect(writesOf(cluster)).toContainEqual(expect.stringContaining('--cron'));
    });
});

test.each([
  ['lifts the cap that 0.1.0 left', ''],
  ["keeps the site's cap", '0'],
])('a restore after a soft deletion %s', async (_, cap) => {
  const { cluster, site, terminate } = await setUp({
    settings: { soft_delete: true },
    pluginOptions: { can_restore_resource: true },
  });
  site.join('ada');
  const resource = await site.provision();
  await cluster.sacctmgr('modify', 'account', 'a_climate', 'set', 'GrpSubmitJobs=0');
  expect(await terminate(resource)).toBe('done');
  if (!cap) delete resource.backend_metadata.site_agent_record.backend;
  const order = await site.waldur.change(resource, 'restore');
  await site.once();
  expect(order.state).toBe('done');
  const rows = await cluster.sacctmgr(
    'show',
    'assoc',
    'account=a_climate',
    'format=user,grpsubmit',
  );
  expect(Object.fromEntries(rows)).toEqual({ '': cap, ada: '' });
});

describe('a pause or a downscale', () => {
  const settings = { qos_paused: 'paused', qos_downscaled: 'limited' };
  const FIELDS = 'format=account,user,qos,defaultqos,grpjobs,grpsubmit,grptres';
  const asSet = ({ sacctmgr }) => sacctmgr('show', 'assoc', 'WOPLimits', 'WithRawQOSLevel', FIELDS);
  const PATIENCE = { timeout: 60_000 };
  const HELD = expect.stringMatching(/^AssocGrp(Jobs|Cpu|Node)Limit$/);

  test('without a QoS stops every new job, also below, and the caps of the site come back', async () => {
    const { cluster, site, sync, queue, submit } = await setUp();
    const resource = await site.link({ logins: ['ada'] });
    await cluster.sacctmgr('add', 'qos', 'own');
    await cluster.sacctmgr('add', 'account', 'team', 'parent=a_climate');
    await cluster.sacctmgr('add', 'user', 'ada', 'account=team', 'QOS=own');
    await cluster.sacctmgr('modify', 'account', 'a_climate', 'set', 'GrpSubmitJobs=50');
    const before = await asSet(cluster);
    const waiting = await submit('ada', '--hold');
    resource.paused = true;
    await sync();
    for (const account of ['a_climate', 'team'])
      expect((await cluster.sbatch('ada', [`-A${account}`])).stderr).toMatch(/GrpSubmitJobsLimit/);
    await cluster.run('scontrol', ['release', waiting]);
    await expect.poll(() => queue('%r'), PATIENCE).toEqual([HELD]);
    site.forgetTraffic();
    await sync();
    expect([writesOf(cluster), site.waldur.sent(/set_backend_metadata/)]).toEqual([[], []]);

    resource.paused = false;
    await sync();
    expect(await asSet(cluster)).toEqual(before);
    await cluster.waitForJob(waiting, 'COMPLETED');
  });

  /** The partition gpu has the QoS `wide`, and ada's jobs have `own`. */
  async function withQos(ofJob, ofPartition) {
    const scene = await setUp();
    const { cluster, site } = scene;
    const setQos = (name) =>
      cluster.run('scontrol', ['update', 'PartitionName=gpu', `QOS=${name}`]);
    await cluster.sacctmgr('add', 'qos', 'own', ...ofJob);
    await cluster.sacctmgr('add', 'qos', 'wide', ...ofPartition);
    await expect.poll(async () => (await setQos('wide')).code).toBe(0);
    const resource = await site.link({ logins: ['ada'] });
    await cluster.sacctmgr('modify', 'account', 'a_climate', 'set', 'QOS=own');
    return { ...scene, resource, detach: () => setQos('') };
  }

  const OWN_CAPS = ['GrpJobs=9', 'GrpSubmitJobs=9'];

  test.each([
    [[...OWN_CAPS, 'GrpTRES=node=9'], []],
    [[], [...OWN_CAPS, 'GrpTRES=cpu=9']],
  ])('holds new jobs whose QoS has %j and whose partition has %j', async (ofJob, ofPartition) => {
    const { cluster, site, resource, sync, queue, submit, detach } = await withQos(
      ofJob,
      ofPartition,
    );
    try {
      const running = await submit('ada', '-pgpu', '--time=9', '--wrap=sleep 500');
      await cluster.waitForJob(running, 'RUNNING');
      resource.paused = true;
      await sync();
      const late = await submit('ada', '-pgpu');
      await expect.poll(() => queue('%r'), PATIENCE).toEqual([HELD, 'None']);
      expect(site.logged(/can still start/)).toEqual([]);
      resource.paused = false;
      await sync();
      await cluster.waitForJob(late, 'COMPLETED');
    } finally {
      await detach();
    }
  });

  test('warns if two QoS have every cap between them', async () => {
    const { site, resource, sync, detach } = await withQos(OWN_CAPS, ['GrpTRES=cpu=9,node=9']);
    resource.paused = true;
    await sync().finally(detach);
    expect(site.logged(/QoS own can still start in a partition with the QoS wide/)).toHaveLength(1);
  });

  test('ends after a restart under a token that may not write records, as does a bar', async () => {
    const { cluster, site } = await setUp({ settings });
    const { sacctmgr } = cluster;
    await sacctmgr('add', 'qos', 'long,limited,paused');
    const resource = await site.link({ logins: ['ada'] });
    const set = (...values) => sacctmgr('modify', 'account', 'a_climate', 'set', ...values);
    await set('QOS=long', 'GrpSubmitJobs=50', 'GrpJobs=0', 'GrpTRES=cpu=8,mem=1G');
    await set('description=ice | 2 {a}');
    await sacctmgr('modify', 'user', 'ada', 'account=a_climate', 'set', 'GrpSubmitJobs=3');
    // Slurm keeps a user who has a runaway job, so she is only barred.
    await cluster.insertJobs([{ account: 'a_climate', user: 'ada', start: new Date() }]);
    const state = async () => [await asSet(cluster), await sacctmgr('show', 'account')];
    const before = await state();
    site.waldur.intercept(/set_backend_metadata/, answer(403));

    resource.paused = true;
    site.leave('ada');
    await site.once('membership_sync');
    expect((await asSet(cluster)).filter(([account]) => account === 'a_climate')).toEqual([
      ['a_climate', '', 'paused', '', '0', '0', 'cpu=0,mem=1G,node=0'],
      ['a_climate', 'ada', '', '', '0', '0', 'cpu=0,node=0'],
    ]);
    resource.paused = false;
    site.join('ada');
    await site.once('membership_sync');
    expect(await state()).toEqual(before);
  });

  test.each([[[]], [['QOS+=extra', 'QOS-=standard', 'DefaultQOS=extra']], [['QOS=long,standard']]])(
    'gives back the list %j and all defaults, and every job that waited runs',
    async (values) => {
      const { cluster, site, sync, queue, submit } = await setUp({ settings });
      const { sacctmgr } = cluster;
      await sacctmgr('add', 'qos', 'standard,long,extra,limited,paused');
      await sacctmgr('add', 'account', 'c_uni', 'QOS=standard,long', 'DefaultQOS=standard');
      const resource = await site.link({ logins: ['ada', 'bob', 'eve'] });
      if (values.length) await sacctmgr('modify', 'account', 'a_climate', 'set', ...values);
      await sacctmgr('modify', 'user', 'bob', 'account=a_climate', 'set', 'DefaultQOS=long');
      await sacctmgr('modify', 'user', 'eve', 'account=a_climate', 'set', 'QOS=standard,extra');
      const before = await asSet(cluster);
      const jobs = [await submit('ada', '--hold', '--qos=long')];
      resource.downscaled = true;
      await sync();
      jobs.push(await submit('bob', '--hold', '--array=1-2'));
      expect(await queue('%q')).toEqual(['limited', 'limited', 'long']);
      resource.paused = true;
      await sync();
      expect((await cluster.sbatch('eve')).stderr).toMatch(/GrpSubmitJobsLimit/);

      Object.assign(resource, { paused: false, downscaled: false });
      await sync();
      expect(await asSet(cluster)).toEqual(before);
      expect(resource.backend_metadata.site_agent_record.backend).toBeUndefined();
      await cluster.run('scontrol', ['release', jobs.join()]);
      await expect.poll(() => queue('%i %r'), PATIENCE).toEqual([]);
      for (const id of jobs) await cluster.waitForJob(id, 'COMPLETED');
    },
  );
});
