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
import type { Target } from '../target.js';
import { handleUnacceptedTerms, judgeRefusal } from './refusals.js';
import { isOpen, placed, type OrderChange, type Supported } from './target-orders.js';

/** A resource stays busy for ever if its pending order is deleted, and only B's staff can mend that. */
export async function waitWhileBusy(
  target: Target,
  { uuid, state }: TargetResource,
): Promise<Waiting> {
  const hasOpenOrder = (await target.orders.ofResource(uuid)).some(isOpen);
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

export async function ownerObstacle(
  target: Target,
  order: Order,
  counterpart: TargetResource,
): Promise<Waiting | undefined> {
  const objection = await target.ownership.objection(order.resource, counterpart);
  return objection ? blocked(objection, `End this order on A. ${SHARED_LINK_CURE}`) : undefined;
}

/** The counterpart that an order changes. The order waits while it is busy, and fails if it is gone. */
export async function resourceToChange(
  target: Target,
  order: Order,
): Promise<TargetResource | Waiting | Failed> {
  const { backendId } = order.resource;
  if (!backendId) {
    return failed(
      'The resource is not linked to one on the target Waldur, so there is nothing to change.',
    );
  }
  const resource = await findResource(target, backendId);
  if (!resource || resource.state === 'Terminated') {
    return failed(
      `Resource ${backendId} is ${resource ? 'terminated' : 'gone'} on the target Waldur.`,
    );
  }
  const obstacle = await ownerObstacle(target, order, resource);
  if (obstacle) return obstacle;
  return isBusy(resource) ? waitWhileBusy(target, resource) : resource;
}

/**
 * Makes `send` the order's `submit`. Only an error after which B may have acted is thrown on, and
 * puts the order in doubt. `what` completes the sentence "The target Waldur refused ...".
 */
export function readyToSend(
  target: Target,
  order: Supported,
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
          return handleUnacceptedTerms(target, error).then(
            (outcome) => outcome ?? tryAgain(error),
            tryAgain,
          );
        if (!isRefused(error, 400, 405, 409)) return tryAgain(error);
        const isFinal = await wasLeftAlone(target, resource).catch(() => undefined);
        if (isFinal === undefined) return tryAgain(error);
        return isFinal
          ? judgeRefusal(target, order, what, error)
          : waiting('Another order came first on the target');
      }
    },
  };
}

/** As `readyToSend`, for a write that B answers with the UUID of a new order. */
export function readyToPlace(
  target: Target,
  order: Supported,
  resource: TargetResource,
  { what, ...change }: OrderChange & { what: string },
  post: () => Promise<{ order_uuid: string }>,
): Ready {
  return readyToSend(target, order, resource, what, async () => {
    const reply = await target.orders.applyFor(order, change, post);
    return isWithheld(reply) ? reply : placed(reply.order_uuid);
  });
}

/**
 * B also refuses an order while another is open for the resource, and only the translatable text
 * tells that from other refusals. So a refusal counts only if no other order has come in between.
 */
async function wasLeftAlone(target: Target, before: TargetResource): Promise<boolean> {
  if ((await target.orders.ofResource(before.uuid)).some(isOpen)) return false;
  return isDeepStrictEqual(await findResource(target, before.uuid), before);
}
