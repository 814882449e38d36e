import { setImmediate } from 'node:timers/promises';

export function seededRandom(seed) {
  let state = seed >>> 0;
  return () => {
    state = (state + 0x9e3779b9) >>> 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  };
}

/** Time that passes only when a test says so, and as fast as the work allows. */
export class VirtualClock {
  #elapsed = 0;
  #timers = [];

  constructor(start = '2026-06-15T12:00:00Z', seed = 1) {
    this.start = Date.parse(start);
    this.random = seededRandom(seed);
  }

  now = () => this.start + this.#elapsed;
  monotonic = () => this.#elapsed;

  after = (ms, action) => {
    const timer = { at: this.#elapsed + Math.ceil(ms), action };
    this.#timers.splice(this.#timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer);
    return () => (this.#timers = this.#timers.filter((other) => other !== timer));
  };

  wait = (ms) => new Promise((resolve) => this.after(ms, resolve));

  /** Moves the date on and fires no timer, as if nothing had been due meanwhile. */
  skip(ms) {
    this.start += ms;
  }

  get pendingTimers() {
    return this.#timers.length;
  }

  /** Lets `ms` pass, or less if `isOver` comes true. Returns whether it did. */
  async advance(ms, isOver = () => false) {
    const end = this.#elapsed + ms;
    for (;;) {
      // Nothing here does I/O, so one turn of the event loop finishes all that can run.
      await setImmediate();
      if (isOver()) return true;
      if (!(this.#timers[0]?.at <= end)) break;
      const timer = this.#timers.shift();
      this.#elapsed = timer.at;
      timer.action();
    }
    this.#elapsed = end;
    return false;
  }

  async until(isOver, limitMs = 3_600_000) {
    if (!(await this.advance(limitMs, isOver))) throw new Error(`Never came true: ${isOver}`);
  }

  /** Lets time pass until the promise settles. */
  async finish(promise, limitMs = 24 * 3_600_000) {
    let isSettled = false;
    promise.then(
      () => (isSettled = true),
      () => (isSettled = true),
    );
    await this.until(() => isSettled, limitMs);
    return promise;
  }
}
