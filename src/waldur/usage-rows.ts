import { z } from 'zod';
import { groupBy } from '../engine/collections.js';
import { eachAtOnce } from '../engine/each.js';
import type { WaldurClient } from './client.js';
import { IncompleteList } from './paging.js';
import { field } from './values.js';

const SHARES = '/api/marketplace-component-user-usages/';

const totalRow = z.object({
  uuid: field.uuid,
  resource_uuid: field.uuid,
  billing_period: z.string(),
  type: z.string(),
  usage: field.decimal,
  date: z.string(),
});

const shareRow = z.object({
  uuid: field.uuid,
  resource_uuid: field.uuid,
  billing_period: z.string(),
  component_type: z.string(),
  username: z.string(),
  usage: field.decimal,
});

export type TotalRow = z.output<typeof totalRow>;
export type ShareRow = z.output<typeof shareRow>;

/** A plan switch leaves several rows for one component in a month. They add up. */
export interface UsageRows {
  totals: TotalRow[];
  shares: ShareRow[];
}

export interface UsageScope {
  /** `YYYY-MM` */
  month: string;
  resourceUuids: string[];
  /** Covers those resources, and perhaps others. */
  filter: { offering_uuid: string; customer_uuid?: string };
}

/** Up to here, asking for each resource costs no more than paging through a small offering. */
const FEW_RESOURCES = 2;

/** A month's rows by resource, each exactly once. */
export async function readUsageRows(
  waldur: WaldurClient,
  scope: UsageScope,
): Promise<Map<string, UsageRows>> {
  const { month, resourceUuids, filter } = scope;
  if (resourceUuids.length > FEW_RESOURCES) {
    try {
      return byResource(resourceUuids, await listRows(waldur, month, filter));
    } catch (error) {
      // Before 2026, Waldur could repeat and skip rows of equal date on every reading.
      if (!(error instanceof IncompleteList)) throw error;
    }
  }
  const rows = new Map<string, UsageRows>();
  await eachAtOnce(resourceUuids, { workers: 8 }, async (resource_uuid) => {
    rows.set(resource_uuid, await listRows(waldur, month, { resource_uuid }));
  });
  return rows;
}

type Filter = UsageScope['filter'] | { resource_uuid: string };

function listOptions(month: string, filter: Filter) {
  const keep = (row: { billing_period: string; resource_uuid: string }) =>
    row.billing_period === `${month}-01` &&
    (!('resource_uuid' in filter) || row.resource_uuid === filter.resource_uuid);
  // Each report moves its row to the front, so on a busy site a single reading rarely adds up.
  return { keep, completeness: 'growing' } as const;
}

export function listTotals(
  waldur: WaldurClient,
  month: string,
  filter: Filter,
): Promise<TotalRow[]> {
  const query = { ...filter, billing_period: `${month}-01` };
  return waldur.list(
    '/api/marketplace-component-usages/',
    { query },
    totalRow,
    listOptions(month, filter),
  );
}

function sharesQuery(month: string, filter: Filter) {
  return { query: { ...filter, component_usage__billing_period: `${month}-01` } };
}

/** With the URL of the total that each belongs to, which is too long to ask for by the thousand. */
export function listPlacedShares(waldur: WaldurClient, month: string, resource_uuid: string) {
  const filter = { resource_uuid };
  const schema = shareRow.extend({ component_usage: z.string() });
  return waldur.list(SHARES, sharesQuery(month, filter), schema, listOptions(month, filter));
}

async function listRows(waldur: WaldurClient, month: string, filter: Filter): Promise<UsageRows> {
  const [totals, shares] = await Promise.all([
    listTotals(waldur, month, filter),
    waldur.list(SHARES, sharesQuery(month, filter), shareRow, listOptions(month, filter)),
  ]);
  return { totals, shares };
}

function byResource(uuids: string[], rows: UsageRows): Map<string, UsageRows> {
  const totals = groupBy(rows.totals, (row) => row.resource_uuid);
  const shares = groupBy(rows.shares, (row) => row.resource_uuid);
  return new Map(
    uuids.map((uuid) => [uuid, { totals: totals.get(uuid) ?? [], shares: shares.get(uuid) ?? [] }]),
  );
}
