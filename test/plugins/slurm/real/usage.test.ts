import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import slurm from '../../../../plugins/slurm/index.js';
import { ComponentMap } from '../../../../src/backend/components.js';
import { Mappings } from '../../../../src/backend/mappings.js';
import { drawUpStatement } from '../../../../src/cli/commands/statement.js';
import { statementAsJson } from '../../../../src/cli/statement/exports.js';
import { startCluster } from './support/cluster.js';
import { CPU, hours, span, toolsRun, usageScene } from './support/usage-scene.js';

let cluster;

const useCluster = (options) => {
  beforeAll(async () => void (cluster = await startCluster(options)));
  afterAll(() => cluster?.stop());
};

const setUp = (options) => usageScene(cluster, options);
/** Until a resource has its record, each usage pass reads its limits too. */
const storeRecords = (site) => site.once('membership_sync');
const deleteJobs = (ids) => cluster.sql(`delete from test_job_table where id_job in (${ids})`);

describe('on a cluster that keeps its jobs', () => {
  useCluster({ jobs: true, privateData: 'jobs,usage,accounts,users', users: ['alice', 'agent'] });

  test('each component is converted, and a month without jobs is 0', async () => {
    const components = { ...CPU, mem: hours(61440), 'gres/gpu': hours(60) };
    const { addJobs, report, totals } = await setUp({ components });
    await addJobs(
      { ...span('12-02T00:00', '12-02T10:00'), tres: { cpu: 8, mem: 1536, 'gres/gpu': 2 } },
      { submit: '2025-12-03T00:00Z', end: '2025-12-04T00:00Z', tres: { cpu: 64 } },
      { submit: '2025-12-03T00:00Z', tres: { cpu: 64 } },
    );
    await report();
    expect(totals()).toEqual({
      ...{ '11 cpu': 0, '11 mem': 0, '11 gres/gpu': 0 },
      ...{ '12 cpu': 80, '12 mem': 15, '12 gres/gpu': 20 },
    });
  });

  test('a statement gives the TRES-minutes, and no price for them', async () => {
    const { site, addJobs, report } = await setUp();
    await addJobs({ ...span('12-02T00:00', '12-02T10:00'), tres: { cpu: 8 } });
    await report();
    const statement = await drawUpStatement(await site.boot({ dryRun: true }), '2025-12');
    expect(JSON.parse(statementAsJson(statement)).offerings[0]).toMatchObject({
      problems: [],
      lines: [
        {
          backend_usage: [{ amount: '4800', unit: 'cpu-minutes' }],
          used: '80',
          invoiced: '80',
          backend_price: null,
          verdict: 'agrees',
        },
      ],
    });
  });

  test("every run of a requeued job counts, and so does a month's last second", async () => {
    const { addJobs, report, totals } = await setUp();
    await addJobs(
      {
        ...span('12-03T00:00', '12-03T01:00'),
        earlierRuns: [span('12-02T00:00', '12-02T10:00')],
        tres: { cpu: 10 },
      },
      { ...span('11-30T22:00', '12-01T00:00'), tres: { cpu: 3600 } },
    );
    await report();
    expect(totals()).toEqual({ '11 cpu': 7200, '12 cpu': 110 });
  });

  test("the month is that of the config's time zone", async () => {
    const { addJobs, report, totals } = await setUp({ timezone: 'Europe/Tallinn' });
    await addJobs(span('11-30T22:30', '11-30T23:30'), {
      ...span('11-30T21:00', '11-30T23:00'),
      tres: { cpu: 10 },
    });
    await report();
    expect(totals()).toEqual({ '11 cpu': 10, '12 cpu': 11 });
  });

  test('a suspension is taken off the month in which it lay, with one more call a month', async () => {
    const { site, addJobs, report, totals } = await setUp();
    await addJobs(
      { ...span('11-30T20:00', '12-01T06:00'), suspended: [span('11-30T23:00', '12-01T02:00')] },
      {
        ...span('11-30T20:00', '12-01T06:00'),
        suspended: [span('12-01T01:00', '12-01T02:00')],
        tres: { cpu: 10 },
      },
      {
        ...span('12-02T00:00', '12-05T00:00'),
        suspended: [span('12-02T01:00', '12-04T23:00')],
        tres: { cpu: 100 },
      },
    );
    site.forgetTraffic();
    await report();
    expect(totals()).toEqual({ '11 cpu': 3 + 40, '12 cpu': 4 + 50 + 200 });
    expect(toolsRun(site).filter((tool) => tool === 'sacct')).toHaveLength(4);
  });

  test('a job that is still suspended is not billed from then on', async () => {
    const tools = cluster.wrappers();
    const { addJobs, report, totals } = await setUp({ tools });
    const suspended = [span('11-30T20:00', '11-30T21:00'), span('11-30T22:00', '11-30T22:00')];
    const [id] = await addJobs({ ...span('11-30T10:00'), suspended });
    // As slurmdbd stores a suspension that has not ended.
    await cluster.sql(`
      update test_job_table set state = 2, time_suspended = ${Date.parse(suspended[1].start) / 1000} - time_suspended where id_job = ${id};
      update test_suspend_table set time_end = 0 where time_end = time_start`);
    tools.hook(`[ $tool != squeue ] || exec echo '${id}|1|SUSPENDED|0'`);
    await report();
    await deleteJobs([id]);
    expect(totals()).toEqual({ '11 cpu': 11, '12 cpu': 0 });
  });

  test('a share is linked to its offering user in any case, and without a Unix user', async () => {
    const { site, resource, addJobs, report, shares } = await setUp({ logins: ['JSmith'] });
    const user = site.state.addUser({ username: 'left@idp.test' });
    site.state.addOfferingUser({ offering: resource.offering, user, username: 'left' });
    await cluster.sacctmgr('add', 'user', 'left', `account=${resource.backend_id}`);
    await addJobs(
      { ...span('12-02T00:00', '12-02T02:00'), user: 'JSmith' },
      { ...span('12-02T00:00', '12-02T03:00'), user: 'left' },
    );
    await cluster.sacctmgr('remove', 'user', 'left');
    resource.backend_id = resource.backend_id.toUpperCase();
    await report();
    const owners = shares().map((row) => [row.user?.username, Number(row.usage)]);
    expect(Object.fromEntries(owners)).toEqual({ JSmith: 2, left: 3 });
    site.forgetTraffic();
    await report();
    expect(site.waldur.writes).toEqual([]);
  });

  test('a resource that reuses a name is billed only for jobs since its creation', async () => {
    const { addJobs, report, totals } = await setUp({ created: '2025-12-10T00:00:00Z' });
    await addJobs(
      { ...span('12-09T23:57', '12-09T23:59'), tres: { cpu: 600 } },
      span('12-10T01:00', '12-10T03:00'),
    );
    await report();
    expect(totals()['12 cpu']).toBe(2);
  });

  test('a job of a shared name is billed once, also when a figure is read again', async () => {
    const offering = { accept_usage_decreases: true };
    const { resource, link, addJobs, report, totals } = await setUp({ offering });
    await addJobs(span('12-02T00:00', '12-02T01:00'), span('12-11T00:00', '12-11T02:00'));
    await report();
    expect(totals()['12 cpu']).toBe(3);
    const { backend_id } = resource;
    const newer = await link({ backend_id, logins: [], created: Date.parse('2025-12-10') });
    await report();
    expect([totals()['12 cpu'], totals(newer)['12 cpu']]).toEqual([1, 2]);
  });

  test('an account that is gone has usage only in a month with jobs', async () => {
    const { site, resource, addJobs, report, totals } = await setUp();
    await storeRecords(site);
    await addJobs(span('12-02T00:00', '12-02T01:00'));
    await cluster.sacctmgr('remove', 'user', 'alice', `account=${resource.backend_id}`);
    await cluster.sacctmgr('remove', 'account', resource.backend_id);
    site.forgetTraffic();
    await report();
    expect(totals()).toEqual({ '12 cpu': 1 });
    expect(site.logged(/Usage is unknown/)).toHaveLength(1);
    expect(toolsRun(site)).toEqual(['sacctmgr', 'sacctmgr', 'sacct', 'sacct']);
  });

  test('an account that is newer than the last tree is not taken for missing', async () => {
    const { site, resource } = await setUp();
    const context = {
      offering: { uuid: resource.offering.uuid },
      settings: slurm.settings.parse(site.settings),
      components: new ComponentMap({}),
      mappings: new Mappings(new ComponentMap({}), () => '2025-12'),
      componentTerms: { cpu: { accountingType: 'usage' } },
      timeZone: 'UTC',
      clock: site.clock,
      memory: { of: () => undefined },
      findings: { end: () => undefined },
    };
    const backend = slurm.create(context);
    const totalsOf = async (backendId, fields) => {
      const one = { uuid: backendId, backendId, createdAt: 0, state: 'OK', ...fields };
      const query = { month: '2025-12', resources: [one], components: ['cpu'] };
      return (await backend.usage.read(query))(one)?.totals;
    };
    await backend.verify();
    await cluster.sacctmgr('add', 'account', 'ordered-since');
    expect(await totalsOf('ordered-since', { createdAt: site.clock.now() })).toEqual({
      cpu: '0.00',
    });
    await cluster.sacctmgr('add', 'account', 'approved-since');
    site.clock.skip(120_000);
    expect(await totalsOf('approved-since')).toEqual({ cpu: '0.00' });
    expect(await totalsOf('never-made')).toBeUndefined();
    expect(await totalsOf('removed', { state: 'Terminated' })).toEqual({ cpu: '0.00' });
    await expect(totalsOf('undated', { createdAt: undefined })).rejects.toThrow('was created');
  });

  test('a damaged record is named as the cause, also if its resource is the only one', async () => {
    const { site, resource } = await setUp();
    resource.backend_metadata.site_agent_record = 'damaged';
    await site.once('report');
    expect(JSON.stringify(site.logs)).toMatch(/site_agent_record .* is not of format/);
    expect(JSON.stringify(site.logs)).not.toMatch(/not passed to Slurm/);
  });

  test('usage since the last report arrives when the resource is terminated', async () => {
    const { site, resource, addJobs, totals } = await setUp();
    await addJobs(span('12-02T00:00', '12-02T05:00'));
    const order = await site.waldur.change(resource, 'terminate');
    await site.once();
    expect(order.state).toBe('done');
    expect(await cluster.accounts()).not.toHaveProperty(resource.backend_id);
    expect(totals()['12 cpu']).toBe(5);
    expect(site.logged(/Usage is unknown/)).toEqual([]);
  });

  test('a job that cannot be read holds back its own resource, and no other', async () => {
    const { site, link, addJobs, totals } = await setUp();
    const other = await link();
    const [id] = await addJobs(span('12-02T00:00', '12-02T05:00'), {
      ...span('12-02T00:00', '12-02T02:00'),
      account: other.backend_id,
    });
    await cluster.sql(`update test_job_table set tres_req = '' where id_job = ${id}`);
    expect(await site.once('report')).not.toEqual([]);
    expect([totals()['12 cpu'], totals(other)['12 cpu']]).toEqual([undefined, 2]);
    expect(JSON.stringify(site.logs)).toContain(`Job ${id} cannot be read`);
  });

  test.each([
    [1, true],
    [60, false],
  ])(
    'a pass over %i resources takes two processes, and one a month',
    async (count, namesAccounts) => {
      const { site, resource, report } = await setUp();
      await storeRecords(site);
      const { offering, project, created, backend_metadata } = resource;
      const accounts = Array.from({ length: count - 1 }, (_, index) => `many${index}`);
      if (accounts.length) await cluster.sacctmgr('add', 'account', accounts.join());
      for (const name of accounts)
        site.state.addResource({
          offering,
          project,
          created,
          backend_metadata,
          name,
          backend_id: name,
        });
      site.forgetTraffic();
      await report();
      expect(toolsRun(site)).toEqual(['sacctmgr', 'sacctmgr', 'sacct', 'sacct']);
      expect(site.tools.calls().at(-1).args.includes('-A')).toBe(namesAccounts);
      expect(site.waldur.resources.flatMap(({ usages }) => usages)).toHaveLength(2 * count);
    },
  );

  test('a user without privileges reports nothing, also if they are lost during a pass', async () => {
    const tools = cluster.wrappers({ user: 'agent' });
    const { site, addJobs, report, totals } = await setUp({
      tools,
      offering: { accept_usage_decreases: true },
    });
    await addJobs(span('12-02T00:00', '12-02T05:00'));
    await cluster.sacctmgr('add', 'user', 'agent', 'account=root');
    expect(await site.once('report')).not.toEqual([]);
    expect(totals()).toEqual({});
    expect(JSON.stringify(site.logs)).toContain('AdminLevel Operator');

    await cluster.sacctmgr('modify', 'user', 'agent', 'set', 'adminlevel=operator');
    await report();
    expect(totals()['12 cpu']).toBe(5);

    const demote = `${cluster.binPath}/sacctmgr -i modify user agent set adminlevel=none`;
    tools.hook(`[ $tool != sacct ] || ${demote} >/dev/null 2>&1`);
    site.forgetTraffic();
    expect(await site.once('report')).not.toEqual([]);
    expect(toolsRun(site)).toContain('sacct');
    expect(totals()['12 cpu']).toBe(5);
  });

  test('real jobs are billed as Slurm counts them, while running, suspended and requeued', async () => {
    const { site, resource, report, totals } = await setUp({
      now: undefined,
      components: { cpu: hours(1) },
    });
    const submit = () =>
      cluster.sbatch('alice', [
        '-A',
        resource.backend_id,
        '-c',
        '60',
        '--requeue',
        '--time=10',
        '--wrap=sleep 600',
      ]);
    const column = async (field) => {
      const { stdout } = await cluster.run('sacct', [
        '-aXnPD',
        '-A',
        resource.backend_id,
        '-o',
        field,
      ]);
      return stdout.trim().split('\n');
    };
    const elapsed = async () =>
      (await column('ElapsedRaw')).reduce((sum, each) => sum + Number(each), 0);
    const billed = async () => {
      await report();
      return Object.values(totals()).reduce((sum, each) => sum + each);
    };
    await expect
      .poll(async () => (await cluster.run('scontrol', ['show', 'assoc_mgr'])).stdout)
      .toContain(resource.backend_id);
    const { id } = await submit();
    await cluster.waitForJob(id, 'RUNNING');
    await expect.poll(elapsed).toBeGreaterThan(1);
    // With 60 CPUs, each second is a CPU-minute.
    const [before, running, after] = [await elapsed(), await billed(), await elapsed()];
    expect(running).toBeGreaterThanOrEqual(before);
    expect(running).toBeLessThanOrEqual(after);

    await cluster.run('scontrol', ['suspend', id]);
    await cluster.waitForJob(id, 'SUSPENDED');
    await expect.poll(async () => (await column('Suspended'))[0] > '00:00:01').toBe(true);
    const untilSuspended = await billed();
    expect(untilSuspended).toBe(await elapsed());

    await cluster.run('scontrol', ['resume', id]);
    await cluster.run('scontrol', ['requeue', id]);
    await expect
      .poll(async () => (await cluster.run('squeue', ['-ho', '%T'])).stdout)
      .toBe('PENDING\n');
    // Slurm would hold it for two minutes. A node refuses a job in the second in which it ended it.
    await cluster.run('scontrol', ['update', `job=${id}`, 'starttime=now+2']);
    await expect.poll(() => column('State')).toEqual(['REQUEUED', 'RUNNING']);
    await expect.poll(async () => Number((await column('ElapsedRaw'))[1])).toBeGreaterThan(0);
    await cluster.run('scancel', [id]);
    await cluster.waitForJob(id, 'CANCELLED');
    expect(await billed()).toBe(await elapsed());
    expect(await billed()).toBeGreaterThan(untilSuspended);
    expect(site.logged(/fell/)).toEqual([]);
  });

  test('usage is reported while slurmctld is down, and not while slurmdbd is', async () => {
    const { site, addJobs, report, totals } = await setUp({
      offering: { accept_usage_decreases: true },
    });
    await addJobs(span('12-02T00:00', '12-02T05:00'));
    await cluster.run('scontrol', ['shutdown']);
    await expect
      .poll(async () => (await cluster.run('scontrol', ['ping'])).stdout)
      .toContain('DOWN');
    await report();
    expect(totals()['12 cpu']).toBe(5);

    await cluster.stopDbd();
    expect(await site.once('report')).not.toEqual([]);
    expect(totals()['12 cpu']).toBe(5);
    expect(JSON.stringify(site.logs)).toContain('slurmdbd');
  });
});

describe('on a cluster that purges', () => {
  // slurmdbd itself purges only at the turn of a month, so these tests delete the rows.
  useCluster({ dbdConf: { PurgeJobAfter: '1month', PurgeSuspendAfter: '1month' } });

  test('a month that may be purged rises, but never falls and is never 0', async () => {
    const offering = { accept_usage_decreases: true };
    const { site, link, addJobs, report, totals, shares } = await setUp({
      offering,
      logins: ['alice', 'bob'],
    });
    const idle = await link();
    const [early, late, december] = await addJobs(
      span('10-31T00:00', '11-01T05:00'),
      span('11-02T00:00', '11-02T02:00'),
      span('12-02T00:00', '12-02T01:00'),
    );
    await report();
    expect(totals()).toEqual({ '11 cpu': 7, '12 cpu': 1 });
    expect(totals(idle)).toEqual({ '12 cpu': 0 });
    expect(site.logged(/may be incomplete.*2025-11/)).toHaveLength(1);

    for (const gone of [[early, december], [late]]) {
      await deleteJobs(gone);
      await report();
      expect(totals()).toEqual({ '11 cpu': 7, '12 cpu': 0 });
    }
    await addJobs(span('11-03T00:00', '11-03T01:00'), {
      ...span('11-03T00:00', '11-03T09:00'),
      user: 'bob',
    });
    await report();
    expect(totals()['11 cpu']).toBe(10);
    expect(
      shares()
        .map((row) => Number(row.usage))
        .sort(),
    ).toEqual([0, 7, 9]);
  });

  test('a suspension whose times were purged is not billed', async () => {
    const { addJobs, report, totals } = await setUp();
    await addJobs({
      ...span('10-31T00:00', '11-01T10:00'),
      suspended: [span('10-31T23:00', '11-01T03:00')],
    });
    await cluster.sql('truncate test_suspend_table');
    await report();
    expect(totals()['11 cpu']).toBe(10 - 4);
  });
});
