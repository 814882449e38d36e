// Takes back an order on B that its provider has not begun, in the ways that B's offering allows.
import {
  blocked,
  done,
  type Order,
  type PreparedWithdrawal,
  type Waiting,
  type z,
} from 'waldur-site-agent/plugin';
import { hasStatus, messageOf } from '#internal';
import { orderWith } from '../orders/target-orders.js';
import { uuidOfLink } from '../reading.js';
import type { Target } from '../target.js';

/** Waldur lets a consumer cancel the orders of these types of offering alone. */
const CANCELLABLE_TYPES = ['Marketplace.Basic', 'Support.OfferingTemplate'];
/** It cancels an executing order too, but that does not stop whoever is carrying it out. */
const CANCELLABLE_STATES = ['pending-consumer', 'pending-provider', 'pending-start-date'];
const DELETABLE_STATES = ['pending-consumer', 'pending-provider'];

const CURE =
  "Ask B's provider to reject, fail or finish it. The agent then ends A's order likewise.";
const LEFT_CREATING =
  "B's offering does not let a consumer cancel orders. A deleted order leaves its resource Creating on B. B does not bill that. To remove it, have B's provider mark it as erred, and then terminate it.";

const ABANDONING = {
  action: 'Withdrawing an order on B',
  reason: "B's provider has not begun it, and A's order is abandoned.",
};

const stageRow = orderWith(['state', 'type', 'offering_type']);

/** What becomes of the order by each way that may work, best first. */
function waysFor({ state, type, offering_type }: z.output<typeof stageRow>) {
  const mayCancel = CANCELLABLE_TYPES.includes(offering_type) && CANCELLABLE_STATES.includes(state);
  // Deleting any other order would leave a resource that is in use unable to take orders.
  const mayDelete = DELETABLE_STATES.includes(state) && type === 'Create' && !mayCancel;
  return [
    ...(state === 'pending-consumer' ? (['rejected'] as const) : []),
    ...(mayCancel ? (['canceled'] as const) : []),
    ...(mayDelete ? (['deleted'] as const) : []),
  ];
}

export async function prepareWithdrawal(
  target: Target,
  orderId: string,
  order: Order,
  why = ABANDONING,
): Promise<PreparedWithdrawal | Waiting> {
  const { waldur, orders } = target;
  const stage = await orders.find(orderId, stageRow);
  const ways = stage ? waysFor(stage) : [];
  if (!stage || ways.length === 0)
    return blocked(
      `Order ${orderId} is ${stage?.state ?? 'gone'} on B, where a consumer cannot safely withdraw it, so it may still succeed.`,
      CURE,
    );

  const input = { path: { uuid: uuidOfLink(orderId, 'order') } };
  const requests = {
    rejected: () =>
      waldur.write('post', '/api/marketplace-orders/{uuid}/reject_by_consumer/', input),
    canceled: () => waldur.write('post', '/api/marketplace-orders/{uuid}/cancel/', input),
    deleted: () => waldur.write('delete', '/api/marketplace-orders/{uuid}/', input),
  };
  const change = { part: { order: orderId }, from: stage.state, to: ways[0], ...why };
  return {
    status: 'ready',
    notes: ways.includes('deleted') ? [LEFT_CREATING] : [],
    async withdraw() {
      let refusal: unknown;
      for (const way of ways) {
        // B would cancel it even if its provider has begun since, so the state is read at the last moment.
        const state = (await orders.find(orderId, stageRow))?.state ?? 'gone';
        if (state !== stage.state)
          return blocked(
            `Order ${orderId} has become ${state} on B meanwhile.`,
            'Run abandon again.',
          );
        try {
          await orders.applyFor(order, change, requests[way]);
          return done;
        } catch (error) {
          if (!hasStatus(error, 400, 403, 404, 405, 409)) throw error;
          refusal = error;
        }
      }
      return blocked(`B did not let order ${orderId} be withdrawn. ${messageOf(refusal)}`, CURE);
    },
  };
}
