import type { EventSource, Subscription } from '../waldur/events.js';

/**
 * Connects only on `release`. The broker would split a queue's messages between the link of the
 * running config and that of one which is still being prepared.
 */
export class HeldEvents implements EventSource {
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
