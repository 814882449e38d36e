import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, mkdirSync, openSync } from 'node:fs';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { spawnProgram } from '../../../../support/programs.js';
import { databaseOptions, PORTS, slurmConf, slurmdbdConf } from './configs.js';
import { openEnclosure, PATH, SLURM_ROOT } from './enclosure.js';
import { jobWriter } from './job-rows.js';
import { CLIENTS, makeWrappers } from './wrappers.js';

const PACKAGES =
  'slurmdbd slurmctld slurmd slurm-client munge mariadb-server libnss-wrapper iproute2';
const PATIENCE_MS = 120_000;

/** slurmctld sends a short job's record again within five seconds, and shows no sign of that. */
const RESEND_MS = 6000;

const QUEUE = `#!/bin/sh
case "$*" in *' add '* | *' modify '* | *' remove '*) exec flock "$0" "$@" ;; esac
exec "$@"
`;

/** Why a cluster cannot be started on this machine, if it cannot. */
export function clusterObstacle() {
  const absent = (root) => (tool) =>
    !PATH.split(':').some((folder) => existsSync(`${root}${folder}/${tool}`));
  const missing = [
    ...['slurmdbd', 'slurmctld', 'slurmd', ...CLIENTS].filter(absent(SLURM_ROOT)),
    ...['munged', 'mariadbd', 'mariadb', 'unshare', 'nsenter', 'setpriv', 'ip'].filter(absent('')),
    ...(existsSync('/usr/share/doc/libnss-wrapper') ? [] : ['libnss-wrapper']),
  ];
  if (missing.length) return `it lacks ${missing.join(', ')}. On Debian, install ${PACKAGES}`;
  if (process.getuid() !== 0) return 'only root can start one';
}

const rowsOf = (text, separator) =>
  text
    .split('\n')
    .slice(0, -1)
    .map((line) => line.split(separator));

function outputOf({ code, stdout, stderr, child }) {
  if (code === 0) return stdout;
  throw new Error(`${child.spawnargs.join(' ')} exited with ${code}: ${stdout}${stderr}`);
}

/**
 * Starts a private Slurm cluster on loopback. The caller must `stop()` it.
 *
 * - `jobs` starts the `nodes`, by default one, so that they run real jobs.
 * - `users` are Unix users, which only this cluster knows.
 * - `privateData` is Slurm's PrivateData, and `partitions` begins with the default one.
 * - `queuesWrites` makes sacctmgr's writes take turns. Slurm 22.05 can lose one of two that overlap,
 *   and still exit with 0.
 * - `delaysAcks` leaves Slurm's commands as slow as they are at a site, for measurements.
 * - `conf` and `dbdConf` replace or add keys in slurm.conf and slurmdbd.conf.
 */
export async function startCluster(options = {}) {
  const obstacle = clusterObstacle();
  if (obstacle) throw new Error(`This machine cannot run a Slurm cluster: ${obstacle}.`);
  const cluster = new Cluster(await openEnclosure(options), options);
  try {
    await cluster.start();
  } catch (error) {
    await cluster.stop();
    throw error;
  }
  return cluster;
}

/** It also has the members of one set of `wrappers()`: `binPath`, `calls()` and the others. */
class Cluster {
  #enclosure;
  #options;
  #daemons = new Map();
  #lastSubmission = 0;

  constructor(enclosure, options) {
    this.#enclosure = enclosure;
    this.#options = { name: 'test', partitions: ['main'], users: [], nodes: ['n1'], ...options };
    this.name = this.#options.name;
    this.folder = enclosure.folder;
    /** The folder in which the Unix users' homes belong. None of them is made here. */
    this.homes = enclosure.homes;
    /** What a program needs to find the cluster and its Unix users. */
    this.env = { SLURM_CONF: this.#file('slurm.conf'), ...enclosure.usersEnv };
    this.insertJobs = jobWriter({ sql: this.sql, name: this.name, uids: enclosure.uids });
    Object.assign(this, this.wrappers());
  }

  async start() {
    const { folder } = this;
    const { service, daemon } = this.#enclosure;
    this.#options.users.forEach(this.#enclosure.addUser);
    const settings = { ...this.#options, folder };
    writeFileSync(this.#file('slurm.conf'), slurmConf(settings));
    writeFileSync(this.#file('slurmdbd.conf'), slurmdbdConf(settings), { mode: 0o600 });
    writeFileSync(this.#file('cgroup.conf'), SLURM_ROOT ? 'CgroupPlugin=disabled\n' : '');
    writeFileSync(this.#file('queue'), QUEUE, { mode: 0o755 });
    mkdirSync(this.#file('state'));

    outputOf(await this.#exec(['mungekey', '-c', '-k', `${folder}/munge.key`]));
    const munged = ['munged', '-F', '--force', `--socket=${folder}/munge.sock`];
    const files = ['key', 'pid', 'seed'].map((kind) => `--${kind}-file=${folder}/munge.${kind}`);
    await this.#launch('munged', [...service, ...munged, ...files], () =>
      existsSync(this.#file('munge.sock')),
    );

    const install = ['mariadb-install-db', ...databaseOptions(folder), '--skip-test-db'];
    outputOf(
      await this.#exec([...service, ...install, '--auth-root-authentication-method=normal']),
    );
    const mariadbd = ['mariadbd', ...databaseOptions(folder)];
    const address = [`--socket=${folder}/db.sock`, `--port=${PORTS.database}`];
    await this.#launch(
      'mariadbd',
      [...service, ...mariadbd, ...address, '--bind-address=127.0.0.1'],
      () => existsSync(this.#file('db.sock')),
    );

    await this.startDbd();
    await this.sacctmgr('add', 'cluster', this.name);
    await this.#launch('slurmctld', [...daemon, 'slurmctld', '-D'], async () => {
      return this.#enclosure.listensOn(PORTS.controller) && (await this.run('sinfo')).code === 0;
    });
    if (!this.#options.jobs) return;
    for (const node of this.#options.nodes)
      await this.#launch(`slurmd-${node}`, [...daemon, 'slurmd', '-D', '-N', node], async () => {
        return (await this.run('sinfo', ['-ho', '%t', '-n', node])).stdout.trim() === 'idle';
      });
  }

  stop = () => this.#enclosure.close();

  /** Another folder for `slurm_bin_path`, with its own log and hook. It may act as a Unix `user`. */
  wrappers = ({ user } = {}) => makeWrappers(this.folder, this.#clientPrefix(user));

  /** What goes before a tool's name in a hook, to run it on this cluster with another slurm.conf. */
  commandWith = (conf) => [...this.#enclosure.client, 'env', `SLURM_CONF=${conf}`].join(' ');

  /** Runs a tool, unlogged, and resolves to `{ code, stdout, stderr }` however it ends. */
  run = (tool, args = [], { user, env } = {}) =>
    this.#exec([...this.#clientPrefix(user), tool, ...args], { env });

  /** Resolves to the rows that it prints, each as a list of fields, and rejects if it fails. */
  sacctmgr = async (...args) =>
    rowsOf(outputOf(await this.run('sacctmgr', ['-inP', ...args])), '|');

  /** The tree by account name, as `{ parent, limits, qos, users }`. `limits` is GrpTRESMins as printed. */
  accounts = async () => {
    const format = 'format=account,user,parentname,grptresmins,qos';
    const rows = await this.sacctmgr('show', 'assoc', `cluster=${this.name}`, format);
    const tree = {};
    for (const [account, user, parent, limits, qos] of rows)
      if (!user) tree[account] = { parent, limits, qos, users: [] };
    for (const [account, user] of rows) if (user) tree[account].users.push(user);
    for (const { users } of Object.values(tree)) users.sort();
    return tree;
  };

  sql = async (text) => {
    const client = ['mariadb', '--no-defaults', `--socket=${this.folder}/db.sock`, '-NB', 'acct'];
    return rowsOf(outputOf(await this.#exec(client, { input: text })), '\t');
  };

  /** Add them before their associations: slurmctld looks a login up when it first hears of it. */
  addUnixUsers = (...logins) => logins.forEach(this.#enclosure.addUser);

  /** Resolves as `run` does, with the `id` of the job if it was accepted. */
  sbatch = async (user, args = []) => {
    const script = args.some((word) => word.startsWith('--wrap')) ? [] : ['--wrap=true'];
    const defaults = ['--parsable', '--time=1', '--output=/dev/null', '--chdir=/tmp', ...script];
    const result = await this.run('sbatch', [...defaults, ...args], { user });
    if (result.code === 0) this.#lastSubmission = Date.now();
    return Object.assign(result, { id: result.code === 0 ? result.stdout.trim() : undefined });
  };

  /** Waits until the accounting database shows the job in a state such as RUNNING or COMPLETED. */
  waitForJob = (id, state) =>
    this.#until(`job ${id} to be ${state}`, async () => {
      if (!id) throw new Error('There is no job to wait for: sbatch refused it.');
      const { stdout } = await this.run('sacct', ['-aXnP', '-j', String(id), '-o', 'State']);
      return stdout.startsWith(state);
    });

  startDbd = () =>
    this.#launch('slurmdbd', [...this.#enclosure.daemon, 'slurmdbd', '-D'], () =>
      this.#enclosure.listensOn(PORTS.dbd),
    );

  stopDbd = async () => {
    await this.#signalDbd('KILL');
    await this.#daemons.get('slurmdbd').exited;
    this.#daemons.delete('slurmdbd');
  };

  /** A frozen slurmdbd accepts connections and never answers. */
  freezeDbd = () => this.#signalDbd('STOP');

  thawDbd = () => this.#signalDbd('CONT');

  /** Until `unhook()`, the wrappers send slurmctld's clients to a port on which nothing listens. */
  silenceController = () => {
    const conf = this.#file('silent.conf');
    const silent = { ...this.#options.conf, SlurmctldPort: 1, MessageTimeout: 1 };
    writeFileSync(conf, slurmConf({ ...this.#options, folder: this.folder, conf: silent }));
    this.hook(`exec ${this.commandWith(conf)} $tool "$@"`);
  };

  /** Removes every job, account, user and QoS that was added. The Unix users stay. */
  reset = async () => {
    await (this.#daemons.has('slurmdbd') ? this.thawDbd() : this.startDbd());
    await this.#until('the jobs to end', async () => {
      const ids = outputOf(await this.run('squeue', ['-ho', '%A'])).match(/\d+/g);
      if (ids) await this.run('scancel', ids);
      return !ids;
    });
    await sleep(Math.max(0, this.#lastSubmission + RESEND_MS - Date.now()));
    await this.sql(`truncate ${this.name}_job_table; truncate ${this.name}_suspend_table`);
    for (const [kind, table, kept] of [
      ['user', 'user_table', 'root'],
      ['account', 'acct_table', 'root'],
      ['qos', 'qos_table', 'normal'],
    ]) {
      const names = await this.sql(`select name from ${table} where !deleted && name != '${kept}'`);
      if (names.length) await this.sacctmgr('remove', kind, `name=${names.join(',')}`);
    }
    this.unhook();
    this.forgetCalls();
  };

  #file(name) {
    return path.join(this.folder, name);
  }

  #clientPrefix(user) {
    const uid = this.#enclosure.uids.get(user);
    if (user && !uid) throw new Error(`Add the Unix user ${user} to the cluster first.`);
    const asUser = user ? ['setpriv', `--reuid=${uid}`, `--regid=${uid}`, '--clear-groups'] : [];
    const queue = this.#options.queuesWrites ? [this.#file('queue')] : [];
    return [
      ...queue,
      ...this.#enclosure.client,
      ...asUser,
      'env',
      `SLURM_CONF=${this.env.SLURM_CONF}`,
    ];
  }

  #exec([command, ...args], { env, input } = {}) {
    const program = spawnProgram(command, args, { env: { PATH, LD_PRELOAD: '', ...env } });
    program.child.stdin.on('error', () => undefined).end(input);
    return program.exited;
  }

  async #signalDbd(signal) {
    const pid = readFileSync(this.#file('slurmdbd.pid'), 'utf8').trim();
    outputOf(await this.#exec([...this.#enclosure.service, 'sh', '-c', `kill -${signal} ${pid}`]));
    // nsenter stops itself when its child is stopped, and would never notice that child's end.
    if (signal !== 'STOP') this.#daemons.get('slurmdbd').child.kill('SIGCONT');
  }

  async #launch(name, [command, ...args], isReady) {
    const logFile = this.#file(`${name}.log`);
    const log = openSync(logFile, 'a');
    const env = { PATH, SLURM_CONF: this.env.SLURM_CONF };
    const child = spawn(command, args, { env, stdio: ['ignore', log, log] });
    closeSync(log);
    this.#daemons.set(name, { child, exited: once(child, 'exit') });
    try {
      await this.#until(`${name} to start`, () => {
        if (child.exitCode !== null) throw new Error(`${name} exited with ${child.exitCode}.`);
        return isReady();
      });
    } catch (cause) {
      throw new Error(`${name} did not start:\n${readFileSync(logFile, 'utf8')}`, { cause });
    }
  }

  async #until(what, condition) {
    const deadline = Date.now() + PATIENCE_MS;
    while (!(await condition())) {
      if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
      await sleep(50);
    }
  }
}
