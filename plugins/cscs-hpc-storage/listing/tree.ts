import type { Logger, WaldurClient } from 'waldur-site-agent/plugin';
import { UnlistableResource } from '../attributes.js';
import type { ListingSettings } from '../settings.js';
import { branchOf, type Entry } from './entries.js';
import { Gids } from './gids.js';
import { locationOf, type Location } from './location.js';
import { quotasOf } from './quotas.js';
import { readCustomerNames, type ResourceRow } from './inventory.js';
import { callbacksOf, claimRank, isBeingRemoved } from './status.js';
import { isKnownDataType, needsGid, targetOf } from './targets.js';

export interface Tree {
  /** Parents come before their children. */
  entries: Entry[];
  /** How many resources have no entry, because it would be unsafe or incomplete. */
  leftOut: number;
}

/** Turns Waldur's resources into directories. */
export class TreeBuilder {
  readonly #waldur: WaldurClient;
  readonly #settings: ListingSettings;
  readonly #log: Logger;
  readonly #gids: Gids;
  /** The provisioner polls, so the same warning would otherwise come with every request. */
  readonly #warned = new Set<string>();

  constructor(waldur: WaldurClient, settings: ListingSettings, log: Logger) {
    this.#waldur = waldur;
    this.#settings = settings;
    this.#log = log;
    this.#gids = new Gids(waldur, settings);
  }

  /**
   * `resources` must include those that the query filters out, or a filter could change which
   * resource gets a contested path.
   */
  async build(resources: ResourceRow[], isWanted: (row: ResourceRow) => boolean): Promise<Tree> {
    const waldur = this.#waldur;
    const settings = this.#settings;
    const wanted = resources.filter(isWanted);
    const placed = this.#locate(resources);
    const locations = wanted.flatMap((resource) => placed.get(resource) ?? []);
    const lackingGid = locations.filter((location) => needsGid(location, settings));
    const [customerNames, gids] = await Promise.all([
      readCustomerNames(waldur, wanted),
      this.#gids.of(lackingGid.map(({ resource }) => resource)),
    ]);

    const branches = locations.flatMap((location) => {
      const { resource, dataType } = location;
      if (!isKnownDataType(dataType))
        this.#warn(resource, 'Unknown data type is listed as project storage', dataType);
      return this.#unlessUnlistableResource(resource, () =>
        branchOf(location, {
          fileSystem: settings.storage_file_system,
          customerName: customerNames.get(resource.customer_uuid),
          target: targetOf(location, gids.get(resource.project_uuid), settings),
          quotas: quotasOf(resource, settings, (key) =>
            this.#warn(resource, 'Quota is ignored', `${key} is not a number of 0 or more.`),
          ),
          callbacks: callbacksOf(resource, waldur),
        }),
      );
    });

    const listed = new Set<string>();
    const entries = branches.flatMap(({ parents, leaf }) => {
      const keyOf = (parent: Entry) => `${parent.itemId} ${parent.mountPoint.default}`;
      const fresh = parents.filter((parent) => !listed.has(keyOf(parent)));
      for (const parent of fresh) listed.add(keyOf(parent));
      return [...fresh, leaf];
    });
    return { entries, leftOut: wanted.length - branches.length };
  }

  /**
   * Slugs need not be unique, so two resources can have the same path. It goes to the lowest
   * `claimRank`, and then to the oldest.
   */
  #locate(resources: ResourceRow[]): Map<ResourceRow, Location> {
    const inUse = new Set<string>();
    const owners = new Map<string, string>();
    function claim(mountPoint: string, owner: string): void {
      if ((owners.get(mountPoint) ?? owner) !== owner)
        throw new UnlistableResource(
          `${mountPoint} belongs to a namesake. Give one of them another slug.`,
        );
      owners.set(mountPoint, owner);
    }
    const locations = resources
      .toSorted((a, b) => claimRank(a) - claimRank(b))
      .flatMap((resource) =>
        this.#unlessUnlistableResource(resource, () => {
          const location = locationOf(resource);
          claim(location.mountPoints.tenant, resource.offering_uuid);
          claim(location.mountPoints.customer, resource.customer_uuid);
          claim(location.mountPoints.project, resource.project_uuid);
          if (!isBeingRemoved(resource)) inUse.add(location.mountPoints.project);
          return location;
        }),
      );
    const safe = locations.flatMap((location) =>
      this.#unlessUnlistableResource(location.resource, () => {
        const { resource, mountPoints } = location;
        if (isBeingRemoved(resource) && inUse.has(mountPoints.project))
          throw new UnlistableResource(
            `${mountPoints.project} must stay, as another resource uses it. If an order is open, end it in Waldur.`,
          );
        return [resource, location] as const;
      }),
    );
    return new Map(safe);
  }

  #unlessUnlistableResource<Value>(resource: ResourceRow, make: () => Value): Value[] {
    try {
      return [make()];
    } catch (error) {
      if (!(error instanceof UnlistableResource)) throw error;
      this.#warn(resource, 'Resource is left out', error.message);
      return [];
    }
  }

  #warn({ uuid, project_uuid }: ResourceRow, event: string, reason: string): void {
    const key = `${uuid} ${event} ${reason}`;
    const level = this.#warned.has(key) ? 'debug' : 'warn';
    this.#warned.add(key);
    this.#log[level]({ resource: uuid, project: project_uuid, reason }, event);
  }
}
