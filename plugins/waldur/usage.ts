import {
  eachAtOnce,
  field,
  groupBy,
  parseUuid,
  readUsageRows,
  z,
  type ResourceUsage,
  type UsageBackend,
  type UsageRows,
} from 'waldur-site-agent/plugin';
import { peaksOf, TENANT } from './openstack.js';
import type { Target } from './target.js';

const locatedRow = z.object({
  uuid: field.uuid,
  offering_uuid: field.uuid,
  offering_type: z.string(),
  customer_uuid: field.uuid,
});

export function createUsageBackend(target: Target): UsageBackend {
  return {
    async read({ month, resources, components }) {
      const uuids = resources.flatMap(({ backendId }) => parseUuid(backendId) ?? []);
      // Waldur shows an empty list of usage for a resource that it does not show at all.
      const visible = await target.resources(uuids, locatedRow);
      const rows = new Map<string, UsageRows>();
      const groups = groupBy(visible.found, (row) => `${row.offering_uuid} ${row.customer_uuid}`);
      await eachAtOnce(groups.values(), { workers: 1 }, async (group) => {
        const [{ offering_uuid, offering_type, customer_uuid }] = group;
        const resourceUuids = group.map(({ uuid }) => uuid);
        const scope = { month, resourceUuids, filter: { offering_uuid, customer_uuid } };
        for (const [uuid, found] of await readUsageRows(target.waldur, scope))
          rows.set(uuid, offering_type === TENANT ? peaksOf(found) : found);
      });
      return ({ backendId }) => {
        const found = rows.get(visible.get(parseUuid(backendId))?.uuid ?? '');
        return found && convert(target, found, components);
      };
    },
  };
}

function convert(
  { context }: Target,
  { totals, shares }: UsageRows,
  types: string[],
): ResourceUsage {
  const toSource = (readings: [string, string][]) =>
    context.components.usageToSource(readings, types);
  const users = [...groupBy(shares, (row) => row.username)].map(
    ([username, rows]) =>
      [username, toSource(rows.map((row) => [row.component_type, row.usage]))] as const,
  );
  return { totals: toSource(totals.map((row) => [row.type, row.usage])), users: new Map(users) };
}
