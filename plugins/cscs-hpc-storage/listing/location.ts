import { dataTypeOf, directoryName, UnlistableResource } from '../attributes.js';
import { DIRECTORY_NAME, DIRECTORY_NAME_RULE } from '../attributes.js';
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

/**
 * Where a `backend_id` that is a path would put a resource. Throws `UnlistableResource` unless that
 * is a place for a resource in its own storage system. Others' claims to it are not checked here.
 */
export function pinnedLocationOf(usual: Location): Location {
  const { resource, mountPoints } = usual;
  const project = pathInBackendId(resource);
  if (project === undefined)
    throw new UnlistableResource(
      `It is not a plain path below /${resource.offering_slug}/. For each name in it: ${DIRECTORY_NAME_RULE}`,
    );
  const [, , provider, , ...below] = project.slice(1).split('/');
  // These levels are kept for data types and organisations, even for those that have no resource yet.
  if (provider === undefined || (provider === resource.provider_slug && below.length === 0))
    throw new UnlistableResource(
      `${project} is at the level of a parent directory. Name the resource's own directory.`,
    );
  // At any other depth, the two directories above it are not those of a tenant and a customer.
  const [tenant = mountPoints.tenant, customer = mountPoints.customer] =
    below.length === 1 ? ancestorsOf(project).slice(-2) : [];
  return { ...usual, mountPoints: { tenant, customer, project } };
}

/** The `backend_id`, if it is an absolute path of safe names in the resource's storage system. */
export function pathInBackendId({ backend_id, offering_slug }: ResourceRow): string | undefined {
  const path = backend_id.replace(/\/$/, '');
  const [root, ...names] = path.split('/');
  const isInside = root === '' && names[0] === offering_slug;
  return isInside && names.every((name) => DIRECTORY_NAME.test(name)) ? path : undefined;
}

/** The directories above a path, outermost first and without `/`. */
export function ancestorsOf(path: string): string[] {
  const parts = path.split('/');
  return parts.slice(2).map((_, index) => parts.slice(0, index + 2).join('/'));
}
