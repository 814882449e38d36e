import { isDeepStrictEqual } from 'node:util';
import {
  failed,
  hasStatus,
  isRefused,
  mayHaveActed,
  tryAgain,
  waiting,
  type Failed,
  type Order,
  type Ready,
  type Waiting,
} from 'waldur-site-agent/plugin';
import type { TargetResource } from '../target.js';
import type { OrderParts } from './parts.js';
import { judgeRefusal, settleTerms } from './refusals.js';
import { isOpen } from './target-orders.js';

const BUSY_STATES = ['Creating', 'Updating', 'Terminating'];

export function waitIfBusy({ state }: TargetResource): Waiting | undefined {
  return BUSY_STATES.includes(state)
    ? waiting(`The resource is ${state} on the target`)
    : undefined;
}

/** The resource on B that an order changes, once it is there to be changed. */
export async function resourceToChange(
  { target }: OrderParts,
  order: Order,
): Promise<TargetResource | Waiting | Failed> {
  const { backendId } = order.resource;
  if (!backendId) {
    return failed(
      'The resource is not linked to one on the target Waldur, so there is nothing to change.',
    );
  }
  const resource = await target.resource(backendId);
  if (!resource || resource.state === 'Terminated') {
    return failed(
      `Resource ${backendId} is ${resource ? 'terminated' : 'gone'} on the target Waldur.`,
    );
  }
  return waitIfBusy(resource) ?? resource;
}

/** Wraps the one request that orders something for an existing resource. */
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
          return settleTerms(parts, error).then((outcome) => outcome ?? tryAgain(error), tryAgain);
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

/** B also refuses while another order is open, and only its translatable text says which it meant. */
async function wasLeftAlone(
  { target, orders }: OrderParts,
  before: TargetResource,
): Promise<boolean> {
  if ((await orders.ofResource(before.uuid)).some(isOpen)) return false;
  return isDeepStrictEqual(await target.resource(before.uuid), before);
}
