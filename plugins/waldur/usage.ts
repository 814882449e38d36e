// Reads the usage of A's resources from their counterparts on B.
import {
  groupBy,
  type Resource,
  type ResourceUsage,
  type UsageBackend,
  type UsageQuery,
  type z,
} from 'waldur-site-agent/plugin';
import {
  eachAtOnce,
  isCheaperAlone,
  parseUuid,
  readUsageByResource,
  type UsageRows,
} from '#internal';
import { billingReader, monthUsageOf, unconfirmedAmong, type Reading } from './month-usage.js';
import { FEW_RESOURCES, findResources, locatedRow } from './resources.js';
import type { Target } from './target.js';

type RowsOf = (uuid: string) => UsageRows;
type Located = Omit<z.output<typeof locatedRow>, 'state'> & { state?: string };

const placeOf = ({ offering_uuid, customer_uuid }: Located) =>
  [offering_uuid, customer_uuid].join();

export function createUsageBackend(target: Target): UsageBackend {
  const { waldur, context, ownership } = target;
  const billedIn = billingReader(target);
  /** The place in which each resource was last seen. It never shows that a resource is still there. */
  const places = new Map<string, Located>();
  const lastSeen = (uuids: string[]) => uuids.flatMap((uuid) => places.get(uuid) ?? []);

  async function convert(
    resource: Located,
    onA: Resource,
    rows: UsageRows,
    { month, components, isForStatement, isSecondReading }: UsageQuery,
  ): Promise<ResourceUsage> {
    const mapping = context.mappings.forUsage(onA, month);
    if (!mapping) return { totals: {}, users: new Map(), isPartial: true };
    const toSource = (readings: Reading[]) => mapping.usageToSource(readings, components);
    const reachesSource = (type: string) => Object.keys(toSource([[type, '1']])).length > 0;
    const scope = billedIn(resource, month);
    const { totals, users } = await monthUsageOf(rows, {
      ...scope,
      // Usage that never reaches A is not checked against B's invoice, so it costs no request and
      // cannot make the resource wait.
      billingOf: async (type) => (reachesSource(type) ? scope.billingOf(type) : 'other'),
    });
    const incomplete = isSecondReading
      ? await unconfirmedAmong(components, mapping, totals, scope)
      : [];
    return {
      incomplete,
      totals: toSource(totals),
      ...(isForStatement && { inOwnUnits: totals.map(([type, amount]) => ({ type, amount })) }),
      users: new Map(
        [...users].map(([name, own]) => [name, mapping.usageToSource(own, components, totals)]),
      ),
    };
  }

  /** Collects the usage of A's resources, from the rows of their counterparts. */
  function collector(query: UsageQuery) {
    const linkedTo = groupBy(query.resources, ({ backendId }) => parseUuid(backendId));
    ownership.noteLinks(query.resources);
    const usage = new Map<string, ResourceUsage>();
    const errors = new Map<string, unknown>();
    const seen = { totals: false, shares: false };
    const take = (resources: Located[], rowsOf: RowsOf) =>
      eachAtOnce(resources, { workers: 8, clock: context.clock }, async (resource) => {
        for (const onA of linkedTo.get(resource.uuid) ?? []) {
          try {
            const rows = rowsOf(resource.uuid);
            seen.totals ||= rows.totals.length > 0;
            seen.shares ||= rows.shares.length > 0;
            // A place that is only remembered has no marker. A contested link is looked up.
            const isLookedUp = resource.state !== undefined;
            const isAlone = query.resources.length === 1;
            if (isLookedUp && (await ownership.objectionInPass(onA, resource, isAlone))) continue;
            usage.set(onA.uuid, await convert(resource, onA, rows, query));
          } catch (error) {
            errors.set(onA.uuid, error);
          }
        }
      });
    const readByPlace = async (resources: Located[], omitsShares?: boolean) => {
      const known = groupBy(places.values(), placeOf);
      for (const [place, group] of groupBy(resources, placeOf)) {
        const [{ offering_uuid, customer_uuid }] = group;
        const rowsOf = await readUsageByResource(waldur, {
          month: query.month,
          resourceUuids: group.map(({ uuid }) => uuid),
          filter: offering_uuid ? { offering_uuid, customer_uuid } : undefined,
          among: known.get(place)?.length,
          omitsShares,
        });
        await take(group, rowsOf);
      }
    };
    const uuids = [...linkedTo.keys()].filter((uuid) => uuid !== undefined);
    return { uuids, usage, errors, seen, take, readByPlace };
  }

  /**
   * For a small part of a large offering, listing B's resources would cost more than their usage.
   * One that has totals is evidently there, so this returns those and leaves the rest to a look-up.
   */
  async function readEvident(uuids: string[], month: string) {
    const isWorthwhile = uuids.length > FEW_RESOURCES && isCheaperAlone(uuids.length, places.size);
    const known = isWorthwhile
      ? lastSeen(uuids.filter((uuid) => !ownership.isContested(uuid)))
      : [];
    const resourceUuids = known.map(({ uuid }) => uuid);
    const rowsOf = await readUsageByResource(waldur, { month, resourceUuids });
    return { evident: known.filter(({ uuid }) => hasTotals(rowsOf, uuid)), rowsOf };
  }

  return {
    async read(query) {
      const { uuids, usage, errors, seen, take, readByPlace } = collector(query);
      const { evident, rowsOf } = await readEvident(uuids, query.month);
      await take(evident, rowsOf);
      const isEvident = new Set<string | undefined>(evident.map(({ uuid }) => uuid));
      // Waldur lists no usage for a resource that is gone or hidden. That must not count as 0, so
      // the resources are looked up first.
      const others = uuids.filter((uuid) => !isEvident.has(uuid));
      const visible = await findResources(target, others, locatedRow);
      for (const uuid of others) places.delete(uuid);
      for (const { uuid, offering_uuid, customer_uuid } of visible.found)
        places.set(uuid, { uuid, offering_uuid, customer_uuid });
      await readByPlace(visible.found, query.isForStatement);
      // The lists are empty, too, if the token has lost its role since it saw the resources.
      if (evident.length + visible.found.length > 0 && !seen.shares) await target.confirmAccess();
      return ({ uuid, backendId }) => {
        if (!isEvident.has(parseUuid(backendId)) && !visible.get(backendId)) return undefined;
        if (errors.has(uuid)) throw errors.get(uuid);
        return usage.get(uuid);
      };
    },

    // Usage lists have no `modified` filter, and a resource's own `modified` misses reports for a
    // past month, so every total is read.
    async readTotals(query) {
      const { uuids, usage, seen, readByPlace } = collector(query);
      // The query names every resource that is still reported.
      const reported = new Set(uuids);
      for (const uuid of places.keys()) if (!reported.has(uuid)) places.delete(uuid);
      await readByPlace(lastSeen(uuids), true);
      if (usage.size > 0 && !seen.totals) await target.confirmAccess();
      return ({ uuid }) => usage.get(uuid)?.totals;
    },
  };
}

function hasTotals(rowsOf: RowsOf, uuid: string): boolean {
  try {
    return rowsOf(uuid).totals.length > 0;
  } catch {
    // The reading that follows the look-up meets the same row, and reports it.
    return false;
  }
}
