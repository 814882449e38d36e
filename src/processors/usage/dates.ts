import type { Month } from '../../backend/usage.js';
import { Cache } from '../../engine/cache.js';
import { HOUR, MINUTE, type Clock } from '../../engine/clock.js';
import type { WaldurClient } from '../../waldur/client.js';
import { isRefused } from '../../waldur/errors.js';
import { firstMomentOf, isSurelyIn, lastMomentOf, wallClockAt } from './months.js';

export function isAboutDate(error: unknown): boolean {
  return isRefused(error, 400) && /\bdate: /.test(error.detail);
}

/** Decides the date of a report. On A the date picks both the month and the plan period. */
export class ReportDates {
  readonly #waldur: WaldurClient;
  readonly #clock: Clock;
  readonly #timeZone: string;
  readonly #areRead: Cache<boolean>;

  constructor(waldur: WaldurClient, clock: Clock, timeZone: string) {
    this.#waldur = waldur;
    this.#clock = clock;
    this.#timeZone = timeZone;
    this.#areRead = new Cache(clock, HOUR);
  }

  /** A report without a date goes to A's present month and plan, and any token may send one. */
  areNeededFor(month: Month): boolean {
    return !isSurelyIn(month, this.#clock.now());
  }

  /**
   * Dates to try in turn: the latest moment of the month that has passed, then earlier ones for an
   * A whose clock or zone is behind. They have no offset, so A reads them in the zone that it bills
   * by, and they can land in no other month.
   */
  toTry(month: Month): (string | undefined)[] {
    if (!this.areNeededFor(month)) return [undefined];
    const now = this.#clock.now();
    const [first, last] = [firstMomentOf(month), lastMomentOf(month)];
    const moments = [
      wallClockAt(now, this.#timeZone),
      wallClockAt(now - 5 * MINUTE, this.#timeZone),
      wallClockAt(now - 13 * HOUR, 'UTC'),
    ];
    return [...new Set(moments.map((each) => (each < first ? first : each > last ? last : each)))];
  }

  /**
   * An old server drops `date`, and would book any month's usage to the present one. This sends a
   * report that no server can accept, and looks whether the refusal names the date among its faults.
   */
  areRead(): Promise<boolean> {
    return this.#areRead.get('', async () => {
      if (this.#waldur.isDryRun) return true;
      try {
        await this.#waldur.write('post', '/api/marketplace-component-usages/set_usage/', {
          body: { date: 'not a date', usages: [{ type: '', amount: '' }] },
        });
        return false;
      } catch (error) {
        if (isAboutDate(error)) return true;
        if (isRefused(error, 400) && error.detail.startsWith('usages: ')) return false;
        throw error;
      }
    });
  }
}
