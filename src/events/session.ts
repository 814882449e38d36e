import { setMaxListeners } from 'node:events';
import { backoffMs } from '../engine/backoff.js';
import { HOUR, MINUTE, SECOND, sleep, type Clock } from '../engine/clock.js';
import { messageOf } from '../telemetry/errors.js';
import type { Subscription } from '../waldur/events.js';
import type { Listener } from './listener.js';
import type { Inbox } from './messages.js';
import { linkDown, LinkProblem } from './problems.js';
import type { Queue, Registration } from './registration.js';
import { openSocket, type Endpoint } from './socket.js';
import { StompConnection } from './stomp-connection.js';

export interface SessionOptions {
  endpoint: Endpoint;
  clock: Clock;
  heartbeatMs: number;
  inbox: Inbox;
}

const REJOIN_BACKOFF = { firstMs: SECOND / 2, longestMs: 5 * MINUTE };

/**
 * The life of one connection. Each listener joins at its own pace, so one that cannot register
 * keeps no other waiting. The first to register supplies the login, which can read all the queues.
 */
export class Session {
  readonly #options: SessionOptions;
  /** Resolves with the reason when the connection is lost, and with nothing when it is closed. */
  readonly ended: Promise<LinkProblem | undefined>;
  /** The listener whose login or queue the broker would not have. */
  culprit: Listener | undefined;
  #end: (problem?: LinkProblem) => void = () => undefined;
  readonly #over = new AbortController();
  #connecting: Promise<StompConnection> | undefined;
  #connection: StompConnection | undefined;
  /** Offerings may share a queue. A second subscription to it would take half of its messages. */
  readonly #queues = new Map<string, { readers: Set<Subscription>; subscribed: Promise<void> }>();
  #turn: Promise<unknown> = Promise.resolve();

  constructor(options: SessionOptions) {
    this.#options = options;
    // Every listener may be waiting on it.
    setMaxListeners(0, this.#over.signal);
    this.ended = new Promise((resolve) => {
      this.#end = (problem) => {
        this.#over.abort();
        resolve(problem);
      };
    });
  }

  admit(listener: Listener): void {
    this.#join(listener).catch((error: unknown) => this.#fail(error));
  }

  async close(): Promise<void> {
    this.#end();
    await this.#connection?.close();
  }

  async #join(listener: Listener): Promise<void> {
    const registration = await this.#register(listener);
    if (!registration) return;
    const connection = await (this.#connecting ??= this.#connect(listener, registration));
    for (const queue of registration.queues) await this.#read(connection, queue, listener);
    if (!this.#isOver()) listener.wentLive(registration.queues.length);
  }

  async #register(listener: Listener): Promise<Registration | undefined> {
    const { clock } = this.#options;
    for (let isSupported = true; ; listener.failures++) {
      const pauseMs = isSupported ? backoffMs(clock, REJOIN_BACKOFF, listener.failures) : HOUR;
      if (listener.failures > 0) await sleep(clock, pauseMs, this.#over.signal);
      if (this.#isOver()) return undefined;
      try {
        const registration = await listener.register();
        return this.#isOver() ? undefined : registration;
      } catch (error) {
        if (!(error instanceof LinkProblem)) throw error;
        if (!this.#isOver()) listener.wentDown(error);
        isSupported = error.kind !== 'unsupported';
      }
    }
  }

  async #connect(listener: Listener, { login, vhost }: Registration): Promise<StompConnection> {
    const { endpoint, clock, heartbeatMs } = this.#options;
    const connection = (this.#connection = new StompConnection(await openSocket(endpoint), clock));
    connection.ended.catch((error: unknown) => this.#fail(error));
    if (this.#isOver()) await connection.close();
    try {
      const passcode = listener.subscription.waldur.token ?? '';
      await connection.connect({ login, vhost, passcode, heartbeatMs });
      return connection;
    } catch (error) {
      if (error instanceof LinkProblem && error.kind === 'login') this.culprit = listener;
      throw error;
    }
  }

  #read(connection: StompConnection, queue: Queue, listener: Listener): Promise<void> {
    const known = this.#queues.get(queue.name);
    const readers = (known?.readers ?? new Set()).add(listener.subscription);
    if (known) return known.subscribed;
    // A missing queue ends the connection without a word. Taking turns shows whose it was.
    const subscribed = this.#turn.then(async () => {
      try {
        await connection.subscribe(queue.name, (delivery) =>
          this.#options.inbox.take(queue, delivery, readers),
        );
      } catch (error) {
        this.culprit = listener;
        throw error;
      }
    });
    this.#turn = subscribed;
    this.#queues.set(queue.name, { readers, subscribed });
    return subscribed;
  }

  #fail(error: unknown): void {
    this.#end(error instanceof LinkProblem ? error : linkDown(messageOf(error)));
  }

  #isOver(): boolean {
    return this.#over.signal.aborted;
  }
}
