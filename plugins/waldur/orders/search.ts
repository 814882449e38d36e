import { field, MINUTE, type Order, type Sender, type Sighting } from 'waldur-site-agent/plugin';
import { uuidOfLink } from '../target.js';
import { carriesMarker, markerOf } from './markers.js';
import type { OrderParts } from './parts.js';
import { endedBadly, isOpen, placed, type TargetOrder } from './target-orders.js';
import { linkOf } from './terminate.js';
import { matchesLimits, planNamed } from './terms.js';
import { missingOptions } from './update.js';

/** How far B's clock may be behind A's. */
const CLOCK_SKEW_MS = 5 * MINUTE;

/** The orders on B that carry this order's marker, or else the unmarked ones that look like it. */
export async function search(parts: OrderParts, order: Order, sender: Sender): Promise<Sighting[]> {
  const sightings = await (order.kind === 'create'
    ? searchCreations(parts, order)
    : searchChanges(parts, order));
  const wouldBeMarked = sender === 'this agent' && carriesMarker(order);
  return sightings.filter(({ certain }) => certain || !wouldBeMarked);
}

async function searchCreations(parts: OrderParts, order: Order<'create'>): Promise<Sighting[]> {
  const { backendId, project, name } = order.resource;
  const [inProject, ofLinked] = await Promise.all([
    parts.projects.findAll(project).then((uuids) => parts.orders.creationsIn(uuids)),
    backendId ? parts.orders.ofResource(uuidOfLink(backendId, 'resource')) : [],
  ]);
  const sight = (row: TargetOrder, certain: boolean) =>
    sighting(row, certain, row.marketplace_resource_uuid);

  const marked = inProject.filter((row) => markerOf(row) === order.uuid);
  const unmarkedOfLinked = ofLinked.filter((row) => row.type === 'Create' && !markerOf(row));
  const certain = [...unmarkedOfLinked, ...marked];
  if (certain.length > 0 || backendId) return certain.map((row) => sight(row, true));
  return inProject
    .filter(
      (row) =>
        !markerOf(row) &&
        row.offering_uuid === parts.target.settings.target_offering_uuid &&
        row.attributes.name === name &&
        isNoOlder(row, order) &&
        matchesLimits(parts.target, row.limits, order.limits),
    )
    .map((row) => sight(row, false));
}

async function searchChanges(parts: OrderParts, order: Order): Promise<Sighting[]> {
  const link = await linkOf(parts, order);
  const rows = link ? await parts.orders.ofResource(uuidOfLink(link, 'resource')) : [];
  const marked = rows.filter((row) => markerOf(row) === order.uuid);
  if (marked.length > 0) return marked.map((row) => sighting(row, true));

  // B takes one order at a time for a resource, and whatever followed ours would have undone it.
  const newest = rows.at(-1);
  if (!newest || markerOf(newest) || !(isOpen(newest) || isNoOlder(newest, order))) return [];
  return (await asksTheSame(parts, newest, order)) ? [sighting(newest, false)] : [];
}

async function asksTheSame(parts: OrderParts, row: TargetOrder, order: Order): Promise<boolean> {
  switch (order.kind) {
    case 'create':
      return false;
    case 'terminate':
      return row.type === 'Terminate';
    case 'restore':
      return row.type === 'Restore';
    case 'switch-plan': {
      const plan = planNamed(await parts.target.currentOffering(), order.planName);
      const isSwitch = !['old_limits', 'new_options', 'action'].some(
        (key) => key in row.attributes,
      );
      return row.type === 'Update' && isSwitch && plan !== undefined && row.plan_uuid === plan.uuid;
    }
    case 'update':
    case 'renew': {
      if (row.type !== 'Update') return false;
      if (!('new_options' in row.attributes)) {
        const hasLimits = Object.keys(order.limits).length > 0;
        return (
          hasLimits &&
          'old_limits' in row.attributes &&
          matchesLimits(parts.target, row.limits, order.limits)
        );
      }
      const options = field.object.parse(row.attributes.new_options);
      const hasOptions = order.kind === 'update' && Object.keys(order.options).length > 0;
      return hasOptions && Object.keys(missingOptions(order, { options })).length === 0;
    }
  }
}

function isNoOlder(row: TargetOrder, order: Order): boolean {
  // Missing a failed order costs little, and adopting someone else's would fail ours.
  return row.created >= order.createdAt - (endedBadly(row) ? 0 : CLOCK_SKEW_MS);
}

function sighting(row: TargetOrder, certain: boolean, resourceUuid?: string): Sighting {
  return { ...placed(row.uuid, resourceUuid), certain, endedBadly: endedBadly(row) };
}
