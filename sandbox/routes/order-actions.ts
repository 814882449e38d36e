import { z } from 'zod';
import { type Call, noContent, ok, type Routes, since } from '../http/call.js';
import * as input from '../http/input.js';
import {
  authorize,
  consumerOf,
  providerByRelease,
  providerOf,
  providerOnNewest,
} from '../model/access.js';
import { publishOrder } from '../model/events.js';
import {
  BASIC,
  type OfferingType,
  openOrderStates,
  type Order,
  SLURM,
  SUPPORT,
} from '../model/rows.js';
import {
  approveAsConsumer,
  approveAsProvider,
  completeOrder,
  failOrder,
  failResource,
  lacksPurchaseOrder,
  retryOrder,
  setOrderState,
  withdrawOrder,
} from '../model/orders.js';
import { refuseIfBlocked, refuseIfExpired } from '../model/organisations.js';
import { badRequest, conflict, crash, notAllowed, requireState } from '../model/refusal.js';
import type { Permission } from '../model/roles.js';
import { removeFrom } from '../model/table.js';
import { orderAt } from './orders.js';

const comment = input.text().default('');

const bodies = {
  approval: z.object({ attributes: input.jsonObject.optional() }),
  consumerRejection: z.object({ consumer_rejection_comment: comment, error_message: comment }),
  providerRejection: z.object({ provider_rejection_comment: comment }),
  error: z.object({ error_message: input.text(), error_traceback: input.text() }).partial(),
  backendId: z.object({ backend_id: input.filledText(255) }),
  providerInfo: z.object({ provider_message: comment }),
  consumerInfo: z.object({ consumer_message: comment }),
};

function asConsumer(call: Call, permission: Permission): Order {
  const order = orderAt(call);
  authorize(call, permission, consumerOf(order.resource.project));
  return order;
}

function asReviewer(call: Call, permission: Permission): Order {
  const order = orderAt(call);
  authorize(call, permission, providerOnNewest(call.site, order.resource.offering));
  refuseIfBlocked(order.resource.project.customer);
  return order;
}

function asProvider(call: Call): Order {
  const order = orderAt(call);
  authorize(call, 'ORDER.APPROVE', providerByRelease(call.site, order.resource.offering));
  return order;
}

function requireType({ resource: { offering } }: Order, ...types: OfferingType[]): void {
  if (!types.includes(offering.type)) {
    throw notAllowed(
      `The order's offering with ${offering.type} type does not support this action.`,
    );
  }
}

function requireMessaging({ resource: { offering } }: Order): void {
  if (!offering.plugin_options.enable_provider_consumer_messaging) {
    throw conflict('Provider-consumer messaging is not enabled for this offering.');
  }
}

/** Waldur checks the state of a row that it has not locked, so claims that overlap all pass. */
function untilCommit({ site }: Call): Promise<void> {
  const { claim_delay_ms } = site.settings;
  if (claim_delay_ms === 0) return Promise.resolve();
  return new Promise((resolve) => site.clock.after(claim_delay_ms, resolve));
}

/** 7.9 answers an approval with an empty body. */
const approved = ({ site }: Call) =>
  ok(site.isAtLeast('8.0') ? { detail: 'Order has been approved.' } : undefined);

export const orderActionRoutes: Routes = {
  'POST marketplace-orders/:uuid/approve_by_consumer'(call) {
    const order = asConsumer(call, 'ORDER.APPROVE');
    refuseIfBlocked(order.resource.project.customer);
    refuseIfExpired(call.site, order.resource.project);
    requireState(order, 'pending-consumer');
    if (lacksPurchaseOrder(call.site, order)) {
      throw badRequest('Purchase order is required for approval.');
    }
    approveAsConsumer(call.site, order, call.user);
    return approved(call);
  },
  'POST marketplace-orders/:uuid/reject_by_consumer'(call) {
    const order = asConsumer(call, 'ORDER.REJECT');
    refuseIfBlocked(order.resource.project.customer);
    requireState(order, 'pending-consumer');
    const consumer_review = { by: call.user, at: call.site.now() };
    const rejection = input.read(call, bodies.consumerRejection);
    withdrawOrder(call.site, order, 'rejected');
    call.site.update(order, { ...rejection, consumer_review });
    return ok();
  },
  'POST marketplace-orders/:uuid/cancel'(call) {
    const order = asConsumer(call, 'ORDER.CANCEL');
    requireState(order, 'pending-consumer', 'pending-provider', 'pending-start-date', 'executing');
    requireType(order, BASIC, SUPPORT);
    withdrawOrder(call.site, order, 'canceled');
    return { status: 202 };
  },
  'DELETE marketplace-orders/:uuid'(call) {
    const order = asConsumer(call, 'ORDER.DESTROY');
    requireState(order, 'pending-consumer', 'pending-provider');
    refuseIfBlocked(order.resource.project.customer);
    call.site.orders.delete(order);
    removeFrom(order.resource.orders, order);
    return noContent();
  },

  async 'POST marketplace-orders/:uuid/approve_by_provider'(call) {
    const order = asReviewer(call, 'ORDER.APPROVE');
    requireState(order, 'pending-provider');
    const { attributes } = input.read(call, bodies.approval);
    const asRead = { backend_id: order.backend_id, attributes: { ...order.attributes } };
    await untilCommit(call);
    // From 8.1.3 the row is locked. Before, the whole of it is saved as it was read.
    if (call.site.settings.agent_tokens) requireState(order, 'pending-provider');
    else call.site.update(order, asRead);
    if (call.site.isAtLeast('8.0')) Object.assign(order.attributes, attributes);
    approveAsProvider(call.site, order, call.user);
    return approved(call);
  },
  'POST marketplace-orders/:uuid/reject_by_provider'(call) {
    const order = asReviewer(call, 'ORDER.REJECT');
    requireState(order, 'pending-provider');
    const provider_review = { by: call.user, at: call.site.now() };
    const rejection = input.read(call, bodies.providerRejection);
    withdrawOrder(call.site, order, 'rejected');
    call.site.update(order, { ...rejection, provider_review });
    return ok();
  },

  async 'POST marketplace-orders/:uuid/set_state_executing'(call) {
    const order = asProvider(call);
    requireState(order, 'pending-consumer', 'pending-provider', 'erred');
    requireType(order, SLURM);
    await untilCommit(call);
    setOrderState(call.site, order, 'executing');
    return ok();
  },
  'POST marketplace-orders/:uuid/set_state_done'(call) {
    const order = asProvider(call);
    requireState(order, 'executing');
    requireType(order, SLURM, BASIC, SUPPORT);
    // Waldur looks the order up again by resource, type and state, and gives up on two matches.
    const hasTwin = order.resource.orders.some(
      (other) => other !== order && other.type === order.type && other.state === 'executing',
    );
    if (!hasTwin) completeOrder(call.site, order);
    return ok();
  },
  'POST marketplace-orders/:uuid/set_state_erred'(call) {
    const order = asProvider(call);
    if (call.site.settings.agent_tokens) requireState(order, ...openOrderStates);
    requireType(order, SLURM);
    const { error_message, error_traceback } = input.read(call, bodies.error);
    if (error_message === undefined || error_traceback === undefined) {
      throw crash('Both error fields are optional, and both are read.');
    }
    if (call.site.isAtLeast('8.1') || order.state === 'executing') {
      failOrder(call.site, order, error_message, error_traceback);
    } else {
      // Older releases fail only an executing order, but answer 200 and change the resource anyway.
      failResource(call.site, order);
      call.site.update(order, { error_message, error_traceback });
    }
    return ok();
  },
  'POST marketplace-orders/:uuid/set_backend_id'(call) {
    const order = orderAt(call);
    authorize(call, 'RESOURCE.SET_BACKEND_ID', providerOf(order.resource.offering));
    refuseIfBlocked(order.resource.project.customer);
    call.site.update(order, input.read(call, bodies.backendId));
    return ok({ status: 'Order backend_id has been changed.' });
  },

  ...since('8.0', {
    'POST marketplace-orders/:uuid/set_provider_info'(call) {
      const order = asReviewer(call, 'ORDER.APPROVE');
      requireState(order, 'pending-provider');
      requireMessaging(order);
      call.site.update(order, input.read(call, bodies.providerInfo));
      publishOrder(call.site, order, 'provider_info_set');
      return ok({ detail: 'Provider info has been saved.' });
    },
    'POST marketplace-orders/:uuid/set_consumer_info'(call) {
      const order = asConsumer(call, 'ORDER.APPROVE');
      requireState(order, 'pending-provider');
      requireMessaging(order);
      call.site.update(order, input.read(call, bodies.consumerInfo));
      publishOrder(call.site, order, 'consumer_info_set');
      return ok({ detail: 'Consumer info has been saved.' });
    },
  }),

  ...since('8.1', {
    'POST marketplace-orders/:uuid/retry'(call) {
      const order = asProvider(call);
      requireState(order, 'erred');
      requireType(order, SLURM, BASIC);
      if (order.type === 'Restore') throw badRequest('Orders of this type cannot be retried.');
      const { state } = order.resource;
      if (order.type === 'Create' && state !== 'Erred' && state !== 'Terminated') {
        throw badRequest(`Cannot retry: resource state ${state} does not allow transition.`);
      }
      retryOrder(call.site, order);
      return ok();
    },
  }),
};
