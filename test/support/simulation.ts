import { agentConfig } from '../../sandbox/agent-config.js';
import { createWorld } from '../../sandbox/index.js';
import { Daemon } from '../../src/agent/daemon.js';
import { createRuntime } from '../../src/agent/runtime.js';
import { releaseLeases } from '../../src/agent/standby.js';
import { startAgent } from '../../src/agent/start.js';
import { parseConfig } from '../../src/config/load.js';
import { approvalOf } from '../../src/report/plan.js';
import { hang } from './faults.js';
import { giveRecords } from './records.js';
import { SimulatedEvents } from './simulated-events.js';
import { addOffering, SimulatedSite } from './simulated-site.js';
import { TextResponse } from './text-response.js';
import { seededRandom, VirtualClock } from './virtual-clock.js';

export { dashed } from '../../sandbox/index.js';
export { HOUR, MINUTE, SECOND } from '../../src/runtime/clock.js';

const SOURCES = { parseConfig, createRuntime, startAgent };

/** Renewals would take most of the time of tests that span weeks, so a test asks for the lease. */
const LEASE = process.env.SIMULATE_LEASE === '1';

export const hasEnded = ({ state }) => ['done', 'erred', 'canceled', 'rejected'].includes(state);

/** The whole agent between two sandbox Waldurs, in one process and in virtual time. */
export class Simulation {
  logs = [];
  environment = {};
  /** As by `--offering`. */
  selected;
  /** As by `--shard`. */
  shard;
  #supervised;
  #agents = [];
  #saved;
  #release;
  #lease;

  /** `release` stands in for the sources, so that the benchmark can run the build. */
  constructor({ seed = 1, now, release = SOURCES, lease = LEASE, ...options } = {}) {
    this.#lease = lease;
    this.#release = release;
    this.clock = new VirtualClock(now, seed);
    const random = seededRandom(seed ^ 0x5bd1e995);
    const word = () =>
      Math.floor(random() * 2 ** 32)
        .toString(16)
        .padStart(8, '0');
    const newUuid = () => word() + word() + word() + word();
    const newResponse = (json, init) => new TextResponse(json, init);
    const world = createWorld({ ...options, clock: this.clock, newUuid, newResponse });
    this.a = new SimulatedSite(world.source, 'a.test');
    this.b = new SimulatedSite(world.target, 'b.test');
    this.events = new SimulatedEvents(this.clock, [this.a, this.b]);
    this.config = agentConfig(this.a.info, this.b.info, false, options.offering);
    [this.offering] = this.config.offerings;
    this.settings = this.offering.backend_settings;
    giveRecords(this);
  }

  /** Runs a command's work as its preview does, and then makes those changes that `pick` takes. */
  async command(start, pick = () => true) {
    const { runtime: planning } = await this.boot({ once: true, dryRun: true });
    start(planning);
    const unhandled = await this.clock.finish(planning.queue.drained());
    const shown = this.config.offerings.flatMap(({ name }) => planning.plan.of(name)).filter(pick);
    const approved = approvalOf(shown);
    const { runtime } = await this.boot({ once: true, approved });
    start(runtime);
    await this.clock.finish(runtime.queue.drained());
    return { shown, made: approved.performed.size, unhandled };
  }

  /** A process with no work queued. After `crash()` its timers and requests lead nowhere. */
  async boot(options) {
    return this.#spawn(await this.#parseConfig(options), options);
  }

  #parseConfig({ dryRun } = {}) {
    // A dry run takes no lease, and its reports would note that it is off.
    const isOff = !this.#lease && !dryRun && this.#release === SOURCES;
    const config = { ...(isOff && { order_lease: false }), ...this.config };
    return this.#release.parseConfig(JSON.stringify(config), 'config.yaml', {
      environment: this.environment,
      offerings: this.selected,
      shard: this.shard,
      fetch: { transport: (request) => this.a.serve(request) },
    });
  }

  /** After `freeze(ms)`, its timers, replies and events wait that long, as under SIGSTOP. */
  #newProcess() {
    const { clock } = this;
    let thawsAt = 0;
    const agent = {
      isAlive: true,
      crash: () => (agent.isAlive = false),
      freeze: (ms) => (thawsAt = Math.max(thawsAt, clock.monotonic() + ms)),
      whenAwake(action) {
        const frozenMs = thawsAt - clock.monotonic();
        if (frozenMs > 0) clock.after(frozenMs, () => agent.whenAwake(action));
        else if (agent.isAlive) action();
      },
    };
    return agent;
  }

  #spawn(config, options = {}) {
    const agent = this.#newProcess();
    agent.runtime = this.#release.createRuntime(config, {
      ...this.#surroundings(agent, options),
      ...options,
    });
    return agent;
  }

  /** The agent as it runs without `--once`. Its `reload()` takes up what was last saved. */
  async daemon(mode = 'order_process', { edit, ...options } = {}) {
    await this.save(edit);
    const agent = this.#newProcess();
    const runtime = { ...this.#surroundings(agent, options), ...options };
    const daemon = await Daemon.prepare({ mode, load: () => this.#saved(), runtime });
    daemon.start();
    return Object.assign(daemon, { agent });
  }

  /**
   * Stands for saving the config file. `edit` may change what is loaded. Loading takes real time, in
   * which virtual time would run ahead, so it is done here and not during the reload.
   */
  async save(edit = (config) => config) {
    const loading = this.#parseConfig();
    await loading.catch(() => undefined);
    this.#saved = () => loading.then(edit);
  }

  async reload(daemon, edit) {
    await this.save(edit);
    await this.clock.finish(daemon.reload());
  }

  #surroundings(agent, { host = 'one' }) {
    const { clock } = this;
    const self = { host, pid: this.#agents.push(agent), space: host, start: '1' };
    const travel = () => clock.wait(5 + clock.random() * 10);
    const exchange = async (request) => {
      await travel();
      const site = request.url.startsWith(this.a.url) ? this.a : this.b;
      const response = await site.serve(request, agent);
      await travel();
      return response;
    };
    const after = (ms, action) => {
      let isWanted = true;
      const cancel = clock.after(ms, () => agent.whenAwake(() => isWanted && action()));
      return () => {
        isWanted = false;
        cancel();
      };
    };
    return {
      purpose: 'test',
      processes: {
        self: () => self,
        hasDied: ({ space, pid }) => space === host && !this.#agents[pid - 1].isAlive,
      },
      clock: { ...clock, after },
      events: this.events.sourceFor(agent),
      writeLog: (line) => this.logs.push(JSON.parse(line)),
      transport: (request, { signal }) =>
        !agent.isAlive
          ? hang()
          : new Promise((resolve, reject) => {
              signal.addEventListener('abort', () => reject(signal.reason));
              const ifAlive = (settle) => (value) => agent.whenAwake(() => settle(value));
              exchange(request).then(ifAlive(resolve), ifAlive(reject));
            }),
    };
  }

  async start(mode = 'order_process', options = {}) {
    const agent = await this.boot(options);
    this.#release.startAgent(agent.runtime, mode);
    return agent;
  }

  /**
   * Starts the agent again a few seconds after each crash, as Kubernetes would. The result's `agent`
   * is the process of the moment.
   */
  async supervise(mode) {
    this.#supervised = await this.#parseConfig();
    const replica = {};
    // The daemon starts afresh once it has lost its lease. A restart stands in for that.
    const spawn = () => {
      const agent = this.#spawn(this.#supervised, { startAfresh: () => agent.crash() });
      return agent;
    };
    const restart = (next) => {
      this.agent = replica.agent = next;
      const { crash } = next;
      next.crash = () => {
        if (next.isAlive) this.clock.after(3000, () => restart(spawn()));
        crash();
      };
      this.#release.startAgent(next.runtime, mode);
    };
    restart(spawn());
    return replica;
  }

  /** Restarts the supervised agent with the config as it is now. */
  async reconfigure() {
    this.#supervised = await this.#parseConfig();
    this.agent.crash();
  }

  /** One pass of a fresh process. Returns the keys that it could not handle. */
  async once(mode = 'order_process', options = {}) {
    const { runtime } = await this.start(mode, { ...options, once: true });
    const unhandled = await this.clock.finish(runtime.queue.drained());
    if (runtime.leases?.size) await this.clock.finish(releaseLeases(runtime));
    return unhandled;
  }

  /** A resource on A and its counterpart, ordered through the agent. */
  async federate(details) {
    const { approve } = this.b.state.settings;
    this.b.state.settings.approve = 'auto';
    const { resource } = await this.a.order(details);
    await this.once();
    this.b.state.settings.approve = approve;
    this.forgetTraffic();
    return { resource, counterpart: this.b.state.resources.require(resource.backend_id) };
  }

  useEvents() {
    this.offering.stomp_enabled = this.settings.target_stomp_enabled = true;
  }

  addOffering(name) {
    return addOffering(this.a, this.config, name);
  }

  /** What both servers have served since `forgetTraffic()`. */
  get cost() {
    const { a, b } = this;
    return { requests: a.requests.length + b.requests.length, rows: a.rows + b.rows };
  }

  forgetTraffic() {
    this.a.requests.length = this.b.requests.length = this.logs.length = 0;
  }

  logged(pattern) {
    return this.logs.filter(({ event, reason = '' }) => pattern.test(`${event}: ${reason}`));
  }
}
