// Reads the usage of A's resources from their counterparts on B.
import {
  groupBy,
  MINUTE,
  type Resource,
  type ResourceUsage,
  type UsageBackend,
  type UsageQuery,
  type z,
} from 'waldur-site-agent/plugin';
import {
  billedOfferingRow,
  billingByPlan,
  Cache,
  eachAtOnce,
  isCheaperAlone,
  parseUuid,
  readUsageByResource,
  type UsageRows,
} from '#internal';
import {
  monthOnTarget,
  monthUsageOf,
  unconfirmedAmong,
  type Billing,
  type Reading,
} from './month-usage.js';
import { FEW_RESOURCES, findResources, locatedRow } from './resources.js';
import type { Target } from './target.js';

type RowsOf = (uuid: string) => UsageRows;
type Located = Omit<z.output<typeof locatedRow>, 'state'> & { state?: string };
type Group = [Located, ...Located[]];

const placeOf = ({ offering_uuid, customer_uuid }: Located) =>
  [offering_uuid, customer_uuid].join();

/** Tells how B bills a component of a resource. */
export function billingReader({ waldur, context, settings }: Target) {
  const offerings = new Cache<z.output<typeof billedOfferingRow>>(context.clock, MINUTE);
  return async ({ offering_uuid }: Located, type: string): Promise<Billing> => {
    const uuid = offering_uuid ?? settings.target_offering_uuid;
    const offering = await offerings.get(uuid, () =>
      waldur.get(
        '/api/marketplace-public-offerings/{uuid}/',
        { path: { uuid } },
        billedOfferingRow,
      ),
    );
    const component = offering.components.find((each) => each.type === type);
    if (component && Object.keys(billingByPlan(offering, component)).length > 0) return 'by plan';
    return component?.billing_type === 'usage' ? 'usage' : 'other';
  };
}

export function createUsageBackend(target: Target): UsageBackend {
  const { waldur, context, ownership } = target;
  const billingOf = billingReader(target);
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
    const scope = monthOnTarget(waldur, resource.uuid, month);
    const { totals, users } = await monthUsageOf(rows, {
      ...scope,
      // Usage that never reaches A is not checked against B's invoice, so it costs no request and
      // cannot make the resource wait.
      billingOf: async (type) => (reachesSource(type) ? billingOf(resource, type) : 'other'),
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

  const readGroup = (group: Group, month: string, omitsShares = false) => {
    const [{ offering_uuid, customer_uuid }] = group;
    const beside = [...places.values()].filter(
      (each) => each.offering_uuid === offering_uuid && each.customer_uuid === customer_uuid,
    );
    return readUsageByResource(waldur, {
      month,
      resourceUuids: group.map(({ uuid }) => uuid),
      filter: offering_uuid ? { offering_uuid, customer_uuid } : undefined,
      among: beside.length,
      omitsShares,
    });
  };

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
    const uuids = [...linkedTo.keys()].filter((uuid) => uuid !== undefined);
    return { uuids, usage, errors, seen, take };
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
    const rowsOf = await readUsageByResource(waldur, { month, resourceUuids, filter: undefined });
    return { evident: known.filter(({ uuid }) => hasTotals(rowsOf, uuid)), rowsOf };
  }

  return {
    async read(query) {
      const { uuids, usage, errors, seen, take } = collector(query);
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
      for (const group of groupBy(visible.found, placeOf).values())
        await take(group, await readGroup(group, query.month, query.isForStatement));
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
      const { uuids, usage, seen, take } = collector(query);
      // The query names every resource that is still reported.
      const reported = new Set(uuids);
      for (const uuid of places.keys()) if (!reported.has(uuid)) places.delete(uuid);
      for (const group of groupBy(lastSeen(uuids), placeOf).values())
        await take(group, await readGroup(group, query.month, true));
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
