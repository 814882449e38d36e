/** Arithmetic on billing months, for an agent that cannot be sure of A's time zone. */
import type { Month } from '../backend/usage.js';
import { HOUR, MINUTE, SECOND } from '../runtime/clock.js';
import { addMonths } from '../runtime/months.js';

export { addMonths, monthAt, monthRange, startIn } from '../runtime/months.js';

/**
 * Depending on the zone, a month begins between these offsets from midnight UTC. Each includes an
 * hour for a wrong clock.
 */
const EARLIEST_MS = -15 * HOUR;
const LATEST_MS = 13 * HOUR;

/**
 * Waldur does not publish its time zone, but an invoice item that runs to the end of its month ends in
 * the last second before A's midnight. These are the midnights that some items may stand for.
 */
export function midnightsAfter(month: Month, items: { end?: number | undefined }[]) {
  return items
    .flatMap(({ end }) => (end === undefined ? [] : end - (end % SECOND) + SECOND))
    .map((at) => ({ at, offsetMs: startOf(addMonths(month, 1)) - at }))
    .filter(({ offsetMs }) => Math.abs(offsetMs) <= 14 * HOUR && offsetMs % (15 * MINUTE) === 0);
}

/** The earliest month that is still under way anywhere. */
export function earliestMonthAt(instant: number): Month {
  return new Date(instant - LATEST_MS).toISOString().slice(0, 7);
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

export function mayNotHaveBegun(month: Month, instant: number): boolean {
  return instant < startOf(month) + LATEST_MS;
}

export function mayHaveEnded(month: Month, instant: number): boolean {
  return instant >= startOf(addMonths(month, 1)) + EARLIEST_MS;
}

export function hasSurelyEnded(month: Month, instant: number): boolean {
  return !mayNotHaveBegun(addMonths(month, 1), instant);
}

function startOf(month: Month): number {
  return Date.parse(`${month}-01T00:00:00Z`);
}
