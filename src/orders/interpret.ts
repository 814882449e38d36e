// Turns an order's row on A into the `Order` that a backend is given.
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { Asked, Order } from '../backend/orders.js';
import type { OrderedResourceRow, OrderRow, SourceOrders } from '../offering/orders.js';
import { toResource } from '../offering/resources.js';
import { failed, type Failed } from '../runtime/outcome.js';
import { field, needed } from '../waldur/values.js';

const renewal = z.object({
  extension_months: z.coerce.number().int().positive(),
  new_end_date: z.iso.date(),
});

/** Works out what an order asks for, and of which resource. Undefined if the prefix excludes it. */
export async function interpret(
  source: SourceOrders,
  row: OrderRow,
): Promise<Order | Failed | undefined> {
  const named = row.resource ?? (await source.resource(row.marketplace_resource_uuid));
  const candidates = (await isShadow(source, row, named))
    ? await source.linkedResources(row.project_uuid, 'this offering')
    : [];
  const concerned = candidates.length > 0 ? candidates : [named];
  if (!concerned.every(({ name }) => source.isInScope(name))) return undefined;
  // We must not guess which resource is meant. An order that is already linked needs no guess,
  // since it simply ends as its counterpart does.
  if (candidates.length > 1 && row.backend_id === '') {
    const list = candidates.map(({ name, uuid }) => `${name} (${uuid})`).join(', ');
    return failed(
      `The order points at a resource with no name and no link, and could mean any of: ${list}. ` +
        'Order again from the resource that is meant.',
    );
  }
  const asked = askedBy(row, named);
  if ('status' in asked) return asked;
  const resource = toResource((candidates.length === 1 ? candidates[0] : undefined) ?? named);
  return { ...asked, uuid: row.uuid, createdAt: row.created, resource };
}

/**
 * Some servers attach an update or a termination to an empty stand-in for the real resource. One
 * that was ordered itself is real, even if it has no name and was never linked.
 */
async function isShadow(source: SourceOrders, row: OrderRow, resource: OrderedResourceRow) {
  const changesExisting = row.type === 'Update' || row.type === 'Terminate';
  if (!changesExisting || resource.name !== '' || resource.backend_id !== '') return false;
  return (await source.listOfResource(resource.uuid)).every(({ type }) => type !== 'Create');
}

function askedBy(row: OrderRow, resource: OrderedResourceRow): Asked | Failed {
  switch (row.type) {
    case 'Create': {
      const limits = Object.keys(row.limits).length > 0 ? row.limits : resource.limits;
      return {
        kind: 'create',
        limits,
        planName: row.plan_uuid ? needed(row, 'plan_name') : (row.plan_name ?? ''),
      };
    }
    case 'Update':
      return updateOf(row, resource);
    case 'Terminate':
      return { kind: 'terminate' };
    case 'Restore':
      return { kind: 'restore' };
    default:
      return failed(`The site agent cannot carry out orders of type "${row.type}".`);
  }
}

function updateOf(row: OrderRow, resource: OrderedResourceRow): Asked | Failed {
  const { attributes, limits } = row;
  if (attributes.action === 'renew') {
    const { data } = renewal.safeParse(attributes);
    if (!data) return failed('The renewal names no length or no new end date. Order it again.');
    return { kind: 'renew', limits, months: data.extension_months, endDate: data.new_end_date };
  }
  if ('new_options' in attributes) {
    const before = field.object.parse(attributes.old_options ?? {});
    const options = Object.entries(field.object.parse(attributes.new_options)).filter(
      ([name, value]) => !isDeepStrictEqual(value, before[name]),
    );
    return { kind: 'update', limits, options: Object.fromEntries(options) };
  }
  if (!('old_limits' in attributes)) {
    // An order with a plan name has a plan, so a missing plan_uuid is then a fault of the reply.
    const planUuid = row.plan_name ? needed(row, 'plan_uuid') : row.plan_uuid;
    if (planUuid && planUuid !== resource.plan_uuid)
      return { kind: 'switch-plan', planName: needed(row, 'plan_name') };
  }
  return { kind: 'update', limits, options: {} };
}
