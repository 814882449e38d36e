import { groupBy } from 'waldur-site-agent/plugin';
import type { Reporter, WaldurClient } from '#internal';
import { closedToOthers, permissionOf, UnlistableResource } from '../attributes.js';
import type { ListingSettings } from '../settings.js';
import { callbacksOf } from './callbacks.js';
import { share, type Directory, type Occupant } from './directories.js';
import { branchOf, type Entry } from './entries.js';
import type { Gids } from './gids.js';
import { readCustomerNames, type ResourceRow } from './inventory.js';
import type { Location } from './location.js';
import { place } from './placement.js';
import { quotasOf } from './quotas.js';
import { nextRecord, Records } from './records.js';
import { inDialect, statusOf, wasMade, type Status } from './status.js';
import { isKnownDataType, isPersonal, needsGid, ownerOf, targetOf } from './targets.js';
import { afterUpdate } from './updates.js';

export interface Tree {
  /** Parents come before their children, and in the standalone dialect before all resources. */
  entries: Entry[];
  /** How many resources have no entry, because it would be unsafe or incomplete. */
  leftOut: number;
}

export interface Selection {
  offeringSlugs: string[];
  isWanted(resource: ResourceRow, entryStatus: Status): boolean;
}

type Listed = Directory['listed'][number];

/** Turns Waldur's resources into directories. */
export class TreeBuilder {
  readonly #waldur: WaldurClient;
  readonly #settings: ListingSettings;
  readonly #findings: Reporter;
  readonly #gids: Gids;
  readonly #records: Records;

  constructor(waldur: WaldurClient, gids: Gids, settings: ListingSettings, findings: Reporter) {
    this.#waldur = waldur;
    this.#settings = settings;
    this.#findings = findings;
    this.#gids = gids;
    this.#records = new Records(waldur, settings.record_paths, findings);
  }

  /** `rows` are those of every system, or a filter could change who gets a path or a GID. */
  async build(rows: ResourceRow[], selection: Selection): Promise<Tree> {
    const settings = this.#settings;
    const resources = rows
      .map((row) => this.#records.recall(row))
      .filter((resource) => resource.state !== 'Terminated' || wasMade(resource));
    const asked = resources.filter((row) => selection.offeringSlugs.includes(row.offering_slug));
    const listed = await this.#settle(asked, resources);
    const wanted = asked.filter((resource) => {
      const status = listed.get(resource)?.status ?? statusOf(resource, settings);
      return selection.isWanted(resource, inDialect(status, settings.dialect).entry);
    });
    const shown = wanted.flatMap((resource) => listed.get(resource) ?? []);
    const entries = this.#entriesOf(shown, await readCustomerNames(this.#waldur, wanted));
    return { entries, leftOut: wanted.length - shown.length };
  }

  /** Decides what each of `asked` is listed with, and records it. */
  async #settle(asked: ResourceRow[], all: ResourceRow[]): Promise<Map<ResourceRow, Listed>> {
    const settings = this.#settings;
    const placement = place(asked, settings);
    for (const [resource, reason] of placement.leftOut)
      this.#warn(resource, 'Resource is left out', reason);
    for (const [resource, reason] of placement.unusedPaths)
      this.#warn(resource, 'The path in backend_id is not used', reason);
    const locations = [...placement.locations.values()];
    const lackingGid = locations.filter((location) => needsGid(location, settings));
    const gids = await this.#gids.of(
      lackingGid.map(({ resource }) => resource),
      all,
    );

    const occupants = locations.flatMap((location) => {
      const { resource } = location;
      try {
        const mustStay = placement.mustStay.get(resource);
        return [this.#occupant(location, gids.get(resource.project_uuid), mustStay)];
      } catch (error) {
        if (!(error instanceof UnlistableResource)) throw error;
        this.#warn(resource, 'Resource is left out', error.message);
        return [];
      }
    });
    const byPath = groupBy(occupants, ({ location }) => location.mountPoints.project);
    const directories = [...byPath.values()].map((each) => share(each, settings.dialect));
    for (const { occupant, reason } of directories.flatMap(({ leftOut }) => leftOut))
      this.#warn(occupant.location.resource, 'Resource is left out', reason);

    const listed = directories.flatMap((directory) => directory.listed);
    const records = listed.map(({ location: { resource }, owner }) => {
      const path = placement.usualPaths.get(resource);
      const facts = { path, gid: owner.foundGid, wasMade: wasMade(resource) };
      return [resource, nextRecord(resource, facts)] as const;
    });
    await this.#records.keep(new Map(records));
    return new Map(listed.map((each) => [each.location.resource, each]));
  }

  #occupant(location: Location, gid: number | undefined, mustStay: string | undefined): Occupant {
    const settings = this.#settings;
    const { resource, dataType } = location;
    if (!isKnownDataType(dataType))
      this.#warn(resource, 'Unknown data type is listed as project storage', dataType);
    const owner = ownerOf(location, gid, settings);
    const updated = afterUpdate(resource);
    const permission = this.#permission(resource, updated);
    const isClosed = isPersonal(location) && !settings.open_user_directories;
    const quotasIn = (row: ResourceRow) =>
      quotasOf(row, settings, (key) =>
        this.#warn(resource, 'Quota is ignored', `${key} is not a number of 0 or more.`),
      );
    return {
      location,
      owner,
      status: statusOf(resource, settings),
      permission: isClosed ? closedToOthers(permission) : permission,
      present: quotasIn(resource),
      ordered: updated && quotasIn(updated),
      mustStay,
    };
  }

  /** An order with a bad mode must not hide the entry, whose callbacks are the way to reject it. */
  #permission(resource: ResourceRow, updated: ResourceRow | undefined): string {
    try {
      return permissionOf(updated ?? resource);
    } catch (error) {
      if (!updated || !(error instanceof UnlistableResource)) throw error;
      this.#warn(resource, 'The ordered permission is ignored', error.message);
      return permissionOf(resource);
    }
  }

  #entriesOf(shown: Listed[], customerNames: Map<string, string>): Entry[] {
    const { dialect, storage_file_system: fileSystem } = this.#settings;
    const branches = shown.map(({ location, owner, status, permission, quotas }) => {
      const { entry, item } = inDialect(status, dialect);
      return branchOf(location, {
        fileSystem,
        customerName: customerNames.get(location.resource.customer_uuid),
        target: targetOf(location, owner, item, dialect),
        status: entry,
        permission,
        quotas,
        callbacks: callbacksOf(location.resource, this.#waldur, dialect),
      });
    });

    const seen = new Set<string>();
    const entries = branches.flatMap(({ parents, leaf }) => {
      const keyOf = (parent: Entry) => `${parent.itemId} ${parent.mountPoint.default}`;
      const fresh = parents.filter((parent) => !seen.has(keyOf(parent)));
      for (const parent of fresh) seen.add(keyOf(parent));
      return [...fresh, leaf];
    });
    if (dialect === 'standalone') {
      const leaves = new Set(branches.map(({ leaf }) => leaf));
      entries.sort((a, b) => Number(leaves.has(a)) - Number(leaves.has(b)));
    }
    return entries;
  }

  #warn({ uuid, project_uuid }: ResourceRow, subject: string, text: string): void {
    const fields = { resource: uuid, project: project_uuid };
    this.#findings.report({ code: 'storage-entry', subject, text, about: [uuid], fields });
  }
}
