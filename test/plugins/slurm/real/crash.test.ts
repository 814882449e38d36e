import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { startCluster } from './support/cluster.js';
import { startSite } from './support/site.js';
import { isWrite } from './support/wrappers.js';

/** Each case has its own Waldur, account names and logins, so several can run at once. */
const READING_LANES = 3;

const LIMITS = { cpu: 100, mem: 10 };
const BUDGET = 'cpu=6000,mem=600G';
const [CUSTOMER, PROJECT, ACCOUNT] = ['c_university', 'p_research-p', 'a_climate'];
const [CUSTOMER_ONLY, PARENTS] = [
  { [CUSTOMER]: { parent: 'root', limits: '', users: [] } },
  { [PROJECT]: { parent: CUSTOMER, limits: '', users: [] } },
];
const treeWith = (accounts) => ({ ...CUSTOMER_ONLY, ...PARENTS, ...accounts });
const live = (limits = BUDGET, users = ['ada', 'bob']) => ({ parent: PROJECT, limits, users });

const setLimits = ({ backend_id }, limits) =>
  cluster.sacctmgr('modify', 'account', backend_id, 'set', `GrpTRESMins=${limits}`);

async function liveResource(site, logins) {
  const resource = await site.link({ logins, limits: LIMITS });
  await setLimits(resource, BUDGET);
  return resource;
}

async function terminate(site, logins) {
  const resource = await liveResource(site, logins);
  const { id, stderr } = await cluster.sbatch(logins[0], ['-A', resource.backend_id, '--hold']);
  expect(id, stderr).toBeDefined();
  return site.waldur.change(resource, 'terminate');
}

const RESTORABLE = { can_restore_resource: true };
const TERMINATED = { state: 'Terminated', limits: LIMITS };

/** `writes` are the commands that must be among those that a kill fell before and after. */
const KINDS = {
  create: {
    place: (site) => site.order({ limits: LIMITS }),
    writes: ['add account', 'add user'],
    account: ACCOUNT,
    tree: treeWith({ [ACCOUNT]: live() }),
  },
  'create under project_slug': {
    pluginOptions: { account_name_generation_policy: 'project_slug' },
    async place(site, logins) {
      await site.link({ logins, backend_id: `${site.settings.allocation_prefix}research-p` });
      return site.order({ limits: LIMITS });
    },
    writes: ['add account', 'add user'],
    account: 'a_research-p-0',
    tree: treeWith({ 'a_research-p': live(''), 'a_research-p-0': live() }),
  },
  update: {
    async place(site, logins) {
      const limits = { ...LIMITS, cpu: 200 };
      return site.waldur.change(await liveResource(site, logins), 'update_limits', { limits });
    },
    writes: ['modify account'],
    tree: treeWith({ [ACCOUNT]: live('cpu=12000,mem=600G') }),
  },
  terminate: {
    place: terminate,
    writes: ['modify account', 'scancel', 'remove user', 'remove account'],
    tree: CUSTOMER_ONLY,
  },
  'soft delete': {
    settings: { soft_delete: true },
    place: terminate,
    writes: ['modify account', 'scancel', 'remove user'],
    tree: treeWith({ [ACCOUNT]: live('cpu=0,mem=0', []) }),
  },
  restore: {
    pluginOptions: RESTORABLE,
    place({ state, waldur, project, settings }) {
      const { offering } = waldur.fixtures;
      const backend_id = `${settings.allocation_prefix}climate`;
      const fields = { offering, project, name: 'Climate', backend_id, ...TERMINATED };
      return waldur.change(state.addResource(fields), 'restore');
    },
    writes: ['add account', 'add user'],
    tree: treeWith({ [ACCOUNT]: live() }),
  },
  'restore after a soft delete': {
    settings: { soft_delete: true },
    pluginOptions: RESTORABLE,
    async place(site) {
      const resource = await site.link(TERMINATED);
      await setLimits(resource, 'cpu=0,mem=0');
      return site.waldur.change(resource, 'restore');
    },
    writes: ['modify account', 'add user'],
    tree: treeWith({ [ACCOUNT]: live() }),
  },
};

let cluster;
let cases = 0;
beforeAll(async () => {
  cluster = await startCluster({ queuesWrites: true });
});
afterAll(() => cluster?.stop());
beforeEach(() => cluster.reset());

/** What the cluster holds under one case's names, with the case's tag taken off. */
async function holdingsOf(tag) {
  const own = (name) => name.startsWith(tag);
  const accounts = Object.entries(await cluster.accounts()).filter(([name]) => own(name));
  const namesOf = async (...query) => (await cluster.sacctmgr('show', ...query)).flat().filter(own);
  const holdings = {
    tree: Object.fromEntries(
      accounts.map(([name, { parent, limits, users }]) => [name, { parent, limits, users }]),
    ),
    // An account can outlive its place in the tree.
    accounts: await namesOf('account', 'format=account'),
    closed: (await cluster.sacctmgr('show', 'assoc', 'format=account,grpsubmitjobs')).filter(
      ([name, jobs]) => own(name) && jobs !== '',
    ),
    jobs: (await cluster.run('squeue', ['-ho', '%a'])).stdout.split('\n').filter(own),
  };
  return JSON.parse(JSON.stringify(holdings).replaceAll(tag, ''));
}

/** Returns the call at which the agent died, or nothing if it made fewer calls than that. */
async function killAndRecover(kind, when, among, nth) {
  const tag = `k${++cases}_`;
  const tools = cluster.wrappers();
  const site = await startSite(cluster, {
    tools,
    pluginOptions: kind.pluginOptions,
    settings: {
      customer_prefix: `${tag}c_`,
      project_prefix: `${tag}p_`,
      allocation_prefix: `${tag}a_`,
      ...kind.settings,
    },
  });
  const logins = [`${tag}ada`, `${tag}bob`];
  for (const login of logins) site.join(login);
  const order = await kind.place(site, logins);

  tools.killCaller(when, nth, among);
  const agent = await site.launch(['-m', 'order_process', '--once']).exited;
  const counted = tools.calls().filter((call) => isWrite(call) === (among === 'writes'));
  const fatal = agent.child.signalCode === 'SIGKILL' ? counted[nth - 1] : undefined;
  tools.unhook();
  // A fresh agent in this process knows no more than a new process, and need not be loaded.
  const hasSucceeded = fatal ? (await site.once()).length === 0 : agent.code === 0;

  const logs = fatal ? JSON.stringify(site.logs, null, 1) : agent.stdout + agent.stderr;
  const story = `killed ${when} number ${nth} of the ${among}, ${fatal?.line}\n${logs}`;
  expect([hasSucceeded, order.state], story).toEqual([true, 'done']);
  expect(order.resource.backend_id, story).toBe(tag + (kind.account ?? ACCOUNT));
  const accounts = Object.keys(kind.tree).sort();
  expect(await holdingsOf(tag), story).toEqual({ tree: kind.tree, accounts, closed: [], jobs: [] });
  return fatal;
}

/** Kills at the first such call, then at the second, and so on. Returns those calls' lines. */
async function killAtEach(kind, when, among, lanes) {
  const lines = [];
  let [nth, isOver] = [0, false];
  async function lane() {
    while (!isOver) {
      const fatal = await killAndRecover(kind, when, among, ++nth);
      if (fatal) lines.push(fatal.line);
      else isOver = true;
    }
  }
  await allEnded(Array.from({ length: lanes }, () => lane().finally(() => (isOver = true))));
  return lines;
}

/** Like `Promise.all`, but a failure leaves nothing running into the next test. */
const allEnded = (promises) => Promise.allSettled(promises).then(() => Promise.all(promises));

test.each(Object.keys(KINDS))('a kill at any command of an order is harmless: %s', async (name) => {
  const kind = KINDS[name];
  // Reads that overlap may be shared, so their number varies, and the writes are counted apart.
  // A read changes nothing, so dying after it is the same as dying before it.
  const [reads, ...writes] = await allEnded([
    killAtEach(kind, 'before', 'reads', READING_LANES),
    killAtEach(kind, 'before', 'writes', 1),
    killAtEach(kind, 'after', 'writes', 1),
  ]);
  expect(reads.length).toBeGreaterThan(2);
  for (const lines of writes)
    for (const write of kind.writes) expect(lines).toContainEqual(expect.stringContaining(write));
});
