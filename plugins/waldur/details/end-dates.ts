// Which end date a resource's or a project's counterpart should have, and which side's wins.
import type {
  Dated,
  OrderSupport,
  ProjectDetails,
  ProposedChange,
  Subject,
} from 'waldur-site-agent/plugin';
import { addDays, dayAt, endsEarlier, HOUR, type Finding } from '#internal';
import { isSurelyPrepaid, type TargetOffering } from '../offering.js';
import type { Target } from '../target.js';

interface DatedRow {
  uuid: string;
  end_date?: string | null | undefined;
  end_date_updated_at?: number | null | undefined;
  /** The URL of the user who set it. */
  end_date_requested_by?: string | null | undefined;
}

/**
 * Each Waldur ends things in a daily job at an hour of its own. With equal dates B's could come first,
 * and delete what A still sells.
 */
export const DAYS_LATER_ON_B = 1;

/** B's time zone is unknown, so a day there may have begun this much later than in UTC. */
const LATEST_ZONE_MS = 12 * HOUR;

/** The end date for the counterpart of a resource that ends on `day`: later, if B's offering allows. */
export function resourceEndOnTarget(
  offering: TargetOffering | undefined,
  day: string,
  createdAt: number | undefined,
): string {
  // A prepaid resource is charged by its end date.
  if (!offering || isSurelyPrepaid(offering)) return day;
  const later = addDays(day, DAYS_LATER_ON_B);
  const latest = offering.plugin_options?.latest_date_for_resource_termination;
  const longest = offering.plugin_options?.max_resource_termination_offset_in_days;
  if (latest && later > latest) return day;
  if (typeof longest !== 'number') return later;
  const isWithin = createdAt && later <= addDays(dayAt(createdAt - LATEST_ZONE_MS), longest);
  return isWithin ? later : day;
}

/** The token's user, if it is needed to tell who set the end date of one of these. */
export async function ownUserFor(target: Target, rows: DatedRow[]): Promise<string | undefined> {
  return rows.some((row) => row.end_date && row.end_date_requested_by)
    ? target.ownUser()
    : undefined;
}

function isOurDate(row: DatedRow, ownUser: string | undefined): boolean {
  return Boolean(row.end_date && ownUser && row.end_date_requested_by?.includes(ownUser));
}

/** The side whose end date is copied to the other, if they differ, or the finding that neither wins. */
export function endDateWinner(
  { settings }: Target,
  onA: Dated & { uuid: string; name: string },
  onB: DatedRow,
  ownUser: string | undefined,
): 'A' | 'B' | Finding | undefined {
  const direction = settings.end_date_sync_direction;
  if (direction === 'disabled' || onA.endDate === onB.end_date) return undefined;
  if (onB.end_date === undefined) return undefined;
  if (direction !== 'bidirectional') return direction === 'a_to_b' ? 'A' : 'B';
  // A date that the agent wrote is only a copy of A's, however recent it is.
  if (isOurDate(onB, ownUser)) return 'A';

  const [a, b] = [onA.endDateChangedAt, onB.end_date_updated_at];
  // Unless B is known to have cleared its date since, it has never had one.
  if (onB.end_date === null && (a === undefined || !b)) return 'A';
  if (a === undefined || b === undefined)
    return {
      code: 'end-dates-differ',
      subject: 'End dates differ and are left alone',
      text: `"${onA.name}" (${onA.uuid}) ends on ${onA.endDate ?? 'no day'} on A, and on ${onB.end_date ?? 'no day'} on B. B's date is not the agent's, and one side lacks the field end_date_updated_at, as all do before 8.1, so there is no telling which is newer.`,
      cure: "Give B the day after A's date by hand, or set end_date_sync_direction to a_to_b or b_to_a.",
      about: [onB.uuid, onA.uuid],
    };
  if (a === b) return undefined;
  return (a ?? 0) > (b ?? 0) ? 'A' : 'B';
}

/** Call it after each comparison of a counterpart's end date, with the finding if there was one. */
export function noteStandoff({ context }: Target, row: DatedRow, standoff?: Finding): void {
  if (standoff) context.findings.report(standoff);
  else if (row.end_date !== undefined) context.findings.end(['end-dates-differ'], row.uuid);
}

/** The change that gives a project's or a resource's counterpart the end date that it has on A. */
export function endDateToB(
  { settings }: Target,
  subject: Subject,
  row: DatedRow,
  to: string | null,
): ProposedChange {
  const from = row.end_date ?? null;
  return {
    side: 'target',
    kind: 'end-date',
    action: `Copying a ${subject.kind}'s end date to B`,
    subject,
    from,
    to,
    reason:
      settings.end_date_sync_direction === 'bidirectional'
        ? "The end dates differ, and nobody has changed B's since A's."
        : 'The end dates differ, and end_date_sync_direction is a_to_b.',
    risk: endsEarlier(from, to) ? 'earlier-end' : undefined,
  };
}

/**
 * Before 8.0.7, A hides the grace period that a project has from its organisation. Such a project may
 * outlive any date, so while it is in use its counterpart's is kept this many days ahead.
 */
const DAYS_AHEAD = { least: 14, most: 21 };

/**
 * The end date that a project's counterpart should have, given the one that it has. A project lives on
 * after its end date for its grace period, which only B's staff could give to its counterpart. So the
 * counterpart's end date is the day after the project really ends on A.
 */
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
): { onA?: string | null; onB?: string | null; standoff?: Finding } {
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
  if (typeof winner === 'object') return { standoff: winner };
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
