import { HOUR, MINUTE, type Clock } from './clock.js';

const LONGEST_GAP_MS = 6 * HOUR;
/** The period runs from the end of a pass, so the next one begins later than one period from now. */
const PASS_MS = 10 * MINUTE;

/**
 * Passes skip what seems unchanged. This says which of them must read everything: the first, so that
 * a process which is often restarted makes one too, and then at least one in six hours.
 */
export class FullReadings {
  readonly #clock: Clock;
  #madeAt = -Infinity;
  #previousAt: number | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Also tells when the previous pass began, when this one does, and by when the next one will. */
  beginPass(periodMs: number) {
    const now = this.#clock.now();
    const previous = this.#previousAt ?? now;
    const next = now + Math.max(periodMs, now - previous) + PASS_MS;
    this.#previousAt = now;
    // A clock that was set back no longer tells how old the last reading is.
    if (now < previous) this.#madeAt = -Infinity;
    return { isDue: next > this.#madeAt + LONGEST_GAP_MS, previous, now, next };
  }

  /** Until this is called, every pass owes the reading. */
  noteMade(begunAt: number): void {
    this.#madeAt = begunAt;
  }
}
