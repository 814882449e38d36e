import { isDeepStrictEqual } from 'node:util';
import {
  done,
  failed,
  field,
  isRefused,
  sameLimits,
  z,
  type Done,
  type Failed,
  type Limits,
  type Order,
  type Preparation,
} from 'waldur-site-agent/plugin';
import { completeLimits } from '../openstack.js';
import type { Target, TargetOffering, TargetResource } from '../target.js';
import { markerComment } from './markers.js';
import { refusal, type OrderParts } from './parts.js';
import { placedRow, readyToSend, resourceToChange } from './resource-order.js';
import { placed } from './target-orders.js';
import { convertLimits, matchesLimits } from './terms.js';

type Update = Order<'update' | 'renew'>;

/** Limits, options and renewals. B takes one order; what that cannot carry is applied after it. */
export async function prepareUpdate(parts: OrderParts, order: Update): Promise<Preparation> {
  const { target } = parts;
  const resource = await resourceToChange(parts, order);
  if ('status' in resource) return resource;
  const isLimitsOnly = order.kind === 'update' && Object.keys(order.options).length === 0;
  const offering = await (isLimitsOnly ? target.recentOffering() : target.currentOffering());
  const wanted = wantedLimits(target, offering, order, resource);
  if ('status' in wanted) return wanted;

  const { limits } = wanted;
  const path = { uuid: resource.uuid };
  const request_comment = markerComment(order);
  if (order.kind === 'renew' && isPrepaid(offering)) {
    return readyToSend(parts, resource, 'the renewal', async () => {
      const body = { extension_months: order.months, limits, request_comment };
      const reply = await target.waldur.create(
        '/api/marketplace-resources/{uuid}/renew/',
        { path, body },
        placedRow,
      );
      return placed(reply.order_uuid);
    });
  }

  const changesLimits = !sameLimits(limits, resource.limits);
  const obstacle = optionsObstacle(offering, missingOptions(order, resource), changesLimits);
  if (obstacle) return obstacle;
  if (changesLimits) {
    return readyToSend(parts, resource, 'the new limits', async () => {
      const input = { path, body: { limits, request_comment } };
      const reply = await target.waldur.create(
        '/api/marketplace-resources/{uuid}/update_limits/',
        input,
        placedRow,
      );
      return placed(reply.order_uuid);
    });
  }
  const rest = remainderOf(target, order, resource);
  return rest ? readyToSend(parts, resource, rest.what, rest.apply) : done;
}

/** Checks that B has what was ordered, and applies the options or end date that came with the limits. */
export async function concludeUpdate(
  { target }: OrderParts,
  order: Update,
): Promise<Done | Failed> {
  const { backendId } = order.resource;
  // A shadow resource that can no longer be told apart leaves nothing to compare with.
  if (!backendId) return done;
  const resource = await target.resource(backendId);
  if (!resource) return failed(`Resource ${backendId} is gone on the target Waldur.`);
  if (!matchesLimits(target, resource.limits, order.limits)) {
    return failed(
      `The order is done on the target Waldur, but its limits there are not those ordered: ${JSON.stringify(resource.limits)}. Order them again.`,
    );
  }
  const rest = remainderOf(target, order, resource);
  if (!rest) return done;
  if (order.kind === 'update' && ordersOptions(await target.currentOffering())) {
    return failed(
      'The order is done on the target Waldur, but the options there are not those ordered. Order them again.',
    );
  }
  try {
    await rest.apply();
    return done;
  } catch (error) {
    if (!isRefused(error, 400)) throw error;
    return refusal(`${rest.what}, after taking the rest of the order`, error);
  }
}

/** B replaces the whole map, so limits that do not come from A are sent back as they are. */
function wantedLimits(
  target: Target,
  offering: TargetOffering,
  order: Update,
  resource: TargetResource,
): { limits: Limits } | Failed {
  if (Object.keys(order.limits).length === 0) return { limits: resource.limits };
  const conversion = convertLimits(target, offering, order.limits);
  if ('status' in conversion) return conversion;
  const fromA = Object.keys(order.resource.limits).flatMap((source) =>
    target.context.components.targetsOf(source).map(([type]) => type),
  );
  const foreign = Object.entries(resource.limits).filter(([type]) => !fromA.includes(type));
  const limits = { ...Object.fromEntries(foreign), ...conversion.limits };
  return { limits: completeLimits(offering, limits) };
}

function remainderOf(target: Target, order: Update, resource: TargetResource) {
  const { uuid } = resource;
  if (order.kind === 'renew') {
    if (resource.end_date && resource.end_date >= order.endDate) return undefined;
    return {
      what: 'the new end date',
      apply: () => target.setEndDate(uuid, order.endDate).then(() => done),
    };
  }
  const options = missingOptions(order, resource);
  if (Object.keys(options).length === 0) return undefined;
  return {
    what: 'the new options',
    apply: async () => {
      const { order_uuid } = await target.waldur.create(
        '/api/marketplace-resources/{uuid}/update_options/',
        { path: { uuid }, body: { options } },
        z.object({ order_uuid: field.uuid.optional() }),
      );
      return order_uuid ? placed(order_uuid) : done;
    },
  };
}

export function missingOptions(order: Update, present: { options: Record<string, unknown> }) {
  const wanted = Object.entries(order.kind === 'update' ? order.options : {});
  return Object.fromEntries(
    wanted.filter(([name, value]) => !isDeepStrictEqual(value, present.options[name])),
  );
}

function optionsObstacle(
  offering: TargetOffering,
  options: object,
  changesLimits: boolean,
): Failed | undefined {
  const names = Object.keys(options);
  // B would drop an option that it does not know, and answer that all went well.
  const unknown = names.filter(
    (name) => !Object.hasOwn(offering.resource_options?.options ?? {}, name),
  );
  if (unknown.length > 0) {
    return failed(
      `The target offering has no resource option named ${unknown.join(', ')}, so the change cannot be forwarded.`,
    );
  }
  if (names.length > 0 && changesLimits && ordersOptions(offering)) {
    return failed(
      'The target Waldur needs one order for options and another for limits. Order them one after the other.',
    );
  }
  return undefined;
}

function isPrepaid({ components }: TargetOffering): boolean {
  return components.some((component) => component.is_prepaid);
}

function ordersOptions({ plugin_options }: TargetOffering): boolean {
  return plugin_options.create_orders_on_resource_option_change === true;
}
