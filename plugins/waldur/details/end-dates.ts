import {
  endsEarlier,
  type Dated,
  type ProposedChange,
  type Subject,
} from 'waldur-site-agent/plugin';
import type { Target } from '../target.js';

interface Row {
  end_date?: string | null | undefined;
  end_date_updated_at?: number | null | undefined;
}

/** The side whose end date is copied to the other, if they differ and one of them wins. */
export function endDateWinner(
  { settings, context }: Target,
  onA: Dated,
  onB: Row,
): 'A' | 'B' | undefined {
  const direction = settings.end_date_sync_direction;
  if (direction === 'disabled' || onA.endDate === onB.end_date) return undefined;
  if (onB.end_date === undefined) return undefined;
  if (direction !== 'bidirectional') return direction === 'a_to_b' ? 'A' : 'B';

  const [a, b] = [onA.endDateChangedAt, onB.end_date_updated_at];
  if (a === undefined || b === undefined) {
    context.notices.warnOnce(
      'End dates differ and are left alone',
      'One side lacks the field end_date_updated_at, as all do before 8.1, so there is no telling which date is newer.',
      'Set end_date_sync_direction to a_to_b or b_to_a.',
    );
    return undefined;
  }
  if (a === b) return undefined;
  return (a ?? 0) > (b ?? 0) ? 'A' : 'B';
}

/** The change that gives a project's or a resource's counterpart the end date that it has on A. */
export function endDateToB(
  { settings }: Target,
  subject: Subject,
  { end_date: from = null }: Row,
  { endDate: to }: Dated,
): ProposedChange {
  return {
    side: 'target',
    kind: 'end-date',
    action: `Copying a ${subject.kind}'s end date to B`,
    subject,
    from,
    to,
    reason:
      settings.end_date_sync_direction === 'bidirectional'
        ? "The end dates differ, and A's was changed last."
        : 'The end dates differ, and end_date_sync_direction is a_to_b.',
    risk: endsEarlier(from, to) ? 'earlier-end' : undefined,
  };
}
