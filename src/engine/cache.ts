import type { Clock } from './clock.js';

/** Remembers answers for a while. Callers share a read in flight, and a failure is forgotten. */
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
    // Entries are in order of age, as all live equally long.
    for (const [key, { expires }] of this.#entries) {
      if (expires > now) return;
      this.#entries.delete(key);
    }
  }
}
