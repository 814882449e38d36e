import { HOUR, MINUTE, type Clock } from '../../engine/clock.js';

/** `periodic` begins with one, so that a process which is often restarted makes them too. */
export type FullReadings = 'always' | 'periodic' | 'never';

const FULL_READING_MS = 6 * HOUR;
/** A project with only terminated resources gives access to nothing, so it can wait this long. */
const ENDED_PROJECTS_MS = HOUR;
const CATCH_UP_GAP_MS = 5 * MINUTE;

export interface Sweep {
  /** Whether every team is read singly, whatever the lists of all roles say. */
  isFull: boolean;
  /** Whether it looks at projects whose resources have all ended. */
  includesEnded: boolean;
  /** Whether it ends the roles in places to which no live resource leads. */
  closesLeftBehind: boolean;
  /** Call when it has been through all projects. Until then, the next sweep owes the same. */
  finish(): void;
}

/** Decides how much each sweep over an offering reads. */
export class SweepTimes {
  readonly #clock: Clock;
  readonly #fullReadings: FullReadings;
  #begunAt = -Infinity;
  #fullAt = -Infinity;
  #endedAt = -Infinity;
  #longestSweepMs = 0;

  constructor(clock: Clock, fullReadings: FullReadings) {
    this.#clock = clock;
    this.#fullReadings = fullReadings;
  }

  /** `periodMs` is the time from the end of this sweep to the next. */
  begin(periodMs: number): Sweep {
    const now = (this.#begunAt = this.#clock.monotonic());
    const cannotWait = now + this.#longestSweepMs + periodMs - this.#fullAt >= FULL_READING_MS;
    const isFull = this.#fullReadings === 'periodic' ? cannotWait : this.#fullReadings === 'always';
    const includesEnded = isFull || now - this.#endedAt >= ENDED_PROJECTS_MS;
    const finish = () => {
      this.#longestSweepMs = Math.max(this.#longestSweepMs, this.#clock.monotonic() - now);
      if (isFull) this.#fullAt = now;
      if (includesEnded) this.#endedAt = now;
    };
    // A single pass has no full reading to leave that to.
    const closesLeftBehind = isFull || this.#fullReadings === 'never';
    return { isFull, includesEnded, closesLeftBehind, finish };
  }

  /** How long a sweep that makes up for missed events must wait, so that a flapping link costs little. */
  get catchUpDelayMs(): number {
    return Math.max(0, this.#begunAt + CATCH_UP_GAP_MS - this.#clock.monotonic());
  }
}
