import { expect } from 'vitest';

/** Slurm's database tells accounts apart by this many characters. */
const KEY_LENGTH = 42;

const ASSOCIATION_FIELDS = [
  ...['Account', 'User', 'Partition', 'ID', 'ParentName', 'Share', 'QOS', 'DefaultQOS'],
  ...['GrpTRESMins', 'GrpJobs', 'GrpSubmitJobs', 'MaxTRESMins', 'MaxJobs', 'MaxWall'],
];

/** What a site's staff keep on the cluster for themselves, and which no agent may change. */
export class OwnUse {
  #cluster;
  #accounts = new Set(['root', 'waldur', 'lobby']);
  #users = new Set(['root']);
  #handedOver;

  /** The site has asked the agent to choose the default accounts of the logins in `handedOver`. */
  constructor(cluster, handedOver) {
    this.#cluster = cluster;
    this.#handedOver = handedOver;
  }

  /** `waldur` is for the agent's tree. `lobby` is a default account, in which `regular` is already. */
  async begin(regular) {
    await this.#sacctmgr('add qos standard,long MaxWall=600 Priority=5');
    await this.#sacctmgr('add qos paused GrpSubmitJobs=0 Flags=DenyOnLimit');
    await this.#sacctmgr('add account waldur QOS=standard,long DefaultQOS=standard GrpJobs=900');
    await this.#sacctmgr('add account lobby MaxJobs=2');
    await this.#addUser(regular, 'lobby');
    this.regular = regular;
  }

  has(account) {
    return this.#accounts.has(account);
  }

  /** With limits, users, a coordinator and a job. False if Slurm could not hold one of that name. */
  async addAccount(name, parent, logins, partition) {
    const key = (account) => account.slice(0, KEY_LENGTH);
    const known = await this.#sacctmgr('show account format=account');
    if (known.some(([account]) => key(account) === key(name))) return false;
    await this.#sacctmgr(`add account ${name} parent=${parent} GrpTRESMins=cpu=777 Share=7`);
    this.#accounts.add(name);
    for (const login of logins) await this.#addUser(login, name, partition);
    await this.#sacctmgr(`add coordinator account=${name} names=${logins[0]}`);
    await this.submit(logins[0], name, partition);
    return true;
  }

  /** A job that waits until somebody cancels it. slurmctld may not have heard of its user yet. */
  async submit(login, account, partition = 'main') {
    let job;
    const args = ['-A', account, '-p', partition, '--hold'];
    await expect.poll(async () => (job = await this.#cluster.sbatch(login, args)).stderr).toBe('');
    return job.id;
  }

  /** Each association's own values, as an object with the keys of ASSOCIATION_FIELDS. */
  async associations() {
    const rows = await this.#sacctmgr(`show assoc WOPLimits format=${ASSOCIATION_FIELDS}`);
    return rows.map((row) =>
      Object.fromEntries(ASSOCIATION_FIELDS.map((field, index) => [field, row[index]])),
    );
  }

  /** Each as `[account, id, user, state]`. */
  async jobs() {
    const { stdout } = await this.#cluster.run('squeue', ['-ho', '%a %i %u %T']);
    return stdout.match(/.+/g)?.map((line) => line.split(' ')) ?? [];
  }

  async snapshot() {
    const [associations, jobs, accounts, users, qos] = await Promise.all([
      this.associations(),
      this.jobs(),
      this.#sacctmgr('show account WithCoord format=Account,Description,Organization,Coordinators'),
      this.#sacctmgr('show user format=User,DefaultAccount,AdminLevel'),
      this.#sacctmgr('show qos'),
    ]);
    // Members join the default account too.
    const isOwn = ({ Account, User }) =>
      this.#accounts.has(Account) && (Account !== 'lobby' || ['', this.regular].includes(User));
    const lines = (rows) => rows.map((row) => Object.values(row).join('|')).sort();
    return {
      associations: lines(associations.filter(isOwn)),
      jobs: lines(jobs.filter(([account]) => this.#accounts.has(account))),
      accounts: lines(accounts.filter(([account]) => this.#accounts.has(account))),
      users: lines(
        users
          .filter(([user]) => this.#users.has(user))
          .map((row) => (this.#handedOver.includes(row[0]) ? row.with(1, Boolean(row[1])) : row)),
      ),
      qos: lines(qos),
    };
  }

  async #addUser(login, account, partition) {
    this.#cluster.addUnixUsers(login);
    const where = `account=${account}${partition ? ` partition=${partition}` : ''}`;
    // Whoever the agent brought has a default account of its making, until the site takes them on.
    const first = this.#users.has(login) ? '' : ` DefaultAccount=${account}`;
    await this.#sacctmgr(`add user ${login} ${where} MaxTRESMins=cpu=333${first}`);
    if (first)
      await this.#cluster.run('sacctmgr', `-i modify user ${login} set${first}`.split(' '));
    this.#users.add(login);
  }

  #sacctmgr(line) {
    return this.#cluster.sacctmgr(...line.split(' '));
  }
}
