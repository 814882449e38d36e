// A project lives on after its end date for its grace period, which only B's staff could give to its
// counterpart. So the counterpart's end date is the day after the project really ends on A.
import type { OrderSupport, ProjectDetails } from 'waldur-site-agent/plugin';
import { addDays, dayAt } from '#internal';
import type { Target } from '../target.js';
import { DAYS_LATER_ON_B } from './end-dates.js';
import { endDateWinner, isOurDate, ownUserFor, type DatedRow } from './end-dates.js';

/**
 * Before 8.0.7, A hides the grace period that a project has from its organisation. Such a project may
 * outlive any date, so while it is in use its counterpart's is kept this many days ahead.
 */
const DAYS_AHEAD = { least: 14, most: 21 };

/** The end date that the counterpart should have, given the one that it has. */
export function projectEndOnTarget(
  { context }: Target,
  { endDate, graceDays, isIdle }: ProjectDetails,
  present?: string | null,
): string | null {
  if (!endDate) return null;
  const dayAfter = addDays(endDate, (graceDays ?? 0) + DAYS_LATER_ON_B);
  if (graceDays !== undefined || isIdle) return dayAfter;
  const today = dayAt(context.clock.now());
  const [least, most] = [addDays(today, DAYS_AHEAD.least), addDays(today, DAYS_AHEAD.most)];
  if (dayAfter >= least) return dayAfter;
  return present && present >= least && present <= most ? present : most;
}

/** A new counterpart gets no end date that may come too soon, unless B demands one. */
export function isFirstEndDateSafe(
  { settings }: Target,
  { graceDays }: ProjectDetails,
  support: OrderSupport | undefined,
): boolean {
  const direction = settings.end_date_sync_direction;
  if (direction === 'disabled' || support?.syncsDetails === false) return false;
  return graceDays !== undefined || direction !== 'bidirectional';
}

/** The Python agent copies the date as it is, and release 0.1.0 added only the grace period. */
function isEarlierCopy({ endDate, graceDays = 0 }: ProjectDetails, onB: string | null): boolean {
  return endDate !== null && (onB === endDate || onB === addDays(endDate, graceDays));
}

/** The end date that one side of a project should be given, if any. */
export function compareProjectEnds(
  target: Target,
  project: ProjectDetails,
  row: DatedRow,
  ownUser: string | undefined,
): { onA?: string | null; onB?: string | null } {
  const direction = target.settings.end_date_sync_direction;
  const { end_date: present } = row;
  const wanted = projectEndOnTarget(target, project, present);
  if (direction === 'disabled' || present === undefined || present === wanted) return {};
  const isBareCopy = isEarlierCopy(project, present);
  if (isBareCopy && direction === 'b_to_a') return {};
  // An idle project's counterpart is only ever extended, so no other difference is worth a warning.
  if (project.isIdle && (present === null || present > (wanted ?? present))) return {};
  const mayBeGrace = wanted !== null && project.graceDays === undefined;
  const isLaterOnB = present === null || present > (wanted ?? '');
  const isLeftToUs = present === null || isOurDate(row, ownUser);
  if (direction === 'bidirectional' && mayBeGrace && isLaterOnB && isLeftToUs) return {};

  const onA = { ...project, endDate: wanted };
  const winner = isBareCopy ? 'A' : endDateWinner(target, onA, row, ownUser);
  if (winner === 'B')
    return { onA: present && addDays(present, -(project.graceDays ?? 0) - DAYS_LATER_ON_B) };
  // B refuses a day that has passed. The project has ended on A, which ends its resources on B too.
  const hasPassed = wanted !== null && wanted < dayAt(target.context.clock.now());
  return winner === 'A' && !hasPassed ? { onB: wanted } : {};
}

/**
 * The later end date that a counterpart may be given because an order needs it, or undefined. Unlike
 * `compareProjectEnds`, this acts where neither date is known to be the newer, since the order shows
 * that the project is still in use on A.
 */
export async function laterEndForOrder(
  target: Target,
  project: ProjectDetails,
  row: DatedRow,
): Promise<string | null | undefined> {
  if (!row.end_date) return undefined;
  const wanted = projectEndOnTarget(target, project, row.end_date);
  if (wanted !== null && wanted <= row.end_date) return undefined;
  // With two-way sync the newer date wins, so one that somebody set on B after A's is left alone.
  const changedOnA = project.endDateChangedAt;
  const wasShortenedOnB =
    target.settings.end_date_sync_direction === 'bidirectional' &&
    changedOnA !== undefined &&
    (row.end_date_updated_at ?? 0) > (changedOnA ?? 0) &&
    !isEarlierCopy(project, row.end_date) &&
    !isOurDate(row, await ownUserFor(target, [row]));
  return wasShortenedOnB ? undefined : wanted;
}
