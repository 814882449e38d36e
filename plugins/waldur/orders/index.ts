// The `orders` capability of the federation backend. Each kind of order has a file of its own.
import {
  done,
  SECOND,
  type Order,
  type OrderBackend,
  type Preparation,
} from 'waldur-site-agent/plugin';
import { dashed, parseUuid } from '#internal';
import type { Target } from '../target.js';
import { prepareCreate } from './create.js';
import { removeDuplicate } from './duplicates.js';
import { markerOf } from './markers.js';
import { findObstacle } from './obstacles.js';
import { prepareSwitchPlan } from './plans.js';
import { prepareRestore } from './restore.js';
import { search, searchTwins } from './search.js';
import { approvalObstacle, TargetOrders } from './target-orders.js';
import { removeSpareProjects, TargetProjects, type OrderParts } from './target-projects.js';
import { clearAway, leftNothing, prepareTerminate } from './terminate.js';
import { concludeUpdate, prepareUpdate } from './update.js';

export function createOrderBackend(target: Target): OrderBackend {
  const { settings } = target;
  const orders = new TargetOrders(target);
  const parts = { target, orders, projects: new TargetProjects(target) };
  return {
    prepare: (order, support) => prepare({ ...parts, support }, order),
    obstacle: (order, support) => findObstacle({ ...parts, support }, order),
    tracking: {
      settleMs: settings.order_settle_seconds * SECOND,
      followEveryMs: (settings.order_poll_interval || 5) * SECOND,
      followForMs: settings.order_poll_timeout * SECOND,
      search: (order, sender, isInDoubt) => search(parts, order, sender, isInDoubt),
      searchTwins: (order, orderId, isAtOnce) => searchTwins(parts, order, orderId, isAtOnce),
      progress: (orderId) => orders.progress(orderId),
      isOrderId: (id) => parseUuid(id) !== undefined,
      hasOrder: async (orderId) => (await orders.resourceOf(orderId)) !== undefined,
      endedAt: (orderId) => orders.lastChangedAt(orderId),
      leftNothing: (orderId, resourceId) => leftNothing(parts, orderId, resourceId),
      clearAway: (orderId, resource) => clearAway(parts, orderId, resource),
      removeDuplicate: (orderId, order, lastOrdered) =>
        removeDuplicate(parts, orderId, order, lastOrdered),
      removeSpareProjects: (since) => removeSpareProjects(target, since),
      listOpen: async () => (await orders.listOpen()).map(listed),
      listChangedSince: async (since) => (await orders.listChangedSince(since)).map(listed),
      conclude: async (order, support, orderId) =>
        order.kind === 'update' || order.kind === 'renew'
          ? concludeUpdate({ ...parts, support }, order, orderId)
          : done,
    },
  };
}

function listed(row: Parameters<typeof markerOf>[0] & { uuid: string; state: string }) {
  const orderId = dashed(row.uuid);
  return {
    orderId,
    sourceOrderUuid: markerOf(row),
    obstacle: approvalObstacle(row.state, orderId),
  };
}

function prepare(parts: OrderParts, order: Order): Promise<Preparation> {
  switch (order.kind) {
    case 'create':
      return prepareCreate(parts, order);
    case 'update':
    case 'renew':
      return prepareUpdate(parts, order);
    case 'switch-plan':
      return prepareSwitchPlan(parts, order);
    case 'terminate':
      return prepareTerminate(parts, order);
    case 'restore':
      return prepareRestore(parts, order);
  }
}
