import { type ChildProcess, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LOOPBACK } from '../server/loopback.js';
import { reservePorts, type ReservedPorts } from '../server/reserved-ports.js';
import { STOMP_PATH } from './broker.js';

/** Debian's script itself. The one on the PATH switches to the system's `rabbitmq` user. */
const SERVER_SCRIPT = '/usr/lib/rabbitmq/bin/rabbitmq-server';
const START_TIMEOUT_MS = 100_000;
const PORT_NAMES = ['epmd', 'distribution', 'stomp', 'webStomp', 'management'] as const;

type Reservation = ReservedPorts<(typeof PORT_NAMES)[number]>;

export const RABBITMQ_INSTALL_COMMAND = 'apt-get install rabbitmq-server';
export const ADMIN = 'sandbox';

export const isRabbitMqInstalled = () => existsSync(SERVER_SCRIPT);

/**
 * Runs a command in a process group of its own, which ends when the command does or when its
 * standard input closes. The latter also happens if this process is killed, so nothing is orphaned.
 */
function spawnTethered(command: string[], cwd: string, env: NodeJS.ProcessEnv): ChildProcess {
  const tether = 'exec 3<&0; (read -r _ <&3; kill -KILL 0) & "$@" >>output.log 2>&1; kill -KILL 0';
  const stdio = ['pipe', 'ignore', 'ignore'] as const;
  return spawn('sh', ['-c', tether, 'sh', ...command], {
    cwd,
    env,
    detached: true,
    stdio: [...stdio],
  });
}

const isAlive = (child: ChildProcess | undefined): child is ChildProcess =>
  child?.exitCode === null && child.signalCode === null;

async function untether(child: ChildProcess | undefined): Promise<void> {
  if (!isAlive(child)) return;
  child.stdin?.end();
  await once(child, 'exit');
}

/** A private RabbitMQ on loopback. It takes seconds to start, so sandboxes can share one. */
export class RabbitMqNode {
  readonly #directory: string;
  readonly #reservation: Reservation;
  readonly #password = randomUUID();
  #epmd: ChildProcess | undefined;
  #server: ChildProcess | undefined;

  constructor(directory: string, reservation: Reservation) {
    this.#directory = directory;
    this.#reservation = reservation;
  }

  get ports(): Reservation['ports'] {
    return this.#reservation.ports;
  }

  get isRunning(): boolean {
    return isAlive(this.#server);
  }

  /** Calls the management API. A 404 gives undefined; any other failure is thrown. */
  async manage(method: string, resource: string, body?: object): Promise<unknown> {
    const response = await fetch(`http://${LOOPBACK}:${this.ports.management}/api/${resource}`, {
      method,
      headers: {
        Authorization: `Basic ${btoa(`${ADMIN}:${this.#password}`)}`,
        'Content-Type': 'application/json',
      },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(30_000),
    });
    const text = await response.text();
    if (response.status === 404) return undefined;
    if (!response.ok) throw new Error(`RabbitMQ refused ${method} ${resource}: ${text}`);
    return text === '' ? null : JSON.parse(text);
  }

  async start(): Promise<void> {
    if (this.isRunning) return;
    await this.#writeConfig();
    const env = this.#environment();
    const epmd = ['epmd', '-address', LOOPBACK, '-port', String(this.ports.epmd)];
    this.#epmd ??= spawnTethered(epmd, this.#directory, env);
    this.#server = spawnTethered([SERVER_SCRIPT], this.#directory, env);

    const deadline = Date.now() + START_TIMEOUT_MS;
    while (!(await this.#isReady())) {
      if (!isAlive(this.#server) || Date.now() > deadline) {
        const output = await readFile(this.#file('output.log'), 'utf8');
        throw new Error(`RabbitMQ did not start:\n${output.slice(-2000)}`);
      }
      await sleep(100);
    }
  }

  /** An orderly shutdown, after which `start` finds everything as it was. */
  async stop(): Promise<void> {
    if (!isAlive(this.#server)) return;
    const exited = once(this.#server, 'exit');
    process.kill(Number(await readFile(this.#file('pid'), 'utf8')), 'SIGTERM');
    await exited;
  }

  async close(): Promise<void> {
    await Promise.all([untether(this.#server), untether(this.#epmd)]);
    await this.#reservation.release();
    await rm(this.#directory, { recursive: true, force: true, maxRetries: 5 });
  }

  async #isReady(): Promise<boolean> {
    try {
      const probe = await fetch(`http://${LOOPBACK}:${this.ports.webStomp}${STOMP_PATH}`);
      await probe.arrayBuffer();
      return probe.status === 426 && (await this.manage('GET', 'overview')) !== undefined;
    } catch {
      return false;
    }
  }

  #file(name: string): string {
    return path.join(this.#directory, name);
  }

  async #writeConfig(): Promise<void> {
    const settings = {
      'listeners.tcp': 'none',
      'stomp.listeners.tcp.1': `${LOOPBACK}:${this.ports.stomp}`,
      'web_stomp.tcp.ip': LOOPBACK,
      'web_stomp.tcp.port': this.ports.webStomp,
      'web_stomp.ws_path': STOMP_PATH,
      'management.tcp.ip': LOOPBACK,
      'management.tcp.port': this.ports.management,
      // The list of consumers is only as fresh as the finest samples, five seconds by default.
      'management.sample_retention_policies.global.minute': 1,
      'management.sample_retention_policies.basic.minute': 1,
      'management.sample_retention_policies.detailed.10': 1,
      default_user: ADMIN,
      default_pass: this.#password,
    };
    const lines = Object.entries(settings).map(([name, value]) => `${name} = ${value}\n`);
    await writeFile(this.#file('rabbitmq.conf'), lines.join(''));
    await writeFile(
      this.#file('plugins'),
      '[rabbitmq_management,rabbitmq_stomp,rabbitmq_web_stomp].',
    );
    await writeFile(this.#file('env.conf'), '');
  }

  #environment(): NodeJS.ProcessEnv {
    return {
      PATH: process.env.PATH,
      LANG: 'C.UTF-8',
      HOME: this.#directory,
      ERL_EPMD_PORT: String(this.ports.epmd),
      ERL_EPMD_ADDRESS: LOOPBACK,
      RABBITMQ_NODENAME: `sandbox${this.ports.distribution}@localhost`,
      RABBITMQ_DIST_PORT: String(this.ports.distribution),
      RABBITMQ_CONFIG_FILE: this.#file('rabbitmq.conf'),
      RABBITMQ_CONF_ENV_FILE: this.#file('env.conf'),
      RABBITMQ_ENABLED_PLUGINS_FILE: this.#file('plugins'),
      RABBITMQ_MNESIA_BASE: this.#file('data'),
      RABBITMQ_LOG_BASE: this.#file('log'),
      RABBITMQ_PID_FILE: this.#file('pid'),
      RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS:
        '-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}',
    };
  }
}

export async function startRabbitMq(): Promise<RabbitMqNode> {
  if (!isRabbitMqInstalled()) {
    throw new Error(`RabbitMQ is not installed. Install it with: ${RABBITMQ_INSTALL_COMMAND}`);
  }
  const directory = await mkdtemp(path.join(tmpdir(), 'waldur-sandbox-'));
  const node = new RabbitMqNode(directory, await reservePorts(PORT_NAMES));
  try {
    await node.start();
  } catch (error) {
    await node.close();
    throw error;
  }
  return node;
}
