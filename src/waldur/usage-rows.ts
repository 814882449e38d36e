/** Lists a month's usage rows, on either Waldur. */
import { z } from 'zod';
import { groupBy } from '../runtime/collections.js';
import { eachAtOnce } from '../runtime/each.js';
import type { OnUnreadable, WaldurClient } from './client.js';
import type { ReplySchema } from './contract.js';
import { UnreadableReply } from './errors.js';
import { IncompleteList } from './paging.js';
import { field, parseUuid } from './values.js';

const TOTALS = '/api/marketplace-component-usages/';
const SHARES = '/api/marketplace-component-user-usages/';

const totalRow = z.object({
  uuid: field.uuid,
  resource_uuid: field.uuid,
  billing_period: z.iso.date(),
  type: z.string(),
  usage: field.decimal,
  /** Empty if Waldur does not show it. */
  date: z.string().catch(''),
  description: z.string().optional().catch(undefined),
  created: z.string().optional().catch(undefined),
});

const shareRow = z.object({
  uuid: field.uuid,
  resource_uuid: field.uuid,
  billing_period: z.iso.date(),
  component_type: z.string(),
  username: z.string(),
  usage: field.decimal,
});

/** With the URL of its total, which other lists leave out to stay small. */
export const placedShareRow = shareRow.extend({ component_usage: z.string() });

export type TotalRow = z.output<typeof totalRow>;
export type ShareRow = z.output<typeof shareRow>;

/** A plan switch leaves several rows for one component in a month. Whether they add up depends on the release. */
export interface UsageRows {
  totals: TotalRow[];
  shares: ShareRow[];
}

export interface UsageScope {
  /** `YYYY-MM` */
  month: string;
  resourceUuids: string[];
  /**
   * A filter that matches those resources, and perhaps others. Without one, each resource is read
   * by itself.
   */
  filter?: { offering_uuid: string; customer_uuid?: string | undefined } | undefined;
  /** About how many resources the filter matches, if that is far more than are wanted. */
  among?: number | undefined;
  /** Leaves every resource's `shares` empty, and does not ask for them. */
  omitsShares?: boolean | undefined;
}

/** For this many resources, reading each costs no more than paging through a small offering. */
const FEW_RESOURCES = 2;
/** A resource's own requests cost a server about as much as the rows of three more resources. */
const COST_OF_READING_ALONE = 4;

/** Whether reading these resources one by one costs less than reading all that they are among. */
export function isCheaperAlone(wanted: number, among: number): boolean {
  return wanted <= FEW_RESOURCES || wanted * COST_OF_READING_ALONE <= among;
}

/** A month's rows by resource, each exactly once. An unreadable row throws when its resource is asked for. */
export async function readUsageByResource(
  waldur: WaldurClient,
  scope: UsageScope,
): Promise<(resourceUuid: string) => UsageRows> {
  const { resourceUuids, filter, among = 0 } = scope;
  if (filter && !isCheaperAlone(resourceUuids.length, among)) {
    try {
      return await readTogether(waldur, scope, filter);
    } catch (error) {
      // Each resource is read by itself when the list never adds up (before 2026, Waldur could
      // repeat and skip rows of equal date), or when a row does not name its resource.
      if (!(error instanceof IncompleteList || error instanceof UnreadableReply)) throw error;
    }
  }
  const results = new Map<string, UsageRows | UnreadableReply>();
  await eachAtOnce(resourceUuids, { workers: 8 }, async (resource_uuid) => {
    try {
      results.set(resource_uuid, await listBoth(waldur, scope, { resource_uuid }));
    } catch (error) {
      if (!(error instanceof UnreadableReply)) throw error;
      results.set(resource_uuid, error);
    }
  });
  return (uuid) => {
    const result = results.get(uuid) ?? new Error(`The usage of ${uuid} was not asked for.`);
    if (result instanceof Error) throw result;
    return result;
  };
}

async function readTogether(waldur: WaldurClient, scope: UsageScope, filter: Filter) {
  const errors = new Map<string, UnreadableReply>();
  const onUnreadable: OnUnreadable = (_, error, { resource_uuid }) => {
    const owner = typeof resource_uuid === 'string' && parseUuid(resource_uuid);
    // A row that does not name its resource could be anybody's.
    if (!owner) throw error;
    errors.set(owner, error);
  };
  const { totals, shares } = await listBoth(waldur, scope, filter, onUnreadable);
  const totalsOf = groupBy(totals, (row) => row.resource_uuid);
  const sharesOf = groupBy(shares, (row) => row.resource_uuid);
  return (uuid: string): UsageRows => {
    const error = errors.get(uuid);
    if (error) throw error;
    return { totals: totalsOf.get(uuid) ?? [], shares: sharesOf.get(uuid) ?? [] };
  };
}

type Filter = NonNullable<UsageScope['filter']> | { resource_uuid: string };

async function listBoth(
  waldur: WaldurClient,
  { month, omitsShares }: UsageScope,
  filter: Filter,
  onUnreadable?: OnUnreadable,
): Promise<UsageRows> {
  const [totals, shares] = await Promise.all([
    listTotals(waldur, month, filter, onUnreadable),
    omitsShares ? [] : listShares(waldur, month, filter, shareRow, onUnreadable),
  ]);
  return { totals, shares };
}

function listOptions(period: string | undefined, filter: Filter, onUnreadable?: OnUnreadable) {
  const keep = (row: { billing_period: string; resource_uuid: string }) =>
    row.billing_period === (period ?? row.billing_period) &&
    (!('resource_uuid' in filter) || row.resource_uuid === filter.resource_uuid);
  // Each report moves its row to the front of the list, so on a busy site one reading often misses
  // rows.
  return { keep, onUnreadable, completeness: 'growing' } as const;
}

/** Without a month, those of every month. */
export function listTotals(
  waldur: WaldurClient,
  month: string | undefined,
  filter: Filter,
  onUnreadable?: OnUnreadable,
) {
  const period = month && `${month}-01`;
  const query = { ...filter, billing_period: period };
  return waldur.list(TOTALS, { query }, totalRow, listOptions(period, filter, onUnreadable));
}

export function listShares<Schema extends typeof shareRow | typeof placedShareRow>(
  waldur: WaldurClient,
  month: string,
  filter: Filter,
  schema: ReplySchema<typeof SHARES, 'get', Schema>,
  onUnreadable?: OnUnreadable,
) {
  const period = `${month}-01`;
  const query = { ...filter, component_usage__billing_period: period };
  const options = listOptions(period, filter, onUnreadable);
  return waldur.list<typeof SHARES, Schema>(SHARES, { query }, schema, options);
}
