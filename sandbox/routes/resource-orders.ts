import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { type Call, ok, type Reply, type Routes } from '../http/call.js';
import * as input from '../http/input.js';
import { authorize, can, consumerOf } from '../model/access.js';
import { isPrepaid } from '../model/catalog.js';
import type { Order, Resource } from '../model/rows.js';
import { checkLimits, checkOptions, storedOptions } from '../model/order-checks.js';
import { approveAsConsumer, placeOrder, subtypeOf } from '../model/orders.js';
import { refuseIfBlocked, refuseIfClosed, refuseIfExpired } from '../model/organisations.js';
import type { New } from '../model/people.js';
import { badRequest, conflict, invalid, requireState } from '../model/refusal.js';
import { openOrders } from '../model/resources.js';
import type { Permission } from '../model/roles.js';
import { requireStoredConsent, takeConsentWithOrder } from '../model/terms.js';
import { addMonths } from '../model/time.js';
import { choosePlan } from './orders.js';
import { consumerSide, providerSide, resourceToChange, type Side } from './resources.js';

const request_comment = input.text(255).nullable().default(null);

const bodies = {
  limits: z.object({ limits: input.limits, request_comment }),
  acceptance: z.object({ accepting_terms_of_service: input.flag.default(false) }),
  plan: z.object({ plan: z.string() }),
  options: z.object({ options: input.jsonObject }),
  termination: z.object({ attributes: input.jsonObject.default(() => ({})) }),
  renewal: z.object({
    extension_months: input.integer,
    limits: input.limits.optional(),
    request_comment,
  }),
};

function authorized(call: Call, side: Side, permission: Permission): Resource {
  const resource = resourceToChange(call, side);
  const scopes = side === providerSide ? [resource.offering.customer] : side.scopesOf(resource);
  authorize(call, permission, scopes);
  if (permission !== 'RESOURCE.TERMINATE') requireStoredConsent(call, resource.offering);
  return resource;
}

function order(call: Call, resource: Resource, fields: New<Order, 'type'>): Reply {
  const blocking = ['pending-consumer', 'pending-provider', 'executing'];
  if (resource.orders.some(({ state }) => blocking.includes(state))) {
    throw badRequest('Pending order for resource already exists.');
  }
  const { offering, project } = resource;
  refuseIfBlocked(project.customer);
  if (fields.type !== 'Terminate') {
    refuseIfClosed(project);
    refuseIfExpired(call.site, project);
    if (offering.state !== 'Active' && offering.state !== 'Paused') {
      throw badRequest('Offering is not available.');
    }
  }
  const { accepting_terms_of_service } = input.read(call, bodies.acceptance);
  takeConsentWithOrder(call, offering, accepting_terms_of_service);
  const { uuid } = placeOrder(call.site, { ...fields, resource, created_by: call.user });
  return ok({ order_uuid: uuid });
}

function terminate(call: Call, side: Side): Reply {
  const resource = authorized(call, side, 'RESOURCE.TERMINATE');
  const unapproved = resource.orders.find(
    ({ type, state }) => type === 'Terminate' && state === 'pending-consumer',
  );
  if (unapproved && call.site.isAtLeast('8.1')) {
    if (!can(call, 'ORDER.APPROVE', consumerOf(resource.project))) {
      throw badRequest('Pending order for resource already exists.');
    }
    refuseIfBlocked(resource.project.customer);
    approveAsConsumer(call.site, unapproved, call.user);
    return ok({ order_uuid: unapproved.uuid });
  }
  requireState(resource, 'OK', 'Erred');
  return order(call, resource, { type: 'Terminate', ...input.read(call, bodies.termination) });
}

function updateOptions(call: Call, side: Side): Reply {
  const resource = authorized(call, side, 'RESOURCE.UPDATE_OPTIONS');
  const { resource_options, plugin_options } = resource.offering;
  if (openOrders(resource).some((open) => subtypeOf(open) === 'update_options')) {
    throw conflict('There is a pending order for changing resource options.');
  }
  requireState(resource, 'OK');
  const sent = input.read(call, bodies.options).options;
  const options = storedOptions(call.site, resource_options, sent, resource.options);
  if (Object.keys(resource_options).length === 0) {
    throw invalid('options', 'Metadata for resource options is not defined.');
  }
  const merged = { ...resource.options, ...options };
  checkOptions(resource_options, merged);
  if (plugin_options.create_orders_on_resource_option_change) {
    const attributes = { old_options: resource.options ?? {}, new_options: options };
    return order(call, resource, { type: 'Update', attributes });
  }
  call.site.update(resource, { options: merged });
  return ok({ status: 'Resource options are submitted' });
}

function restore(call: Call, side: Side): Reply {
  const resource = resourceToChange(call, side);
  const { offering, limits, attributes } = resource;
  // From 8.1 only the provider may restore, also through the consumer's route.
  if (call.site.isAtLeast('8.1')) {
    authorize(call, 'RESOURCE.SET_STATE', [offering.customer]);
    requireState(resource, 'Terminated');
  }
  if (!offering.plugin_options.can_restore_resource) {
    throw badRequest('Restoring resource is not supported for this offering type.');
  }
  if (resource.state !== 'Terminated') {
    throw badRequest('Resource must be in TERMINATED state to be restored.');
  }
  return order(call, resource, {
    type: 'Restore',
    limits: { ...limits },
    attributes: { ...attributes },
  });
}

/** The actions on a resource that place an order. */
export const resourceOrderRoutes: Routes = {
  'POST marketplace-resources/:uuid/update_limits'(call) {
    const resource = authorized(call, consumerSide, 'RESOURCE.SET_LIMITS');
    requireState(resource, 'OK');
    const body = input.read(call, bodies.limits);
    if (isDeepStrictEqual(body.limits, resource.limits)) {
      throw badRequest('Impossible to create update orders with limits set to exactly the same.');
    }
    checkLimits(call.site, resource.offering, resource.plan, body.limits);
    const attributes = { old_limits: { ...resource.limits } };
    return order(call, resource, { type: 'Update', attributes, ...body });
  },

  'POST marketplace-resources/:uuid/switch_plan'(call) {
    const resource = authorized(call, consumerSide, 'RESOURCE.SET_PLAN');
    requireState(resource, 'OK');
    const plan = choosePlan(call, resource.offering, input.read(call, bodies.plan).plan);
    if (resource.plan && plan.unit !== resource.plan.unit) {
      throw invalid('plan', 'Billing period of the new plan must match the current one.');
    }
    const limits = { ...resource.limits };
    return order(call, resource, { type: 'Update', plan, old_plan: resource.plan, limits });
  },

  'POST marketplace-resources/:uuid/renew'(call) {
    const resource = authorized(call, consumerSide, 'RESOURCE.SET_LIMITS');
    requireState(resource, 'OK', 'Erred');
    if (!isPrepaid(resource.offering)) {
      throw badRequest('This action is only available for prepaid resources.');
    }
    const { extension_months, request_comment, ...body } = input.read(call, bodies.renewal);
    const shortest = call.site.isAtLeast('8.1') ? 1 : 12;
    if (extension_months < shortest || extension_months > 60) {
      throw invalid('extension_months', `Ensure this value is between ${shortest} and 60.`);
    }
    const limits = body.limits ?? { ...resource.limits };
    checkLimits(call.site, resource.offering, resource.plan, limits);
    const today = call.site.today();
    const from = resource.end_date && resource.end_date > today ? resource.end_date : today;
    const attributes = {
      action: 'renew',
      extension_months,
      old_limits: { ...resource.limits },
      old_end_date: resource.end_date,
      new_end_date: addMonths(from, extension_months),
    };
    return order(call, resource, { type: 'Update', limits, attributes, request_comment });
  },

  'POST marketplace-resources/:uuid/terminate': (call) => terminate(call, consumerSide),
  'POST marketplace-resources/:uuid/update_options': (call) => updateOptions(call, consumerSide),
  'POST marketplace-resources/:uuid/restore': (call) => restore(call, consumerSide),
  'POST marketplace-provider-resources/:uuid/terminate': (call) => terminate(call, providerSide),
  'POST marketplace-provider-resources/:uuid/update_options': (call) =>
    updateOptions(call, providerSide),
  'POST marketplace-provider-resources/:uuid/restore': (call) => restore(call, providerSide),
};
