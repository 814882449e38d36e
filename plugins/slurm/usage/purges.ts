// slurmdbd deletes old records without a trace, so only its config tells what may be missing.
import { SECOND } from 'waldur-site-agent/plugin';
import { HOUR } from '#internal';
import { CLOCK_SKEW_MS, type Holder } from './holders.js';
import type { Span } from './month.js';

const DAY = 24 * HOUR;
/** slurmdbd counts from midnight in its own zone, which may be this far ahead of UTC. */
const MAX_OFFSET_MS = 14 * HOUR;
/** Before 23.02 jobs are purged by their submission, so one that waited and ran this long is lost to a later month. */
const LONGEST_JOB_MS = 21 * DAY;

/**
 * The moment, in milliseconds, before which records may be gone under a setting such as `12 months`.
 * If the setting cannot be read, any record may be.
 */
export function purgedBefore(setting: string | undefined, now: number): number {
  if (setting === 'NONE') return -Infinity;
  const [, count, unit] = /^(\d+) (hour|day|month)s?\*?$/.exec(setting ?? '') ?? [];
  if (!unit) return Infinity;
  if (unit !== 'month') return now - Number(count) * (unit === 'day' ? DAY : HOUR);
  const today = new Date(now + MAX_OFFSET_MS);
  return Date.UTC(today.getUTCFullYear(), today.getUTCMonth() - Number(count)) + MAX_OFFSET_MS;
}

/** `release` is slurmdbd's. From 23.02 it purges jobs by their end. */
export function mayHaveLostJobs(
  { createdAt = 0 }: Holder,
  month: Span,
  cutoff: number,
  release = '',
): boolean {
  if (createdAt >= month.end * SECOND) return false;
  const reach = parseFloat(release) >= 23.02 ? 0 : LONGEST_JOB_MS;
  return Math.max(createdAt - CLOCK_SKEW_MS, month.start * SECOND - reach) < cutoff;
}
