import type { Reporter } from '../report/reporter.js';
import { backoffMs } from '../runtime/backoff.js';
import { MINUTE, SECOND, sleep } from '../runtime/clock.js';
import type { Metrics } from '../runtime/metrics.js';
import type { EventSource, Subscription } from '../waldur/events.js';
import type { Network } from '../waldur/network.js';
import { asProblem, type EventLinkProblem } from './problems.js';
import { Subscriber } from './registration.js';
import { Session, type SessionOptions } from './session.js';
import { checkRoute } from './stomp-connection.js';

interface HubOptions extends Pick<SessionOptions, 'clock' | 'heartbeatMs'> {
  network: Network;
  findings: Reporter;
  metrics: Metrics;
}

/**
 * Opens one event link for each Waldur login, which all the offerings that use that login share.
 */
export class EventHub implements EventSource {
  readonly #options: HubOptions;
  readonly #links = new Map<string, EventLink>();

  constructor(options: HubOptions) {
    this.#options = options;
  }

  subscribe(subscription: Subscription): void {
    const { waldur, brokerUrl } = subscription;
    const key = JSON.stringify([waldur.connection.baseUrl, waldur.token, brokerUrl]);
    const link = this.#links.get(key) ?? this.#open(subscription);
    this.#links.set(key, link);
    link.add(subscription);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#links.values()].map((link) => link.close()));
  }

  #open({ waldur, brokerUrl: url }: Subscription): EventLink {
    const { network, clock, findings, metrics, heartbeatMs } = this.#options;
    const { side, tls } = waldur.connection;
    const ofSide = findings.child({ side });
    metrics.count('events_dropped_total', { side }, 0);
    let dropped = 0;
    const onDrop = (queue: string, text: string) => {
      metrics.count('events_dropped_total', { side });
      // The body stays out of the log, as it may hold personal data.
      const fields = { queue, dropped: ++dropped };
      ofSide.mention({ code: 'event-dropped', subject: 'Event dropped', text, fields });
    };
    return new EventLink({ endpoint: { url, tls, network }, clock, heartbeatMs, onDrop });
  }
}

const RECONNECT_BACKOFF = { firstMs: SECOND / 2, longestMs: MINUTE };
/**
 * A session that ends sooner than this does not reset the backoff, so an unstable broker is not
 * flooded with reconnects.
 */
const STEADY_MS = 30 * SECOND;
const REFUSALS_BETWEEN_REPAIRS = 10;

/**
 * Keeps one Waldur login connected to its broker: whenever a session ends, it starts another after
 * a backoff.
 */
export class EventLink {
  readonly #options: SessionOptions;
  readonly #subscribers: Subscriber[] = [];
  readonly #closing = new AbortController();
  #session: Session | undefined;
  /** How many sessions in a row ended because the broker refused a login or a queue. */
  #refusals = 0;

  constructor(options: SessionOptions) {
    this.#options = options;
    void this.#keepConnected();
  }

  add(subscription: Subscription): void {
    const subscriber = new Subscriber(subscription);
    this.#subscribers.push(subscriber);
    this.#session?.admit(subscriber);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#session?.close();
  }

  async #keepConnected(): Promise<void> {
    const { clock } = this.#options;
    for (let failures = 1; !this.#isClosed(); failures++) {
      const startedAt = clock.monotonic();
      const problem = await this.#runSession();
      if (!problem || this.#isClosed()) return;
      for (const subscriber of this.#subscribers) subscriber.wentDown(problem);
      if (clock.monotonic() - startedAt > STEADY_MS) failures = 1;
      await sleep(clock, backoffMs(clock, RECONNECT_BACKOFF, failures), this.#closing.signal);
    }
  }

  async #runSession(): Promise<EventLinkProblem | undefined> {
    try {
      await checkRoute(this.#options.endpoint);
    } catch (error) {
      return asProblem(error);
    }
    if (this.#isClosed()) return undefined;
    const session = (this.#session = new Session(this.#options));
    for (const subscriber of this.#subscribers) session.admit(subscriber);
    const problem = await session.ended;
    this.#session = undefined;
    await session.close();
    this.#planRepair(session.refused, problem);
    return problem;
  }

  /**
   * Decides whose registrations to delete before the next session. Waldur repairs a lost queue or a
   * stale passcode only when the registration is made anew.
   */
  #planRepair(refused: Subscriber | undefined, problem: EventLinkProblem): void {
    this.#refusals = refused ? this.#refusals + 1 : 0;
    // One refusal may only be a broker shutting down, so nothing is deleted. After two, the refused
    // subscriber registers anew, and after three, all of them do.
    const refusalsInCycle = this.#refusals % REFUSALS_BETWEEN_REPAIRS;
    const affectsAll = refusalsInCycle === 3 || problem.kind === 'oversized';
    for (const subscriber of this.#subscribers) {
      if (affectsAll || (refusalsInCycle === 2 && subscriber === refused))
        subscriber.discardNextTime();
    }
    // Each refusal ends the shared connection. The refused subscriber therefore waits longer each
    // time before it joins, and the others stay live meanwhile.
    if (refused && refusalsInCycle !== 1) refused.failures++;
  }

  #isClosed(): boolean {
    return this.#closing.signal.aborted;
  }
}
