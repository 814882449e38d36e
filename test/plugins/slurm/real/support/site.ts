import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { createRuntime } from '../../../../../src/agent/runtime.js';
import { releaseLeases } from '../../../../../src/agent/standby.js';
import { startAgent } from '../../../../../src/agent/start.js';
import { auditFederation } from '../../../../../src/cli/commands/status.js';
import { parseConfig } from '../../../../../src/config/load.js';
import { approvalOf } from '../../../../../src/report/plan.js';
import { systemClock } from '../../../../../src/runtime/clock.js';
import { launch, scratchFolder } from '../../../../support/processes.js';
import { linesOf } from '../../../../support/reports.js';
import { serveSandbox } from '../../../../support/served.js';
import { SlurmOffering } from './offering.js';

/**
 * A sandbox Waldur on loopback with a Slurm offering, for the length of one test. It takes the
 * options of `SlurmOffering` and of the sandbox. `now` is the date at which the sandbox and the
 * passes in this process begin; the cluster and a spawned agent keep the real one.
 */
export async function startSite(cluster, { now, offering, ...options } = {}) {
  let offset = now === undefined ? 0 : new Date(now).getTime() - Date.now();
  const clock = { ...systemClock, now: () => Date.now() + offset, skip: (ms) => (offset += ms) };
  const sandbox = await serveSandbox({ clock, approve: 'manual', ...options });
  for (const [name, value] of Object.entries(cluster.env)) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
  return new Site(cluster, sandbox, clock, { ...options, offering });
}

class Site extends SlurmOffering {
  /** What the passes in this process have logged. */
  logs = [];
  /** The environment that those passes read the config with. */
  environment = {};

  constructor(cluster, sandbox, clock, options) {
    super(cluster, sandbox[options.side ?? 'source'], options);
    Object.assign(this, { sandbox, clock });
  }

  /** A fresh agent in this process, with no work queued. */
  async boot(options) {
    const { clock, environment } = this;
    const config = await parseConfig(JSON.stringify(this.config), 'config.yaml', { environment });
    return createRuntime(config, {
      purpose: 'test',
      clock,
      writeLog: (line) => this.logs.push(JSON.parse(line)),
      transport: (request) => this.waldur.serve(request),
      ...options,
    });
  }

  /**
   * One pass of a fresh agent in this process. Returns the keys that it could not handle.
   * `waldur.intercept` and `waldur.requests` see its requests.
   */
  async once(mode = 'order_process', options = {}) {
    const runtime = await this.boot({ ...options, once: true });
    startAgent(runtime, mode);
    return runtime.queue.drained().finally(() => releaseLeases(runtime));
  }

  /** Runs a command's work as its preview does, and then makes those changes. */
  async command(start) {
    const planning = await this.boot({ once: true, dryRun: true });
    start(planning);
    await planning.queue.drained();
    const approved = approvalOf(planning.plan.of(this.offering.name));
    const runtime = await this.boot({ once: true, approved });
    start(runtime);
    return runtime.queue.drained();
  }

  /** What `status` would print, apart from its ticks. */
  async status() {
    const runtime = await this.boot({ once: true, dryRun: true, writeLog: () => undefined });
    return linesOf(await auditFederation(runtime));
  }

  /** Orders a resource, and lets the agent make its account. */
  async provision(details) {
    const order = await this.order(details);
    await this.once();
    if (order.state !== 'done') {
      const trouble = this.logs.filter(({ level }) => level !== 'info');
      throw new Error(`The order is ${order.state}: ${JSON.stringify(trouble, null, 2)}`);
    }
    this.forgetTraffic();
    return order.resource;
  }

  /** Writes the config as it is now, and returns the file. */
  configFile() {
    const file = path.join(scratchFolder(), 'config.yaml');
    writeFileSync(file, JSON.stringify(this.config));
    return file;
  }

  /** Starts a built executable with the config. Await `exited` for its code and output. */
  launch(args, { name = 'waldur-site-agent', env } = {}) {
    return launch(name, [...args, '-c', this.configFile()], { env });
  }

  forgetTraffic() {
    this.waldur.requests.length = this.logs.length = 0;
    this.tools.forgetCalls();
  }

  logged(pattern) {
    return this.logs.filter(({ event, reason = '' }) => pattern.test(`${event}: ${reason}`));
  }
}
