import type { QueueAddress } from '../model/agent-types.js';
import { removeFrom } from '../model/table.js';
import { MAX_QUEUE_LENGTH, MESSAGE_TTL_MS } from './broker.js';

export interface Message {
  sequence: number;
  body: Buffer;
  publishedAt: number;
  redelivered: boolean;
}

export interface Consumer {
  readonly prefetch: number;
  readonly acknowledges: boolean;
  hasRoom(): boolean;
  deliver(message: Message): void;
  /** The queue was deleted. */
  cancel(): void;
}

/** A queue of the embedded broker, which deals its messages out among its consumers. */
export class Queue {
  readonly consumers: Consumer[] = [];
  #waiting: Message[] = [];
  #published = 0;

  constructor(
    readonly address: QueueAddress,
    /** False for one that a client made by subscribing to `/queue/<name>`. */
    readonly hasWaldursArguments: boolean,
  ) {}

  publish(body: Buffer): void {
    if (this.#waiting.length >= MAX_QUEUE_LENGTH) return;
    const sequence = ++this.#published;
    this.#waiting.push({ sequence, body, publishedAt: Date.now(), redelivered: false });
    this.deal();
  }

  /** Puts messages back in the places that they had. */
  requeue(messages: Message[]): void {
    const returned = messages.map((message) => ({ ...message, redelivered: true }));
    this.#waiting = [...returned, ...this.#waiting].sort((a, b) => a.sequence - b.sequence);
    this.deal();
  }

  deal(): void {
    for (;;) {
      const consumer = this.consumers.find((each) => each.hasRoom());
      const message = consumer && this.#waiting.shift();
      if (!message) return;
      if (Date.now() - message.publishedAt > MESSAGE_TTL_MS) continue;
      removeFrom(this.consumers, consumer);
      this.consumers.push(consumer);
      consumer.deliver(message);
    }
  }

  delete(): void {
    this.#waiting = [];
    for (const consumer of this.consumers.splice(0)) consumer.cancel();
  }
}
