/** Turns a resource's state and open order into a status and callbacks for the provisioner. */
import { dashed, OPEN_ORDER_STATES, type WaldurClient } from 'waldur-site-agent/plugin';
import { releasedOrderOf, type ResourceRow } from './inventory.js';

export type Status = 'pending' | 'active' | 'error' | 'removing' | 'removed';

const STATUSES = new Map<string, { entry: Status; item: Status }>([
  ['OK', { entry: 'active', item: 'active' }],
  ['Erred', { entry: 'error', item: 'pending' }],
  ['Terminating', { entry: 'removing', item: 'removing' }],
  ['Terminated', { entry: 'removed', item: 'removing' }],
]);

/** The status of a resource's entry, and that of the item which owns its directory. */
export function statusOf(resource: ResourceRow): { entry: Status; item: Status } {
  return STATUSES.get(approvedStateOf(resource)) ?? { entry: 'pending', item: 'pending' };
}

/** A resource counts as OK until the order that would change or end it has reached the provider. */
function approvedStateOf(resource: ResourceRow): string {
  const { state } = resource;
  const type = releasedOrderOf(resource)?.type;
  if (state === 'Terminating' && type !== 'Terminate') return 'OK';
  if (state === 'Updating' && type !== 'Update') return 'OK';
  return state;
}

export const isBeingRemoved = (resource: ResourceRow) => statusOf(resource).item === 'removing';

/**
 * When resources have the same path, the lowest rank gets it: one that exists, then one being
 * created, then a terminated one.
 */
export const claimRank = ({ state }: ResourceRow) => ['Creating', 'Terminated'].indexOf(state);

/** Each action on an order, with the states in which it is allowed. */
const ACTIONS: Record<string, readonly string[]> = {
  approve_by_provider: ['pending-provider'],
  reject_by_provider: ['pending-provider'],
  set_state_executing: ['pending-provider'],
  set_state_done: ['executing'],
  set_state_erred: ['executing'],
  set_backend_id: OPEN_ORDER_STATES,
};

export interface Callbacks {
  allowed_transitions: string[];
  [action: `${string}_url`]: string;
}

/** The URLs that the provisioner calls to tell Waldur what became of a resource's open order. */
export function callbacksOf(resource: ResourceRow, waldur: WaldurClient): Callbacks {
  // Waldur accepts set_state_executing even before the consumer has approved, so no URL comes early.
  const order = releasedOrderOf(resource);
  const callbacks: Callbacks = { allowed_transitions: [] };
  if (!order) return callbacks;
  for (const [action, states] of Object.entries(ACTIONS)) {
    callbacks[`${action}_url`] = waldur.urlOf(`marketplace-orders/${dashed(order.uuid)}/${action}`);
    if (states.includes(order.state)) callbacks.allowed_transitions.push(action);
  }
  return callbacks;
}
