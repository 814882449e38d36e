/** Turns a resource's state and open order into a status for the provisioner. */
import type { Dialect, ListingSettings } from '../settings.js';
import { releasedOrderOf, type ResourceRow } from './inventory.js';
import { recordOf } from './records.js';

export type Status = 'pending' | 'active' | 'updating' | 'error' | 'removing' | 'removed';
export type StatusRules = Pick<ListingSettings, 'dialect' | 'provisioner_approves_terminations'>;

const STATUSES = new Map<string, Status>([
  ['OK', 'active'],
  ['Updating', 'updating'],
  ['Erred', 'error'],
  ['Terminating', 'removing'],
  ['Terminated', 'removed'],
]);

/** What is decided for a resource. `inDialect` words it for an entry. */
export function statusOf(resource: ResourceRow, rules: StatusRules): Status {
  return STATUSES.get(decidedStateOf(resource, rules)) ?? 'pending';
}

/** The status of a resource's entry, and that of the item which owns its directory. */
export function inDialect(status: Status, dialect: Dialect): { entry: Status; item: Status } {
  if (dialect === 'standalone') return { entry: status, item: status };
  if (status === 'updating') return { entry: 'pending', item: 'pending' };
  if (status === 'error') return { entry: status, item: 'pending' };
  return { entry: status, item: status === 'removed' ? 'removing' : status };
}

/**
 * A resource counts as OK until an update has reached the provider, or a termination can no longer
 * be rejected.
 */
function decidedStateOf(resource: ResourceRow, rules: StatusRules): string {
  const { state } = resource;
  const order = releasedOrderOf(resource);
  const isEnding =
    order?.type === 'Terminate' &&
    (order.state === 'executing' || rules.provisioner_approves_terminations);
  // While an erred resource is terminated, a newer Waldur leaves its state, and an older one does not.
  if (state === 'Terminating' && !wasMade(resource)) return 'Erred';
  if (state === 'Erred' && isEnding && wasMade(resource)) return 'Terminating';
  if (state === 'Terminating' && !isEnding) return 'OK';
  if (state === 'Updating' && order?.type !== 'Update') return 'OK';
  return state;
}

export const isRemoval = (status: Status) => status === 'removing' || status === 'removed';

/** Such a resource has no data, so it keeps no directory alive. */
export const isFailedCreation = (resource: ResourceRow, status: Status) =>
  status === 'error' && !wasMade(resource);

/** Whether the resource ever had a directory. If not, what lies at its path is somebody else's. */
export function wasMade(resource: ResourceRow): boolean {
  const { state, creation_order: order } = resource;
  const record = recordOf(resource);
  if (['OK', 'Updating'].includes(state) || record?.was_made) return true;
  // An order can be deleted while it is pending, and only the record then shows that it was.
  return order ? order.state === 'done' : record === undefined;
}
