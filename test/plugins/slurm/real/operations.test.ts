import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { describeSubject } from '../../../../src/cli/commands/describe.js';
import { diagnoseFederation } from '../../../../src/cli/commands/diagnostics.js';
import { auditFederation } from '../../../../src/cli/commands/status.js';
import { join } from '../../../support/members.js';
import { startCluster } from './support/cluster.js';
import { SlurmOffering } from './support/offering.js';
import { startSite } from './support/site.js';

let cluster;
beforeAll(async () => {
  cluster = await startCluster({ users: ['nobody2'], privateData: 'accounts,users' });
});
afterAll(() => cluster?.stop());
beforeEach(() => cluster.reset());

const READING = { once: true, dryRun: true };
const PROJECT = 'p_research-p';
const component = (accounting_type, more) => ({
  label: 'Time',
  measured_unit: 'hours',
  accounting_type,
  ...more,
});
const sacctmgr = (line) => cluster.sacctmgr(...line.split(' '));

/** The findings, as lines such as `problem Slurm QoS: … → cure`. */
async function report(site, command) {
  const sections = await command(await site.boot(READING));
  return sections[0].checks.map(
    ({ verdict, subject, text, cure }) => `${verdict} ${subject}: ${text} → ${cure}`,
  );
}
const only = (verdict, lines) => lines.filter((line) => line.startsWith(verdict));
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
const problemsOf = async (site, command) => only('problem', await report(site, command));

describe('diagnostics', () => {
  test('passes a sound site, and notes what may surprise it', async () => {
    const target_components = { cpu: { factor: 3840 }, 'gres/gpu': { factor: 240 } };
    const components = { node: component('limit', { target_components }) };
    const settings = {
      default_partition: 'main',
      usage_tres_source: 'requested',
      enforce_limits: false,
    };
    const site = await startSite(cluster, { components, settings });
    await sacctmgr('add user ada account=root');
    const lines = await report(site, diagnoseFederation);
    expect(only('problem', lines)).toEqual([]);
    expect(only('note Slurm', lines)).toEqual(
      matching(
        /can run jobs in root, .*: ada/,
        /half-life of 7-00:00:00/,
        /billed for what they ask for/,
      ),
    );
    expect(lines).toEqual(
      expect.arrayContaining(matching(/^ok Slurm commands: Slurm \d\d\./, /^ok Slurm partitions/)),
    );
  });

  test('names all that the config asks for and Slurm lacks', async () => {
    await sacctmgr('add cluster second');
    onTestFinished(() => sacctmgr('remove cluster second'));
    const site = await startSite(cluster, {
      components: { gpu: component('limit') },
      settings: {
        cluster_name: cluster.name,
        root_account: 'top',
        default_account: 'users',
        qos_paused: 'paused',
        default_partition: 'mian',
        homedir_base_path: `${cluster.folder}/absent`,
      },
    });
    site.waldur.fixtures.offering.backend_id = 'second';
    expect(await problemsOf(site, diagnoseFederation)).toEqual(
      matching(
        /works on test, but the offering's backend_id on A is second/,
        /top, under which .* → Run `sacctmgr add account top cluster=test`/,
        /users does not exist/,
        /qos_paused is paused, which does not exist/,
        /does not account for gpu/,
        /partition mian, which does not exist/,
        /no folder .*absent/,
      ),
    );
    delete site.settings.cluster_name;
    expect(await problemsOf(site, diagnoseFederation)).toContainEqual(
      expect.stringMatching(/has the clusters .*second.*cluster_name is not set/),
    );
  });

  test('finds a cluster that enforces nothing', async () => {
    const conf = { AccountingStorageEnforce: undefined, PriorityType: 'priority/basic' };
    const lax = await startCluster({ conf });
    onTestFinished(() => lax.stop());
    await lax.sacctmgr('add', 'qos', 'paused');
    const site = await startSite(lax, { settings: { qos_paused: 'paused' } });
    expect(await problemsOf(site, diagnoseFederation)).toEqual(
      matching(/none, so people who are not members.*limits stop no job.*a pause/, /basic/),
    );
  });

  test('checks the database while slurmctld does not answer', async () => {
    const site = await startSite(cluster, { settings: { qos_paused: 'paused' } });
    cluster.silenceController();
    expect(await problemsOf(site, diagnoseFederation)).toEqual(
      matching(/qos_paused is paused/, /Slurm controller: .*Unable to contact slurm controller/),
    );
  });

  test('names missing commands, missing rights and a stopped slurmdbd', async () => {
    const site = await startSite(cluster, { settings: { slurm_bin_path: cluster.homes } });
    const problems = () => problemsOf(site, diagnoseFederation);
    expect(await problems()).toEqual(matching(/cannot use sacctmgr, sacct.*slurm_bin_path/));
    site.settings.slurm_bin_path = cluster.wrappers({ user: 'nobody2' }).binPath;
    expect(await problems()).toEqual(matching(/Slurm database: .*AdminLevel Operator/));
    site.settings.slurm_bin_path = cluster.binPath;
    await cluster.stopDbd();
    expect(await problems()).toEqual(matching(/Slurm database: .*Connection refused/));
  });
});

describe('status', () => {
  test('finds accounts that are gone, left over, closed or shared', async () => {
    const site = await startSite(cluster);
    site.join('ada');
    const gone = await site.provision({ name: 'Gone' });
    const closed = await site.provision({ name: 'Closed' });
    await site.once('all');
    expect(await problemsOf(site, auditFederation)).toEqual([]);

    await sacctmgr(`remove account ${gone.backend_id}`);
    await sacctmgr('modify account a_closed set GrpSubmitJobs=0');
    await sacctmgr('modify user ada where account=a_closed set GrpSubmitJobs=0');
    await sacctmgr(`add account a_stray,staff parent=${PROJECT}`);
    await sacctmgr(`add account a_ended parent=${PROJECT} GrpTRESMins=cpu=0`);
    await sacctmgr('add account a_elsewhere');
    const second = new SlurmOffering(cluster, site.sandbox.source, { offering: { name: 'Two' } });
    site.config.offerings.push(second.offering);
    const rival = await second.link({ name: 'Rival', backend_id: closed.backend_id });

    const problems = await problemsOf(site, auditFederation);
    expect(problems.sort()).toEqual(
      matching(
        /Closed to jobs: In the account a_closed .* for ada/,
        /Closed to jobs: The account a_closed/,
        `Missing account: .*${gone.uuid}`,
        `Shared account: .*${closed.uuid}.*${rival.uuid}`,
        /Unlinked account: The account a_stray/,
      ),
    );
    for (const line of problems.slice(0, 2)) await sacctmgr(/`sacctmgr (.*)`/.exec(line)[1]);
    expect((await problemsOf(site, auditFederation)).join()).not.toContain('Closed to jobs');
  });

  test('lists members who have no login, and so no access', async () => {
    const site = await startSite(cluster);
    site.join('ada');
    const [bob] = site.join('bob').offering_users;
    site.state.updateOfferingUser(bob, { username: '' });
    join(site, site.project, 'newcomer@idp.test');
    await site.provision();
    await site.once('all');
    const lacking = async () =>
      only('note Member has no login', await report(site, auditFederation)).join('\n');
    expect(await lacking()).toMatch(/bob@idp.test is in the project .* give their offering user/);
    expect((await lacking()).match(/\w+(?=@idp)/g).sort()).toEqual(['bob', 'newcomer']);

    site.state.updateOfferingUser(bob, { username: 'bob' });
    expect((await lacking()).match(/\w+(?=@idp)/g)).toEqual(['newcomer']);
  });

  test('calls no account missing while slurmdbd is down', async () => {
    const site = await startSite(cluster);
    await site.link();
    await cluster.stopDbd();
    expect(await problemsOf(site, auditFederation)).toEqual(matching(/Connection refused/));
  });
});

test('the built commands show what is due, speak of no B, and change nothing', async () => {
  await sacctmgr('add qos paused');
  const site = await startSite(cluster, { settings: { qos_paused: 'paused' } });
  site.join('ada');
  site.join('bob');
  const resource = await site.provision();
  await site.waldur.change(await site.provision({ name: 'Ending' }), 'terminate');
  await site.order({ name: 'Next' });
  site.leave('bob');
  site.join('Eve');
  resource.paused = true;
  const before = await cluster.accounts();
  site.forgetTraffic();

  const output = {};
  for (const args of [['diagnostics'], ['plan'], ['status'], ['describe', 'Climate']]) {
    const { stdout, stderr } = await site.launch(args).exited;
    expect(stdout + stderr).not.toMatch(/\bB\b|federat|-on-b|\[other\]/i);
    output[args[0]] = stdout;
  }
  expect(output.plan).toMatch(/Adding a Slurm account.*a_next/);
  expect(output.plan).toMatch(/Removing a Slurm account.*a_ending/);
  expect(output.plan).toMatch(/QoS.*a_climate.*normal → paused/);
  // The resources are new, so there is nothing to report for last month.
  expect(new Set(output.plan.match(/month \d{4}-\d\d/g)).size).toBe(1);
  expect(output.status).toMatch(/Removing users.*bob/);
  expect(output.describe).toMatch(/ada@idp.test \(ada\) +PROJECT.MEMBER +a_climate/);
  expect(output.describe).toMatch(/bob +no role +a_climate/);
  expect(output.describe).toMatch(/\(Eve\) +PROJECT.MEMBER +no access/);

  expect(await cluster.accounts()).toEqual(before);
  const writes = /^scancel (?!--version)|^sacctmgr .*\b(add|modify|remove)\b/;
  expect(cluster.calls().filter(({ line }) => writes.test(line))).toEqual([]);
});

test('the brake holds a mass loss of accounts', async () => {
  const site = await startSite(cluster);
  site.config.brake_above_resources = 2;
  const resources = [];
  for (const name of ['One', 'Two', 'Three']) resources.push(await site.link({ name }));
  await sacctmgr('remove account a_one,a_two,a_three');
  await site.once('membership_sync');
  expect(resources.map(({ state }) => state)).toEqual(['OK', 'OK', 'OK']);
  expect(await problemsOf(site, auditFederation)).toContainEqual(
    expect.stringContaining('The brake holds 3 changes'),
  );

  await sacctmgr(`add account a_one,a_two parent=${PROJECT}`);
  await site.once('membership_sync');
  expect(resources.map(({ state }) => state)).toEqual(['OK', 'OK', 'Erred']);
});

describe('describe', () => {
  const settings = { usage_tres_source: 'allocated', apply_usage_factor: true };
  const look = async (site, text) => (await describeSubject(await site.boot(READING), text, 1))[0];

  test('knows a prepaid budget, and notices a limit that differs', async () => {
    const components = { cpu: component('one', { unit_factor: 60 }) };
    const site = await startSite(cluster, { components, settings, now: '2026-03-10T12:00:00Z' });
    await site.link({ limits: { cpu: 100 }, end_date: '2026-09-10' });
    await site.once('report');
    const subjects = async () =>
      (await look(site, 'Climate')).resources[0].waits.map(({ subject }) => subject);
    expect(await subjects()).toEqual(['Limits out of step']);
    await sacctmgr('modify account a_climate set GrpTRESMins=cpu=36000');
    expect(await subjects()).toEqual([]);
  });

  test("shows a month's TRES-minutes beside what they convert to", async () => {
    const site = await startSite(cluster, { now: '2026-03-01T12:00:00Z' });
    const { backend_id: account } = await site.link({ logins: ['ada'] });
    const [start, end] = ['2026-03-05T00:00:00Z', '2026-03-05T02:00:00Z'];
    await cluster.insertJobs([{ account, user: 'ada', start, end, tres: { cpu: 8, mem: 1024 } }]);
    expect((await look(site, 'Climate')).resources[0].usage).toMatchObject([
      {
        month: '2026-03',
        b: { cpu: '960.00', mem: '122880.00' },
        converted: { cpu: '16.00', mem: '2.00' },
      },
    ]);
  });

  test("finds a project's account, and one that nothing links to", async () => {
    const site = await startSite(cluster, { settings });
    const { uuid } = await site.link();
    await site.once('report');
    await sacctmgr(`add account a_stray parent=${PROJECT}`);
    expect((await look(site, PROJECT)).resources).toMatchObject([
      { a: { uuid }, b: { uuid: 'a_climate' }, waits: [] },
      { a: null, b: { uuid: 'a_stray' }, waits: [{ subject: 'Unlinked account' }] },
    ]);
    expect((await look(site, 'A_Stray')).found).toMatchObject({ kind: 'resource' });
    await expect(look(site, 'a_stray,root')).rejects.toThrow('No resource, order or project');
  });
});

describe('an import request', () => {
  const offering = { resource_import_enabled: true };
  async function offered(site) {
    const body = { offering: site.waldur.fixtures.offering.uuid };
    const { uuid } = await site.waldur.staff('POST', 'backend-resource-requests/', body);
    await site.once();
    expect(site.state.importRequests.require(uuid).state).toBe('Done');
    return site.state.importCandidates.all();
  }

  test("gets an account of a served project, with limits in A's units", async () => {
    const site = await startSite(cluster, { offering });
    await site.provision();
    await sacctmgr(`add account older parent=${PROJECT} GrpTRESMins=cpu=6000,mem=7864320`);
    await sacctmgr(`add account group parent=${PROJECT}`);
    await sacctmgr('add account subgroup parent=group');
    await sacctmgr('add account p_unserved parent=c_university');
    await sacctmgr('add account foreign parent=p_unserved');
    expect(await offered(site)).toMatchObject([
      { backend_id: 'older', backend_metadata: { limits: { cpu: 100, mem: 128 } } },
    ]);
    expect(site.logged(/not offered/)).toHaveLength(1);
    expect(site.logged(/not offered.*accounts below it/)).toHaveLength(1);
  });

  test("gets no project's, organisation's or reserved account under equal prefixes", async () => {
    const prefixes = { customer_prefix: 'h_', project_prefix: 'h_', allocation_prefix: 'h_' };
    const settings = { ...prefixes, default_account: 'h_users', root_account: 'root' };
    const site = await startSite(cluster, { offering, settings });
    const { slug } = site.project.customer;
    // The organisation's account is this project's too.
    await site.provision({ project: site.addProject('Namesake', { slug }), name: 'First' });
    await site.provision();
    await sacctmgr(`add account h_empty parent=h_${slug} organization=h_empty`);
    await sacctmgr(`add account h_users,h_older parent=h_${slug}`);
    await sacctmgr('add account h_old parent=h_research-p');
    await sacctmgr('add account h_college');
    const ids = (await offered(site)).map(({ backend_id }) => backend_id);
    expect([ids.sort(), site.logged(/not offered/)]).toEqual([['h_old', 'h_older'], []]);
  });

  test('gets no prepaid budget', async () => {
    const components = { cpu: component('one', { unit_factor: 60 }) };
    const site = await startSite(cluster, { offering, components });
    await site.link();
    await sacctmgr(`add account older parent=${PROJECT} GrpTRESMins=cpu=36000`);
    expect(await offered(site)).toEqual([]);
    expect(site.logged(/not offered.*prepaid/)).toHaveLength(1);
  });
});
