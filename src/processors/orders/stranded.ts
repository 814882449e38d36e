import type { OrderTracking } from '../../backend/orders.js';
import type { Clock } from '../../engine/clock.js';
import { done, settling, type Outcome } from '../../engine/outcome.js';
import type { Counterparts } from './counterparts.js';
import type { Dossier } from './dossier.js';
import type { OrderRow } from '../../source/orders.js';

interface Parts {
  tracking: OrderTracking;
  counterparts: Counterparts;
  clock: Clock;
}

/**
 * For an order that someone else ended on A: says so if its counterpart lives on. That is linked
 * but not withdrawn, since a retry on A is meant to follow it.
 */
export async function reportStranded(
  { tracking, counterparts, clock }: Parts,
  dossier: Dossier,
  row: OrderRow | undefined,
): Promise<Outcome> {
  const { standing, order, log } = dossier;
  let orderId = standing.is === 'followed' ? standing.orderId : row?.backend_id;
  if (standing.is === 'unknown' || standing.is === 'claimed') return done;

  if (!orderId && order) {
    const unsettledMs =
      standing.is === 'in-doubt' ? standing.since + tracking.settleMs - clock.monotonic() : 0;
    const placed =
      standing.is === 'placed' ? standing.placed : await counterparts.find(dossier, order);
    if (!placed && unsettledMs > 0)
      return settling('An earlier request may still place it', unsettledMs);
    if (placed && row) await counterparts.link(order, placed);
    orderId = placed?.orderId;
  }
  if (!orderId) return done;

  const { status } = await tracking.progress(orderId);
  if (status === 'waiting' || (status === 'done' && row?.state !== 'done')) {
    const cure = 'Retry the order on A, or undo it on the backend.';
    log.error({ backend_order: orderId, cure }, 'Order was ended on A, but not on the backend');
  }
  return done;
}
