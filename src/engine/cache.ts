import type { Clock } from './clock.js';

/**
 * Keeps each answer for `lifetimeMs`. Callers share a read that is under way, and a failed read is
 * not kept. Entries must expire, and be freed, by the injected clock, so that a simulation can skip
 * hours. Cache libraries free theirs on real timers, which is why this is not one.
 */
export class Cache<Value> {
  readonly #clock: Clock;
  readonly #lifetimeMs: number;
  readonly #entries = new Map<string, { expires: number; value: Promise<Value> }>();

  constructor(clock: Clock, lifetimeMs: number) {
    this.#clock = clock;
    this.#lifetimeMs = lifetimeMs;
  }

  get(key: string, read: () => Promise<Value>): Promise<Value> {
    const now = this.#clock.monotonic();
    this.#dropExpired(now);
    const known = this.#entries.get(key);
    if (known) return known.value;
    const entry = { expires: now + this.#lifetimeMs, value: read() };
    this.#entries.set(key, entry);
    entry.value.catch(() => this.#entries.get(key) === entry && this.#entries.delete(key));
    return entry.value;
  }

  forget(key: string): void {
    this.#entries.delete(key);
  }

  #dropExpired(now: number): void {
    // All entries live equally long, so the map holds them in the order in which they expire.
    for (const [key, { expires }] of this.#entries) {
      if (expires > now) return;
      this.#entries.delete(key);
    }
  }
}
