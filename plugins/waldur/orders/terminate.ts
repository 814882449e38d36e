// Ends a resource on B: for a terminate order, or because a failed create order has left it there.
import {
  done,
  ofResource,
  type LinkHolder,
  type Order,
  type Preparation,
  type ProposedChange,
  type Resource,
} from 'waldur-site-agent/plugin';
import { HOUR, parseUuid } from '#internal';
import { ignoreStatus } from '../reading.js';
import { findResource, isBusy, type TargetResource } from '../resources.js';
import type { Target } from '../target.js';
import { markerAttributes, resourceMarkerOf } from './markers.js';
import { readyToPlace, waitWhileBusy } from './resource-order.js';
import { isOpen, placed, wasWithdrawn, type Supported, type TargetOrder } from './target-orders.js';

export async function prepareTerminate(
  target: Target,
  order: Supported<'terminate'>,
): Promise<Preparation> {
  const link = await linkOf(target, order);
  if (!link) return done;
  const resource = await findResource(target, link);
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
    const rows = await target.orders.ofResource(resource.uuid);
    // A's resource was unlinked since nothing was made, and is not to be billed while B tidies up.
    if (!order.resource.backendId && isStillborn(resource, rows)) return done;
    const open = rows.find((row) => row.type === 'Terminate' && isOpen(row));
    if (open) return { status: 'ready', submit: () => Promise.resolve(placed(open.uuid)) };
  }
  // An older Waldur leaves a resource Creating when its order is canceled. There is nothing to terminate.
  if (resource.state === 'Creating') {
    const rows = await target.orders.ofResource(resource.uuid);
    if (rows.length > 0 && rows.every(wasWithdrawn)) return done;
  }
  if (isBusy(resource)) return waitWhileBusy(target, resource);
  const change = { action: 'Ordering a termination on B', from: resource.state, to: 'Terminated' };
  return readyToPlace(
    target.inOffering(resource.offering_uuid),
    order,
    resource,
    { what: 'the termination', ...change },
    () => target.orders.terminate(resource.uuid, markerAttributes(order)),
  );
}

/** The resource's link. If none was ever written, its counterpart is looked for by the marker. */
export async function linkOf(target: Target, { resource }: Order): Promise<string | undefined> {
  if (resource.backendId) return resource.backendId;
  return target.prove(async () => {
    const creations = await target.orders.creationsIn(
      await target.projects.uuidsFor(resource.project),
    );
    return creations.find((row) => resourceMarkerOf(row) === resource.uuid)
      ?.marketplace_resource_uuid;
  });
}

async function resourceLeft(target: Target, orderLink: string, resourceLink: string) {
  const link =
    parseUuid(resourceLink) ?? (orderLink && (await target.orders.resourceOf(orderLink)));
  return link ? findResource(target, link) : undefined;
}

/** Whether B has nothing from the order that anybody could use. */
export async function leftNothing(
  target: Target,
  orderLink: string,
  resourceLink: string,
): Promise<boolean> {
  const resource = await resourceLeft(target, orderLink, resourceLink);
  if (!resource || resource.state === 'Terminated') return true;
  if (resource.state !== 'Creating' && resource.state !== 'Erred') return false;
  const rows = await target.proveList(() => target.orders.ofResource(resource.uuid));
  // When a pending create order is deleted, its resource stays Creating for ever, with no order.
  // An older Waldur leaves it so after a cancellation too.
  return resource.state === 'Creating' ? rows.every(wasWithdrawn) : isStillborn(resource, rows);
}

/**
 * Before 8.1, a create order that errs leaves an erred resource even if nothing was made. One that
 * has changed since may have been mended by hand, and put to use.
 */
function isStillborn(
  { state, backend_id, modified = Infinity }: TargetResource,
  [creation, ...later]: TargetOrder[],
): boolean {
  if (state !== 'Erred' || backend_id !== '') return false;
  if (creation?.type !== 'Create' || creation.state !== 'erred') return false;
  const isUnchanged = modified <= (creation.modified ?? -Infinity) + HOUR;
  return isUnchanged && later.every(({ type }) => type === 'Terminate');
}

/** B would bill a stillborn resource. If it refuses to end it, `status` shows it as an orphan. */
export async function clearAway(
  target: Target,
  orderLink: string,
  onA: Pick<Resource, 'uuid' | 'name' | 'backendId'>,
) {
  const resource = await resourceLeft(target, orderLink, onA.backendId);
  if (resource?.state !== 'Erred') return;
  const rows = await target.orders.ofResource(resource.uuid);
  if (rows.length > 1 || !isStillborn(resource, rows)) return;
  const change: ProposedChange = {
    side: 'target',
    kind: 'order',
    action: 'Ordering the termination of a resource that B never made',
    subject: ofResource(onA),
    from: 'Erred',
    to: 'Terminated',
    reason: 'Before 8.1, B leaves the resource of a failed create order erred, and bills it.',
  };
  await target.context.gate
    .apply(change, () => target.orders.terminate(resource.uuid))
    .catch(ignoreStatus(400, 403, 405, 409));
}
