/**
 * Lets those who want the same thing share one reading of it. Nobody joins a reading that has
 * begun, so the answer is never older than the question.
 */
export class SharedReads {
  readonly #latest = new Map<string, { result: Promise<unknown>; hasBegun: boolean }>();

  /** The key must tell apart reads whose results differ in type. */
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
