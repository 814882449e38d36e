import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/load.js';
import { SECOND, systemClock, within, type Cancel, type Clock } from '../runtime/clock.js';
import { noMetrics } from '../runtime/metrics.js';
import { StagedMetrics } from '../runtime/staged-metrics.js';
import type { EventSource, Subscription } from '../waldur/events.js';
import { flushLogs, reportErrorsToSentry } from './log-sinks.js';
import type { Mode } from './modes.js';
import { closeUnused, GRACE_MS } from './reloader.js';
import { createRuntime, type Runtime, type RuntimeOptions } from './runtime.js';
import type { ServedOffering } from './served-offering.js';
import { releaseLeases } from './standby.js';
import {
  compareWithSource,
  prepareOfferings,
  serveOfferings,
  type PreparedOffering,
} from './start.js';

/** A step that has only waited for Waldur ends within this time once its requests are cut off. */
const UNWINDING_MS = 5 * SECOND;

/** An offering as an earlier config served it. `ended` resolves when its last step has ended. */
export interface Predecessor {
  offering: PreparedOffering;
  ended: Promise<unknown>;
}

const contextOf = ({ served }: PreparedOffering) => served.context;
const isJobOf = (offering: PreparedOffering, key: string) =>
  key.startsWith(`${contextOf(offering).id}/`);

/**
 * All that the agent builds from one reading of the config. It is built in full, but does nothing
 * until `begin`. Whatever can go wrong with a config therefore does so while the old one still runs.
 */
export class Generation {
  readonly runtime: Runtime;
  /** The runtime's clock, which stops when this generation is over. */
  readonly #timers: ScopedClock;
  readonly #metrics: StagedMetrics;
  readonly #events: HeldEvents;
  #offerings: PreparedOffering[] = [];
  /** The offerings that wait for a step of an earlier generation, each with the end of that wait. */
  readonly #waiting = new Map<PreparedOffering, Promise<void>>();

  constructor(config: Config, options: RuntimeOptions) {
    const clock = (this.#timers = new ScopedClock(options.clock ?? systemClock));
    const metrics = (this.#metrics = new StagedMetrics(options.metrics ?? noMetrics));
    const runtime = createRuntime(config, { ...options, clock, metrics });
    this.#events = new HeldEvents(runtime.events);
    this.runtime = { ...runtime, events: this.#events };
    runtime.queue.holdBack(() => true);
  }

  static async prepare(config: Config, mode: Mode, options: RuntimeOptions): Promise<Generation> {
    const generation = new Generation(config, options);
    const { runtime } = generation;
    try {
      await reportErrorsToSentry(runtime);
      generation.#offerings = serveOfferings(runtime, prepareOfferings(runtime), mode);
      compareWithSource(generation.offerings);
      return generation;
    } catch (error) {
      await generation.close();
      throw error;
    }
  }

  /** Those that the mode has work for. */
  get offerings(): ServedOffering[] {
    return this.#offerings.map(({ served }) => served);
  }

  get waitingOfferings(): string[] {
    return [...this.#waiting.keys()].map((offering) => contextOf(offering).name);
  }

  /** Starts the work. An offering starts only once no earlier generation has a step in it. */
  begin(predecessors: Predecessor[] = [], previous?: Generation): void {
    for (const offering of this.#offerings) this.#succeed(offering, predecessors);
    this.#holdBackWaiting();
    this.#metrics.publish(previous && previous.#metrics);
    this.#events.release();
  }

  /** Begins no further step, and resolves when those that have begun have ended. */
  async stop(): Promise<void> {
    await Promise.allSettled([this.runtime.queue.stop(), this.#events.close()]);
  }

  /**
   * Stops, cuts off the requests of steps that outlast the grace, and tells whether there were any.
   * The process keeps only those leases that the `successors` need.
   */
  async retire(successors: () => ServedOffering[]): Promise<boolean> {
    const { queue, clients, processClock } = this.runtime;
    await within(processClock, GRACE_MS, this.stop());
    await flushLogs(this.runtime);
    await releaseLeases(this.runtime, successors());
    const isCutShort = queue.runs().length > 0;
    clients.close();
    await within(processClock, UNWINDING_MS, queue.drained());
    return isCutShort;
  }

  /** Its offerings, for the generations that follow. Call it after `retire`, when no step can begin. */
  handOver(): Predecessor[] {
    return this.#offerings.map((offering) => {
      const runs = this.runtime.queue.runs().filter(({ key }) => isJobOf(offering, key));
      const ended = Promise.all([this.#waiting.get(offering), ...runs.map((run) => run.ended)]);
      return { offering, ended };
    });
  }

  /** Frees its sockets at once, and its timers and backends when its last step has ended. */
  async close(): Promise<void> {
    const { clients, network, sinks, backends, findings, processClock } = this.runtime;
    const closeAll = (parts: { close?(): unknown }[]) =>
      Promise.all(parts.map((part) => closeUnused(findings, () => part.close?.())));
    const stopped = this.stop();
    clients.close();
    await closeAll(sinks);
    await closeAll([network]);
    await stopped;
    // A backend that never finishes closing must not keep its timers, or hold up a reload.
    await within(processClock, UNWINDING_MS, closeAll([...backends]));
    this.#timers.stop();
  }

  #succeed(offering: PreparedOffering, predecessors: Predecessor[]): void {
    const { id, offeringUuid, source } = contextOf(offering);
    // The id holds A's address too, and a new address may lead to the same Waldur and the same orders.
    const earlier = predecessors.filter(
      (each) => contextOf(each.offering).offeringUuid === offeringUuid,
    );
    if (earlier.length === 0) return;
    const last = earlier.findLast((each) => contextOf(each.offering).id === id)?.offering;
    const lastSource = last && contextOf(last).source;
    // Otherwise the readiness probe would fail from each reload until A's next answer.
    if (lastSource?.isAnswering && isDeepStrictEqual(lastSource.connection, source.connection))
      source.presumeAnswering();

    const wait = Promise.all(earlier.map(({ ended }) => ended)).then(() => {
      if (last) takeOver(offering, last);
      this.#waiting.delete(offering);
      this.#holdBackWaiting();
    });
    this.#waiting.set(offering, wait);
  }

  #holdBackWaiting(): void {
    const waiting = [...this.#waiting.keys()];
    this.runtime.queue.holdBack((key) => waiting.some((offering) => isJobOf(offering, key)));
  }
}

/** All else that an offering remembers is read again from the two sides, as after a restart. */
function takeOver(offering: PreparedOffering, earlier: PreparedOffering): void {
  contextOf(offering).gate.brake.takeOver(contextOf(earlier).gate.brake);
  // An old doubt would cut short the wait for a request that the other process has sent since.
  if (earlier.served.isSuperseded || earlier.served.hasLostLease?.()) return;
  if (earlier.processors.orders) offering.processors.orders?.takeOver(earlier.processors.orders);
}

/** A clock whose timers can all be ended at once, even those that a plugin keeps setting. */
class ScopedClock implements Clock {
  readonly #clock: Clock;
  readonly #pending = new Set<Cancel>();
  #isStopped = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  readonly now = (): number => this.#clock.now();
  readonly monotonic = (): number => this.#clock.monotonic();
  readonly random = (): number => this.#clock.random();

  readonly after = (ms: number, action: () => void): Cancel => {
    if (this.#isStopped) return () => undefined;
    const cancel = this.#clock.after(ms, () => {
      this.#pending.delete(cancel);
      action();
    });
    this.#pending.add(cancel);
    return () => {
      this.#pending.delete(cancel);
      cancel();
    };
  };

  stop(): void {
    this.#isStopped = true;
    for (const cancel of this.#pending) cancel();
    this.#pending.clear();
  }
}

/**
 * Connects only on `release`. The broker would split a queue's messages between the link of the
 * running config and that of one which is still being prepared.
 */
class HeldEvents implements EventSource {
  readonly #source: EventSource;
  readonly #held: Subscription[] = [];
  #state: 'held' | 'released' | 'closed' = 'held';
  #closing: Promise<void> | undefined;

  constructor(source: EventSource) {
    this.#source = source;
  }

  subscribe(subscription: Subscription): void {
    if (this.#state === 'held') this.#held.push(subscription);
    if (this.#state === 'released') this.#source.subscribe(subscription);
  }

  release(): void {
    this.#state = 'released';
    for (const subscription of this.#held.splice(0)) this.subscribe(subscription);
  }

  async close(): Promise<void> {
    if (this.#state === 'released') this.#closing = this.#source.close();
    this.#state = 'closed';
    await this.#closing;
  }
}
