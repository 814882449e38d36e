import type { Month } from '../../backend/usage.js';
import { HOUR } from '../../engine/clock.js';

/** A month begins this far either side of midnight UTC in some zone, with an hour for a wrong clock. */
const EARLIEST_MS = -15 * HOUR;
const LATEST_MS = 13 * HOUR;

export function monthAt(instant: number, timeZone: string): Month {
  // Swedish writes dates in ISO order.
  return new Intl.DateTimeFormat('sv', { timeZone, year: 'numeric', month: '2-digit' }).format(
    instant,
  );
}

export function addMonths(month: Month, count: number): Month {
  const date = new Date(startOf(month));
  date.setUTCMonth(date.getUTCMonth() + count);
  return date.toISOString().slice(0, 7);
}

/** From `first` to `last`, both included. */
export function monthRange(first: Month, last: Month): Month[] {
  const months: Month[] = [];
  for (let month = first; month <= last; month = addMonths(month, 1)) months.push(month);
  return months;
}

/** The latest month that has begun anywhere. */
export function latestMonthAt(instant: number): Month {
  return new Date(instant - EARLIEST_MS).toISOString().slice(0, 7);
}

/** Whether the instant is in the month in every zone. */
export function isSurelyIn(month: Month, instant: number): boolean {
  return (
    instant > startOf(month) + LATEST_MS && instant < startOf(addMonths(month, 1)) + EARLIEST_MS
  );
}

/** Whether the instant is in the month in any zone. */
export function mayBeIn(month: Month, instant: number): boolean {
  return (
    instant > startOf(month) + EARLIEST_MS && instant < startOf(addMonths(month, 1)) + LATEST_MS
  );
}

export function mayNotHaveBegun(month: Month, instant: number): boolean {
  return instant < startOf(month) + LATEST_MS;
}

/**
 * The month's first moment, on purpose without an offset: Waldur reads it in its own zone, which
 * is the one that it bills by, and refuses it as a future date until the month has begun there.
 */
export function firstMomentOf(month: Month): string {
  return `${month}-01T00:00:00`;
}

function startOf(month: Month): number {
  return Date.parse(`${firstMomentOf(month)}Z`);
}
