import { SECOND, type Month } from 'waldur-site-agent/plugin';
import { addMonths, startIn } from '#internal';

/** In seconds since the epoch, as Slurm counts. The end is the first second after it. */
export interface Span {
  start: number;
  end: number;
}

export function spanOf(month: Month, timeZone: string): Span {
  const startOf = (each: Month) => startIn(each, timeZone) / SECOND;
  return { start: startOf(month), end: startOf(addMonths(month, 1)) };
}

export function overlap(one: Span, other: Span): number {
  return Math.max(0, Math.min(one.end, other.end) - Math.max(one.start, other.start));
}
