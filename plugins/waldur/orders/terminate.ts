import { done, type LinkHolder, type Order, type Preparation } from 'waldur-site-agent/plugin';
import { placedRow, placeOnTarget } from './changes.js';
import { isStillborn } from './leftovers.js';
import { markerAttributes, resourceMarkerOf } from './markers.js';
import type { OrderParts } from './parts.js';
import { isBusy, partsFor, readyToSend, waitWhileBusy } from './resource-order.js';
import { isOpen, placed, wasWithdrawn } from './target-orders.js';

export async function prepareTerminate(
  parts: OrderParts,
  order: Order<'terminate'>,
): Promise<Preparation> {
  const { target, orders } = parts;
  const link = await linkOf(parts, order);
  if (!link) return done;
  const resource = await target.resource(link);
  if (!resource || resource.state === 'Terminated') return done;
  // If another resource on A has it, only A's own ends. Without the link, the marker gives no claim.
  const claimed = order.resource.backendId ? resource : { ...resource, attributes: {} };
  // Holders that end together would each leave it to the other, so the lowest UUID takes it along.
  const givesWay = ({ state, uuid }: LinkHolder) =>
    state === 'Terminating' && uuid > order.resource.uuid;
  if (await target.ownership.objection({ ...order.resource, backendId: link }, claimed, givesWay))
    return done;

  // If B has an open terminate order already, that one is followed. An erred resource may have one
  // too, since it stays erred meanwhile.
  if (resource.state === 'Terminating' || resource.state === 'Erred') {
    const rows = await orders.ofResource(resource.uuid);
    // A's resource was unlinked since nothing was made, and is not to be billed while B tidies up.
    if (!order.resource.backendId && isStillborn(resource, rows)) return done;
    const open = rows.find((row) => row.type === 'Terminate' && isOpen(row));
    if (open) return { status: 'ready', submit: () => Promise.resolve(placed(open.uuid)) };
  }
  // An older Waldur leaves a resource Creating when its order is canceled. There is nothing to terminate.
  if (resource.state === 'Creating') {
    const rows = await orders.ofResource(resource.uuid);
    if (rows.length > 0 && rows.every(wasWithdrawn)) return done;
  }
  if (isBusy(resource)) return waitWhileBusy(parts, resource);
  const change = { action: 'Ordering a termination on B', from: resource.state, to: 'Terminated' };
  const input = { path: { uuid: resource.uuid }, body: { attributes: markerAttributes(order) } };
  return readyToSend(partsFor(parts, resource), order, resource, 'the termination', () =>
    placeOnTarget(target, order, change, () =>
      target.waldur.create('/api/marketplace-resources/{uuid}/terminate/', input, placedRow),
    ),
  );
}

/** The resource's link. If none was ever written, its counterpart is looked for by the marker. */
export async function linkOf(
  { target, orders, projects }: OrderParts,
  { resource }: Order,
): Promise<string | undefined> {
  if (resource.backendId) return resource.backendId;
  return target.prove(async () => {
    const creations = await orders.creationsIn(await projects.findAll(resource.project));
    return creations.find((row) => resourceMarkerOf(row) === resource.uuid)
      ?.marketplace_resource_uuid;
  });
}
