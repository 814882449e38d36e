// What a create order that ended badly has left on B.
import { ofResource, type Resource } from 'waldur-site-agent/plugin';
import { hasStatus, HOUR, parseUuid } from '#internal';
import type { TargetResource } from '../target.js';
import { placedRow } from './changes.js';
import type { OrderParts } from './parts.js';
import { wasWithdrawn, type TargetOrder } from './target-orders.js';

async function resourceLeft(
  { target, orders }: OrderParts,
  orderLink: string,
  resourceLink: string,
) {
  const link = parseUuid(resourceLink) ?? (orderLink && (await orders.resourceOf(orderLink)));
  return link ? target.resource(link) : undefined;
}

/** Whether B has nothing from the order that anybody could use. */
export async function leftNothing(
  parts: OrderParts,
  orderLink: string,
  resourceLink: string,
): Promise<boolean> {
  const { target, orders } = parts;
  const resource = await resourceLeft(parts, orderLink, resourceLink);
  if (!resource || resource.state === 'Terminated') return true;
  if (resource.state !== 'Creating' && resource.state !== 'Erred') return false;
  const rows = await target.proveList(() => orders.ofResource(resource.uuid));
  // When a pending create order is deleted, its resource stays Creating for ever, with no order.
  // An older Waldur leaves it so after a cancellation too.
  return resource.state === 'Creating' ? rows.every(wasWithdrawn) : isStillborn(resource, rows);
}

/**
 * Before 8.1, a create order that errs leaves an erred resource even if nothing was made. One that
 * has changed since may have been mended by hand, and put to use.
 */
export function isStillborn(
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
  parts: OrderParts,
  orderLink: string,
  onA: Pick<Resource, 'uuid' | 'name' | 'backendId'>,
) {
  const { target, orders } = parts;
  const resource = await resourceLeft(parts, orderLink, onA.backendId);
  if (resource?.state !== 'Erred') return;
  const rows = await orders.ofResource(resource.uuid);
  if (rows.length > 1 || !isStillborn(resource, rows)) return;
  const input = { path: { uuid: resource.uuid }, body: {} };
  try {
    await target.context.gate.apply(
      {
        side: 'target',
        kind: 'order',
        action: 'Ordering the termination of a resource that B never made',
        subject: ofResource(onA),
        from: 'Erred',
        to: 'Terminated',
        reason: 'Before 8.1, B leaves the resource of a failed create order erred, and bills it.',
      },
      () => target.waldur.create('/api/marketplace-resources/{uuid}/terminate/', input, placedRow),
    );
  } catch (error) {
    if (!hasStatus(error, 400, 403, 405, 409)) throw error;
  }
}
