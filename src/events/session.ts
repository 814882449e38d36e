import { once, setMaxListeners } from 'node:events';
import { backoffMs } from '../runtime/backoff.js';
import { HOUR, MINUTE, SECOND, sleep, type Clock } from '../runtime/clock.js';
import { eventSchema, type Subscription } from '../waldur/events.js';
import { parseJson } from '../waldur/replies.js';
import { isRecord } from '../waldur/values.js';
import { asProblem, EventLinkProblem } from './problems.js';
import type { Queue, Registration, Subscriber } from './registration.js';
import { openSocket, StompConnection, type Delivery, type Endpoint } from './stomp-connection.js';

export interface SessionOptions {
  endpoint: Endpoint;
  clock: Clock;
  heartbeatMs: number;
  /** Hears of a message that is unusable. It is acknowledged, so that the broker does not send it again. */
  onDrop(queue: string, reason: string): void;
}

const REJOIN_BACKOFF = { firstMs: SECOND / 2, longestMs: 5 * MINUTE };

/**
 * One connection to the broker, from registration until it is lost or closed. Subscribers join
 * independently, so one that cannot register delays no other. The first to register supplies the
 * login, which can read all the queues.
 */
export class Session {
  readonly #options: SessionOptions;
  readonly #over = new AbortController();
  /** Resolves with the reason when the connection is lost or closed. */
  readonly ended = once(this.#over.signal, 'abort').then(() => asProblem(this.#over.signal.reason));
  /** The subscriber whose login or queue the broker refused, if that ended the session. */
  refused: Subscriber | undefined;
  #connecting: Promise<StompConnection> | undefined;
  #connection: StompConnection | undefined;
  /**
   * Offerings may share a queue. The broker would split its messages between two subscriptions, so
   * each queue is subscribed to once.
   */
  readonly #queues = new Map<string, { readers: Set<Subscription>; subscribed: Promise<void> }>();
  #lastSubscribe: Promise<unknown> = Promise.resolve();

  constructor(options: SessionOptions) {
    this.#options = options;
    // Every subscriber may wait on this signal, and Node would warn when there are more than ten.
    setMaxListeners(0, this.#over.signal);
  }

  admit(subscriber: Subscriber): void {
    this.#join(subscriber).catch((error: unknown) => this.#over.abort(error));
  }

  async close(): Promise<void> {
    this.#over.abort();
    await this.#connection?.close();
  }

  async #join(subscriber: Subscriber): Promise<void> {
    const registration = await this.#register(subscriber);
    if (!registration) return;
    const connection = await (this.#connecting ??= this.#connect(subscriber, registration));
    for (const queue of registration.queues) await this.#read(connection, queue, subscriber);
    if (!this.#isOver()) subscriber.wentLive(registration.queues.length);
  }

  async #register(subscriber: Subscriber): Promise<Registration | undefined> {
    const { clock } = this.#options;
    for (let isSupported = true; ; subscriber.failures++) {
      const pauseMs = isSupported ? backoffMs(clock, REJOIN_BACKOFF, subscriber.failures) : HOUR;
      if (subscriber.failures > 0) await sleep(clock, pauseMs, this.#over.signal);
      if (this.#isOver()) return undefined;
      try {
        const registration = await subscriber.register();
        return this.#isOver() ? undefined : registration;
      } catch (error) {
        if (!(error instanceof EventLinkProblem)) throw error;
        if (!this.#isOver()) subscriber.wentDown(error);
        isSupported = error.kind !== 'unsupported';
      }
    }
  }

  async #connect(subscriber: Subscriber, { login, vhost }: Registration): Promise<StompConnection> {
    const { endpoint, clock, heartbeatMs } = this.#options;
    const connection = (this.#connection = new StompConnection(await openSocket(endpoint), clock));
    connection.ended.catch((error: unknown) => this.#over.abort(error));
    if (this.#isOver()) await connection.close();
    try {
      const passcode = subscriber.subscription.waldur.token ?? '';
      await connection.connect({ login, vhost, passcode, heartbeatMs });
      return connection;
    } catch (error) {
      if (error instanceof EventLinkProblem && error.kind === 'login') this.refused = subscriber;
      throw error;
    }
  }

  #read(connection: StompConnection, queue: Queue, subscriber: Subscriber): Promise<void> {
    const known = this.#queues.get(queue.name);
    const readers = (known?.readers ?? new Set()).add(subscriber.subscription);
    if (known) return known.subscribed;
    // The broker closes the connection over a missing queue, and does not say which. Subscribing to
    // one at a time shows whose it was.
    const subscribed = this.#lastSubscribe.then(async () => {
      try {
        await connection.subscribe(queue.name, (delivery) => {
          const reason = route(queue, delivery, readers);
          if (reason) this.#options.onDrop(queue.name, reason);
        });
      } catch (error) {
        this.refused = subscriber;
        throw error;
      }
    });
    this.#lastSubscribe = subscribed;
    this.#queues.set(queue.name, { readers, subscribed });
    return subscribed;
  }

  #isOver(): boolean {
    return this.#over.signal.aborted;
  }
}

/** Passes a message to the offerings that it concerns. Returns the reason if it is unusable. */
function route(queue: Queue, delivery: Delivery, readers: Set<Subscription>): string | undefined {
  if ('problem' in delivery) return delivery.problem;
  const payload = parseJson(delivery.body);
  if (!isRecord(payload)) return 'It is not a JSON object.';
  const { data: event } = eventSchema.safeParse({
    ...payload,
    object_type: queue.objectType ?? payload.object_type,
  });
  if (!event) return 'It has no object_type.';
  // A consumer's queue carries the events of every offering that its organisation uses, so each
  // reader gets only its own.
  const addressed = [...readers].filter(
    ({ offeringUuid }) => (event.offering_uuid ?? offeringUuid) === offeringUuid,
  );
  const isUnderstood = addressed.map((reader) => reader.onEvent(event)).every(Boolean);
  return isUnderstood
    ? undefined
    : `Its type "${event.object_type.slice(0, 64)}" is unknown, or it names nothing to look at.`;
}
