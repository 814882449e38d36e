import {
  done,
  failed,
  isWithheld,
  sameLimits,
  type Failed,
  type Limits,
  type Order,
  type Outcome,
  type Preparation,
} from 'waldur-site-agent/plugin';
import { field, isRefused, needed } from '#internal';
import { resourceEndOnTarget } from '../details/end-dates.js';
import {
  hasResourceOption,
  isSameOption,
  ordersOptions,
  shownOptions,
} from '../details/options.js';
import { isSurelyPrepaid, type TargetOffering } from '../offering.js';
import { findResource, setEndDate, type TargetResource } from '../resources.js';
import type { Target } from '../target.js';
import { completeLimits, convertLimits, mappingFor } from './contents.js';
import { markerComment } from './markers.js';
import { judgeRefusal } from './refusals.js';
import { readyToPlace, readyToSend, resourceToChange } from './resource-order.js';
import { orderWith, placed, placedRow, type OrderChange, type Supported } from './target-orders.js';

type Update = Supported<'update' | 'renew'>;

/**
 * For limits, options and renewals. At most one order is placed on B. Options or an end date that it
 * cannot carry are applied by `concludeUpdate`, once it is done.
 */
export async function prepareUpdate(configured: Target, order: Update): Promise<Preparation> {
  const resource = await resourceToChange(configured, order);
  if ('status' in resource) return resource;
  const target = configured.inOffering(resource.offering_uuid);
  const isLimitsOnly = order.kind === 'update' && Object.keys(order.options).length === 0;
  const offering = await (isLimitsOnly ? target.recentOffering() : target.currentOffering());
  const wanted = wantedLimits(target, offering, order, resource);
  if ('status' in wanted) return wanted;

  const { limits } = wanted;
  if (order.kind === 'renew' && isSurelyPrepaid(offering)) {
    const change = {
      action: 'Ordering a renewal on B',
      from: { end_date: resource.end_date, limits: resource.limits },
      to: { extension_months: order.months, limits },
    };
    const body = { extension_months: order.months, limits, request_comment: markerComment(order) };
    const input = { path: { uuid: resource.uuid }, body };
    return readyToPlace(target, order, resource, { what: 'the renewal', ...change }, () =>
      target.waldur.create('/api/marketplace-resources/{uuid}/renew/', input, placedRow),
    );
  }

  const changesLimits = !sameLimits(limits, needed(resource, 'limits'));
  const obstacle = optionsObstacle(
    offering,
    missingOptions(order, resource, offering),
    changesLimits,
  );
  if (obstacle) return obstacle;
  if (changesLimits) {
    const change = { action: 'Ordering new limits on B', from: resource.limits, to: limits };
    return readyToPlace(target, order, resource, { what: 'the new limits', ...change }, () =>
      target.orders.changeLimits(resource.uuid, limits, order),
    );
  }
  const rest = remainderOf(target, order, resource, offering);
  return rest ? readyToSend(target, order, resource, rest.what, rest.apply) : done;
}

/** An order replaces all of a resource's limits on B, so those not mapped from A are sent unchanged. */
function wantedLimits(
  target: Target,
  offering: TargetOffering,
  order: Update,
  resource: TargetResource,
): { limits: Limits } | Failed {
  if (Object.keys(order.limits).length === 0) return { limits: needed(resource, 'limits') };
  const conversion = convertLimits(target, offering, order);
  if ('status' in conversion) return conversion;
  const fromA = Object.keys(order.resource.limits).flatMap((source) =>
    mappingFor(target, order)
      .targetsOf(source)
      .map(([type]) => type),
  );
  const foreign = Object.entries(needed(resource, 'limits')).filter(
    ([type]) => !fromA.includes(type),
  );
  const limits = { ...Object.fromEntries(foreign), ...conversion.limits };
  return { limits: completeLimits(offering, limits) };
}

/**
 * The end date or the options that B still lacks. Where B applies them at once, `apply` answers
 * `done` in a dry run too, so that the completion of A's order is planned after it.
 */
function remainderOf(
  target: Target,
  order: Update,
  resource: TargetResource,
  offering?: TargetOffering,
) {
  const { uuid } = resource;
  if (order.kind === 'renew') {
    const from = needed(resource, 'end_date');
    if ((from ?? '') >= order.endDate) return undefined;
    const to = resourceEndOnTarget(offering, order.endDate, resource.created);
    const change: OrderChange = { kind: 'end-date', action: 'Renewing a resource on B', from, to };
    return {
      what: 'the new end date',
      apply: () =>
        target.orders.applyFor(order, change, () => setEndDate(target, uuid, to)).then(() => done),
    };
  }
  const options = missingOptions(order, resource, offering);
  const names = Object.keys(options);
  if (names.length === 0) return undefined;
  const makesOrder = offering && ordersOptions(offering);
  const change = {
    action: makesOrder ? 'Ordering new options on B' : 'Setting ordered options on B',
    from: shownOptions(offering, names, resource.options),
    to: shownOptions(offering, names, options),
  };
  return {
    what: 'the new options',
    apply: async () => {
      const reply = await target.orders.applyFor(order, change, () =>
        target.orders.changeOptions(uuid, options, makesOrder),
      );
      if (isWithheld(reply)) return makesOrder ? reply : done;
      return reply.order_uuid ? placed(reply.order_uuid) : done;
    },
  };
}

export function missingOptions(
  order: Order,
  present: Pick<TargetResource, 'options'>,
  offering: TargetOffering | undefined,
) {
  const wanted = Object.entries(order.kind === 'update' ? order.options : {});
  return Object.fromEntries(
    wanted.filter(
      ([name, value]) => !isSameOption(offering, name, value, needed(present, 'options')[name]),
    ),
  );
}

function optionsObstacle(
  offering: TargetOffering,
  options: object,
  changesLimits: boolean,
): Failed | undefined {
  const names = Object.keys(options);
  if (names.length === 0) return undefined;
  needed(offering, 'resource_options');
  needed(offering, 'plugin_options');
  // B silently drops an option that it does not know, so A's order would be completed for nothing.
  const unknown = names.filter((name) => !hasResourceOption(offering, name));
  if (unknown.length > 0) {
    return failed(
      `The target offering has no resource option named ${unknown.join(', ')}, so the change cannot be forwarded.`,
    );
  }
  if (changesLimits && ordersOptions(offering)) {
    return failed(
      'The target Waldur needs one order for options and another for limits. Order them one after the other.',
    );
  }
  return undefined;
}

/**
 * What is left of an update or a renewal once B's order is done. B bills for that order, so A's is
 * done too, and whatever differs is only reported. It fails only if B's order had no effect at all.
 */
export async function concludeUpdate(
  configured: Target,
  order: Update,
  orderId: string,
): Promise<Outcome> {
  const { uuid, name, backendId } = order.resource;
  // A shadow order has no link if its project now has several resources. There is nothing to check.
  const resource = backendId ? await findResource(configured, backendId) : undefined;
  if (!resource || resource.state === 'Terminated') return done;
  const target = configured.inOffering(resource.offering_uuid);
  const warn = (text: string) => {
    target.context.findings.mention({
      code: 'order-result-differs',
      subject: 'Order is done, but the two sides differ',
      text,
      cure: 'Mend the difference by hand, on either side.',
      about: [order.uuid, uuid, resource.uuid],
      fields: { order: order.uuid, resource: uuid, name },
    });
    return done;
  };

  // The mapping may have changed since the order was placed, so only B's own order says what it asked.
  const present = needed(resource, 'limits');
  const asked = await target.orders.find(orderId, orderWith(['limits', 'attributes']));
  if (asked && Object.keys(asked.limits).length > 0 && !sameLimits(present, asked.limits)) {
    const before = field.limits.safeParse(asked.attributes.old_limits).data;
    const difference = `its limits there are not those ordered: ${JSON.stringify(present)}.`;
    if (order.kind === 'update' && before && sameLimits(present, before))
      return failed(`The order is done on the target Waldur, but ${difference} Order them again.`);
    warn(`The resource has been changed on the target Waldur since, and ${difference}`);
  }

  // The offering costs a request, and matters only if something differs.
  if (!remainderOf(target, order, resource)) return done;
  const offering = await target.currentOffering();
  const rest = remainderOf(target, order, resource, offering);
  if (!rest) return done;
  if (order.kind === 'update' && ordersOptions(offering)) {
    return failed(
      'The order is done on the target Waldur, but the options there are not those ordered. Order them again.',
    );
  }
  try {
    await rest.apply();
    return done;
  } catch (error) {
    if (!isRefused(error, 400)) throw error;
    const refusal = `The target Waldur took the rest of the order, but refused ${rest.what}`;
    if (order.kind === 'renew')
      return warn(
        `${refusal}. The resource ends on ${resource.end_date ?? ''} there, and on ${order.endDate} on A. ${error.detail}`,
      );
    const verdict = await judgeRefusal(target, order, rest.what, error);
    return verdict.status === 'failed' ? warn(`${refusal}: ${error.detail}`) : verdict;
  }
}
