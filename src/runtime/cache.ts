import { LRUCache } from 'lru-cache';
import type { Clock } from './clock.js';

/** Far more than an offering has resources. An entry that has expired stays until it is pushed out. */
const MAX_ENTRIES = 100_000;

/**
 * Keeps each answer for `lifetimeMs`. Callers share a read that is under way, and a failed read is
 * not kept.
 */
export class Cache<Value> {
  readonly #entries: LRUCache<string, Promise<Value>>;

  constructor(clock: Clock, lifetimeMs: number) {
    this.#entries = new LRUCache({
      // The library keeps an entry through the last millisecond of its `ttl`.
      ttl: lifetimeMs - 1,
      perf: { now: () => clock.monotonic() },
      ttlResolution: 0,
      // Unlike `max`, this reserves no memory in advance.
      maxSize: MAX_ENTRIES,
      sizeCalculation: () => 1,
    });
  }

  get(key: string, read: () => Promise<Value>): Promise<Value> {
    const known = this.#entries.get(key);
    if (known) return known;
    const value = read();
    this.#entries.set(key, value);
    value.catch(() => this.#entries.peek(key) === value && this.forget(key));
    return value;
  }

  forget(key: string): void {
    this.#entries.delete(key);
  }
}
