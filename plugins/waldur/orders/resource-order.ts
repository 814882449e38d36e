// What all orders for an existing resource share: finding it on B, and reading B's refusal.
import { isDeepStrictEqual } from 'node:util';
import {
  blocked,
  failed,
  isWithheld,
  tryAgain,
  waiting,
  type Failed,
  type Order,
  type Ready,
  type Waiting,
} from 'waldur-site-agent/plugin';
import { hasStatus, isRefused, mayHaveActed } from '#internal';
import { SHARED_LINK_CURE } from '../ownership.js';
import { findResource, isBusy, type TargetResource } from '../resources.js';
import { handleUnacceptedTerms, judgeRefusal } from './refusals.js';
import { applyForOrder, isOpen, placed, type OrderChange } from './target-orders.js';
import type { OrderParts } from './target-projects.js';

/** A resource stays busy for ever if its pending order is deleted, and only B's staff can mend that. */
export async function waitWhileBusy(
  { target, orders }: Pick<OrderParts, 'target' | 'orders'>,
  { uuid, state }: TargetResource,
): Promise<Waiting> {
  const hasOpenOrder = (await orders.ofResource(uuid)).some(isOpen);
  // The order may have ended between the two readings.
  if (hasOpenOrder || (await findResource(target, uuid))?.state !== state)
    return waiting(`The resource is ${state} on the target`);
  return blocked(
    `Resource ${uuid} is ${state} on the target Waldur, and has no open order that could end that.`,
    state === 'Creating'
      ? "Ask B's provider to mark it as erred, so that it can be terminated. Marked as OK, it would be billed."
      : "Ask B's provider to mark it as OK, which lets it take orders again.",
  );
}

/** The parts for an existing resource, whose offering may be an earlier one than the config's. */
export function partsFor(parts: OrderParts, { offering_uuid }: TargetResource): OrderParts {
  return { ...parts, target: parts.target.inOffering(offering_uuid) };
}

export async function ownerObstacle(
  { target }: OrderParts,
  order: Order,
  counterpart: TargetResource,
): Promise<Waiting | undefined> {
  const objection = await target.ownership.objection(order.resource, counterpart);
  return objection ? blocked(objection, `End this order on A. ${SHARED_LINK_CURE}`) : undefined;
}

/** The counterpart that an order changes. The order waits while it is busy, and fails if it is gone. */
export async function resourceToChange(
  parts: OrderParts,
  order: Order,
): Promise<TargetResource | Waiting | Failed> {
  const { backendId } = order.resource;
  if (!backendId) {
    return failed(
      'The resource is not linked to one on the target Waldur, so there is nothing to change.',
    );
  }
  const resource = await findResource(parts.target, backendId);
  if (!resource || resource.state === 'Terminated') {
    return failed(
      `Resource ${backendId} is ${resource ? 'terminated' : 'gone'} on the target Waldur.`,
    );
  }
  const obstacle = await ownerObstacle(parts, order, resource);
  if (obstacle) return obstacle;
  return isBusy(resource) ? waitWhileBusy(parts, resource) : resource;
}

/**
 * Makes `send` the order's `submit`. Only an error after which B may have acted is thrown on, and
 * puts the order in doubt. `what` completes the sentence "The target Waldur refused ...".
 */
export function readyToSend(
  parts: OrderParts,
  order: Order,
  resource: TargetResource,
  what: string,
  send: Ready['submit'],
): Ready {
  return {
    status: 'ready',
    async submit() {
      try {
        return await send();
      } catch (error) {
        if (mayHaveActed(error)) throw error;
        // B answers 403 to a change of a resource whose terms of service are not accepted.
        if (hasStatus(error, 403))
          return handleUnacceptedTerms(parts, error).then(
            (outcome) => outcome ?? tryAgain(error),
            tryAgain,
          );
        if (!isRefused(error, 400, 405, 409)) return tryAgain(error);
        const isFinal = await wasLeftAlone(parts, resource).catch(() => undefined);
        if (isFinal === undefined) return tryAgain(error);
        return isFinal
          ? judgeRefusal(parts, order, what, error)
          : waiting('Another order came first on the target');
      }
    },
  };
}

/** As `readyToSend`, for a write that B answers with the UUID of a new order. */
export function readyToPlace(
  parts: OrderParts,
  order: Order,
  resource: TargetResource,
  { what, ...change }: OrderChange & { what: string },
  post: () => Promise<{ order_uuid: string }>,
): Ready {
  return readyToSend(parts, order, resource, what, async () => {
    const reply = await applyForOrder(parts.target, order, change, post);
    return isWithheld(reply) ? reply : placed(reply.order_uuid);
  });
}

/**
 * B also refuses an order while another is open for the resource, and only the translatable text
 * tells that from other refusals. So a refusal counts only if no other order has come in between.
 */
async function wasLeftAlone(
  { target, orders }: OrderParts,
  before: TargetResource,
): Promise<boolean> {
  if ((await orders.ofResource(before.uuid)).some(isOpen)) return false;
  return isDeepStrictEqual(await findResource(target, before.uuid), before);
}
