import { dataTypeOf, directoryName } from '../attributes.js';
import type { ResourceRow } from './source.js';

/** Where a resource lies in the tree. */
export interface Place {
  resource: ResourceRow;
  dataType: string;
  mountPoints: { tenant: string; customer: string; project: string };
}

/** Throws `Unlistable` rather than mend a name, as a mended one could be somebody else's. */
export function placeOf(resource: ResourceRow): Place {
  const slug = (key: Extract<keyof ResourceRow, `${string}_slug`>) =>
    directoryName(key, resource[key]);
  const dataType = dataTypeOf(resource);
  const tenant = `/${slug('offering_slug')}/${dataType}/${slug('provider_slug')}`;
  const customer = `${tenant}/${slug('customer_slug')}`;
  const project = `${customer}/${slug('project_slug')}`;
  return { resource, dataType, mountPoints: { tenant, customer, project } };
}
