import { dataTypeOf, directoryName } from '../attributes.js';
import type { ResourceRow } from './inventory.js';

/** Where a resource lies in the tree. */
export interface Location {
  resource: ResourceRow;
  dataType: string;
  mountPoints: { tenant: string; customer: string; project: string };
}

/**
 * Throws `UnlistableResource` for an unsafe name. A corrected name could be somebody else's
 * directory, so none is corrected.
 */
export function locationOf(resource: ResourceRow): Location {
  const slug = (key: Extract<keyof ResourceRow, `${string}_slug`>) =>
    directoryName(key, resource[key]);
  const dataType = dataTypeOf(resource);
  const tenant = `/${slug('offering_slug')}/${dataType}/${slug('provider_slug')}`;
  const customer = `${tenant}/${slug('customer_slug')}`;
  const project = `${customer}/${slug('project_slug')}`;
  return { resource, dataType, mountPoints: { tenant, customer, project } };
}
