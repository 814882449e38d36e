import { SECOND, type Month } from 'waldur-site-agent/plugin';
import { addMonths, HOUR, monthAt } from '#internal';

/** In seconds since the epoch, as Slurm counts. The end is the first second after it. */
export interface Span {
  start: number;
  end: number;
}

/** No zone is further than this from UTC. */
const MAX_OFFSET_MS = 15 * HOUR;

export function spanOf(month: Month, timeZone: string): Span {
  return { start: localStart(month, timeZone), end: localStart(addMonths(month, 1), timeZone) };
}

export function overlap(one: Span, other: Span): number {
  return Math.max(0, Math.min(one.end, other.end) - Math.max(one.start, other.start));
}

/** It is searched for, since a change of the clocks may skip or repeat a month's first midnight. */
function localStart(month: Month, timeZone: string): number {
  const startInUtc = Date.parse(`${month}-01T00:00:00Z`);
  let before = (startInUtc - MAX_OFFSET_MS) / SECOND;
  let inside = (startInUtc + MAX_OFFSET_MS) / SECOND;
  while (inside - before > 1) {
    const middle = Math.floor((before + inside) / 2);
    if (monthAt(middle * SECOND, timeZone) === month) inside = middle;
    else before = middle;
  }
  return inside;
}
