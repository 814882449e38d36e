import type { RepairBackend } from 'waldur-site-agent/plugin';
import type { Target } from '../target.js';
import { findExisting, prepareLink } from './linking.js';
import { prepareWithdrawal } from './withdrawal.js';

export function createRepairBackend(target: Target): RepairBackend {
  return {
    linking: {
      find: (nameOrId) => findExisting(target, nameOrId),
      prepare: (resource, backendId) => prepareLink(target, resource, backendId),
    },
    prepareWithdrawal: (orderId, order) => prepareWithdrawal(target, orderId, order),
  };
}
