import type { Logger, WaldurClient } from 'waldur-site-agent/plugin';
import { permissionOf, UnlistableResource } from '../attributes.js';
import type { ListingSettings } from '../settings.js';
import { callbacksOf } from './callbacks.js';
import { branchOf, type Entry, type QuotaFields } from './entries.js';
import type { Gids } from './gids.js';
import { readCustomerNames, type ResourceRow } from './inventory.js';
import { place } from './placement.js';
import { quotasOf } from './quotas.js';
import { statusOf } from './status.js';
import { isKnownDataType, needsGid, targetOf } from './targets.js';
import { afterUpdate } from './updates.js';

export interface Tree {
  /** Parents come before their children, and in the standalone dialect before all resources. */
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

  constructor(waldur: WaldurClient, gids: Gids, settings: ListingSettings, log: Logger) {
    this.#waldur = waldur;
    this.#settings = settings;
    this.#log = log;
    this.#gids = gids;
  }

  /**
   * `resources` must include those that the query filters out, or a filter could change which
   * resource gets a contested path.
   */
  async build(resources: ResourceRow[], isWanted: (row: ResourceRow) => boolean): Promise<Tree> {
    const waldur = this.#waldur;
    const settings = this.#settings;
    const wanted = resources.filter(isWanted);
    const placement = place(resources, settings.dialect);
    for (const [resource, reason] of placement.leftOut)
      this.#warn(resource, 'Resource is left out', reason);
    for (const [resource, reason] of placement.unusedPaths)
      this.#warn(resource, 'The path in backend_id is not used', reason);
    const locations = wanted.flatMap((resource) => placement.locations.get(resource) ?? []);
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
          status: statusOf(resource, settings.dialect).entry,
          permission: this.#permission(resource),
          quotas: this.#quotaFields(resource),
          callbacks: callbacksOf(resource, waldur, settings.dialect),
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
    if (settings.dialect === 'standalone') {
      const leaves = new Set(branches.map(({ leaf }) => leaf));
      entries.sort((a, b) => Number(leaves.has(a)) - Number(leaves.has(b)));
    }
    return { entries, leftOut: wanted.length - branches.length };
  }

  /** An order with a bad mode must not hide the entry, whose callbacks are the way to reject it. */
  #permission(resource: ResourceRow): string {
    const updated = afterUpdate(resource);
    try {
      return permissionOf(updated ?? resource);
    } catch (error) {
      if (!updated || !(error instanceof UnlistableResource)) throw error;
      this.#warn(resource, 'The ordered permission is ignored', error.message);
      return permissionOf(resource);
    }
  }

  #quotaFields(resource: ResourceRow): QuotaFields {
    const quotasIn = (row: ResourceRow) =>
      quotasOf(row, this.#settings, (key) =>
        this.#warn(resource, 'Quota is ignored', `${key} is not a number of 0 or more.`),
      );
    const [present, updated] = [quotasIn(resource), afterUpdate(resource)];
    if (!updated) return { quotas: present, oldQuotas: null, newQuotas: null };
    const newQuotas = quotasIn(updated);
    // A provisioner that was written for the plugin reads nothing but `quotas`.
    const quotas = this.#settings.dialect === 'standalone' ? present : newQuotas;
    return { quotas, oldQuotas: present, newQuotas };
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
