import {
  Cache,
  eachAtOnce,
  field,
  groupBy,
  MINUTE,
  parseUuid,
  readUsageByResource,
  z,
  type Resource,
  type ResourceUsage,
  type UsageBackend,
  type UsageQuery,
  type UsageRows,
} from 'waldur-site-agent/plugin';
import { monthUsageOf, type Reading } from './month-usage.js';
import type { Target } from './target.js';

/** Without its offering and organisation, a resource's usage is asked for by itself. */
const locatedRow = z.object({
  uuid: field.uuid,
  offering_uuid: field.uuid.optional(),
  customer_uuid: field.uuid.optional(),
});

const billingRow = z.object({
  components: z.array(z.object({ type: z.string(), billing_type: z.string() })),
});

type Located = z.output<typeof locatedRow>;

/** Tells whether B bills a component of a resource by usage. */
export function billingReader({ waldur, context, settings }: Target) {
  const offerings = new Cache<z.output<typeof billingRow>>(context.clock, MINUTE);
  return async ({ offering_uuid }: Located, type: string): Promise<boolean> => {
    const uuid = offering_uuid ?? settings.target_offering_uuid;
    const { components } = await offerings.get(uuid, () =>
      waldur.get('/api/marketplace-public-offerings/{uuid}/', { path: { uuid } }, billingRow),
    );
    return components.some((each) => each.type === type && each.billing_type === 'usage');
  };
}

export function createUsageBackend(target: Target): UsageBackend {
  const { waldur, context } = target;
  const isBilledByUsage = billingReader(target);

  async function convert(
    resource: Located,
    onA: Resource,
    rows: UsageRows,
    { month, components }: UsageQuery,
  ): Promise<ResourceUsage> {
    const mapping = context.mappings.forUsage(onA, month);
    if (!mapping) return { totals: {}, users: new Map(), isPartial: true };
    const toSource = (readings: Reading[]) => mapping.usageToSource(readings, components);
    const reachesSource = (type: string) => Object.keys(toSource([[type, '1']])).length > 0;
    const { totals, users } = await monthUsageOf(rows, {
      waldur,
      resourceUuid: resource.uuid,
      month,
      // Usage that never reaches A is not checked against B's invoice, so it costs no request and
      // cannot make the resource wait.
      isBilledByUsage: async (type) => reachesSource(type) && isBilledByUsage(resource, type),
    });
    return {
      totals: toSource(totals),
      users: new Map([...users].map(([username, readings]) => [username, toSource(readings)])),
    };
  }

  return {
    async read(query) {
      const { month, resources } = query;
      const linkedTo = groupBy(resources, ({ backendId }) => parseUuid(backendId));
      const uuids = [...linkedTo.keys()].filter((uuid) => uuid !== undefined);
      // Waldur lists no usage for a resource that is gone or hidden. That must not count as 0, so
      // the resources are looked up first.
      const visible = await target.resources(uuids, locatedRow);
      const usage = new Map<string, ResourceUsage>();
      const errors = new Map<string, unknown>();
      const withShares = new Set<string>();
      const groups = groupBy(visible.found, (row) => [row.offering_uuid, row.customer_uuid].join());
      for (const group of groups.values()) {
        const [{ offering_uuid, customer_uuid }] = group;
        const rowsOf = await readUsageByResource(waldur, {
          month,
          resourceUuids: group.map(({ uuid }) => uuid),
          filter: offering_uuid ? { offering_uuid, customer_uuid } : undefined,
        });
        await eachAtOnce(group, { workers: 8 }, async (resource) => {
          for (const onA of linkedTo.get(resource.uuid) ?? []) {
            try {
              const rows = rowsOf(resource.uuid);
              if (rows.shares.length > 0) withShares.add(onA.uuid);
              usage.set(onA.uuid, await convert(resource, onA, rows, query));
            } catch (error) {
              errors.set(onA.uuid, error);
            }
          }
        });
      }
      // The lists are empty, too, if the token has lost its role since it saw the resources.
      if (groups.size > 0 && withShares.size === 0) await target.confirmAccess();
      return ({ uuid, backendId }) => {
        if (!visible.get(parseUuid(backendId))) return undefined;
        if (errors.has(uuid)) throw errors.get(uuid);
        return usage.get(uuid);
      };
    },
  };
}
