import { dashed, type WaldurClient } from '#internal';
import type { Dialect, ListingSettings } from '../settings.js';
import { itemId } from './ids.js';
import { releasedOrderOf, type ResourceRow } from './inventory.js';
import type { Location } from './location.js';
import type { Quota } from './quotas.js';
import { inDialect, type Status } from './status.js';
import { targetOf, type Owner, type Target } from './targets.js';

/** Everybody must be able to pass through these directories to their own. */
const PARENT_PERMISSION = '775';

type Label = ReturnType<typeof label>;

/** The last two are null unless an order is changing the resource's limits or options. */
export type QuotaFields = Record<'quotas' | 'oldQuotas' | 'newQuotas', Quota[] | null>;

/** One directory, as `openapi/storage-service.yaml` describes it. */
export interface Entry extends QuotaFields {
  itemId: string;
  parentItemId: string | null;
  status: Status;
  mountPoint: { default: string };
  permission: { permissionType: 'octal'; value: string };
  target: Target;
  storageSystem: Label;
  storageFileSystem: Label;
  storageDataType: Label;
}

/** A resource with what its directory is listed with. */
export interface Listed {
  location: Location;
  owner: Owner;
  status: Status;
  permission: string;
  quotas: QuotaFields;
}

/**
 * A resource's own entry, and those above it, outermost first. An organisation that Waldur does not
 * list has no `customerName`, and gets no entry.
 */
export function branchOf(
  { location, owner, status, permission, quotas }: Listed,
  customerName: string | undefined,
  { dialect, storage_file_system }: ListingSettings,
  waldur: WaldurClient,
): { parents: Entry[]; leaf: Entry } {
  const { resource, dataType, mountPoints } = location;
  const { entry, item } = inDialect(status, dialect);
  const labels = {
    storageSystem: label('storage_system', resource.offering_slug),
    storageFileSystem: label('storage_file_system', storage_file_system),
    storageDataType: { ...label('storage_data_type', dataType), path: dataType },
  };
  const parent = (
    level: 'tenant' | 'customer',
    uuid: string,
    key: string,
    name: string,
  ): Entry => ({
    itemId: dashed(uuid),
    parentItemId: level === 'customer' ? dashed(resource.offering_uuid) : null,
    status: 'pending',
    mountPoint: { default: mountPoints[level] },
    permission: { permissionType: 'octal', value: PARENT_PERMISSION },
    quotas: null,
    oldQuotas: null,
    newQuotas: null,
    target: { targetType: level, targetItem: { itemId: dashed(uuid), key, name } },
    ...labels,
  });

  const { offering_uuid, provider_slug, provider_name, customer_uuid, customer_slug } = resource;
  const tenant = parent('tenant', offering_uuid, provider_slug, provider_name);
  const customer =
    customerName === undefined
      ? undefined
      : parent('customer', customer_uuid, customer_slug, customerName);
  const leaf: Entry = {
    itemId: dashed(resource.uuid),
    parentItemId: customer?.itemId ?? null,
    status: entry,
    mountPoint: { default: mountPoints.project },
    permission: { permissionType: 'octal', value: permission },
    ...quotas,
    target: targetOf(location, owner, item, dialect),
    ...labels,
    ...callbacksOf(resource, waldur, dialect),
  };
  return { parents: customer ? [tenant, customer] : [tenant], leaf };
}

function label(kind: string, name: string) {
  return {
    itemId: itemId(kind, name),
    key: name.toLowerCase(),
    name: name.toUpperCase(),
    path: '',
    active: true,
  };
}

// The URLs that the provisioner calls to tell Waldur what became of a resource's open order.

/** Each action on an order, with the states in which it is allowed. */
const ORDER_ACTIONS: Record<string, readonly string[]> = {
  approve_by_provider: ['pending-provider'],
  reject_by_provider: ['pending-provider'],
  set_state_executing: ['pending-provider'],
  set_state_done: ['executing'],
  set_state_erred: ['executing'],
  set_backend_id: ['pending-provider', 'executing'],
};

interface Callbacks {
  allowed_transitions?: string[];
  [action: `${string}_url`]: string;
}

function callbacksOf(resource: ResourceRow, waldur: WaldurClient, dialect: Dialect): Callbacks {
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
