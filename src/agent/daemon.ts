import type { Config } from '../config/load.js';
import { SECOND, systemClock, within } from '../runtime/clock.js';
import { ExplainedError } from '../runtime/errors.js';
import type { Secrets } from '../runtime/secrets.js';
import { Generation, type Predecessor } from './generation.js';
import type { Mode } from './modes.js';
import { GRACE_MS, Reloader } from './reloader.js';
import { lastingState, type Runtime, type RuntimeOptions } from './runtime.js';
import type { ServedOffering } from './served-offering.js';
import { logStart } from './start.js';

/** Shorter than the limit on the whole load, so that a silent A gets an error that names it. */
const FETCH_MS = GRACE_MS - 5 * SECOND;

export interface DaemonOptions {
  mode: Mode;
  /** Reads the config, at the start and for each reload. A reload limits the wait for A's settings. */
  load: (fetchWithinMs?: number) => Promise<Config>;
  runtime: RuntimeOptions;
}

/** The agent that runs until it is stopped. A reload replaces its generation with a new one. */
export class Daemon {
  readonly #options: DaemonOptions;
  #current: Generation;
  /** Replaced generations that have not closed yet. One stays here for as long as a step of it hangs. */
  readonly #retired = new Map<Generation, Predecessor[]>();
  readonly #reloader = new Reloader({
    findings: () => this.runtime.findings,
    reload: (secrets) => this.#reloadConfig(secrets),
  });

  constructor(first: Generation, options: DaemonOptions) {
    this.#current = first;
    this.#options = options;
  }

  /** Throws if the config is of no use. No work is done until `start`. */
  static async prepare({ mode, load, runtime: given }: DaemonOptions): Promise<Daemon> {
    const runtime: RuntimeOptions = {
      ...given,
      lasting: lastingState(given.clock ?? systemClock),
      startAfresh: (asker) => daemon.#reloader.inTurn(() => daemon.#startAfresh(asker)),
    };
    const first = await Generation.prepare(await load(), mode, runtime);
    const daemon = new Daemon(first, { mode, load, runtime });
    return daemon;
  }

  /** A reload replaces it and the offerings, so read them anew for each use. */
  get runtime(): Runtime {
    return this.#current.runtime;
  }

  get offerings(): ServedOffering[] {
    return this.#current.offerings;
  }

  start(): void {
    const { mode, runtime } = this.#options;
    logStart(this.runtime, mode, 'Agent started');
    runtime.metrics?.watch('config_last_reload_successful', {}, () =>
      Number(!this.#reloader.hasFailed),
    );
    this.#current.begin();
  }

  /** Never throws: a reload that fails is logged, and shows in health and metrics. */
  reload(): Promise<void> {
    return this.#reloader.request();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#reloader.close(), ...this.#generations().map((each) => each.stop())]);
  }

  /** The steps that are under way, including those from before a reload. */
  runs(): { key: string }[] {
    return this.#generations().flatMap(({ runtime }) => runtime.queue.runs());
  }

  /** Problems of the agent as a whole that fail no probe. */
  reasons(): string[] {
    return [
      ...(this.#reloader.hasFailed
        ? ['The last reload failed, so the old config is in force; see the log.']
        : []),
      ...this.#current.waitingOfferings.map(
        (name) => `${name}: its work waits for a step from before the reload.`,
      ),
    ];
  }

  #generations(): Generation[] {
    return [...this.#retired.keys(), this.#current];
  }

  async #reloadConfig(secrets: Secrets): Promise<void> {
    const config = await within(this.runtime.processClock, GRACE_MS, this.#options.load(FETCH_MS));
    if (!config)
      throw new ExplainedError(`A backend did not finish loading in ${GRACE_MS / SECOND} s.`);
    for (const secret of config.secrets) secrets.add(secret);
    await this.#replaceGeneration(config, 'Config reloaded');
  }

  /** With the config that is in force, since the file may hold edits that nobody has asked to load. */
  async #startAfresh(asker: Runtime): Promise<void> {
    if (asker !== this.runtime) return;
    await this.#replaceGeneration(asker.config, 'Agent started afresh').catch((error: unknown) =>
      asker.findings.mention({
        code: 'lease-lost',
        subject: 'The agent could not start afresh',
        error,
        level: 'error',
      }),
    );
  }

  async #replaceGeneration(config: Config, event: string): Promise<void> {
    const { mode, runtime } = this.#options;
    const next = await Generation.prepare(config, mode, runtime);

    // Nothing below depends on what the config says, and there is no way back to the old one.
    const old = this.#current;
    const isCutShort = await old.retire(() => (this.#reloader.isClosed ? [] : next.offerings));
    if (this.#reloader.isClosed) return next.close();
    this.#retired.set(old, old.handOver());
    this.#current = next;
    next.begin([...this.#retired.values()].flat(), old);
    void old.close().then(() => this.#retired.delete(old));

    const { findings } = this.runtime;
    logStart(this.runtime, mode, event);
    if (isCutShort)
      findings.mention({
        code: 'steps-cut-off',
        subject: 'Steps were cut off by a reload; the new config resumes them',
      });
    for (const { key } of old.runtime.queue.runs())
      findings.mention({
        code: 'step-stuck',
        subject: 'A step from before the reload still runs; its offering waits for it',
        cure: 'If the step does not end, restart the agent.',
        fields: { job: key },
      });
  }
}
