import AsyncLock from 'async-lock';

/** Runs one task at a time for each key, in the order of asking. */
export class KeyedLock {
  // By default the library refuses a task when 1,000 others are waiting for its key.
  readonly #lock = new AsyncLock({ maxPending: Infinity });

  run<T>(key: string, task: () => Promise<T>): Promise<T> {
    // The library would take a task with one parameter for one that expects a callback.
    return this.#lock.acquire(key, () => task());
  }
}
