// Random lives of accounts and members whose names look alike, beside what the site keeps for itself.
import { expect, test } from 'vitest';
import { seededChance } from '../../../faults/set-up.js';
import { OwnUse } from './support/own-use.js';
import { shareCluster } from './support/shared-cluster.js';
import { startSite } from './support/site.js';

const shared = shareCluster({ partitions: ['main', 'gpu'] });

const SEEDS = process.env.SLURM_TEST_SEEDS?.split(/\s+/).map(Number) ?? [1, 2, 3];
const [ROUNDS, ACTS_IN_ROUND] = [7, 5];

const LONG = 'simulations-of-the-north-atlantic-current';
const PROJECTS = ['ice_2', 'ice-2', 'ice'];
const RESOURCES = [
  ...['gpu_test', 'gpu-test', 'GPU_Test', 'gpu', 'gpu_', 'gpus', 'old_ru_', 'old_run2'],
  ...[`${LONG}-1`, `${LONG}_1`, `${LONG}-2`, LONG.slice(0, -1)],
];
const MEMBERS = ['j_doe', 'j-doe', 'JSmith', 'ann', 'anna', 'ines@uni.example', 'ines_uni.example'];
/** Some are members too. */
const LOCALS = ['j.doe', 'j-doe', 'ann', 'an', 'jsmith2', 'ines', 'ines@uni-example'];

const LOOK_ALIKES = [
  (name) => name.replace(/_(?!.*_)/, '.'),
  (name) => name.replaceAll('_', 'x'),
  (name) => name.slice(0, -1),
  (name) => `${name}2`,
];

/** What staff may set on an account or a member that the agent made. */
const TUNINGS = {
  account: { MaxJobs: '11', Share: '13', QOS: 'standard' },
  user: { MaxTRESMins: 'cpu=444', MaxJobs: '3' },
};

/** Makes things happen on A and on the cluster, and remembers what must follow from them. */
class Story {
  lines = [];
  orders = [];
  resources = [];
  /** From each project to its members' logins. */
  teams = new Map();
  /** Each of these has a `resource`, and lasts as long as that and its `login`, if any. */
  jobs = [];
  tunings = [];

  constructor(site, own, chance) {
    Object.assign(this, { site, own, cluster: site.cluster, ...chance });
  }

  get live() {
    return this.resources.filter(({ state }) => state === 'OK');
  }

  /** Earlier agents gave look-alike names to accounts, which this one would not. */
  async begin() {
    const { site, own, pick } = this;
    await own.begin('ann');
    await this.cluster.sacctmgr('add', 'account', 'c_university', 'parent=waldur');
    for (const slug of PROJECTS) this.teams.set(site.addProject(slug, { slug }), new Set());
    const [first, second] = this.teams.keys();
    for (const [project, slug] of [
      [first, 'old_run'],
      [pick([first, second]), 'old-run'],
      [second, 'old'],
    ]) {
      const resource = await site.link({ project, slug, limits: { cpu: 100 } });
      await this.cluster.sacctmgr('modify', 'account', `a_${slug}`, 'set', 'GrpTRESMins=cpu=6000');
      this.resources.push(resource);
      for (const login of [pick(MEMBERS), pick(MEMBERS)]) this.#join(project, login);
      this.lines.push(`${slug} is in ${project.slug}, with ${[...this.teams.get(project)]}`);
    }
    await own.addAccount(`a_${LONG}-staff`, 'root', ['j.doe', 'j-doe']);
  }

  /** What happens on A. Each gives its line of the story, or nothing if it cannot happen now. */
  onA = {
    order: async () => {
      const unused = RESOURCES.filter((slug) => !this.live.some((each) => each.slug === slug));
      const project = this.pick([...this.teams.keys()]);
      const slug = this.pick(this.random() < 0.8 && unused.length > 0 ? unused : RESOURCES);
      const order = await this.site.order({ project, name: slug });
      order.resource.slug = slug;
      this.orders.push(order);
      this.resources.push(order.resource);
      return `${slug} in ${project.slug}`;
    },
    resize: () => this.#change('update_limits', { limits: { cpu: 200 + this.lines.length } }),
    terminate: () => this.#change('terminate'),
    pause: () => {
      const resource = this.live.find(({ paused }) => paused) ?? this.pick(this.live);
      return resource && `${resource.backend_id} ${(resource.paused = !resource.paused)}`;
    },
    join: () => this.#join(this.pick([...this.teams.keys()]), this.pick(MEMBERS)),
    leave: () => {
      const [project, team] = this.pick([...this.teams]);
      const login = this.pick([...team]);
      if (!team.delete(login)) return;
      this.site.leave(login, project);
      return `${login} from ${project.slug}`;
    },
  };

  /** What people do on the cluster, while it is in step with A. */
  onCluster = {
    lookAlike: async () => {
      const { pick } = this;
      const tree = await this.cluster.accounts();
      const account = pick(this.live)?.backend_id;
      if (!account) return;
      const model = pick([account, account, tree[account].parent]);
      const [name, parent] = [pick(LOOK_ALIKES)(model), pick([tree[model].parent, 'root'])];
      // The agent would rightly take that for a project's account.
      if (PROJECTS.includes(name.slice(2))) return;
      const logins = [...new Set([pick(LOCALS), pick(LOCALS)])];
      const isAdded = await this.own.addAccount(name, parent, logins, pick([undefined, 'gpu']));
      return isAdded && `${name} under ${parent} with ${logins}`;
    },
    submit: async () => {
      const { resource, login } = this.#pickMember();
      // Slurm keeps a login in lower case, and then knows no such Unix user.
      if (!login || login !== login.toLowerCase()) return;
      this.jobs.push({ resource, login, id: await this.own.submit(login, resource.backend_id) });
      return `${login} in ${resource.backend_id}`;
    },
    tune: async () => {
      const { resource, login: member } = this.#pickMember();
      if (!resource) return;
      const login = this.pick([member, undefined]);
      const [field, value] = this.pick(Object.entries(TUNINGS[login ? 'user' : 'account']));
      const { backend_id: account } = resource;
      const object = login ? ['user', login, `account=${account}`] : ['account', account];
      // Newer releases call it a failure if the value is set already.
      await this.cluster.run('sacctmgr', ['-i', 'modify', ...object, 'set', `${field}=${value}`]);
      this.tunings.push({ resource, login, field, value });
      return `${object.join(' ')} ${field}=${value}`;
    },
  };

  async act(acts, name = this.pick(Object.keys(acts))) {
    const line = await acts[name]();
    if (line) this.lines.push(`${name} ${line}`);
  }

  /** Forgets what should have ended with its resource or its member. */
  forgetEnded() {
    const lasts = ({ resource, login }) =>
      resource.state === 'OK' && (!login || this.teams.get(resource.project).has(login));
    this.jobs = this.jobs.filter(lasts);
    this.tunings = this.tunings.filter(lasts);
  }

  #join(project, login) {
    if (this.teams.get(project).has(login)) return;
    this.teams.get(project).add(login);
    this.site.join(login, project);
    return `${login} to ${project.slug}`;
  }

  async #change(action, body) {
    const resource = this.pick(this.live);
    if (!resource) return;
    this.orders.push(await this.site.waldur.change(resource, action, body));
    return resource.backend_id;
  }

  #pickMember() {
    const resource = this.pick(this.live.filter(({ paused }) => !paused));
    return { resource, login: resource && this.pick([...this.teams.get(resource.project)]) };
  }
}

/** The agent's own accounts must not suffer from each other either. */
async function expectInStep(story, told) {
  const { own, site, orders, resources, live, teams } = story;
  const isRightlyRefused = ({ error_message }) => /name .* is taken/.test(error_message);
  const unfinished = orders.filter((order) => order.state !== 'done' && !isRightlyRefused(order));
  expect(
    unfinished.map(({ type, state, resource }) => `${type} ${resource.slug} ${state}`),
    told,
  ).toEqual([]);
  const erred = resources.filter(({ state, backend_id }) => state === 'Erred' && backend_id);
  expect(
    erred.map(({ backend_id }) => backend_id),
    told,
  ).toEqual([]);

  const rows = await own.associations();
  const rowOf = (account, login = '') =>
    rows.find(({ Account, User }) => Account === account && User === login.toLowerCase());
  const usersOf = (account) =>
    rows.flatMap(({ Account, User }) => (Account === account && User) || []).sort();
  for (const { backend_id: account, project, limits } of live)
    expect([account, rowOf(account)?.GrpTRESMins, usersOf(account)], told).toEqual([
      account,
      `cpu=${limits.cpu * 60}`,
      [...teams.get(project)].map((login) => login.toLowerCase()).sort(),
    ]);

  const isInUse = (account) => own.has(account) || live.some((each) => each.backend_id === account);
  for (const { state, backend_id: account } of resources)
    if (state === 'Terminated' && account && !isInUse(account))
      expect([account, Boolean(rowOf(account)), usersOf(account)], told).toEqual([
        account,
        site.settings.soft_delete,
        [],
      ]);

  for (const { resource, login, field, value } of story.tunings)
    if (field !== 'QOS' || !resource.paused)
      expect(rowOf(resource.backend_id, login), told).toMatchObject({ [field]: value });
  const jobs = (await own.jobs()).flatMap(([account, id]) => (own.has(account) ? [] : id));
  expect(jobs.sort(), told).toEqual(story.jobs.map(({ id }) => id).sort());
}

test.each(SEEDS)('all that is not ours stays as it is, with the seed %i', async (seed) => {
  const { cluster } = shared;
  const chance = seededChance(seed);
  const { pick } = chance;
  const settings = {
    default_account: 'lobby',
    root_account: 'waldur',
    default_account_policy: ['none', 'common', 'individual'][seed % 3],
    cluster_name: pick(['', cluster.name]),
    default_partition: pick(['', '', 'main']),
    qos_paused: pick(['', 'paused']),
    soft_delete: pick([false, false, false, true]),
    enable_user_homedir_account_creation: false,
  };
  const cpu = { measured_unit: 'hours', label: 'CPU', accounting_type: 'limit', unit_factor: 60 };
  const site = await startSite(cluster, { settings, components: { cpu } });
  const own = new OwnUse(cluster, settings.default_account_policy === 'individual' ? MEMBERS : []);
  const story = new Story(site, own, chance);
  await story.begin();

  async function letAgentWork() {
    const before = await own.snapshot();
    site.forgetTraffic();
    await site.once('order_process');
    const unsynced = await site.once('membership_sync');
    story.forgetEnded();
    const trouble = site.logs.filter(({ level }) => level !== 'info');
    const told = [
      JSON.stringify(settings),
      ...story.lines,
      ...trouble.map(({ event, reason }) => `${event}: ${reason}`),
      '',
    ].join('\n');
    expect(await own.snapshot(), told).toEqual(before);
    await expectInStep(story, told);
    expect(unsynced, told).toEqual([]);
    story.lines.push('the agent works');
  }

  await letAgentWork();
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of Object.keys(story.onCluster)) await story.act(story.onCluster, name);
    await story.act(story.onA, 'order');
    for (let count = 1; count < ACTS_IN_ROUND; count++) await story.act(story.onA);
    await letAgentWork();
  }
  // Whatever has not ended by chance ends now, in two halves so that each has bystanders.
  for (const staying of [Math.ceil(story.live.length / 2), 0]) {
    while (story.live.length > staying) await story.act(story.onA, 'terminate');
    await letAgentWork();
  }
  expect(story.resources.filter(({ state }) => state === 'Terminated').length).toBeGreaterThan(4);
});
