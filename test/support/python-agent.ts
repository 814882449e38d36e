import { execFile, spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';

/**
 * The releases under test, and what else each is installed with. The generated client decides which
 * replies parse, so a new one must not arrive unasked.
 */
const PINS = {
  '1.0.7': ['waldur-api-client==8.1.2'],
  '1.0.8rc12': ['waldur-api-client==8.1.3rc23.dev20261010084617', 'packaging==25.0'],
};

export const PYTHON_RELEASES = Object.keys(PINS);
const STABLE_RELEASE = PYTHON_RELEASES[0];
export const CANDIDATE_RELEASE = PYTHON_RELEASES[1];

const requirementsOf = (release, backend) => [
  `waldur-site-agent==${release}`,
  `waldur-site-agent-${backend}==${release}`,
  `waldur-site-agent-basic-username-management==${release}`,
  ...PINS[release],
];

const CYCLE_START = /^Number of offerings to process/;
const CYCLE_END = /^Cycle ended$/;

const SCRIPTS = path.resolve(import.meta.dirname, '../interop/python');

const ENVIRONMENT = {
  PATH: process.env.PATH,
  PYTHONPATH: SCRIPTS,
  PYTHONDONTWRITEBYTECODE: '1',
  PYTHONUNBUFFERED: '1',
  WALDUR_SITE_AGENT_HEARTBEAT_PATH: 'heartbeat',
  WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES: '0',
  WALDUR_SITE_AGENT_REPORT_PERIOD_MINUTES: '0',
  WALDUR_SITE_AGENT_MEMBERSHIP_SYNC_PERIOD_MINUTES: '0',
};

const execute = promisify(execFile);

/** Installs from PyPI unless that is cached, and returns the agent's executable. */
async function installPythonAgent(release, backend = 'waldur') {
  const userCache = process.env.XDG_CACHE_HOME || path.join(homedir(), '.cache');
  const cache = path.join(userCache, 'waldur-site-agent');
  const suffix = backend === 'waldur' ? '' : `-${backend}`;
  const installed = path.join(cache, `python-agent-${release}${suffix}`);
  const executable = path.join(installed, 'bin/waldur_site_agent');
  if (existsSync(executable)) return executable;

  // A virtual environment cannot be moved, so it gets its name by a link, once it is complete.
  mkdirSync(cache, { recursive: true });
  const venv = mkdtempSync(`${installed}-`);
  try {
    await execute('python3', ['-m', 'venv', venv]);
    const pip = path.join(venv, 'bin/pip');
    await execute(pip, ['install', '--quiet', '--compile', ...requirementsOf(release, backend)]);
    if (!existsSync(executable)) rmSync(installed, { force: true });
    symlinkSync(venv, installed);
  } catch (error) {
    rmSync(venv, { recursive: true, force: true });
    // Another process may have finished first.
    if (!existsSync(executable)) throw error;
  }
  return executable;
}

/** Starts the agent. Its first cycle begins unasked; the caller must stop it. */
export async function startPythonAgent(mode, configFile, release = STABLE_RELEASE) {
  return new PythonAgent(await installPythonAgent(release), mode, path.resolve(configFile));
}

/** The same with the Slurm plugin. `env` says where its cluster is. */
export async function startPythonSlurmAgent(mode, configFile, env) {
  const executable = await installPythonAgent(STABLE_RELEASE, 'slurm');
  return new PythonAgent(executable, mode, path.resolve(configFile), env);
}

/** Runs a script of test/interop/python beside a release. JSON goes in, and its last line is JSON. */
export async function askPython(release, script, question) {
  const python = path.join(path.dirname(await installPythonAgent(release)), 'python');
  const cwd = mkdtempSync(path.join(tmpdir(), 'python-agent-'));
  try {
    const options = { cwd, env: ENVIRONMENT, maxBuffer: Infinity };
    const running = execute(python, [path.join(SCRIPTS, script)], options);
    running.child.stdin.end(JSON.stringify(question));
    return JSON.parse((await running).stdout.trim().split('\n').at(-1));
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

/** Emits `cycleStart` and `cycleEnd`, and rests after each cycle until it is asked for another. */
class PythonAgent extends EventEmitter {
  /** Its JSON lines, with `event` and `level`. Any other output counts as an error. */
  logs = [];
  #child;
  #cycle;

  constructor(executable, mode, configFile, env) {
    super();
    const cwd = mkdtempSync(path.join(tmpdir(), 'python-agent-'));
    this.#child = spawn(executable, ['-m', mode, '-c', configFile], {
      cwd,
      env: { ...ENVIRONMENT, ...env },
    });
    this.pid = this.#child.pid;
    this.exited = once(this.#child, 'close').finally(() => rmSync(cwd, { recursive: true }));
    for (const input of [this.#child.stdout, this.#child.stderr])
      createInterface({ input }).on('line', (line) => this.#hear(parseLog(line)));
    this.#cycle = once(this, 'cycleEnd');
  }

  /** Waits until the latest cycle has ended, and rejects if the agent exits before that. */
  async cycleEnded() {
    const isOver = await Promise.race([
      this.#cycle.then(() => true),
      this.exited.then(() => false),
    ]);
    if (isOver) return;
    const lastWords = this.logs.slice(-10).map(({ event }) => event);
    throw new Error(['The Python agent exited in mid-cycle:', ...lastWords].join('\n'));
  }

  /** Starts another cycle as soon as the latest has ended, and waits for its end. */
  async nextCycle() {
    await this.cycleEnded();
    this.#cycle = once(this, 'cycleEnd');
    this.#child.stdin.write('\n');
    await this.cycleEnded();
  }

  async stop(signal = 'SIGTERM') {
    this.#child.kill(signal);
    await this.exited;
  }

  #hear(entry) {
    this.logs.push(entry);
    if (CYCLE_START.test(entry.event)) this.emit('cycleStart');
    if (CYCLE_END.test(entry.event)) this.emit('cycleEnd');
  }
}

function parseLog(line) {
  try {
    return JSON.parse(line);
  } catch {
    return { event: line, level: 'error' };
  }
}
