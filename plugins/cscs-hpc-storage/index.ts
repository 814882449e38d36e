import { definePlugin, done, failed, type Order, type Preparation } from 'waldur-site-agent/plugin';
import { attempt, dataTypeOf, permissionOf } from './attributes.js';
import { service } from './service/index.js';
import { backendSettingsSchema } from './settings.js';

/**
 * Storage that an outside provisioner makes, from the list that the service publishes. Waldur holds
 * all of the state, so the backend itself has nothing to change or to measure.
 */
export default definePlugin({
  settings: backendSettingsSchema,
  usesGate: true,
  create: () => ({
    orders: { prepare: (order) => Promise.resolve(accept(order)) },
    usage: {
      read: () => Promise.resolve(() => ({ totals: {}, users: new Map(), isPartial: true })),
    },
    details: { inspectResources: () => Promise.resolve(() => ({})) },
  }),
  service: () => Promise.resolve(service),
});

function accept(order: Order): Preparation {
  const { kind, resource } = order;
  // The service would leave out a resource with bad attributes. Failing the order now is the only
  // way to tell the person who placed it.
  const outcome = attempt(() => {
    if (kind === 'update' && 'permissions' in order.options)
      permissionOf({ ...resource, options: order.options });
    if (kind !== 'create') return done;
    dataTypeOf(resource);
    permissionOf(resource);
    return { ...done, resourceId: resource.slug };
  });
  return typeof outcome === 'string' ? failed(outcome) : outcome;
}
