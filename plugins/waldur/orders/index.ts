// The `orders` capability of the federation backend. Each kind of order has a file of its own.
import { done, SECOND, type OrderBackend, type Preparation } from 'waldur-site-agent/plugin';
import { parseUuid } from '#internal';
import type { Target } from '../target.js';
import { prepareCreate } from './create.js';
import { removeDuplicate } from './duplicates.js';
import { findObstacle } from './obstacles.js';
import { prepareSwitchPlan } from './plans.js';
import { prepareRestore } from './restore.js';
import { search, searchTwins } from './search.js';
import { orderWith, type Supported } from './target-orders.js';
import { removeSpareProjects } from './target-projects.js';
import { clearAway, leftNothing, prepareTerminate } from './terminate.js';
import { concludeUpdate, prepareUpdate } from './update.js';

export function createOrderBackend(target: Target): OrderBackend {
  const { settings, orders } = target;
  return {
    prepare: (order, support) => prepare(target, { ...order, support }),
    obstacle: (order, support) => findObstacle(target, { ...order, support }),
    tracking: {
      settleMs: settings.order_settle_seconds * SECOND,
      followEveryMs: (settings.order_poll_interval || 5) * SECOND,
      followForMs: settings.order_poll_timeout * SECOND,
      search: (order, sender, isInDoubt) => search(target, order, sender, isInDoubt),
      searchTwins: (order, orderId, isAtOnce) => searchTwins(target, order, orderId, isAtOnce),
      progress: (orderId) => orders.progress(orderId),
      isOrderId: (id) => parseUuid(id) !== undefined,
      hasOrder: async (orderId) => (await orders.resourceOf(orderId)) !== undefined,
      endedAt: async (orderId) => (await orders.find(orderId, orderWith(['modified'])))?.modified,
      leftNothing: (orderId, resourceId) => leftNothing(target, orderId, resourceId),
      clearAway: (orderId, resource) => clearAway(target, orderId, resource),
      removeDuplicate: (orderId, order, lastOrdered) =>
        removeDuplicate(target, orderId, order, lastOrdered),
      removeSpareProjects: (since) => removeSpareProjects(target, since),
      listOpen: () => orders.listOpen(),
      listChangedSince: (since) => orders.listChangedSince(since),
      conclude: async (order, support, orderId) =>
        order.kind === 'update' || order.kind === 'renew'
          ? concludeUpdate(target, { ...order, support }, orderId)
          : done,
    },
  };
}

function prepare(target: Target, order: Supported): Promise<Preparation> {
  switch (order.kind) {
    case 'create':
      return prepareCreate(target, order);
    case 'update':
    case 'renew':
      return prepareUpdate(target, order);
    case 'switch-plan':
      return prepareSwitchPlan(target, order);
    case 'terminate':
      return prepareTerminate(target, order);
    case 'restore':
      return prepareRestore(target, order);
  }
}
