// A bill is what Slurm charged. Some of that depends on the release.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { remapping } from '../../../../src/cli/commands/remap.js';
import { recordOf } from '../../../support/records.js';
import { startCluster } from './support/cluster.js';
import { hours, span, toolsRun, usageScene } from './support/usage-scene.js';

let cluster;
beforeAll(async () => {
  cluster = await startCluster({ jobs: true, nodes: ['n1', 'n2'], users: ['alice'] });
});
afterAll(() => cluster?.stop());

const AS_CHARGED = { usage_tres_source: 'allocated', apply_usage_factor: true };
const setUp = (options) =>
  usageScene(cluster, { settings: { ...AS_CHARGED, cluster_name: 'test' }, ...options });
const billed = (totals) => Object.values(totals).reduce((sum, each) => sum + each, 0);

async function sacct(account, fields) {
  const { stdout } = await cluster.run('sacct', ['-aXnPD', '-A', account, '-o', fields], {
    env: { SLURM_TIME_FORMAT: '%s' },
  });
  return stdout.split('\n').flatMap((line) => (line ? [line.split('|')] : []));
}

/** Starts a real job that holds what it asks for until it is cancelled. */
async function allocate(account, ...args) {
  const flags = ['--no-shell', '--immediate=5', '--time=10', '-A', account, ...args];
  const start = async () => (await cluster.run('salloc', flags, { user: 'alice' })).stderr;
  let said;
  await expect.poll(async () => (said = await start())).toMatch(/Granted/);
  const [, id] = /Granted job allocation (\d+)/.exec(said);
  await cluster.waitForJob(id, 'RUNNING');
  return id;
}

describe('a record without an end', () => {
  const runaway = (fields) => ({ start: Date.now() - 7_200_000, tres: { cpu: 60 }, ...fields });

  test('is not billed if the controller does not know the job, and is named until its repair', async () => {
    const { site, addJobs, report, totals } = await setUp({ now: undefined });
    const [id] = await addJobs(
      runaway({ timeLimit: 10 }),
      runaway({ end: Date.now() - 7_140_000 }),
    );
    await report();
    expect(billed(totals())).toBe(1);
    expect(await site.status()).toContainEqual(
      expect.stringMatching(`^problem A job is running only in the database.* job ${id} of`),
    );
    await cluster.sql(
      `update test_job_table set time_end = time_start, state = 3 where id_job = ${id}`,
    );
    site.forgetTraffic();
    await report();
    expect([billed(totals()), site.logged(/only in the database/)]).toEqual([1, []]);
  });

  test('is not billed if the controller runs a later run under the same id', async () => {
    const { site, resource, addJobs, report, totals } = await setUp({ now: undefined });
    const id = await allocate(resource.backend_id, '-c1');
    await addJobs(runaway({ id }));
    await report();
    await cluster.run('scancel', [id]);
    expect(billed(totals())).toBeLessThan(1);
    expect(site.logged(/only in the database/)).toHaveLength(1);
  });

  test('is billed up to its end if that arrives during the reading', async () => {
    const tools = cluster.wrappers();
    const { site, addJobs, report, totals } = await setUp({ tools });
    const [id] = await addJobs(span('12-02T00:00'));
    const ending = `update test_job_table set time_end = time_start + 7200, state = 3 where id_job = ${id}`;
    tools.hook(
      `[ $tool != squeue ] || mariadb --no-defaults -S ${cluster.folder}/db.sock acct -e '${ending}'`,
    );
    await report();
    expect([totals()['12 cpu'], site.logged(/only in the database/)]).toEqual([2, []]);
  });

  test('neither raises nor lowers a figure while the controller cannot be asked', async () => {
    const tools = cluster.wrappers();
    const offering = { accept_usage_decreases: true };
    const { site, addJobs, report, totals } = await setUp({ tools, offering });
    const [id] = await addJobs(
      span('12-02T00:00', '12-02T03:00'),
      span('12-03T00:00', '12-03T01:00'),
    );
    await report();
    await cluster.sql(`update test_job_table set time_end = 0, state = 1 where id_job = ${id}`);
    tools.hook(
      `[ $tool != squeue ] || { echo 'slurm_load_jobs error: Unable to contact slurm controller' >&2; exit 1; }`,
    );
    await report();
    expect([totals()['12 cpu'], site.logged(/Running jobs are not counted/).length]).toEqual([
      4, 1,
    ]);
  });
});

test.each(['allocated', 'requested'])(
  'a job that is shrunk is billed once for each node and second, as %s',
  async (usage_tres_source) => {
    const { resource, report, totals } = await setUp({
      now: undefined,
      components: { cpu: hours(1) },
      settings: { usage_tres_source },
    });
    const runs = () => sacct(resource.backend_id, 'State,Submit,Start,End,ElapsedRaw');
    // With 60 CPUs on a node, each of its seconds is a CPU-minute.
    const id = await allocate(resource.backend_id, '-N2', '-n2', '-c60');
    await expect.poll(async () => Number((await runs())[0][4])).toBeGreaterThan(1);
    await cluster.run('scontrol', ['update', `job=${id}`, 'numnodes=1']);
    await expect.poll(async () => (await runs()).length).toBe(2);
    const resized = Number((await runs())[1][1]);
    await expect.poll(() => Date.now() / 1000).toBeGreaterThan(resized + 1);
    await cluster.run('scancel', [id]);
    await expect.poll(async () => (await runs())[1][0]).toMatch(/CANCELLED/);
    await report();
    const [[, , start], [, , , end]] = await runs();
    expect(billed(totals())).toBe(2 * (resized - start) + (end - resized));
  },
);

describe('accounts below that of a resource', () => {
  async function addBelow(parent, account) {
    await cluster.sacctmgr('add', 'account', account, `parent=${parent}`);
    await cluster.sacctmgr('add', 'user', 'alice', `account=${account}`);
    return account;
  }

  test('are billed to it at any depth, also after their removal', async () => {
    const offering = { accept_usage_decreases: true };
    const { resource, addJobs, report, totals, shares } = await setUp({ offering });
    const group = await addBelow(resource.backend_id, 'group');
    const team = await addBelow(group, 'team');
    const jobs = [resource.backend_id, group, team].map((account, index) => ({
      ...span('12-02T00:00', '12-02T01:00'),
      account,
      tres: { cpu: 10 ** index },
    }));
    await addJobs(...jobs);
    await report();
    expect([totals()['12 cpu'], Number(shares()[0].usage)]).toEqual([111, 111]);
    await cluster.sacctmgr('remove', 'user', 'alice', `account=${team}`);
    await cluster.sacctmgr('remove', 'account', team);
    await report();
    expect(totals()['12 cpu']).toBe(111);
  });

  test('are billed once if another resource has them, also when only the first is read', async () => {
    const { site, resource, link, addJobs, report, totals } = await setUp();
    const inner = await link({
      backend_id: await addBelow(resource.backend_id, 'inner'),
      logins: [],
    });
    const account = await addBelow('inner', 'innermost');
    await addJobs(span('12-02T00:00', '12-02T01:00'), {
      ...span('12-02T00:00', '12-02T05:00'),
      account,
    });
    await report();
    expect([totals()['12 cpu'], totals(inner)['12 cpu']]).toEqual([1, 5]);
    // A takes no usage for an erred resource, so the pass leaves it out.
    inner.state = 'Erred';
    site.forgetTraffic();
    await report();
    expect(totals()['12 cpu']).toBe(1);
  });
});

describe('the measure', () => {
  const mixedJobs = [
    { ...span('12-02T00:00', '12-02T10:00'), requested: { cpu: 1 }, allocated: { cpu: 64 } },
    { ...span('12-03T00:00', '12-03T03:00'), qos: 'free' },
    { ...span('12-04T00:00', '12-04T01:00'), qos: 'half' },
  ];
  beforeAll(async () => {
    await cluster.sacctmgr('add', 'qos', 'free', 'usagefactor=0');
    await cluster.sacctmgr('add', 'qos', 'half', 'usagefactor=0.5');
  });

  async function ordered(options) {
    const scene = await setUp({ settings: {}, now: '2025-12-01T00:00:00Z', ...options });
    const resource = await scene.site.provision({ name: `New ${scene.resource.name}` });
    scene.site.clock.skip(19 * 86_400_000);
    const addJobs = (...jobs) =>
      scene.addJobs(...jobs.map((job) => ({ ...job, account: resource.backend_id })));
    return { ...scene, resource, addJobs, totals: () => scene.totals(resource) };
  }

  test.each([
    [{}, 640.5],
    [{ apply_usage_factor: false }, 644],
    [{ usage_tres_source: 'requested' }, 10.5],
  ])(
    'of a new resource under %j bills %d, whatever the config says later',
    async (settings, used) => {
      const { site, addJobs, report, totals } = await ordered({ settings });
      await addJobs(...mixedJobs);
      Object.assign(site.settings, { usage_tres_source: 'requested', apply_usage_factor: false });
      await report();
      expect(totals()['12 cpu']).toBe(used);
    },
  );

  test('of a new resource counts the type of a GPU that it did not ask for', async () => {
    await cluster.sql(
      `insert into tres_table (creation_time, id, type, name) values (1, 2001, 'gres', 'gpu:a100')`,
    );
    await cluster.stopDbd();
    await cluster.startDbd();
    const { addJobs, report, totals } = await ordered({
      components: { 'gres/gpu:a100': hours(60) },
    });
    const requested = { cpu: 1, 'gres/gpu': 1 };
    const allocated = { ...requested, 'gres/gpu:a100': 1 };
    await addJobs({ ...span('12-02T00:00', '12-02T10:00'), requested, allocated });
    await report();
    expect(totals()['12 gres/gpu:a100']).toBe(10);
  });

  test('of a new resource bills a component of several TRES by its largest share', async () => {
    const target_components = { cpu: { factor: 64 * 60 }, 'gres/gpu': { factor: 4 * 60 } };
    const components = { node: { ...hours(1), target_components } };
    const { addJobs, report, totals } = await ordered({ components });
    await addJobs({ ...span('12-02T00:00', '12-02T01:12'), tres: { cpu: 64, 'gres/gpu': 4 } });
    await report();
    expect(totals()['12 node']).toBe(1.2);
  });

  test('of an earlier account stays, and is listed until it is remapped', async () => {
    const { site, resource, addJobs, report, totals } = await setUp({ settings: {} });
    await addJobs(...mixedJobs, { ...mixedJobs[0], ...span('11-02T00:00', '11-02T10:00') });
    expect(await site.once('membership_sync')).toEqual([]);
    await report();
    expect(totals()).toEqual({ '11 cpu': 10, '12 cpu': 14 });
    const listed = async () =>
      (await site.status()).filter((line) => /Billed as|held much/.test(line));
    expect((await listed()).sort()).toEqual([
      expect.stringMatching(
        `${resource.uuid}.*usage_tres_source: requested.*apply_usage_factor: false`,
      ),
      expect.stringMatching(/held much more/),
    ]);
    await site.command(remapping({ from: '2025-12' }));
    expect([totals(), await listed()]).toEqual([{ '11 cpu': 10, '12 cpu': 640.5 }, []]);
  });

  test("of an earlier account is the config's if that says", async () => {
    const { site, resource } = await setUp();
    expect(await site.once('membership_sync')).toEqual([]);
    expect(recordOf(resource).mappings).toEqual([
      { factors: { cpu: { cpu: 60 } }, measure: AS_CHARGED },
    ]);
  });

  test('takes a usage factor from when it was set, also of a QoS that is removed', async () => {
    const { addJobs, report, totals } = await setUp();
    await cluster.sacctmgr('add', 'qos', 'night', 'usagefactor=0.25');
    await cluster.sacctmgr('modify', 'qos', 'night', 'set', 'usagefactor=2');
    const backdate = (time, factor) =>
      cluster.sql(`update txn_table set timestamp = ${Date.parse(time) / 1000}
        where name like '%night%' and info like '%usage_factor=${factor}%'`);
    await backdate('2025-10-01', '0.25');
    await backdate('2025-12-02T04:00Z', '2');
    await addJobs({ ...span('12-02T00:00', '12-02T10:00'), qos: 'night' });
    await cluster.sacctmgr('remove', 'qos', 'night');
    await report();
    expect(totals()['12 cpu']).toBe(4 * 0.25 + 6 * 2);
  });

  test('of a component that the config gains is that of the config', async () => {
    const components = { cpu: hours(60), 'gres/gpu': hours(60) };
    const { site, addJobs, report, totals } = await setUp({ components });
    delete site.offering.backend_components['gres/gpu'];
    expect(await site.once('membership_sync')).toEqual([]);
    site.offering.backend_components = components;
    await addJobs({ ...span('12-02T00:00', '12-02T10:00'), tres: { cpu: 1, 'gres/gpu': 2 } });
    await report();
    expect(totals()['12 gres/gpu']).toBe(20);
  });
});

test('a removed account that has outlived its parent does not make slurmdbd loop', async () => {
  const { addJobs, report, totals } = await setUp();
  const sacctmgr = (line) => cluster.sacctmgr(...line.split(' '));
  await sacctmgr('add account elder');
  await sacctmgr('add account orphan parent=elder');
  await sacctmgr('add account young parent=orphan');
  await sacctmgr('add user alice account=young');
  const [id] = await addJobs({ account: 'young', ...span('01-02T00:00', '01-02T01:00') });
  await sacctmgr('remove user alice account=young');
  await sacctmgr('remove account young');
  await sacctmgr('remove account orphan');
  // Slurm keeps the row of an account that had jobs, and erases that of a new one without any.
  await cluster.sql(`delete from test_job_table where id_job = ${id}`);
  await sacctmgr('remove account elder');
  await addJobs(span('12-02T00:00', '12-02T03:00'));
  await report();
  expect(totals()['12 cpu']).toBe(3);
});

test('a month is complete once the purge cannot reach its jobs, which depends on the release', async () => {
  const purging = await startCluster({ users: ['alice'], dbdConf: { PurgeJobAfter: '30days' } });
  onTestFinished(() => purging.stop());
  const { site, addJobs, report, totals } = await usageScene(purging, {
    offering: { accept_usage_decreases: true },
  });
  // slurmdbd itself shows whether it keeps a job that was submitted long ago, and has just ended.
  const daysAgo = (days) => Date.now() - days * 24 * 3_600_000;
  await addJobs({ start: daysAgo(90), end: daysAgo(80) }, { start: daysAgo(90), end: daysAgo(1) });
  await purging.sacctmgr('archive', 'dump', 'PurgeJobAfter=30days');
  const kept = await purging.sql('select id_job from test_job_table');
  expect(kept.length).toBeLessThan(2);
  const purgesByEnd = kept.length === 1;
  await purging.sql('truncate test_job_table');

  const [id] = await addJobs(
    span('11-10T00:00', '12-01T05:00'),
    span('12-02T00:00', '12-02T02:00'),
  );
  await report();
  expect(totals()['12 cpu']).toBe(7);

  // Only a release that purges by submission could have done this.
  await purging.sql(`delete from test_job_table where id_job = ${id}`);
  await report();
  expect(totals()['12 cpu']).toBe(purgesByEnd ? 2 : 7);
  expect(site.logged(/may be incomplete.*2025-12/).length > 0).toBe(!purgesByEnd);
});

test('usage factors that slurmdbd purges from its log still bill their own time', async () => {
  const purging = await startCluster({ users: ['alice'], dbdConf: { PurgeTXNAfter: '2days' } });
  onTestFinished(() => purging.stop());
  const { site, addJobs, report, totals } = await usageScene(purging, {
    settings: AS_CHARGED,
    offering: { accept_usage_decreases: true },
  });
  const purge = () => purging.sql('truncate txn_table');
  const billedAfterPasses = async () => {
    expect(await site.once('membership_sync')).toEqual([]);
    await report();
    return totals()['12 cpu'];
  };
  const tenHours = (day, qos) => ({ ...span(`${day}T00:00`, `${day}T10:00`), qos });
  await purging.sacctmgr('add', 'qos', 'cheap,gone', 'usagefactor=0.1');
  await purge();
  await addJobs(...['cheap', 'gone', 'normal'].map((qos) => tenHours('12-02', qos)));
  expect(await billedAfterPasses()).toBe(1 + 1 + 10);

  await purging.sacctmgr('modify', 'qos', 'cheap,normal', 'set', 'usagefactor=2');
  await purging.sql(`update txn_table set timestamp = ${Date.parse('2025-12-19') / 1000}`);
  await addJobs(tenHours('12-19', 'cheap'));
  expect(await billedAfterPasses()).toBe(12 + 20);

  await purging.sacctmgr('remove', 'qos', 'gone');
  await purge();
  site.clock.skip(5 * 24 * 3_600_000);
  expect(await billedAfterPasses()).toBe(12 + 20);
  site.forgetTraffic();
  await billedAfterPasses();
  expect([site.waldur.sent(/set_backend_metadata/), site.logged(/incomplete/)]).toEqual([[], []]);

  // No agent sees this change before it is purged, so it must not be taken to be older than it is.
  await purging.sacctmgr('modify', 'qos', 'cheap', 'set', 'usagefactor=100');
  await purge();
  expect(await billedAfterPasses()).toBe(12 + 20);
  expect(site.logged(/may be incomplete.*UsageFactor/)).not.toEqual([]);
});

test('a usage factor that was purged unseen raises no figure and closes no account', async () => {
  const purging = await startCluster({ users: ['alice'], dbdConf: { PurgeTXNAfter: '12month' } });
  onTestFinished(() => purging.stop());
  const { site, resource, addJobs, report, totals } = await usageScene(purging, {
    settings: AS_CHARGED,
  });
  const account = resource.backend_id;
  await purging.sacctmgr('modify', 'account', account, 'set', 'GrpTRESMins=cpu=3000');
  await purging.sacctmgr('add', 'qos', 'cheap', 'usagefactor=0.1');
  await addJobs({ ...span('12-02T00:00', '12-02T10:00'), qos: 'cheap', tres: { cpu: 10 } });
  await report();
  expect(totals()['12 cpu']).toBe(10);

  await purging.sql('truncate txn_table');
  await purging.sacctmgr('modify', 'qos', 'cheap', 'set', 'usagefactor=0.2');
  await purging.sql(`update txn_table set timestamp = ${Date.parse('2025-12-10') / 1000}`);
  await report();
  expect(totals()['12 cpu']).toBe(10);
  expect(site.logged(/may be incomplete.*UsageFactor/)).toHaveLength(1);
  expect(await site.once('membership_sync')).toEqual([]);
  expect(recordOf(resource).backend?.closedFor).toBeUndefined();

  await addJobs({ ...span('12-12T00:00', '12-12T10:00'), qos: 'cheap', tres: { cpu: 30 } });
  await report();
  expect(totals()['12 cpu']).toBe(60);
  expect(await site.once('membership_sync')).toEqual([]);
  expect(recordOf(resource).backend.closedFor).toEqual(['limit']);
});

test("what a job runs after the month's last pass is carried, so the invoices add up to the job", async () => {
  const { site, resource, addJobs, report } = await setUp({ now: '2025-11-30T23:50:00Z' });
  site.state.settings.invoice_grace_hours = 0;
  const invoicedAfterPassAt = async (time) => {
    site.clock.skip(Date.parse(time) - site.clock.now());
    await report();
    return ['2025-11', '2025-12'].map(
      (month) => site.state.invoiceOf(resource, month).usage.cpu ?? 0,
    );
  };
  // Each minute is a CPU-hour. The controller knows no inserted job, so its end is moved instead.
  const [id] = await addJobs({ ...span('11-30T22:00', '11-30T23:55'), tres: { cpu: 60 } });
  expect(await invoicedAfterPassAt('2025-11-30T23:55Z')).toEqual([115, 0]);
  await cluster.sql(`update test_job_table set time_end = time_end + 8 * 60 where id_job = ${id}`);
  await invoicedAfterPassAt('2025-12-01T00:05Z');
  expect(await invoicedAfterPassAt('2025-12-01T00:35Z')).toEqual([115, 5 + 3]);
  expect(await invoicedAfterPassAt('2025-12-01T01:05Z')).toEqual([115, 5 + 3]);
});

describe('a month that is too large for one answer', () => {
  /** Stands in for slurmdbd's limit of 3 GB, with its words. */
  const refusingAbove = (lines) => `[ $tool != sacct ] || {
    answer=$(real "$@") || exit
    [ $(printf %s "$answer" | wc -l) -lt ${lines} ] || {
      echo 'sacct: error: slurmdbd: Query result exceeds size limit' >&2; exit 1; }
    [ -z "$answer" ] || printf '%s\\n' "$answer"; exit; }`;

  test.each([
    ['whole', 100],
    ['in windows', 6],
  ])('has the same figures when it is read %s', async (_, lines) => {
    const tools = cluster.wrappers();
    const { site, addJobs, report, totals } = await setUp({ tools });
    const at = (hour) => Date.parse('2025-11-01') + hour * 3_600_000;
    const jobs = [
      // They begin and end on the boundaries of windows, wait across them, and run through them.
      ...[0, 89, 90, 179, 180, 359, 360, 719].map((hour) => ({
        start: at(hour),
        end: at(hour + 1),
      })),
      { submit: at(10), start: at(400), end: at(410) },
      { start: at(-5), end: at(730), suspended: [{ start: at(100), end: at(500) }] },
      { start: at(600), end: at(601), earlierRuns: [{ start: at(170), end: at(370) }] },
    ];
    await addJobs(...jobs);
    tools.hook(refusingAbove(lines));
    site.forgetTraffic();
    await report();
    expect(totals()).toEqual({ '11 cpu': 8 + 10 + 320 + 201, '12 cpu': 10 });
    expect(toolsRun(site).filter((tool) => tool === 'sacct').length > 4).toBe(lines < 100);
  });

  test('is not reported if even a minute is refused', async () => {
    const tools = cluster.wrappers();
    const { site, addJobs, totals } = await setUp({ tools });
    await addJobs(span('12-01T00:00', '12-02T01:00'));
    tools.hook(refusingAbove(0));
    expect(await site.once('report')).not.toEqual([]);
    expect([totals(), site.logged(/exceeds size limit/).length > 0]).toEqual([{}, true]);
  });
});
