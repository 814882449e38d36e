import { isRecord } from '#internal';
import { releasedOrderOf, type ResourceRow } from './inventory.js';

/**
 * The resource as it will be once its open order is done, or undefined if no order is changing its
 * limits or options. Waldur applies both only then, which is too late for the provisioner.
 */
export function afterUpdate(resource: ResourceRow): ResourceRow | undefined {
  const order = releasedOrderOf(resource);
  if (order?.type !== 'Update') return undefined;
  const { old_limits, new_options } = order.attributes;
  const isPlanSwitch = old_limits === undefined && new_options === undefined;
  if (isPlanSwitch) return undefined;
  // Waldur replaces the limits as a whole, but merges the options.
  return {
    ...resource,
    limits: Object.keys(order.limits).length > 0 ? order.limits : resource.limits,
    options: { ...resource.options, ...(isRecord(new_options) ? new_options : {}) },
  };
}
