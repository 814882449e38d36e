import { backoffMs } from '../engine/backoff.js';
import { MINUTE, SECOND, sleep } from '../engine/clock.js';
import { messageOf } from '../telemetry/errors.js';
import type { Subscription } from '../waldur/events.js';
import { Subscriber } from './subscriber.js';
import { linkDown, EventLinkProblem } from './problems.js';
import { Session, type SessionOptions } from './session.js';
import { checkRoute } from './socket.js';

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
      return error instanceof EventLinkProblem ? error : linkDown(messageOf(error));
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
  #planRepair(refused: Subscriber | undefined, problem: EventLinkProblem | undefined): void {
    this.#refusals = refused ? this.#refusals + 1 : 0;
    // One refusal may only be a broker shutting down, so nothing is deleted. After two, the refused
    // subscriber registers anew, and after three, all of them do.
    const refusalsInCycle = this.#refusals % REFUSALS_BETWEEN_REPAIRS;
    const affectsAll = refusalsInCycle === 3 || problem?.kind === 'oversized';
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
