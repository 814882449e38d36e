// The metrics that count what became of orders.
import type { Order } from '../../backend/orders.js';
import type { OfferingContext } from '../../source/offering-context.js';

const KINDS: Order['kind'][] = ['create', 'update', 'switch-plan', 'renew', 'terminate', 'restore'];
const OUTCOMES = ['forwarded', 'adopted', 'completed', 'failed'] as const;

export function countOrder(
  { metrics, name }: OfferingContext,
  order: Order | undefined,
  outcome: (typeof OUTCOMES)[number],
): void {
  metrics.count('orders_total', { offering: name, kind: order?.kind ?? 'unknown', outcome });
}

/** A series must exist at zero before its first event, or Prometheus sees no increase. */
export function startOrderCounters({ metrics, name: offering }: OfferingContext): void {
  metrics.count('duplicate_orders_total', { offering }, 0);
  for (const kind of KINDS)
    for (const outcome of OUTCOMES) metrics.count('orders_total', { offering, kind, outcome }, 0);
}
