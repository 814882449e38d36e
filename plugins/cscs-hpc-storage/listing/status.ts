/** Turns a resource's state and open order into a status for the provisioner. */
import type { Dialect } from '../settings.js';
import { releasedOrderOf, type ResourceRow } from './inventory.js';

export type Status = 'pending' | 'active' | 'updating' | 'error' | 'removing' | 'removed';

const STATUSES = new Map<string, Status>([
  ['OK', 'active'],
  ['Updating', 'updating'],
  ['Erred', 'error'],
  ['Terminating', 'removing'],
  ['Terminated', 'removed'],
]);

/** The status of a resource's entry, and that of the item which owns its directory. */
export function statusOf(resource: ResourceRow, dialect: Dialect): { entry: Status; item: Status } {
  const status = STATUSES.get(approvedStateOf(resource)) ?? 'pending';
  if (dialect === 'standalone') return { entry: status, item: status };
  if (status === 'updating') return { entry: 'pending', item: 'pending' };
  if (status === 'error') return { entry: status, item: 'pending' };
  return { entry: status, item: status === 'removed' ? 'removing' : status };
}

/** A resource counts as OK until the order that would change or end it has reached the provider. */
function approvedStateOf(resource: ResourceRow): string {
  const { state } = resource;
  const type = releasedOrderOf(resource)?.type;
  if (state === 'Terminating' && type !== 'Terminate') return 'OK';
  if (state === 'Updating' && type !== 'Update') return 'OK';
  return state;
}

export const isBeingRemoved = (resource: ResourceRow) =>
  ['Terminating', 'Terminated'].includes(approvedStateOf(resource));
