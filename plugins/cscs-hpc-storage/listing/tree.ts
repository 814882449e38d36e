import type { Logger, WaldurClient } from 'waldur-site-agent/plugin';
import { Unlistable } from '../attributes.js';
import type { ListingSettings } from '../settings.js';
import { branchOf, type Entry } from './entries.js';
import { Gids } from './gids.js';
import { placeOf, type Place } from './place.js';
import { quotasOf } from './quotas.js';
import { readCustomerNames, type ResourceRow } from './source.js';
import { callbacksOf, claimRank, isLeaving } from './status.js';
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

  /** Takes unwanted resources too, so that no filter changes whose a directory is. */
  async build(resources: ResourceRow[], isWanted: (row: ResourceRow) => boolean): Promise<Tree> {
    const waldur = this.#waldur;
    const settings = this.#settings;
    const wanted = resources.filter(isWanted);
    const placed = this.#place(resources);
    const places = wanted.flatMap((resource) => placed.get(resource) ?? []);
    const lackingGid = places.filter((place) => needsGid(place, settings));
    const [customerNames, gids] = await Promise.all([
      readCustomerNames(waldur, wanted),
      this.#gids.of(lackingGid.map(({ resource }) => resource)),
    ]);

    const branches = places.flatMap((place) => {
      const { resource, dataType } = place;
      if (!isKnownDataType(dataType))
        this.#warn(resource, 'Unknown data type is listed as project storage', dataType);
      return this.#unlessUnlistable(resource, () =>
        branchOf(place, {
          fileSystem: settings.storage_file_system,
          customerName: customerNames.get(resource.customer_uuid),
          target: targetOf(place, gids.get(resource.project_uuid), settings),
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

  /** Slugs need not be unique, so the strongest and then the oldest claim keeps a directory. */
  #place(resources: ResourceRow[]): Map<ResourceRow, Place> {
    const inUse = new Set<string>();
    const owners = new Map<string, string>();
    function claim(mountPoint: string, owner: string): void {
      if ((owners.get(mountPoint) ?? owner) !== owner)
        throw new Unlistable(`${mountPoint} belongs to a namesake. Give one of them another slug.`);
      owners.set(mountPoint, owner);
    }
    const places = resources
      .toSorted((a, b) => claimRank(a) - claimRank(b))
      .flatMap((resource) =>
        this.#unlessUnlistable(resource, () => {
          const place = placeOf(resource);
          claim(place.mountPoints.tenant, resource.offering_uuid);
          claim(place.mountPoints.customer, resource.customer_uuid);
          claim(place.mountPoints.project, resource.project_uuid);
          if (!isLeaving(resource)) inUse.add(place.mountPoints.project);
          return place;
        }),
      );
    const safe = places.flatMap((place) =>
      this.#unlessUnlistable(place.resource, () => {
        const { resource, mountPoints } = place;
        if (isLeaving(resource) && inUse.has(mountPoints.project))
          throw new Unlistable(
            `${mountPoints.project} must stay, as another resource uses it. If an order is open, end it in Waldur.`,
          );
        return [resource, place] as const;
      }),
    );
    return new Map(safe);
  }

  #unlessUnlistable<Value>(resource: ResourceRow, make: () => Value): Value[] {
    try {
      return [make()];
    } catch (error) {
      if (!(error instanceof Unlistable)) throw error;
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
