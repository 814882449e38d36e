import { backoffMs } from '../engine/backoff.js';
import { MINUTE, SECOND, sleep } from '../engine/clock.js';
import { messageOf } from '../telemetry/errors.js';
import type { Subscription } from '../waldur/events.js';
import { Listener } from './listener.js';
import { linkDown, LinkProblem } from './problems.js';
import { Session, type SessionOptions } from './session.js';
import { checkRoute } from './socket.js';

const RECONNECT_BACKOFF = { firstMs: SECOND / 2, longestMs: MINUTE };
/** A session that ends sooner does not reset the backoff, so a flapping link is not hammered. */
const STEADY_MS = 30 * SECOND;
const REFUSALS_BETWEEN_REPAIRS = 10;

/** One Waldur login's way to its broker: one loop that connects, and never gives up. */
export class Link {
  readonly #options: SessionOptions;
  readonly #listeners: Listener[] = [];
  readonly #closing = new AbortController();
  #session: Session | undefined;
  /** Sessions in a row that ended over a login or a queue. */
  #refusals = 0;

  constructor(options: SessionOptions) {
    this.#options = options;
    void this.#keepConnected();
  }

  add(subscription: Subscription): void {
    const listener = new Listener(subscription);
    this.#listeners.push(listener);
    this.#session?.admit(listener);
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
      for (const listener of this.#listeners) listener.wentDown(problem);
      if (clock.monotonic() - startedAt > STEADY_MS) failures = 1;
      await sleep(clock, backoffMs(clock, RECONNECT_BACKOFF, failures), this.#closing.signal);
    }
  }

  async #runSession(): Promise<LinkProblem | undefined> {
    try {
      await checkRoute(this.#options.endpoint);
    } catch (error) {
      return error instanceof LinkProblem ? error : linkDown(messageOf(error));
    }
    if (this.#isClosed()) return undefined;
    const session = (this.#session = new Session(this.#options));
    for (const listener of this.#listeners) session.admit(listener);
    const problem = await session.ended;
    this.#session = undefined;
    await session.close();
    this.#planRepair(session.culprit, problem);
    return problem;
  }

  /** Registering again does not mend a lost queue or a stale passcode. Discarding it first does. */
  #planRepair(culprit: Listener | undefined, problem: LinkProblem | undefined): void {
    this.#refusals = culprit ? this.#refusals + 1 : 0;
    // The first refusal may be a broker going down. By the third, the damage is not one listener's.
    const round = this.#refusals % REFUSALS_BETWEEN_REPAIRS;
    const isGeneral = round === 3 || problem?.kind === 'oversized';
    for (const listener of this.#listeners) {
      if (isGeneral || (round === 2 && listener === culprit)) listener.discardNextTime();
    }
    // It rejoins later each time, so that it does not keep ending the others' connection.
    if (culprit && round !== 1) culprit.failures++;
  }

  #isClosed(): boolean {
    return this.#closing.signal.aborted;
  }
}
