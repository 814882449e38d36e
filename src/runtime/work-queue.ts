import { backoffMs } from './backoff.js';
import { MINUTE, SECOND, type Cancel, type Clock } from './clock.js';
import { ExplainedError } from './errors.js';
import type { Logger } from './logger.js';
import { tryAgain, type Outcome } from './outcome.js';

export interface Job {
  /**
   * Jobs with the same key never run at the same time, and those that are waiting merge into one.
   */
  key: string;
  /** Each lane has its own workers, so a slow lane holds up no other. */
  lane: string;
  /** The queue logs outcomes here, so it should carry fields that identify the job. */
  log: Logger;
  /** Runs the job again this long after it ends. */
  periodMs?: number;
  /** A long job ends early once `stopping` aborts. */
  run(stopping: AbortSignal): Promise<Outcome>;
}

/** A run that did not end well, in the words of its line in the log. */
interface Failure {
  code: 'step-failed' | 'step-retried';
  subject: string;
  text?: string;
  error?: unknown;
  fields?: Record<string, number>;
  level?: 'error';
}

export interface WorkQueueOptions {
  clock: Clock;
  onFailure: (failure: Failure, log: Logger) => void;
  workersPerLane: number;
  /**
   * As for `--once`: no job repeats, retries are few, and a job that waits for somebody else is
   * dropped.
   */
  once?: boolean;
  /** With `once`, also drops jobs that only wait for time to pass. */
  hurried?: boolean;
}

interface Entry {
  job: Job;
  /** Attempts that ended in "try again" since the last one that ended well. */
  failures: number;
  running: boolean;
  /** When the job should run next. If this is set during a run, it runs once more afterwards. */
  dueAt: number;
  cancelTimer?: Cancel;
}

interface Run {
  key: string;
  ended: Promise<unknown>;
}

interface Lane {
  ready: Set<Entry>;
  running: number;
}

const BACKOFF = { firstMs: SECOND, longestMs: 5 * MINUTE };
const ATTEMPTS_IN_SINGLE_PASS = 3;
const LONGEST_RETRY_IN_SINGLE_PASS_MS = MINUTE;

/** The only scheduler: a job says how it ended, and the queue decides when it runs again. */
export class WorkQueue {
  readonly #options: WorkQueueOptions;
  readonly #entries = new Map<string, Entry>();
  readonly #lanes = new Map<string, Lane>();
  readonly #stopping = new AbortController();
  readonly #unhandled = new Set<string>();
  readonly #runs = new Set<Run>();
  #isHeldBack: (key: string) => boolean = () => false;
  #onEmpty: (() => void)[] = [];

  constructor(options: WorkQueueOptions) {
    this.#options = options;
  }

  /** Runs the job after `afterMs`, or sooner if its key is already due sooner. */
  add(job: Job, afterMs = 0): void {
    if (this.#stopping.signal.aborted) return;
    const entry = this.#entries.get(job.key) ?? {
      job,
      failures: 0,
      running: false,
      dueAt: Infinity,
    };
    entry.job = job;
    this.#entries.set(job.key, entry);
    const dueAt = this.#options.clock.monotonic() + afterMs;
    if (dueAt >= entry.dueAt) return;
    entry.dueAt = dueAt;
    if (!entry.running) this.#schedule(entry);
  }

  /** Jobs whose key passes this test stay ready, but do not start until a later call lets them. */
  holdBack(isHeldBack: (key: string) => boolean): void {
    this.#isHeldBack = isHeldBack;
    for (const lane of this.#lanes.values()) queueMicrotask(() => this.#fill(lane));
  }

  /** One object for each run that is under way. */
  runs(): Run[] {
    return [...this.#runs];
  }

  depth(): Record<'ready' | 'running' | 'retrying', number> {
    const ready = [...this.#lanes.values()].reduce((count, lane) => count + lane.ready.size, 0);
    const retrying = [...this.#entries.values()].filter(
      (entry) => entry.failures > 0 && !entry.running,
    ).length;
    return { ready, running: this.#runs.size, retrying };
  }

  /** Resolves when no job is left, with the keys that a single pass had to give up on. */
  async drained(): Promise<string[]> {
    if (this.#entries.size > 0) await new Promise<void>((resolve) => this.#onEmpty.push(resolve));
    return [...this.#unhandled];
  }

  /** Refuses new work, drops what has not begun, and waits for what has. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    for (const lane of this.#lanes.values()) lane.ready.clear();
    for (const entry of this.#entries.values()) if (!entry.running) this.#remove(entry);
    await this.drained();
  }

  #schedule(entry: Entry): void {
    entry.cancelTimer?.();
    const delayMs = entry.dueAt - this.#options.clock.monotonic();
    if (delayMs <= 0) this.#enqueue(entry);
    else entry.cancelTimer = this.#options.clock.after(delayMs, () => this.#enqueue(entry));
  }

  #enqueue(entry: Entry): void {
    const lane = this.#lanes.get(entry.job.lane) ?? { ready: new Set(), running: 0 };
    this.#lanes.set(entry.job.lane, lane);
    lane.ready.add(entry);
    // The caller of `add` may still be updating its own state, so the job must not start inside
    // that call.
    queueMicrotask(() => this.#fill(lane));
  }

  #fill(lane: Lane): void {
    for (const entry of lane.ready) {
      if (lane.running >= this.#options.workersPerLane) return;
      if (this.#isHeldBack(entry.job.key)) continue;
      lane.ready.delete(entry);
      void this.#run(entry, lane);
    }
  }

  async #run(entry: Entry, lane: Lane): Promise<void> {
    lane.running++;
    entry.running = true;
    entry.dueAt = Infinity;
    const run = { key: entry.job.key, ended: attempt(entry.job, this.#stopping.signal) };
    this.#runs.add(run);
    const outcome = await run.ended;
    this.#runs.delete(run);
    lane.running--;
    entry.running = false;

    const delayMs = this.#record(entry, outcome) ?? Infinity;
    entry.dueAt = Math.min(entry.dueAt, this.#options.clock.monotonic() + delayMs);
    if (entry.dueAt === Infinity || this.#stopping.signal.aborted) this.#remove(entry);
    else this.#schedule(entry);
    this.#fill(lane);
  }

  /** Logs the outcome, and returns how long until the next run, if there is one. */
  #record(entry: Entry, outcome: Outcome): number | undefined {
    const { once, onFailure } = this.#options;
    const { log, key } = entry.job;
    const periodMs = once ? undefined : entry.job.periodMs;
    switch (outcome.status) {
      case 'done':
        entry.failures = 0;
        this.#unhandled.delete(key);
        return periodMs;
      case 'waiting':
        log.debug({ reason: outcome.reason }, 'Waiting');
        if (outcome.settling && !this.#options.hurried) return outcome.afterMs;
        entry.failures = 0;
        if (once && outcome.cure) this.#unhandled.add(key);
        return once ? undefined : (outcome.afterMs ?? periodMs);
      case 'try-again':
        return this.#retryDelay(entry, outcome.error);
      case 'failed':
        onFailure(
          { code: 'step-failed', subject: 'Step failed', text: outcome.reason, level: 'error' },
          log,
        );
        if (once) this.#unhandled.add(key);
        return periodMs;
    }
  }

  #retryDelay(entry: Entry, error: unknown): number | undefined {
    const { clock, once, onFailure } = this.#options;
    const { job } = entry;
    const attempts = ++entry.failures;
    const delayMs = Math.max(
      Math.min(backoffMs(clock, BACKOFF, attempts), job.periodMs ?? Infinity),
      error instanceof ExplainedError ? (error.retryAfterMs ?? 0) : 0,
    );
    const isHopeless =
      attempts >= ATTEMPTS_IN_SINGLE_PASS || delayMs > LONGEST_RETRY_IN_SINGLE_PASS_MS;
    if (once && isHopeless) {
      const subject = 'Step left for the next run';
      const fields = { attempts };
      onFailure({ code: 'step-failed', subject, error, fields, level: 'error' }, job.log);
      this.#unhandled.add(job.key);
      return undefined;
    }
    const fields = { attempts, retry_in_s: Math.ceil(delayMs / SECOND) };
    onFailure(
      { code: 'step-retried', subject: 'Step will be tried again', error, fields },
      job.log,
    );
    return delayMs;
  }

  #remove(entry: Entry): void {
    entry.cancelTimer?.();
    this.#entries.delete(entry.job.key);
    if (this.#entries.size > 0) return;
    for (const resolve of this.#onEmpty) resolve();
    this.#onEmpty = [];
  }
}

async function attempt(job: Job, stopping: AbortSignal): Promise<Outcome> {
  try {
    return await job.run(stopping);
  } catch (error) {
    return tryAgain(error);
  }
}
