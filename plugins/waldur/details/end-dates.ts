import type { Dated, ProposedChange, Subject } from 'waldur-site-agent/plugin';
import { addDays, dayAt, endsEarlier, HOUR } from '#internal';
import { isSurelyPrepaid, type TargetOffering } from '../offering.js';
import type { Target } from '../target.js';

export interface DatedRow {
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

export function isOurDate(row: DatedRow, ownUser: string | undefined): boolean {
  return Boolean(row.end_date && ownUser && row.end_date_requested_by?.includes(ownUser));
}

/** The side whose end date is copied to the other, if they differ and one of them wins. */
export function endDateWinner(
  { settings, context }: Target,
  onA: Dated & { uuid: string; name: string },
  onB: DatedRow,
  ownUser: string | undefined,
): 'A' | 'B' | undefined {
  const direction = settings.end_date_sync_direction;
  if (direction === 'disabled' || onA.endDate === onB.end_date) return undefined;
  if (onB.end_date === undefined) return undefined;
  if (direction !== 'bidirectional') return direction === 'a_to_b' ? 'A' : 'B';
  // A date that the agent wrote is only a copy of A's, however recent it is.
  if (isOurDate(onB, ownUser)) return 'A';

  const [a, b] = [onA.endDateChangedAt, onB.end_date_updated_at];
  // Unless B is known to have cleared its date since, it has never had one.
  if (onB.end_date === null && (a === undefined || !b)) return 'A';
  if (a === undefined || b === undefined) {
    context.findings.report({
      code: 'end-dates-differ',
      subject: 'End dates differ and are left alone',
      text: `"${onA.name}" (${onA.uuid}) ends on ${onA.endDate ?? 'no day'} on A, and on ${onB.end_date ?? 'no day'} on B. B's date is not the agent's, and one side lacks the field end_date_updated_at, as all do before 8.1, so there is no telling which is newer.`,
      cure: "Give B the day after A's date by hand, or set end_date_sync_direction to a_to_b or b_to_a.",
    });
    return undefined;
  }
  if (a === b) return undefined;
  return (a ?? 0) > (b ?? 0) ? 'A' : 'B';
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
