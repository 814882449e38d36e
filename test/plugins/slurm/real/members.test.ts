import { existsSync, mkdirSync, statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { webPage } from '../../../support/faults.js';
import { shareCluster, writesOf } from './support/shared-cluster.js';
import { startSite } from './support/site.js';

const shared = shareCluster({ jobs: true, partitions: ['main', 'gpu', 'large'] });

async function setUp(options) {
  const { cluster } = shared;
  const site = await startSite(cluster, options);
  const sync = () => site.once('membership_sync');
  const show = async (account, ...fields) =>
    (await cluster.sacctmgr('show', 'assoc', `account=${account}`, `format=user,${fields.join()}`))
      .filter(([user]) => user)
      .map((row) => row.join(' ').trim())
      .sort();
  const usersOf = (account = 'a_climate') => show(account, 'partition');
  const defaultOf = async (login) =>
    (await cluster.sacctmgr('show', 'user', login, 'format=defaultaccount')).join();
  const expectIdle = async () => {
    site.forgetTraffic();
    expect(await sync()).toEqual([]);
    expect(writesOf(cluster)).toEqual([]);
  };
  return { cluster, site, sync, show, usersOf, defaultOf, expectIdle };
}

describe('associations', () => {
  test('a login with capitals and a service account are added once, and then left alone', async () => {
    const { site, sync, usersOf, expectIdle } = await setUp();
    await site.provision();
    site.join('JSmith');
    site.state.addProjectAccount({ kind: 'service', project: site.project, username: 'robot' });
    await sync();
    expect(await usersOf()).toEqual(['jsmith', 'robot']);
    await expectIdle();
  });

  test("a leaver loses their jobs and their association, and others' jobs go on", async () => {
    const { cluster, site, sync, usersOf } = await setUp({
      settings: { default_account_policy: 'individual' },
    });
    // Without PreserveCaseUser, Slurm looks for the Unix user in lower case.
    cluster.addUnixUsers('jsmith');
    for (const login of ['JSmith', 'ada', 'idle']) site.join(login);
    await site.provision();
    const [theirs, waiting, others] = [
      await cluster.sbatch('jsmith', ['--wrap=sleep 50']),
      await cluster.sbatch('jsmith', ['--hold']),
      await cluster.sbatch('ada', ['--wrap=sleep 50']),
    ];
    await cluster.waitForJob(theirs.id, 'RUNNING');
    await cluster.waitForJob(others.id, 'RUNNING');
    site.leave('JSmith');
    site.leave('idle');

    expect(await sync()).toEqual([]);
    expect(await usersOf()).toEqual(['ada']);
    await cluster.waitForJob(theirs.id, 'CANCELLED');
    await cluster.waitForJob(waiting.id, 'CANCELLED');
    expect((await cluster.run('squeue', ['-ho', '%A', '-t', 'running'])).stdout.trim()).toBe(
      others.id,
    );
  });

  test("one leaver's runaway job bars them, and keeps no other leaver in", async () => {
    const { cluster, site, sync, show } = await setUp();
    for (const login of ['ada', 'grace']) site.join(login);
    await site.provision();
    await cluster.insertJobs([{ account: 'a_climate', user: 'ada', start: new Date() }]);
    for (const login of ['ada', 'grace']) site.leave(login);
    expect(await sync()).not.toEqual([]);
    expect(await show('a_climate', 'grpsubmit')).toEqual(['ada 0']);
    expect(site.logged(/show runawayjobs/)).not.toEqual([]);

    site.join('ada');
    expect(await sync()).toEqual([]);
    expect(await show('a_climate', 'grpsubmit')).toEqual(['ada']);
  });

  test("a leaver also leaves the accounts that staff made below, but not another resource's", async () => {
    const { cluster, site, sync, usersOf, expectIdle } = await setUp();
    for (const login of ['ada', 'grace']) site.join(login);
    const { offering } = await site.provision();
    await cluster.sacctmgr('add', 'account', 'team,nested', 'parent=a_climate');
    await cluster.sacctmgr('add', 'account', 'deep', 'parent=team');
    await cluster.sacctmgr('add', 'user', 'ada,grace', 'account=deep,nested');
    const project = site.addProject('Sea');
    for (const login of ['ada', 'grace']) site.join(login, project);
    site.state.addResource({ offering, project, name: 'Nested', backend_id: 'nested' });
    const { id } = await cluster.sbatch('ada', ['-Adeep', '--hold']);
    site.leave('ada');
    expect(await sync()).toEqual([]);
    await cluster.waitForJob(id, 'CANCELLED');
    expect([await usersOf('deep'), await usersOf('nested')]).toEqual([['grace'], ['ada', 'grace']]);
    expect(site.logged(/^Cancelling jobs/)).toMatchObject([
      {
        from: { jobs: [id] },
        reason: expect.stringMatching(/project ".+" .* ada \(ada@idp.test\)/),
      },
    ]);
    await expectIdle();
  });

  test('a leaver is removed while slurmctld, partitions and limits cannot be read', async () => {
    const { cluster, site, sync, usersOf } = await setUp();
    site.join('ada');
    await site.provision();
    site.leave('ada');
    cluster.hook('[ $tool != squeue ] || exit 1');
    site.waldur.intercept(/user-usage-limits/, webPage(500));
    await sync();
    expect(await usersOf()).toEqual([]);
  });

  test("a restricted resource has no users, and its project's other resource keeps them", async () => {
    const { site, sync, usersOf } = await setUp();
    site.join('ada');
    const resource = await site.provision();
    await site.provision({ name: 'Ocean' });
    resource.restrict_member_access = true;
    await sync();
    expect([await usersOf(), await usersOf('a_ocean')]).toEqual([[], ['ada']]);
    expect(site.logged(/not enforced/)).toEqual([]);
  });

  test.each([
    [true, ['local']],
    [false, []],
  ])(
    'with preserve_unmanaged_backend_users %s, the users left are %j',
    async (preserve_unmanaged_backend_users, left) => {
      const { cluster, site, sync, usersOf } = await setUp({
        offering: { preserve_unmanaged_backend_users },
      });
      site.join('Ada');
      await site.provision();
      await cluster.sacctmgr('add', 'user', 'local', 'account=a_climate');
      site.leave('Ada');
      await sync();
      expect(await usersOf()).toEqual(left);
    },
  );

  test('an idle pass over 30 accounts takes at most 5 processes, start-up included', async () => {
    const { cluster, site, sync, expectIdle } = await setUp();
    site.join('ada');
    const first = await site.provision();
    const names = Array.from({ length: 29 }, (_, index) => `a_${index}`);
    const parent = (await cluster.accounts())[first.backend_id].parent;
    await cluster.sacctmgr('add', 'account', names.join(), `parent=${parent}`);
    await cluster.sacctmgr('add', 'user', 'ada', `account=${names.join()}`);
    for (const backend_id of names)
      site.state.addResource({
        offering: first.offering,
        project: site.project,
        name: backend_id,
        backend_id,
      });
    await sync();
    await expectIdle();
    expect(cluster.calls().length).toBeLessThanOrEqual(5);
  });
});

describe('default accounts', () => {
  test.each([
    ['common', 'guests', ['ada']],
    ['individual', 'a_climate', []],
    ['none', 'a_climate', []],
  ])('the policy %s makes %s the default', async (default_account_policy, expected, guests) => {
    const settings = { default_account: 'guests', root_account: 'root', default_account_policy };
    const { cluster, site, defaultOf, usersOf } = await setUp({ settings });
    await cluster.sacctmgr('add', 'account', 'guests');
    site.join('ada');
    await site.provision();
    expect([await defaultOf('ada'), await usersOf('guests')]).toEqual([expected, guests]);
  });

  test('under common, the default account takes no jobs and goes with the last membership', async () => {
    const { cluster, site, sync, defaultOf } = await setUp();
    const other = site.addProject('Sea');
    for (const project of [site.project, other]) site.join('ada', project);
    await site.provision();
    await site.provision({ name: 'Ocean', project: other });
    await expect
      .poll(async () => (await cluster.sbatch('ada')).stderr)
      .toMatch(/AssocGrpSubmitJobsLimit/);
    site.leave('ada');
    await sync();
    expect(await defaultOf('ada')).toBe('root');
    site.leave('ada', other);
    expect(await sync()).toEqual([]);
    expect(await cluster.sacctmgr('show', 'assoc', 'user=ada')).toEqual([]);
  });

  test("under common, local users keep their default and the site's associations", async () => {
    const { cluster, site, sync } = await setUp();
    await cluster.sacctmgr('add', 'account', 'physics');
    await cluster.sacctmgr('add', 'user', 'ada', 'account=physics');
    await cluster.sacctmgr('add', 'user', 'grace', 'account=root', 'GrpSubmitJobs=0');
    const local = async () =>
      (
        await cluster.sacctmgr(
          'show',
          'user',
          'withassoc',
          'format=user,defaultaccount,account,grpsubmit',
        )
      ).filter((row) => row[2] !== 'a_climate');
    const before = await local();
    for (const login of ['ada', 'grace']) site.join(login);
    await site.provision();
    expect(await local()).toEqual(before);
    for (const login of ['ada', 'grace']) site.leave(login);
    expect(await sync()).toEqual([]);
    expect(await local()).toEqual(before);
  });

  /** Each user's association in root, as `<login> <GrpSubmitJobs> <GrpJobs>`. */
  const inRoot = async ({ show }) =>
    (await show('root', 'grpsubmit', 'grpjobs')).filter((line) => line !== 'root');

  test("an earlier agent's associations are closed, and go with their leavers, but not the site's", async () => {
    const scene = await setUp();
    const { cluster, site, sync, expectIdle } = scene;
    const run = (line) => cluster.sacctmgr(...line.split(' '));
    const asEarlierAgent = (logins, more = 'Share=parent') =>
      run(`add user ${logins} account=a_climate DefaultAccount=root ${more}`);
    const leavers = ['left', 'leaving', 'split', 'local', 'later', 'tuned', 'admin', 'physicist'];
    for (const login of ['ada', ...leavers]) site.join(login);
    await site.link();
    await run('add account physics');
    await asEarlierAgent('ada,left,leaving,tuned,admin,stranger');
    await asEarlierAgent('split', 'Partitions=main,gpu');
    await run('add user local account=root');
    await asEarlierAgent('local');
    await run('add user later account=a_climate Share=parent');
    await run('add user later account=root DefaultAccount=root');
    await run('add user physicist account=physics DefaultAccount=root Share=parent');
    await run('modify user tuned account=root set MaxJobs=3');
    await run('modify user admin set AdminLevel=Operator');
    await run('remove user left account=a_climate');
    for (const login of leavers) site.leave(login);

    expect(await sync()).toEqual([]);
    expect(await inRoot(scene)).toEqual([
      ...['ada 0 0', 'admin', 'later', 'local', 'physicist', 'stranger', 'tuned'],
    ]);
    await expectIdle();
    await run('modify user ada account=root set GrpSubmitJobs=-1');
    await expectIdle();
  });

  test("an earlier agent's association takes no new jobs, and stays until its waiting ones have run", async () => {
    const scene = await setUp();
    const { cluster, site, sync, expectIdle } = scene;
    site.join('ada');
    await site.link();
    await cluster.sacctmgr('add', 'user', 'ada', 'account=a_climate', 'DefaultAccount=root');
    const { id } = await cluster.sbatch('ada', ['--hold']);
    site.leave('ada');
    expect(await sync()).toEqual([]);
    expect(await inRoot(scene)).toEqual(['ada 0']);
    await expectIdle();
    await cluster.run('scontrol', ['release', id]);
    await cluster.waitForJob(id, 'COMPLETED');
    // Slurm keeps her for as long as it lists the job.
    await expect.poll(async () => [await sync(), await inRoot(scene)]).toEqual([[], []]);
  });

  test('a placeholder that was left without a membership goes', async () => {
    const scene = await setUp();
    const { cluster, site, sync, defaultOf, expectIdle } = scene;
    site.join('ada');
    await site.provision();
    for (const login of ['bob', 'eve']) site.join(login);
    cluster.hook('case "$*" in *"add user"*account=a_climate* | *remove*) exit 1 ;; esac');
    await sync();
    expect(await inRoot(scene)).toEqual(['ada 0 0', 'bob 0 0', 'eve 0 0']);
    cluster.unhook();
    await cluster.sacctmgr('add', 'account', 'physics');
    await cluster.sacctmgr('add', 'user', 'eve', 'account=physics');
    for (const login of ['bob', 'eve']) site.leave(login);
    expect(await sync()).toEqual([]);
    expect([await inRoot(scene), await defaultOf('eve')]).toEqual([['ada 0 0'], 'physics']);
    await expectIdle();
  });

  test.each([
    { default_account_policy: 'individual' },
    { default_account_policy: 'none', default_account: 'absent', root_account: 'root' },
  ])('with %j, leavers keep the rights that the site gave', async (settings) => {
    const scene = await setUp({ settings });
    const { cluster, site, sync, usersOf, expectIdle } = scene;
    const logins = ['ada', 'bob', 'eve'];
    for (const login of logins) site.join(login);
    await site.provision();
    await cluster.sacctmgr('add', 'account', 'physics');
    await cluster.sacctmgr('modify', 'user', 'ada', 'set', 'AdminLevel=Operator');
    await cluster.sacctmgr('add', 'coordinator', 'account=physics', 'names=bob');
    for (const login of logins) site.leave(login);
    expect(await sync()).toEqual([]);
    expect([await usersOf(), await inRoot(scene)]).toEqual([[], ['ada 0 0', 'bob 0 0']]);
    const format = 'format=user,adminlevel,coord';
    expect(await cluster.sacctmgr('show', 'user', logins.join(), 'withcoord', format)).toEqual([
      ['ada', 'Operator', ''],
      ['bob', 'None', 'physics'],
    ]);
    await expectIdle();
  });

  test('the default moves before its association goes, and the last one takes the user with it', async () => {
    const { cluster, site, sync, defaultOf } = await setUp({
      settings: { default_account_policy: 'individual' },
    });
    const other = site.addProject('Sea');
    site.join('ada');
    site.join('ada', other);
    await site.provision();
    await site.provision({ name: 'Ocean', project: other });
    expect(await defaultOf('ada')).toBe('a_ocean');

    site.leave('ada', other);
    expect(await sync()).toEqual([]);
    expect(await defaultOf('ada')).toBe('a_climate');
    site.leave('ada');
    expect(await sync()).toEqual([]);
    expect(await cluster.sacctmgr('show', 'assoc', 'user=ada')).toEqual([]);
  });
});

describe('partitions', () => {
  test('default_partition goes on new associations, which then get no Share=parent', async () => {
    const { site, show, expectIdle } = await setUp({ settings: { default_partition: 'gpu' } });
    site.join('ada');
    await site.provision();
    expect(await show('a_climate', 'partition', 'share')).toEqual(['ada gpu 1']);
    await expectIdle();
  });

  test.each(['individual', 'common'])(
    "under %s, enforced partitions follow the offering's, for old members too",
    async (default_account_policy) => {
      const { cluster, site, sync, defaultOf, expectIdle } = await setUp({
        settings: { default_account_policy },
      });
      const allowed = async (user) => {
        const partitions = [];
        for (const name of ['main', 'gpu', 'large']) {
          const args = ['--test-only', '-Aa_climate', `-p${name}`, '-t1', '--wrap=true'];
          if ((await cluster.run('sbatch', args, { user })).code === 0) partitions.push(name);
        }
        return partitions;
      };
      site.join('ada');
      const { offering } = await site.provision();
      for (const name of ['main', 'gpu']) site.state.addPartition(offering, name);
      await expectIdle();

      site.settings.enforce_offering_partitions = true;
      site.join('grace');
      for (const expected of [['main', 'gpu'], ['gpu']]) {
        expect(await sync()).toEqual([]);
        for (const user of ['ada', 'grace']) {
          await expect.poll(() => allowed(user)).toEqual(expected);
          expect(await defaultOf(user)).toBe(
            default_account_policy === 'common' ? 'root' : 'a_climate',
          );
        }
        await expectIdle();
        offering.partitions.shift();
      }
    },
  );
});

describe('limits for single users', () => {
  async function limited() {
    const scene = await setUp();
    const { cluster, site } = scene;
    for (const login of ['ada', 'grace']) site.join(login);
    const resource = await site.provision();
    const { url } = site.waldur;
    const user = site.state.offeringUsers.find(({ username }) => username === 'ada');
    const limitTo = async (limit) => {
      const { uuid } = await site.waldur.staff('POST', 'component-user-usage-limits/', {
        resource: `${url}marketplace-resources/${resource.uuid}/`,
        user: `${url}marketplace-offering-users/${user.uuid}/`,
        component: resource.offering.components.find(({ type }) => type === 'cpu').uuid,
        limit,
      });
      return () => site.waldur.staff('DELETE', `component-user-usage-limits/${uuid}/`);
    };
    const set = (login, ...values) =>
      cluster.sacctmgr('modify', 'user', login, 'account=a_climate', 'set', ...values);
    const limits = () => scene.show('a_climate', 'grptresmins', 'maxtresmins');
    return { ...scene, resource, limitTo, set, limits };
  }

  test("cap their total, and the staff's own values stay or come back", async () => {
    const { resource, sync, expectIdle, limitTo, set, limits } = await limited();
    await set('grace', 'MaxTRESMins=cpu=9', 'GrpTRESMins=cpu=8');
    await set('ada', 'MaxTRESMins=cpu=7', 'GrpTRESMins=cpu=6,node=5');
    await expectIdle();
    for (const hours of [10, 20]) {
      const drop = await limitTo(hours);
      await sync();
      expect(await limits()).toEqual([`ada cpu=${hours * 60},node=5 cpu=7`, 'grace cpu=8 cpu=9']);
      await expectIdle();
      await drop();
    }
    await sync();
    expect(await limits()).toEqual(['ada cpu=6,node=5 cpu=7', 'grace cpu=8 cpu=9']);
    expect(resource.backend_metadata.site_agent_record.backend).toBeUndefined();
    await expectIdle();
  });

  test("replace an earlier agent's limit for each job, and hold a job that would pass them", async () => {
    const { cluster, sync, limitTo, set, limits } = await limited();
    await set('ada', 'MaxTRESMins=cpu=60');
    const drop = await limitTo(1);
    await sync();
    expect(await limits()).toEqual(['ada cpu=60', 'grace']);
    const submit = () => cluster.sbatch('ada', ['-Aa_climate', '--time=40', '--wrap=sleep 50']);
    await cluster.waitForJob((await submit()).id, 'RUNNING');
    const { id } = await submit();
    await expect
      .poll(async () => (await cluster.run('squeue', ['-ho', '%r', '-j', id])).stdout, {
        timeout: 30_000,
      })
      .toMatch(/AssocGrpCPUMinutesLimit/);
    await drop();
    await sync();
    expect(await limits()).toEqual(['ada', 'grace']);
  });
});

describe('home directories', () => {
  test('are made with the umask, and a login without a Unix user only warns', async () => {
    const { cluster, site, sync, usersOf } = await setUp({
      settings: { default_homedir_umask: '0027' },
    });
    await site.provision();
    site.join('homeless');
    site.state.addProjectAccount({ kind: 'service', project: site.project, username: 'ghost' });
    expect(await sync()).toEqual([]);
    expect(statSync(`${cluster.homes}/homeless`).mode & 0o777).toBe(0o750);
    expect(await usersOf()).toEqual(['ghost', 'homeless']);
    expect(site.logged(/A home directory is not made: ghost.*no such Unix user/)).toHaveLength(1);
  });

  test('are not made when that is off, or when the base folder has one', async () => {
    const { cluster, site, sync } = await setUp({
      settings: { enable_user_homedir_account_creation: false },
    });
    site.join('first');
    await site.provision();
    const homedir_base_path = `${cluster.folder}/elsewhere`;
    mkdirSync(`${homedir_base_path}/second`, { recursive: true });
    Object.assign(site.settings, { enable_user_homedir_account_creation: true, homedir_base_path });
    site.join('second');
    await sync();
    const exist = () => ['first', 'second'].map((login) => existsSync(`${cluster.homes}/${login}`));
    expect(exist()).toEqual([false, false]);

    const { code } = await site.launch([], {
      name: 'waldur_site_create_homedirs',
      env: cluster.env,
    }).exited;
    expect([code, ...exist()]).toEqual([0, true, false]);
  });
});
