// Months, as `YYYY-MM`.
import { HOUR, SECOND } from './clock.js';
import { wallClockAt } from './wall-clock.js';

/** No zone is further than this from UTC. */
const MAX_OFFSET_MS = 15 * HOUR;

export function monthAt(instant: number, timeZone: string): string {
  return wallClockAt(instant, timeZone).slice(0, 7);
}

/**
 * The instant at which a month begins in that zone. It is searched for, since a change of the clocks
 * may skip or repeat a month's first midnight.
 */
export function startIn(month: string, timeZone: string): number {
  const startInUtc = Date.parse(`${month}-01T00:00:00Z`);
  let before = (startInUtc - MAX_OFFSET_MS) / SECOND;
  let inside = (startInUtc + MAX_OFFSET_MS) / SECOND;
  while (inside - before > 1) {
    const middle = Math.floor((before + inside) / 2);
    if (monthAt(middle * SECOND, timeZone) === month) inside = middle;
    else before = middle;
  }
  return inside * SECOND;
}

export function addMonths(month: string, count: number): string {
  const date = new Date(`${month}-01T00:00:00Z`);
  date.setUTCMonth(date.getUTCMonth() + count);
  return date.toISOString().slice(0, 7);
}

/** From `first` to `last`, both included. */
export function monthRange(first: string, last: string): string[] {
  const months: string[] = [];
  for (let month = first; month <= last; month = addMonths(month, 1)) months.push(month);
  return months;
}
