import type { Cancel, Clock } from './clock.js';

/** A clock whose timers can all be ended at once, even those that a plugin keeps setting. */
export class ScopedClock implements Clock {
  readonly #clock: Clock;
  readonly #pending = new Set<Cancel>();
  #isStopped = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  readonly now = (): number => this.#clock.now();
  readonly monotonic = (): number => this.#clock.monotonic();
  readonly random = (): number => this.#clock.random();

  readonly after = (ms: number, action: () => void): Cancel => {
    if (this.#isStopped) return () => undefined;
    const cancel = this.#clock.after(ms, () => {
      this.#pending.delete(cancel);
      action();
    });
    this.#pending.add(cancel);
    return () => {
      this.#pending.delete(cancel);
      cancel();
    };
  };

  stop(): void {
    this.#isStopped = true;
    for (const cancel of this.#pending) cancel();
    this.#pending.clear();
  }
}
