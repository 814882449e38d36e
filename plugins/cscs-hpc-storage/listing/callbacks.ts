/** The URLs that the provisioner calls to tell Waldur what became of a resource's open order. */
import { dashed, type WaldurClient } from '#internal';
import type { Dialect } from '../settings.js';
import { releasedOrderOf, type ResourceRow } from './inventory.js';

/** Each action on an order, with the states in which it is allowed. */
const ORDER_ACTIONS: Record<string, readonly string[]> = {
  approve_by_provider: ['pending-provider'],
  reject_by_provider: ['pending-provider'],
  set_state_executing: ['pending-provider'],
  set_state_done: ['executing'],
  set_state_erred: ['executing'],
  set_backend_id: ['pending-provider', 'executing'],
};

export interface Callbacks {
  allowed_transitions?: string[];
  [action: `${string}_url`]: string;
}

export function callbacksOf(
  resource: ResourceRow,
  waldur: WaldurClient,
  dialect: Dialect,
): Callbacks {
  // Waldur accepts set_state_executing even before the consumer has approved, so no URL comes early.
  const order = releasedOrderOf(resource);
  if (!order) return dialect === 'standalone' ? {} : { allowed_transitions: [] };

  const orderId = dialect === 'standalone' ? order.uuid : dashed(order.uuid);
  const onOrder = (action: string) => waldur.urlOf(`marketplace-orders/${orderId}/${action}`);
  const onResource = (action: string) =>
    waldur.urlOf(`marketplace-provider-resources/${dashed(resource.uuid)}/${action}`);
  const set_state_ok_url = onResource('set_state_ok');
  const update_resource_options_url = onResource('update_options_direct');

  if (dialect === 'standalone') {
    // Such a provisioner approves an order and ends it from one reply, so set_state_done comes early.
    const always = {
      set_state_done_url: onOrder('set_state_done'),
      set_backend_id_url: onResource('set_backend_id'),
      set_state_ok_url,
    };
    if (order.state === 'executing')
      return { ...always, set_state_erred_url: onOrder('set_state_erred') };
    return {
      ...always,
      approve_by_provider_url: onOrder('approve_by_provider'),
      reject_by_provider_url: onOrder('reject_by_provider'),
      update_resource_options_url,
    };
  }

  const actions = Object.keys(ORDER_ACTIONS);
  return {
    allowed_transitions: actions.filter((action) => ORDER_ACTIONS[action]?.includes(order.state)),
    ...Object.fromEntries(actions.map((action) => [`${action}_url`, onOrder(action)])),
    set_state_ok_url,
    update_resource_options_url,
  };
}
