import { dataTypeOf, directoryName, UnlistableResource } from '../attributes.js';
import { DIRECTORY_NAME, DIRECTORY_NAME_RULE } from '../attributes.js';
import type { ResourceRow } from './inventory.js';
import { RECORD_KEY, recordOf } from './records.js';

/** Where a resource lies in the tree. */
export interface Location {
  resource: ResourceRow;
  dataType: string;
  mountPoints: { tenant: string; customer: string; project: string };
  isRecorded: boolean;
}

/**
 * Where a resource was first listed, or else where its slugs lead. Throws `UnlistableResource` for
 * an unsafe name. A corrected name could be somebody else's directory, so none is corrected.
 */
export function locationOf(resource: ResourceRow): Location {
  const dataType = dataTypeOf(resource);
  const recorded = recordedMountPoints(resource, dataType);
  if (recorded) return { resource, dataType, mountPoints: recorded, isRecorded: true };
  const slug = (key: Extract<keyof ResourceRow, `${string}_slug`>) =>
    directoryName(key, resource[key]);
  const tenant = `/${slug('offering_slug')}/${dataType}/${slug('provider_slug')}`;
  const customer = `${tenant}/${slug('customer_slug')}`;
  const project = `${customer}/${slug('project_slug')}`;
  return { resource, dataType, mountPoints: { tenant, customer, project }, isRecorded: false };
}

function recordedMountPoints(resource: ResourceRow, dataType: string) {
  const record = recordOf(resource);
  if (!record && RECORD_KEY in resource.backend_metadata)
    throw new UnlistableResource(
      `backend_metadata.${RECORD_KEY} cannot be read. Upgrade the service if a later release wrote it, or else correct it.`,
    );
  if (record?.path === undefined) return undefined;
  const project = pathInSystem(record.path, resource);
  const [system, ofDataType, tenant, customer, ...deeper] = ancestorsOf(project ?? '');
  if (!project || !tenant || !customer || deeper.length > 0)
    throw new UnlistableResource(
      `backend_metadata.${RECORD_KEY}.path is not a path of five plain names below /${resource.offering_slug}/. Set it to where the data lies.`,
    );
  // Another data type is another tree, in which the resource has no directory yet.
  return ofDataType === `${system ?? ''}/${dataType}` ? { tenant, customer, project } : undefined;
}

/** For a person whose project's directory is another person's. No slug has a dot in it. */
export function besideOthers(location: Location, uid: number): Location {
  const { mountPoints } = location;
  return { ...location, mountPoints: { ...mountPoints, project: `${mountPoints.project}.${uid}` } };
}

/**
 * Where a `backend_id` that is a path would put a resource. Throws `UnlistableResource` unless that
 * is a place for a resource in its own storage system. Others' claims to it are not checked here.
 */
export function pinnedLocationOf(usual: Location): Location {
  const { resource, mountPoints } = usual;
  const project = pathInSystem(resource.backend_id, resource);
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

/** The text, if it is an absolute path of safe names in the resource's storage system. */
export function pathInSystem(text: string, { offering_slug }: ResourceRow): string | undefined {
  const path = text.replace(/\/$/, '');
  const [root, ...names] = path.split('/');
  const isInside = root === '' && names[0] === offering_slug;
  return isInside && names.every((name) => DIRECTORY_NAME.test(name)) ? path : undefined;
}

/** The directories above a path, outermost first and without `/`. */
export function ancestorsOf(path: string): string[] {
  const parts = path.split('/');
  return parts.slice(2).map((_, index) => parts.slice(0, index + 2).join('/'));
}
