import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { startPythonSlurmAgent } from '../../../support/python-agent.js';
import { figuresOf } from '../../../support/usage.js';
import { startCluster } from './support/cluster.js';
import { startSite } from './support/site.js';
import { isWrite } from './support/wrappers.js';

const LIMITS = { cpu: 100, mem: 10 };

let cluster;
beforeAll(async () => {
  cluster = await startCluster();
});
afterAll(() => cluster?.stop());
beforeEach(() => cluster.reset());

/** Each agent is a function that makes one pass in a mode, without an error. */
function agentsOf(site) {
  const errorsIn = ({ logs }) => logs.filter(({ level }) => level === 'error');
  return {
    async python(mode) {
      const agent = await startPythonSlurmAgent(mode, site.configFile(), cluster.env);
      onTestFinished(() => agent.stop('SIGKILL'));
      await agent.cycleEnded();
      await agent.stop('SIGKILL');
      expect(errorsIn(agent)).toEqual([]);
    },
    async ours(mode) {
      const agent = await site.launch(['-m', mode, '--once']).exited;
      expect([agent.code, errorsIn(agent)], agent.stdout + agent.stderr).toEqual([0, []]);
    },
  };
}

/** All that either agent sets on the cluster. */
async function snapshot() {
  const show = async (entity, fields) =>
    (await cluster.sacctmgr('show', entity, `format=${fields}`)).map((row) => row.join('|')).sort();
  return {
    accounts: await show('account', 'Account,Description,Organization'),
    associations: await show(
      'assoc',
      'Account,User,ParentName,Partition,Share,GrpTRESMins,GrpSubmitJobs,MaxTRESMins,QOS,DefaultQOS',
    ),
    users: await show('user', 'User,DefaultAccount'),
  };
}

const storedOn = ({ waldur }) =>
  waldur.resources.map(({ state, backend_id, limits, backend_metadata: { qos } }) => ({
    state,
    backend_id,
    limits,
    qos,
  }));

const PREFIXES = { customer_prefix: 'org_', project_prefix: 'hpc_', allocation_prefix: 'hpc_' };

test.each([
  ['the defaults', {}],
  [
    'names by project, individual default accounts and a partition',
    {
      pluginOptions: { account_name_generation_policy: 'project_slug' },
      settings: { ...PREFIXES, default_account_policy: 'individual', default_partition: 'main' },
    },
  ],
  ['a parent account', { settings: { parent_account: 'waldur', default_account_policy: 'none' } }],
])('both agents make the same accounts with %s', async (_, options) => {
  const results = {};
  for (const name of ['python', 'ours']) {
    await cluster.reset();
    await cluster.sacctmgr('add', 'account', 'waldur');
    const site = await startSite(cluster, options);
    const pass = agentsOf(site)[name];
    for (const login of ['ada', 'bob']) site.join(login);
    for (const resource of ["Ada's Climate Model", 'Ocean']) {
      await site.order({ name: resource, limits: LIMITS });
      await pass('order_process');
    }
    await pass('membership_sync');
    results[name] = { cluster: await snapshot(), waldur: storedOn(site) };
  }
  expect(results.python.waldur).toMatchObject([{ state: 'OK' }, { state: 'OK' }]);
  // In the common default account, only this agent keeps members from running jobs.
  const { cluster: expected } = results.python;
  expected.associations = expected.associations.map((line) =>
    line.replace(/^(root\|(?:ada|bob)\|\|\|)parent\|\|/, '$11||0'),
  );
  expect(results.ours).toEqual(results.python);
});

test("the agent takes over the Python agent's live accounts, and hands them back", async () => {
  const site = await startSite(cluster);
  const { python, ours } = agentsOf(site);
  const { waldur } = site;
  for (const login of ['ada', 'bob']) site.join(login);
  const { resource: old } = await site.order({ limits: LIMITS });
  await python('order_process');
  await python('membership_sync');
  expect((await cluster.accounts())[old.backend_id].users).toEqual(['ada', 'bob']);

  // A minute on 600 CPUs, which may not begin before its resource did.
  old.created -= 120_000;
  const [start, end] = [Date.now() - 90_000, Date.now() - 30_000];
  const tres = { cpu: 600, mem: 61440 };
  await cluster.insertJobs([{ account: old.backend_id, user: 'ada', start, end, tres }]);
  await python('report');
  const nonZero = () => Object.entries(figuresOf(old)).filter(([, amount]) => amount > 0);
  const everything = async () => [await snapshot(), storedOn(site), nonZero().sort()];
  expect(
    nonZero()
      .map(([, amount]) => amount)
      .sort(),
  ).toEqual([1, 1, 10, 10]);

  const leftByPython = await everything();
  // All that changes is that its members can no longer run unbilled jobs in the default account.
  leftByPython[0].associations = leftByPython[0].associations.map((line) =>
    line.replace(/^root\|(ada|bob)\|\|\|parent\|\|/, '$&0'),
  );
  site.forgetTraffic();
  await ours('all');
  expect(cluster.calls().length).toBeGreaterThan(0);
  for (const { line } of cluster.calls().filter(isWrite))
    expect(line).toMatch(/modify user where name=ada,bob account=root /);
  expect(await everything()).toEqual(leftByPython);

  const { resource: added } = await site.order({ name: 'Ocean', limits: LIMITS });
  await waldur.change(old, 'update_limits', { limits: { ...LIMITS, cpu: 200 } });
  site.leave('bob');
  site.join('eve');
  await ours('order_process');
  await ours('membership_sync');
  expect(await cluster.accounts()).toMatchObject({
    [old.backend_id]: { limits: 'cpu=12000,mem=600G', users: ['ada', 'eve'] },
    [added.backend_id]: { limits: 'cpu=6000,mem=600G', users: ['ada', 'eve'] },
  });

  const leftByUs = await everything();
  for (const mode of ['membership_sync', 'report']) await python(mode);
  expect(await everything()).toEqual(leftByUs);

  await waldur.change(added, 'terminate');
  await python('order_process');
  expect(added.state).toBe('Terminated');
  const remaining = Object.keys(await cluster.accounts());
  expect(remaining.sort()).toEqual([old.backend_id, 'c_university', 'p_research-p', 'root']);
});
