import type { Month } from '../../backend/usage.js';
import { isWithheld, type ProposedChange } from '../../changes/change.js';
import { Cache } from '../../engine/cache.js';
import { HOUR, MINUTE } from '../../engine/clock.js';
import { wallClockAt } from '../../engine/wall-clock.js';
import type { WaldurClient } from '../../waldur/client.js';
import { isRefused } from '../../waldur/errors.js';
import type { OfferingContext } from '../offering-context.js';
import { firstMomentOf, isSurelyIn, lastMomentOf } from './months.js';

export function isAboutDate(error: unknown): boolean {
  return isRefused(error, 400) && /\bdate: /.test(error.detail);
}

/** Decides the date of a report. On A the date picks both the month and the plan period. */
export class ReportDates {
  readonly #waldur: WaldurClient;
  readonly #context: OfferingContext;
  readonly #timeZone: string;
  readonly #areRead: Cache<boolean>;

  constructor(waldur: WaldurClient, context: OfferingContext, timeZone: string) {
    this.#waldur = waldur;
    this.#context = context;
    this.#timeZone = timeZone;
    this.#areRead = new Cache(context.clock, HOUR);
  }

  /** A report without a date goes to A's present month and plan, and any token may send one. */
  areNeededFor(month: Month): boolean {
    return !isSurelyIn(month, this.#context.clock.now());
  }

  /**
   * Dates to try in turn: the latest moment of the month that has passed, then earlier ones for an
   * A whose clock or zone is behind. They have no offset, so A reads them in the zone that it bills
   * by, and they can land in no other month.
   */
  toTry(month: Month): (string | undefined)[] {
    if (!this.areNeededFor(month)) return [undefined];
    const now = this.#context.clock.now();
    const [first, last] = [firstMomentOf(month), lastMomentOf(month)];
    const moments = [
      wallClockAt(now, this.#timeZone),
      wallClockAt(now - 5 * MINUTE, this.#timeZone),
      wallClockAt(now - 13 * HOUR, 'UTC'),
    ];
    return [...new Set(moments.map((each) => (each < first ? first : each > last ? last : each)))];
  }

  /** An old server ignores `date`, and would book any month's usage to the present one. */
  areRead(): Promise<boolean> {
    const { gate, offeringUuid: uuid, name } = this.#context;
    const change: ProposedChange = {
      side: 'source',
      kind: 'usage',
      action: 'Checking that A reads the date of a usage report',
      subject: { kind: 'offering', uuid, name },
      from: null,
      to: null,
      reason: 'The report is invalid on purpose, so A refuses it and stores nothing.',
      isRoutine: true,
    };
    return this.#areRead.get('', async () => {
      const answer = await gate.apply(change, () => this.#probe());
      // A dry run cannot ask, so it assumes that A reads dates, as every supported release does.
      return isWithheld(answer) || answer;
    });
  }

  /** Sends a report that no server accepts. One that reads dates names the date in its refusal. */
  async #probe(): Promise<boolean> {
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
  }
}
