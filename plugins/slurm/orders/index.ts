import type { OrderBackend } from 'waldur-site-agent/plugin';
import type { Cluster } from '../cluster.js';
import { prepareProvision } from './provision.js';
import { prepareTermination } from './terminate.js';
import { prepareUpdate } from './update.js';

/** Each order reads what is there and does what is missing, so it can be repeated from any point. */
export function createOrderBackend(cluster: Cluster): OrderBackend {
  return {
    failsCleanly: true,
    prepare(order, support) {
      switch (order.kind) {
        case 'create':
        case 'restore':
          return prepareProvision(cluster, order, support);
        case 'update':
        case 'switch-plan':
        case 'renew':
          return prepareUpdate(cluster, order, support);
        case 'terminate':
          return prepareTermination(cluster, order);
      }
    },
  };
}
