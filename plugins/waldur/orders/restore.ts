import {
  blocked,
  done,
  ExplainedError,
  failed,
  isWithheld,
  type Preparation,
} from 'waldur-site-agent/plugin';
import { isUnsupported } from '#internal';
import { findResource, isBusy } from '../resources.js';
import type { Target } from '../target.js';
import { ownerObstacle, readyToSend, waitWhileBusy } from './resource-order.js';
import { placed, placedRow, type Supported } from './target-orders.js';

export async function prepareRestore(
  target: Target,
  order: Supported<'restore'>,
): Promise<Preparation> {
  const { backendId } = order.resource;
  const resource = backendId ? await findResource(target, backendId) : undefined;
  if (!resource) return failed('The target Waldur has no resource to restore. Order a new one.');
  const obstacle = await ownerObstacle(target, order, resource);
  if (obstacle) return obstacle;
  if (resource.state === 'OK') return done;
  if (isBusy(resource)) return waitWhileBusy(target, resource);
  if (resource.state !== 'Terminated')
    return failed(`Resource ${backendId} is ${resource.state} on the target Waldur.`);
  const own = target.inOffering(resource.offering_uuid);
  const { plugin_options } = await own.currentOffering();
  if (plugin_options && !plugin_options.can_restore_resource) {
    return failed(
      'The target offering does not allow a terminated resource to be restored. Order a new one.',
    );
  }
  const change = { action: 'Ordering a restoration on B', from: resource.state, to: 'OK' };
  return readyToSend(own, order, resource, 'to restore the resource', async () => {
    try {
      const input = { path: { uuid: resource.uuid } };
      const path = '/api/marketplace-resources/{uuid}/restore/';
      const reply = await target.orders.applyFor(order, change, () =>
        target.waldur.create(path, input, placedRow.partial()),
      );
      if (isWithheld(reply)) return reply;
      if (reply.order_uuid) return placed(reply.order_uuid);
    } catch (error) {
      // From 8.1 only B's provider may restore a resource.
      if (!isUnsupported(error)) throw error;
      return blocked(
        `The target Waldur does not let this site restore resource ${backendId}: ${error.detail}`,
        "Ask B's provider to restore it, or set the order to erred on A.",
      );
    }
    // B took the restoration without naming its order, so we look for it. If it is not found, the
    // throw puts A's order in doubt, which keeps it from being sent again unchecked.
    const rows = await target.orders.ofResource(resource.uuid).catch(() => []);
    const newest = rows.at(-1);
    if (newest?.type === 'Restore') return placed(newest.uuid);
    throw new ExplainedError(
      'The target Waldur took the restoration, but its order was not found.',
    );
  });
}
