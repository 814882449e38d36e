/**
 * Lets callers that ask for the same key share one read. A read that has begun may miss a later
 * change, so those who ask meanwhile share the next one instead.
 */
export class SharedReads {
  readonly #latest = new Map<string, { result: Promise<unknown>; hasBegun: boolean }>();

  /** Reads with the same key must have the same type of result, which the compiler cannot check. */
  read<Result>(key: string, read: () => Promise<Result>): Promise<Result> {
    const previous = this.#latest.get(key);
    if (previous && !previous.hasBegun) return previous.result as Promise<Result>;
    const begin = () => {
      reading.hasBegun = true;
      return read();
    };
    const result: Promise<Result> = Promise.allSettled([previous?.result])
      .then(begin)
      .finally(() => {
        if (this.#latest.get(key) === reading) this.#latest.delete(key);
      });
    const reading = { result, hasBegun: false };
    this.#latest.set(key, reading);
    return result;
  }
}
