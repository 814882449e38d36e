// Looks on B for the counterpart of an order on A that has no link.
import { MINUTE, type Order, type PlacedBy, type CandidateMatch } from 'waldur-site-agent/plugin';
import { field, parseUuid } from '#internal';
import { oldestFirst, uuidOfLink } from '../reading.js';
import type { Target } from '../target.js';
import { mappingFor, nameOnTarget } from './contents.js';
import { carriesMarker, creatorOf, markerOf } from './markers.js';
import { plansNamed } from './plans.js';
import { endedBadly, isOpen, placed, type TargetOrder } from './target-orders.js';
import { linkOf } from './terminate.js';
import { missingOptions } from './update.js';

/** How far B's clock may be behind A's. */
const CLOCK_SKEW_MS = 5 * MINUTE;

/** The orders on B that carry this order's marker, or else the unmarked ones that look like it. */
export async function search(
  target: Target,
  order: Order,
  sender: PlacedBy,
  isInDoubt = sender === 'anyone',
): Promise<CandidateMatch[]> {
  // A token without its role finds nothing, and the order would be placed again once it is back.
  const candidates = await target.proveList(() =>
    order.kind === 'create'
      ? searchCreations(target, order, isInDoubt)
      : searchChanges(target, order),
  );
  // B conceals a resource together with its orders, so only a create can be missed unnoticed.
  if (isInDoubt && order.kind === 'create' && !candidates.some(({ certain }) => certain))
    await target.confirmUnconcealed();
  // If only this agent can have sent it, and would have marked it, an unmarked order is not ours.
  const wouldBeMarked = sender === 'this agent' && carriesMarker(order);
  return candidates.filter(({ certain }) => certain || !wouldBeMarked);
}

/** The order that this agent has just placed, and those that a second one has placed for the same. */
export async function searchTwins(
  target: Target,
  order: Order,
  orderId: string,
  isAtOnce: boolean,
): Promise<CandidateMatch[]> {
  if (order.kind === 'create')
    return isAtOnce ? searchNewCreations(target, order) : search(target, order, 'this agent');
  const rows = await target.orders.ofResource(
    uuidOfLink((await linkOf(target, order)) ?? '', 'resource'),
  );
  const ours = rows.find(({ uuid }) => uuid === parseUuid(orderId));
  const unmarked = ours && !markerOf(ours) ? await unmarkedTwins(target, order, rows, ours) : [];
  const marked = rows.filter((row) => markerOf(row) === order.uuid);
  return (marked.length > 0 ? marked : unmarked).map((row) => candidateOf(row, true));
}

/** Without a marker, a later order is a twin if the same user has asked for the same. */
async function unmarkedTwins(target: Target, order: Order, rows: TargetOrder[], ours: TargetOrder) {
  const twins = [await firstOfRepeats(target, order, rows, ours)];
  // The pass over details orders options too, and puts right any that a late order has changed.
  if (order.kind !== 'switch-plan' && order.kind !== 'restore') return twins;
  for (const row of rows.slice(rows.indexOf(ours))) {
    const isOurs = row.created_by_username && row.created_by_username === ours.created_by_username;
    if (isOurs && !twins.includes(row) && !markerOf(row) && (await asksTheSame(target, row, order)))
      twins.push(row);
  }
  return twins;
}

/** One request, whose reply has only recent orders of that name. */
async function searchNewCreations(target: Target, order: Order): Promise<CandidateMatch[]> {
  const name = nameOnTarget(await target.recentOffering(), order.resource);
  const rows = await target.orders.creationsSince(order.createdAt - CLOCK_SKEW_MS, { name });
  const marked = rows.filter((row) => markerOf(row) === order.uuid);
  // Ours must be there. If it is not, B has changed its name, or its clock is further behind.
  if (marked.length === 0) return search(target, order, 'this agent');
  return marked.map((row) => candidateOf(row, true));
}

async function searchCreations(
  target: Target,
  order: Order<'create'>,
  isInDoubt: boolean,
): Promise<CandidateMatch[]> {
  const { project, name } = order.resource;
  const backendId = parseUuid(order.resource.backendId);
  // Where no marker can be read, the row may be ours, but only if ours may have been sent.
  const matters = (raw: unknown) => {
    const attributes = field.object.safeParse(raw).data;
    if (!attributes) return isInDoubt;
    return creatorOf({ attributes }) === order.uuid;
  };
  const [inProject, recent, ofLinked] = await Promise.all([
    target.projects.uuidsFor(project).then((uuids) => target.orders.creationsIn(uuids)),
    target.orders.creationsSince(order.createdAt - CLOCK_SKEW_MS, { matters }),
    backendId ? target.orders.ofResource(backendId) : [],
  ]);

  const byUuid = new Map([...inProject, ...recent].map((row) => [row.uuid, row]));
  const marked = [...byUuid.values()]
    .filter((row) => markerOf(row) === order.uuid)
    .sort(oldestFirst);
  // A resource has one create order. If A's resource is linked, that one is ours even without a marker.
  // One that failed before A's was made belongs to an older resource, which `link` has tied to ours.
  const unmarkedOfLinked = ofLinked.filter(
    (row) => row.type === 'Create' && !markerOf(row) && (!endedBadly(row) || isNoOlder(row, order)),
  );
  const certain = [...unmarkedOfLinked, ...marked];
  if (certain.length > 0 || backendId) return certain.map((row) => candidateOf(row, true));
  return inProject
    .filter(
      (row) =>
        !markerOf(row) &&
        row.offering_uuid === target.settings.target_offering_uuid &&
        row.attributes.name === name &&
        isNoOlder(row, order) &&
        mappingFor(target, order).limitsAgree(row.limits, order.limits),
    )
    .map((row) => candidateOf(row, false));
}

async function searchChanges(target: Target, order: Order): Promise<CandidateMatch[]> {
  const link = await linkOf(target, order);
  const rows = link ? await target.orders.ofResource(uuidOfLink(link, 'resource')) : [];
  const marked = rows.filter((row) => markerOf(row) === order.uuid);
  if (marked.length > 0) return marked.map((row) => candidateOf(row, true));

  // Without a marker, only the newest order can stand for ours: a later one may have undone an older.
  const newest = rows.at(-1);
  if (!newest || markerOf(newest) || !(isOpen(newest) || isNoOlder(newest, order))) return [];
  if (!(await asksTheSame(target, newest, order))) return [];
  return [candidateOf(await firstOfRepeats(target, order, rows, newest), false)];
}

/** B takes the same plan switch or options again once they are done. Each agent follows the first. */
async function firstOfRepeats(
  target: Target,
  order: Order,
  rows: TargetOrder[],
  row: TargetOrder,
): Promise<TargetOrder> {
  const before = rows[rows.indexOf(row) - 1];
  const isRepeat =
    before?.state === 'done' &&
    before.created >= order.createdAt &&
    !markerOf(before) &&
    (await asksTheSame(target, before, order));
  return isRepeat ? firstOfRepeats(target, order, rows, before) : row;
}

async function asksTheSame(target: Target, row: TargetOrder, order: Order): Promise<boolean> {
  switch (order.kind) {
    case 'create':
      return false;
    case 'terminate':
      return row.type === 'Terminate';
    case 'restore':
      return row.type === 'Restore';
    case 'switch-plan': {
      const offering = await target.inOffering(row.offering_uuid).currentOffering();
      const plans = plansNamed(offering, order.planName);
      const isSwitch = !['old_limits', 'new_options', 'action'].some(
        (key) => key in row.attributes,
      );
      return row.type === 'Update' && isSwitch && plans.some(({ uuid }) => uuid === row.plan_uuid);
    }
    case 'update':
    case 'renew': {
      if (row.type !== 'Update') return false;
      if (!('new_options' in row.attributes)) {
        const hasLimits = Object.keys(order.limits).length > 0;
        return (
          hasLimits &&
          'old_limits' in row.attributes &&
          mappingFor(target, order).limitsAgree(row.limits, order.limits)
        );
      }
      const options = field.object.parse(row.attributes.new_options);
      const hasOptions = order.kind === 'update' && Object.keys(order.options).length > 0;
      if (!hasOptions) return false;
      const offering = await target.inOffering(row.offering_uuid).currentOffering();
      return Object.keys(missingOptions(order, { options }, offering)).length === 0;
    }
  }
}

function isNoOlder(row: TargetOrder, order: Order): boolean {
  // A failed order gets no allowance for the clocks. Missing it only means ordering again, while
  // adopting somebody else's would fail ours.
  return row.created >= order.createdAt - (endedBadly(row) ? 0 : CLOCK_SKEW_MS);
}

function candidateOf(row: TargetOrder, certain: boolean): CandidateMatch {
  const made = row.type === 'Create' ? row.marketplace_resource_uuid : undefined;
  return { ...placed(row.uuid, made), certain, endedBadly: endedBadly(row) };
}
