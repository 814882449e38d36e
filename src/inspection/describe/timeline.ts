import { canonicalId } from '../../backend/ids.js';
import type { CounterpartOrder } from '../../backend/inspection.js';
import type { Limits } from '../../backend/model.js';
import { firstLine } from '../../changes/wording.js';
import type { HistoryRow } from '../../source/overview.js';

export interface TimelineEntry {
  /** In UTC, as ISO 8601. */
  at: string;
  side: 'A' | 'B';
  order: string;
  type: string;
  /** `placed`, or the state that the order has had since then. */
  event: string;
  limits?: Limits | undefined;
  /** The order on the other side that goes with it. */
  counterpart?: string | undefined;
  message?: string | undefined;
}

/**
 * The orders of both sides in the order of time. Waldur keeps no earlier states of an order, so each
 * gives two entries: when it was placed, and its last change.
 */
export function timelineOf(onA: HistoryRow[], onB: CounterpartOrder[]): TimelineEntry[] {
  const linkedFrom = new Map(onA.map((row) => [canonicalId(row.backend_id), row.uuid]));
  const orders = [
    ...onA.map((row) => ({
      side: 'A' as const,
      id: row.uuid,
      type: row.type,
      state: row.state,
      createdAt: row.created,
      changedAt: row.modified,
      limits: row.limits,
      counterpart: canonicalId(row.backend_id) || undefined,
      message: row.error_message,
    })),
    ...onB.map((order) => ({
      ...order,
      side: 'B' as const,
      counterpart: linkedFrom.get(canonicalId(order.id)) ?? order.sourceOrderUuid,
    })),
  ];
  const entries = orders.flatMap(
    ({ side, id, type, state, counterpart, ...order }): TimelineEntry[] => {
      const entry = (at: number) => ({ at: new Date(at).toISOString(), side, order: id, type });
      const hasLimits = type !== 'Terminate' && Object.keys(order.limits).length > 0;
      return [
        {
          ...entry(order.createdAt),
          event: 'placed',
          limits: hasLimits ? order.limits : undefined,
          counterpart,
        },
        {
          ...entry(order.changedAt),
          event: state,
          message: firstLine(order.message ?? '') || undefined,
        },
      ];
    },
  );
  return entries.sort((one, other) => one.at.localeCompare(other.at));
}
