import { groupBy } from 'waldur-site-agent/plugin';
import type { Reporter, WaldurClient } from '#internal';
import { attempt, closedToOthers, permissionOf, UnlistableResource } from '../attributes.js';
import type { Dialect, ListingSettings } from '../settings.js';
import { branchOf, type Entry, type Listed } from './entries.js';
import type { Gids } from './gids.js';
import { afterUpdate, readCustomerNames, type ResourceRow } from './inventory.js';
import { place, type Placed } from './placement.js';
import { quotasOf, sumOfQuotas, type Quota } from './quotas.js';
import { nextRecord, Records, type Warn } from './records.js';
import {
  inDialect,
  isFailedCreation,
  isRemoval,
  statusOf,
  wasMade,
  type Status,
} from './status.js';
import { isKnownDataType, isPersonal, needsGid, ownerOf } from './targets.js';

interface Tree {
  /** Parents come before their children, and in the standalone dialect before all resources. */
  entries: Entry[];
  /** How many resources have no entry, because it would be unsafe or incomplete. */
  leftOut: number;
}

interface Selection {
  offeringSlugs: string[];
  isWanted(resource: ResourceRow, entryStatus: Status): boolean;
}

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
    this.#records = new Records(waldur, settings.record_paths, findings.log);
  }

  /** `rows` are those of every system, or a filter could change who gets a path or a GID. */
  async build(rows: ResourceRow[], selection: Selection): Promise<Tree> {
    const settings = this.#settings;
    const resources = rows
      .map((row) => this.#records.recall(row))
      .filter((resource) => resource.state !== 'Terminated' || wasMade(resource));
    const asked = resources.filter((row) => selection.offeringSlugs.includes(row.offering_slug));
    const listed = await this.#judging(asked, (warn) => this.#settle(asked, resources, warn));
    const wanted = asked.filter((resource) => {
      const status = listed.get(resource)?.status ?? statusOf(resource, settings);
      return selection.isWanted(resource, inDialect(status, settings.dialect).entry);
    });
    const shown = wanted.flatMap((resource) => listed.get(resource) ?? []);
    const entries = this.#entriesOf(shown, await readCustomerNames(this.#waldur, wanted));
    return { entries, leftOut: wanted.length - shown.length };
  }

  /** Decides what each of `asked` is listed with, and records it. */
  async #settle(
    asked: ResourceRow[],
    all: ResourceRow[],
    warn: Warn,
  ): Promise<Map<ResourceRow, Listed>> {
    const settings = this.#settings;
    const placed = place(asked, settings, warn);
    const lackingGid = placed.filter(({ location }) => needsGid(location, settings));
    const gids = await this.#gids.of(
      lackingGid.map(({ location }) => location.resource),
      all,
    );

    const occupants = placed.flatMap((each) => {
      const { resource } = each.location;
      const occupant = attempt(() => this.#occupant(each, gids.get(resource.project_uuid), warn));
      if (typeof occupant !== 'string') return occupant;
      warn(resource, 'Resource is left out', occupant);
      return [];
    });
    const byPath = groupBy(occupants, ({ location }) => location.mountPoints.project);
    const listed = [...byPath.values()].flatMap((each) => share(each, settings.dialect, warn));
    const records = listed.map(({ location: { resource }, usualPath, owner }) => {
      const facts = { path: usualPath, gid: owner.foundGid, wasMade: wasMade(resource) };
      return [resource, nextRecord(resource, facts)] as const;
    });
    await this.#records.keep(new Map(records), warn);
    return new Map(listed.map((each) => [each.location.resource, each]));
  }

  #occupant(placed: Placed, gid: number | undefined, warn: Warn): Occupant {
    const { location } = placed;
    const settings = this.#settings;
    const { resource, dataType } = location;
    if (!isKnownDataType(dataType))
      warn(resource, 'Unknown data type is listed as project storage', dataType);
    const owner = ownerOf(location, gid, settings);
    const updated = afterUpdate(resource);
    const permission = this.#permission(resource, updated, warn);
    const isClosed = isPersonal(location) && !settings.open_user_directories;
    const quotasIn = (row: ResourceRow) =>
      quotasOf(row, settings, (key) =>
        warn(resource, 'Quota is ignored', `${key} is not a number of 0 or more.`),
      );
    return {
      ...placed,
      owner,
      status: statusOf(resource, settings),
      permission: isClosed ? closedToOthers(permission) : permission,
      present: quotasIn(resource),
      ordered: updated && quotasIn(updated),
    };
  }

  /** An order with a bad mode must not hide the entry, whose callbacks are the way to reject it. */
  #permission(resource: ResourceRow, updated: ResourceRow | undefined, warn: Warn): string {
    const fallback = this.#settings.default_permission;
    try {
      return permissionOf(updated ?? resource, fallback);
    } catch (error) {
      if (!updated || !(error instanceof UnlistableResource)) throw error;
      warn(resource, 'The ordered permission is ignored', error.message);
      return permissionOf(resource, fallback);
    }
  }

  #entriesOf(shown: Listed[], customerNames: Map<string, string>): Entry[] {
    const branches = shown.map((each) => {
      const customerName = customerNames.get(each.location.resource.customer_uuid);
      return branchOf(each, customerName, this.#settings, this.#waldur);
    });

    const all = branches.flatMap(({ parents, leaf }) => [...parents, leaf]);
    const repeats = groupBy(all, ({ itemId, mountPoint }) => `${itemId} ${mountPoint.default}`);
    const entries = [...repeats.values()].map(([first]) => first);
    if (this.#settings.dialect === 'standalone') {
      const leaves = new Set(branches.map(({ leaf }) => leaf));
      entries.sort((a, b) => Number(leaves.has(a)) - Number(leaves.has(b)));
    }
    return entries;
  }

  /** The findings of these resources that `step` does not warn of again have ended. */
  async #judging<Result>(resources: ResourceRow[], step: (warn: Warn) => Promise<Result>) {
    const warn: Warn = ({ uuid, project_uuid }, subject, text) => {
      const [about, fields] = [[uuid, project_uuid], { resource: uuid, project: project_uuid }];
      this.#findings.report({ code: 'storage-entry', subject, text, about, fields });
    };
    // The step starts only after each judgement has noted where it begins.
    const result = Promise.resolve(warn).then(step);
    await Promise.all(
      resources.map(({ uuid }) => this.#findings.judging(['storage-entry'], uuid, () => result)),
    );
    return result;
  }
}

// Makes the entries that share a path agree on its owner, its mode and its quotas.

/** A resource as it would be listed if it had its directory to itself. */
interface Occupant extends Placed, Omit<Listed, 'quotas'> {
  /** Its own quotas, and those that an open order will give it. */
  present: Quota[] | null;
  ordered: Quota[] | null | undefined;
}

/** `occupants` are in the order of their claims, so the first that stays decides owner and mode. */
function share(
  occupants: [Occupant, ...Occupant[]],
  dialect: Dialect,
  warn: Warn,
): (Listed & Placed)[] {
  const hasFailed = ({ location, status }: Occupant) => isFailedCreation(location.resource, status);
  const real = occupants.filter((occupant) => !hasFailed(occupant));
  const keeper = real.find(({ status }) => !isRemoval(status)) ?? real[0] ?? occupants[0];
  const sharers = occupants.flatMap((occupant): Occupant[] => {
    const { owner, status, mustStay, location } = occupant;
    // To end one of several resources is to lower the quotas, and its order needs its callbacks.
    const lowersQuotas = status === 'removing' && !isRemoval(keeper.status);
    const path = location.mountPoints.project;
    const reason =
      hasFailed(occupant) && isRemoval(keeper.status)
        ? `It was never made, and ${path} is listed for removal. Terminate it in Waldur.`
        : owner.ids === keeper.owner.ids
          ? !lowersQuotas && mustStay
          : `${path} has another UID or GID, that of resource ${keeper.location.resource.uuid}. Give both the same owner.`;
    if (!reason)
      return [lowersQuotas ? { ...occupant, status: 'updating', ordered: null } : occupant];
    warn(location.resource, 'Resource is left out', reason);
    return [];
  });

  const paidFor = sharers.filter((occupant) => !hasFailed(occupant));
  const counted = paidFor.length > 0 ? paidFor : sharers;
  const oldQuotas = sumOfQuotas(counted.map(({ present }) => present));
  const newQuotas = sumOfQuotas(
    counted.map(({ present, ordered }) => (ordered === undefined ? present : ordered)),
  );
  // A provisioner that was written for the plugin reads nothing but `quotas`.
  const quotas = dialect === 'standalone' ? oldQuotas : newQuotas;
  return sharers.map((occupant) => ({
    ...occupant,
    permission: keeper.permission,
    quotas:
      occupant.ordered === undefined
        ? { quotas, oldQuotas: null, newQuotas: null }
        : { quotas, oldQuotas, newQuotas },
  }));
}
