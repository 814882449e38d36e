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
const SUDDEN_MS = 5 * SECOND;
const SUDDEN_ENDINGS_OF_POISON = 3;

/** One Waldur login's way to its broker: one loop that connects, and never gives up. */
export class Link {
  readonly #listeners: Listener[] = [];
  readonly #closing = new AbortController();
  #session: Session | undefined;
  #suddenEndings = 0;

  constructor(private readonly options: SessionOptions) {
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
    const { clock } = this.options;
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
      await checkRoute(this.options.endpoint);
    } catch (error) {
      return error instanceof LinkProblem ? error : linkDown(messageOf(error));
    }
    if (this.#isClosed()) return undefined;
    const session = (this.#session = new Session(this.options));
    for (const listener of this.#listeners) session.admit(listener);
    const problem = await session.ended;
    this.#session = undefined;
    this.#watchForPoison(session);
    await session.close();
    return problem;
  }

  /** A message that ends the connection is delivered again to the next. Only a new queue is rid of it. */
  #watchForPoison({ liveAt }: Session): void {
    // A listener that has failed by itself explains the ending.
    if (liveAt === undefined || this.#listeners.some((listener) => listener.isSuspect)) return;
    const wasSudden = this.options.clock.monotonic() - liveAt < SUDDEN_MS;
    this.#suddenEndings = wasSudden ? this.#suddenEndings + 1 : 0;
    if (this.#suddenEndings % 10 !== SUDDEN_ENDINGS_OF_POISON) return;
    for (const listener of this.#listeners) listener.discardNextTime();
  }

  #isClosed(): boolean {
    return this.#closing.signal.aborted;
  }
}
