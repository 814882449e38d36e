/** Gives each resource a directory, so that none gets or removes the directory of another. */
import { UnlistableResource } from '../attributes.js';
import type { Dialect } from '../settings.js';
import type { ResourceRow } from './inventory.js';
import { ancestorsOf, locationOf, pathInBackendId, pinnedLocationOf } from './location.js';
import type { Location } from './location.js';
import { isBeingRemoved } from './status.js';

export interface Placement {
  locations: Map<ResourceRow, Location>;
  /** Why a resource has no location. */
  leftOut: Map<ResourceRow, string>;
  /** Why the path in a resource's `backend_id` is not its location. */
  unusedPaths: Map<ResourceRow, string>;
}

/** A resource that exists ranks first, then one that is being created, then a terminated one. */
const rankOf = ({ state }: ResourceRow) => ['Creating', 'Terminated'].indexOf(state) + 1;
const RANKS = [0, 1, 2];

/**
 * Slugs need not be unique, and a `backend_id` can name any path. A contested directory goes to the
 * best rank, then to a resource whose slugs lead there, and then to the first in `resources`.
 */
export function place(resources: ResourceRow[], dialect: Dialect): Placement {
  const placement: Placement = { locations: new Map(), leftOut: new Map(), unusedPaths: new Map() };
  const { locations, leftOut, unusedPaths } = placement;
  const claims = new Claims();
  const namesPath = ({ backend_id }: ResourceRow) =>
    dialect === 'standalone' && backend_id.includes('/');

  function settle(
    resource: ResourceRow,
    locate: () => Location,
    failures: Map<ResourceRow, string>,
  ): void {
    try {
      locations.set(resource, claims.take(locate()));
      leftOut.delete(resource);
    } catch (error) {
      if (!(error instanceof UnlistableResource)) throw error;
      failures.set(resource, error.message);
    }
  }
  for (const rank of RANKS) {
    const peers = resources.filter((resource) => rankOf(resource) === rank);
    // The usual directory is taken even for a resource with a path, which may need to fall back on it.
    for (const resource of peers) settle(resource, () => locationOf(resource), leftOut);
    for (const resource of peers.filter((each) => !namesPath(each)))
      claims.occupy(locations.get(resource));
    for (const resource of peers.filter(namesPath)) {
      settle(resource, () => pinnedLocationOf(locationOf(resource)), unusedPaths);
      claims.occupy(locations.get(resource));
    }
  }

  const staying = resources.filter((resource) => !isBeingRemoved(resource));
  const listed = new Set(staying.flatMap((each) => locations.get(each)?.mountPoints.project ?? []));
  // A resource's data may well lie at the path in its backend_id, even if that path was refused.
  const named = staying.filter(namesPath).flatMap((each) => pathInBackendId(each) ?? []);
  // So may that of a namesake which exists, at the path that it had before it lost the contest.
  const lost = staying.filter((each) => rankOf(each) === 0 && leftOut.has(each)).flatMap(usualPath);
  const holdingData = new Set(
    [...listed, ...named, ...lost].flatMap((path) => [...ancestorsOf(path), path]),
  );
  const isInUse = (path: string) =>
    holdingData.has(path) || ancestorsOf(path).some((above) => listed.has(above));
  for (const [resource, { mountPoints }] of locations) {
    if (!isBeingRemoved(resource) || !isInUse(mountPoints.project)) continue;
    locations.delete(resource);
    leftOut.set(
      resource,
      `${mountPoints.project} must stay, as another resource uses it. If an order is open, end it in Waldur.`,
    );
  }
  return placement;
}

/** The mount point that a resource's slugs lead to, or none if they are unsafe. */
function usualPath(resource: ResourceRow): string[] {
  try {
    return [locationOf(resource).mountPoints.project];
  } catch (error) {
    if (!(error instanceof UnlistableResource)) throw error;
    return [];
  }
}

/** The directories that are taken so far. */
class Claims {
  readonly #owners = new Map<string, string>();
  readonly #aboveResources = new Set<string>();
  readonly #occupied = new Set<string>();

  /** Marks where a resource has ended up. No other resource may then lie inside that directory. */
  occupy(location: Location | undefined): void {
    if (location) this.#occupied.add(location.mountPoints.project);
  }

  /** Takes a location's three directories, or throws `UnlistableResource` and takes none. */
  take(location: Location): Location {
    const { resource, dataType, mountPoints } = location;
    const { tenant, customer, project } = mountPoints;
    // A project's resources of one data type may share a directory.
    const sharers = `${resource.project_uuid} ${dataType}`;
    const wanted = [
      [tenant, resource.offering_uuid],
      [customer, resource.customer_uuid],
      [project, sharers],
    ] as const;
    const isForeign = (path: string, ...own: string[]) => {
      const owner = this.#owners.get(path);
      return owner !== undefined && !own.includes(owner);
    };
    const above = ancestorsOf(project);
    const taken =
      wanted.find(([path, owner]) => isForeign(path, owner))?.[0] ??
      above.find(
        (path) =>
          this.#occupied.has(path) ||
          isForeign(path, resource.offering_uuid, resource.customer_uuid, sharers),
      );
    if (taken !== undefined)
      throw new UnlistableResource(
        `${taken} belongs to another resource, organisation or offering. Give one of them another slug or backend_id.`,
      );
    if (this.#aboveResources.has(project) && this.#owners.get(project) !== sharers)
      throw new UnlistableResource(
        `${project} contains the directory of a resource. Give one of them another slug or backend_id.`,
      );
    for (const [path, owner] of wanted) this.#owners.set(path, owner);
    for (const path of above) this.#aboveResources.add(path);
    return location;
  }
}
