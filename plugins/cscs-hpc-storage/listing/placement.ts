/** Gives each resource a directory, so that none gets or removes the directory of another. */
import { attempt, UnlistableResource } from '../attributes.js';
import type { ListingSettings } from '../settings.js';
import type { ResourceRow } from './inventory.js';
import { ancestorsOf, besideOthers, locationOf, pathInSystem } from './location.js';
import { pinnedLocationOf, type Location } from './location.js';
import { projectRecordOf, recordOf, type Warn } from './records.js';
import { isFailedCreation, isRemoval, statusOf, type StatusRules } from './status.js';
import { isPersonal, uidOf } from './targets.js';

export interface Placed {
  location: Location;
  /** The directory that the resource has apart from any in its `backend_id`. */
  usualPath: string | undefined;
  /** Why its directory cannot be removed, if its status asks for that. */
  mustStay: string | undefined;
}

/** A resource that exists ranks first, then one that is being created, then a terminated one. */
const rankOf = ({ state }: ResourceRow) => ['Creating', 'Terminated'].indexOf(state) + 1;

const namesPath = ({ backend_id }: ResourceRow) => backend_id.includes('/');

/**
 * Slugs need not be unique or last, and a `backend_id` can name any path. A contested directory goes
 * to the resource that was listed there, then to the best rank, and then to the first in `resources`.
 * The result has the best claim first.
 */
export function place(resources: ResourceRow[], settings: ListingSettings, warn: Warn): Placed[] {
  const locations = new Map<ResourceRow, Location>();
  const usualPaths = new Map<ResourceRow, string>();
  const leftOut = new Map<ResourceRow, string>();
  const claims = new Claims(settings);
  const usesBackendId = settings.dialect === 'standalone';

  function takeUsual(resource: ResourceRow): void {
    const usual = attempt(() => claims.withSharers(locationOf(resource)));
    if (typeof usual === 'string') return void leftOut.set(resource, usual);
    let taken = attempt(() => claims.take(usual));
    const uid = uidOf(usual, settings);
    const mayGoBeside = !usual.isRecorded && !isRemoval(statusOf(resource, settings));
    if (uid !== undefined && mayGoBeside && claims.isOfOtherMember(usual))
      taken = attempt(() => claims.take(besideOthers(usual, uid)));
    if (typeof taken === 'string') return void leftOut.set(resource, taken);
    locations.set(resource, taken);
    usualPaths.set(resource, taken.mountPoints.project);
    if (taken.isRecorded && projectRecordOf(resource)) claims.offerToSharers(taken);
    if (!usesBackendId || !namesPath(resource)) claims.occupy(taken);
  }

  /** The other dialect does not list this path, but keeps others away from the data there. */
  function takeNamed(resource: ResourceRow): void {
    if (!namesPath(resource)) return;
    const taken = attempt(() => claims.take(pinnedLocationOf(locationOf(resource))));
    if (!usesBackendId) return;
    if (typeof taken === 'string') warn(resource, 'The path in backend_id is not used', taken);
    else {
      locations.set(resource, taken);
      leftOut.delete(resource);
    }
    claims.occupy(locations.get(resource));
  }

  // A resource that has moved to another project yields to those that stayed in its directory.
  const hasMoved = (resource: ResourceRow) => Number(!projectRecordOf(resource));
  const recorded = resources
    .filter((resource) => recordOf(resource))
    .sort((a, b) => hasMoved(a) - hasMoved(b) || rankOf(a) - rankOf(b));
  // The usual directory is taken even for a resource with a path, which may need to fall back on it.
  recorded.forEach(takeUsual);
  recorded.forEach(takeNamed);
  const turnOf = (resource: ResourceRow) => {
    const location = attempt(() => locationOf(resource));
    if (typeof location === 'string' || !isPersonal(location)) return rankOf(resource);
    // A person without a UID was never listed, and so has no data to keep.
    if (!uidOf(location, settings)) return rankOf(resource) + 3;
    // Of two people whose files lie at one path, the one who stays must get it.
    return rankOf(resource) + (isRemoval(statusOf(resource, settings)) ? 0.5 : 0);
  };
  const others = resources
    .filter((resource) => !recordOf(resource))
    .map((resource) => ({ resource, turn: turnOf(resource) }))
    .sort((a, b) => a.turn - b.turn);
  for (const { resource } of others) {
    takeUsual(resource);
    takeNamed(resource);
  }

  for (const [resource, reason] of leftOut) warn(resource, 'Resource is left out', reason);
  const whyKept = removalCheck(resources, locations, settings);
  return [...locations].map(([resource, location]) => ({
    location,
    usualPath: usualPaths.get(resource),
    mustStay: whyKept(location),
  }));
}

/** Returns a function that says why a directory cannot go with the resource that is leaving it. */
function removalCheck(
  resources: ResourceRow[],
  locations: Map<ResourceRow, Location>,
  rules: StatusRules,
) {
  const isLeaving = (resource: ResourceRow) => isRemoval(statusOf(resource, rules));
  const staying = resources.filter(
    (resource) => !isLeaving(resource) && !isFailedCreation(resource, statusOf(resource, rules)),
  );
  const listed = new Set(staying.flatMap((each) => locations.get(each)?.mountPoints.project ?? []));
  // A resource's data may well lie at the path in its backend_id, even if that path was refused.
  const named = staying.flatMap((each) => pathInSystem(each.backend_id, each) ?? []);
  // So may that of a namesake which exists, at the path that it had before it lost the contest.
  const lost: string[] = [];
  // The data of a resource whose path is unknown may lie in any directory of its project.
  const unsure = new Set<string>();
  const projectOf = (each: ResourceRow) => `${each.offering_uuid} ${each.project_uuid}`;
  for (const each of staying.filter((row) => rankOf(row) === 0 && !locations.has(row))) {
    const location = attempt(() => locationOf(each));
    if (typeof location === 'string') unsure.add(projectOf(each));
    else lost.push(location.mountPoints.project);
  }
  const holdingData = new Set(
    [...listed, ...named, ...lost].flatMap((path) => [...ancestorsOf(path), path]),
  );
  const isInUse = (path: string) =>
    holdingData.has(path) || ancestorsOf(path).some((above) => listed.has(above));
  return ({ resource, mountPoints: { project } }: Location) =>
    isLeaving(resource) && (isInUse(project) || unsure.has(projectOf(resource)))
      ? `${project} must stay, as another resource uses it. If an order is open, end it in Waldur.`
      : undefined;
}

/** The directories that are taken so far. */
class Claims {
  readonly #owners = new Map<string, string>();
  readonly #aboveResources = new Set<string>();
  readonly #occupied = new Set<string>();
  readonly #recorded = new Map<string, Location['mountPoints']>();
  readonly #settings: ListingSettings;

  constructor(settings: ListingSettings) {
    this.#settings = settings;
  }

  /** A project's resources of one data type may share a directory, unless they are different people's. */
  #sharersOf(location: Location): string {
    return `${location.resource.project_uuid} ${location.dataType} ${uidOf(location, this.#settings) ?? ''}`;
  }

  offerToSharers(location: Location): void {
    const key = location.resource.offering_uuid + this.#sharersOf(location);
    if (!this.#recorded.has(key)) this.#recorded.set(key, location.mountPoints);
  }

  /** A resource that has no record, or has lost it, belongs with the others even if a slug has changed. */
  withSharers(location: Location): Location {
    const key = location.resource.offering_uuid + this.#sharersOf(location);
    const mountPoints = location.isRecorded ? undefined : this.#recorded.get(key);
    return mountPoints ? { ...location, mountPoints } : location;
  }

  /** Whether another person in the same project has this directory. */
  isOfOtherMember(location: Location): boolean {
    const owner = this.#owners.get(location.mountPoints.project) ?? '';
    return (
      owner.startsWith(`${location.resource.project_uuid} `) && owner !== this.#sharersOf(location)
    );
  }

  /** Marks where a resource has ended up. No other resource may then lie inside that directory. */
  occupy(location: Location | undefined): void {
    if (location) this.#occupied.add(location.mountPoints.project);
  }

  /** Takes a location's three directories, or throws `UnlistableResource` and takes none. */
  take(location: Location): Location {
    const { resource, mountPoints } = location;
    const { tenant, customer, project } = mountPoints;
    const sharers = this.#sharersOf(location);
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
