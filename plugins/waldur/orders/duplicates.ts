// Takes back an order that B has got twice, or undoes it where that loses nothing.
import {
  blocked,
  done,
  isWithheld,
  sameLimits,
  waiting,
  z,
  type LastOrdered,
  type Limits,
  type Order,
  type Removal,
} from 'waldur-site-agent/plugin';
import { dashed, field, hasStatus, messageOf, needed } from '#internal';
import { prepareWithdrawal } from '../repairs/withdrawal.js';
import { findResource, isBusy } from '../resources.js';
import type { Target } from '../target.js';
import { mappingFor } from './contents.js';
import { markerOf } from './markers.js';
import { prepareSwitchPlan } from './plans.js';
import {
  endedBadly,
  isOpen,
  wasWithdrawn,
  type OrderChange,
  type TargetOrder,
} from './target-orders.js';

const reason = 'Another order on B carries the same marker, and that one is followed.';
const removed = { status: 'removed' } as const;
const underWay = waiting('The resource has an open order on the target');

export async function removeDuplicate(
  target: Target,
  orderId: string,
  order: Order,
  { limits, planName }: LastOrdered,
): Promise<Removal> {
  // A switch to the plan that is still wanted does no harm, and may be undoing another.
  if (order.kind === 'switch-plan' && order.planName === planName) return done;
  const resourceUuid = await target.orders.resourceOf(orderId);
  const rows = resourceUuid ? await target.orders.ofResource(resourceUuid) : [];
  const duplicate = rows.find(({ uuid }) => dashed(uuid) === orderId);
  if (!duplicate) return done;
  if (isOpen(duplicate)) {
    if (isUndoing(duplicate, rows)) return underWay;
    const why = { action: 'Withdrawing a duplicate order', reason };
    const withdrawal = await prepareWithdrawal(target, orderId, order, why);
    const result = withdrawal.status === 'ready' && (await withdrawal.withdraw());
    return result && result.status === 'done' ? removed : underWay;
  }
  if (duplicate.type === 'Create') return endTwin(target, order, duplicate, rows);
  if (endedBadly(duplicate)) return done;
  if (changesLimits(duplicate)) return putLimitsBack(target, order, duplicate, rows, limits);
  if (order.kind === 'switch-plan')
    return putPlanBack(target, { ...order, planName }, duplicate, rows);
  return blocked(
    'B has carried it out, and a consumer cannot undo that.',
    "Ask B's provider to undo it, and to take it off the invoice.",
  );
}

/** A twin is the resource that a duplicate create order has made. */
async function endTwin(
  target: Target,
  order: Order,
  { marketplace_resource_uuid: uuid }: TargetOrder,
  rows: TargetOrder[],
): Promise<Removal> {
  const twin = await findResource(target, uuid);
  if (!twin || twin.state === 'Terminated' || rows.every(wasWithdrawn)) return done;
  if (isBusy(twin) || rows.some(isOpen)) return underWay;
  const holders = await target.context.source.holdersOf(dashed(uuid), 'own token');
  if (holders.some(({ isLive }) => isLive)) return done;
  const cure = `Save what is needed from resource ${uuid} on B, and terminate it there.`;
  if (rows.length > 1) return blocked('Its resource has had another order since.', cure);
  if (await hasUsage(target, uuid)) return blocked('Its resource has usage.', cure);
  const change = { action: 'Terminating a duplicate resource', from: twin.state, to: 'Terminated' };
  return undo(target, order, { change, rows, cure }, () => target.orders.terminate(uuid));
}

async function hasUsage(target: Target, resource_uuid: string): Promise<boolean> {
  const row = z.object({ uuid: field.uuid, resource_uuid: field.uuid, usage: field.decimal });
  const totals = await target.proveList(() =>
    target.waldur.list('/api/marketplace-component-usages/', { query: { resource_uuid } }, row, {
      keep: (total) => total.resource_uuid === resource_uuid,
    }),
  );
  return totals.some(({ usage }) => Number(usage) !== 0);
}

/** A late change of limits may have replaced those of a later order, which A would then copy. */
async function putLimitsBack(
  target: Target,
  order: Order,
  duplicate: TargetOrder,
  rows: TargetOrder[],
  lastOrdered: Limits,
): Promise<Removal> {
  const uuid = duplicate.marketplace_resource_uuid;
  const limits = limitsBeforeDuplicates(rows);
  const isNewest = rows.findLast(hasSetLimits) === duplicate;
  const resource = isNewest ? await findResource(target, uuid) : undefined;
  if (!resource || resource.state === 'Terminated') return done;
  const present = needed(resource, 'limits');
  // Otherwise B's staff have set the limits since, or the customer has ordered these very ones.
  const isWrong =
    sameLimits(present, duplicate.limits) &&
    !(limits && sameLimits(present, limits)) &&
    !mappingFor(target, order).limitsAgree(present, lastOrdered);
  if (!isWrong) return done;
  if (isBusy(resource) || rows.some(isOpen)) return underWay;
  const cure = 'Order the limits again on A.';
  if (!limits) return blocked('B has carried it out after it was given up on A.', cure);
  if (rows.findLast((row) => markerOf(row) === order.uuid) !== duplicate)
    return blocked('An order to undo it has failed.', cure);
  const change = { action: 'Undoing a duplicate change of limits', from: present, to: limits };
  // With the marker, this order is itself undone if it comes late.
  return undo(target, order, { change, rows, cure }, () =>
    target.orders.changeLimits(uuid, limits, order),
  );
}

async function putPlanBack(
  target: Target,
  wanted: Order<'switch-plan'>,
  duplicate: TargetOrder,
  rows: TargetOrder[],
): Promise<Removal> {
  const resource = await findResource(target, duplicate.marketplace_resource_uuid);
  if (resource?.state === 'Terminated' || resource?.plan_uuid !== duplicate.plan_uuid) return done;
  const cure = `Switch the resource on B to the plan "${wanted.planName}".`;
  if (rows.slice(rows.indexOf(duplicate)).some(endedBadly))
    return blocked('An order to undo it may have failed.', cure);
  const preparation = await prepareSwitchPlan(target, { ...wanted, support: undefined });
  const answer = preparation.status === 'ready' ? await preparation.submit() : preparation;
  if (answer.status === 'try-again') throw answer.error;
  if (answer.status === 'failed') return blocked(answer.reason, cure);
  return answer.status === 'placed' ? removed : answer;
}

function hasSetLimits({ state, attributes }: TargetOrder): boolean {
  return state === 'done' && 'old_limits' in attributes;
}

function changesLimits({ attributes }: TargetOrder): boolean {
  return 'old_limits' in attributes && attributes.action !== 'renew';
}

/** The limits from before the newest orders that are done, if those all repeat an earlier marker. */
function limitsBeforeDuplicates(rows: TargetOrder[]): Limits | undefined {
  const isRepeat = (row: TargetOrder) =>
    markerOf(row) !== undefined && rows.find((each) => markerOf(each) === markerOf(row)) !== row;
  const carriedOut = rows.filter(hasSetLimits);
  const first = carriedOut[carriedOut.findLastIndex((row) => !isRepeat(row)) + 1];
  return first && field.limits.safeParse(first.attributes.old_limits ?? null).data;
}

function isUndoing(open: TargetOrder, rows: TargetOrder[]): boolean {
  const limits = changesLimits(open) && limitsBeforeDuplicates(rows);
  return limits ? sameLimits(open.limits, limits) : false;
}

async function undo(
  target: Target,
  order: Order,
  { change, rows, cure }: { change: OrderChange; rows: TargetOrder[]; cure: string },
  send: () => Promise<unknown>,
): Promise<Removal> {
  try {
    const result = await target.orders.applyFor(order, { ...change, reason }, send);
    return isWithheld(result) ? result : removed;
  } catch (error) {
    if (!hasStatus(error, 400, 403, 405, 409)) throw error;
    // A second agent may have come first.
    const now = await target.orders.ofResource(rows[0]?.marketplace_resource_uuid ?? '');
    return now.length > rows.length ? underWay : blocked(messageOf(error), cure);
  }
}
