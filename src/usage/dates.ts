/** The date of a usage report, by which A files it under a month. */
import type { OfferingContext } from '../offering/context.js';
import { addMonths, isSurelyIn } from '../offering/months.js';
import { isWithheld, type ProposedChange } from '../report/change.js';
import { HOUR, MINUTE } from '../runtime/clock.js';
import { addDays } from '../runtime/days.js';
import { wallClockAt } from '../runtime/wall-clock.js';
import { isRefused } from '../waldur/errors.js';
import type { ResourceMonth } from './plan-periods.js';

export function isAboutDate(error: unknown): boolean {
  return isRefused(error, 400) && /\bdate: /.test(error.detail);
}

/**
 * On A a report's date picks both the month and the plan period. One without a date goes to the
 * present ones, and any token may send it. Otherwise these are the latest moment of the month that
 * has passed, then earlier ones for an A whose clock or zone is behind. They have no offset, so A
 * reads them in the zone that it bills by, and they can land in no other month.
 */
export function datesToTry(
  { month, timeZone }: ResourceMonth,
  now: number,
): (string | undefined)[] {
  if (isSurelyIn(month, now)) return [undefined];
  const first = `${month}-01T00:00:00.000`;
  const last = `${addDays(`${addMonths(month, 1)}-01`, -1)}T23:59:59.000`;
  const moments = [
    wallClockAt(now, timeZone),
    wallClockAt(now - 5 * MINUTE, timeZone),
    wallClockAt(now - 13 * HOUR, 'UTC'),
  ];
  return [...new Set(moments.map((each) => (each < first ? first : each > last ? last : each)))];
}

/**
 * An old server ignores `date`, and so can file usage under no other month than its present one. This
 * sends a report that no server accepts. One that reads dates names the date in its refusal.
 */
export async function readsDates({ gate, source, offeringUuid: uuid, name }: OfferingContext) {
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
  const answer = await gate.apply(change, async () => {
    try {
      await source.write('post', '/api/marketplace-component-usages/set_usage/', {
        body: { date: 'not a date', usages: [{ type: '', amount: '' }] },
      });
      return false;
    } catch (error) {
      if (isAboutDate(error)) return true;
      if (isRefused(error, 400) && error.detail.startsWith('usages: ')) return false;
      throw error;
    }
  });
  // A dry run cannot ask, so it assumes that A reads dates, as every supported release does.
  return isWithheld(answer) || answer;
}
