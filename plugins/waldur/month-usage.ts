/** Reduces the usage rows of one resource and month on B to one figure for each component. */
import {
  Exact,
  ExplainedError,
  field,
  groupBy,
  sumOf,
  z,
  type ComponentMap,
  type UsageRows,
  type WaldurClient,
} from 'waldur-site-agent/plugin';

const itemRow = z.object({
  uuid: field.uuid,
  quantity: field.decimal,
  unit_price: field.decimal,
  resource: z.string().nullable(),
  details: z.object({
    offering_component_type: z.string().optional(),
    /** Only an item for a limit has these. */
    resource_limit_periods: z.unknown().optional(),
  }),
});

type Item = z.output<typeof itemRow>;
type TotalRow = UsageRows['totals'][number];

export type Reading = [type: string, amount: string];

/** One resource's month on B, with one figure for each component, in B's units. */
interface MonthUsage {
  totals: Reading[];
  users: Map<string, Reading[]>;
}

interface MonthOnTarget {
  waldur: WaldurClient;
  resourceUuid: string;
  month: string;
}

/** `by plan` is for a component that some plans bill by usage, and others by its limit. */
export type Billing = 'usage' | 'by plan' | 'other';

type Rows = { usage: string }[];

const highestOf = (rows: Rows) => Exact.max(...rows.map(({ usage }) => usage));

/**
 * A plan switch leaves several rows for one component. For a limit, each is the month's total as
 * then reported. For usage that is billed, they add up on 8.1 and do not on 7.9, so B's invoice decides.
 */
export async function monthUsageOf(
  { totals, shares }: UsageRows,
  scope: MonthOnTarget & { billingOf: (type: string) => Promise<Billing> },
): Promise<MonthUsage> {
  const usage: MonthUsage = { totals: [], users: new Map() };
  const sums = new Map<string, ReturnType<typeof sumOf>>();
  let items: Promise<Item[]> | undefined;

  for (const [type, rows] of groupBy(totals, (row) => row.type)) {
    const hasSeveral = rows.length > 1 && !highestOf(rows).isZero();
    const billing = hasSeveral ? await scope.billingOf(type) : 'other';
    const isInDoubt = billing !== 'other';
    const own = isInDoubt ? itemsFor(type, await (items ??= invoiceItems(scope))) : [];
    const total = !isInDoubt
      ? highestOf(rows)
      : billing === 'by plan' && own.length > 0
        ? totalAcrossModes(rows, own)
        : invoicedTotal(rows, own, type, scope);
    if (isInDoubt && total.equals(sumOf(rows))) sums.set(type, total);
    usage.totals.push([type, total.toFixed()]);
  }

  for (const [type, ofType] of groupBy(shares, (row) => row.component_type)) {
    // Shares that add up to more than the total were sent as running totals, so each user's highest
    // counts instead of their sum.
    const addUp = sums.get(type)?.greaterThanOrEqualTo(sumOf(ofType));
    for (const [username, rows] of groupBy(ofType, (row) => row.username)) {
      const amount =
        rows.length === 1 ? rows[0].usage : (addUp ? sumOf(rows) : highestOf(rows)).toFixed();
      usage.users.set(username, [...(usage.users.get(username) ?? []), [type, amount]]);
    }
  }
  return usage;
}

/**
 * Those of A's components that lack a row for one of their parts on B. B's invoice can show that
 * such a part was never used, and not merely missed.
 */
export async function unconfirmedAmong(
  sources: string[],
  mapping: ComponentMap,
  totals: Reading[],
  scope: MonthOnTarget,
): Promise<string[]> {
  const partsOf = (source: string) => mapping.targetsOf(source).map(([type]) => type);
  const isAbsent = (part: string) => !totals.some(([type]) => type === part);
  const partial = sources.filter(
    (source) => partsOf(source).some(isAbsent) && !partsOf(source).every(isAbsent),
  );
  if (partial.length === 0) return [];
  const items = await invoiceItems(scope);
  const isCharged = (part: string) =>
    itemsFor(part, items).some((each) => Number(each.quantity) > 0);
  return partial.filter(
    (source) => items.length === 0 || partsOf(source).filter(isAbsent).some(isCharged),
  );
}

function itemsFor(type: string, items: Item[]): Item[] {
  return items.filter(({ details }) => details.offering_component_type === type);
}

/** A plan that bills usage stores what is left after the other plans' rows, and any other the whole total. */
function totalAcrossModes(rows: TotalRow[], items: Item[]) {
  const [newest] = rows.toSorted((a, b) => Date.parse(b.date) - Date.parse(a.date));
  const isRemainder = items.some(
    ({ details, quantity }) =>
      details.resource_limit_periods === undefined &&
      new Exact(quantity).equals(newest?.usage ?? NaN),
  );
  return isRemainder ? sumOf(rows) : highestOf(rows);
}

function invoiceItems({ waldur, resourceUuid, month }: MonthOnTarget) {
  const query = {
    resource_uuid: resourceUuid,
    year: Number(month.slice(0, 4)),
    month: Number(month.slice(5)),
  };
  // Credits and discounts copy an item's details, and have a negative price.
  return waldur.list('/api/invoice-items/', { query }, itemRow, {
    keep: (item) => (item.resource ?? '').includes(resourceUuid) && Number(item.unit_price) >= 0,
  });
}

function invoicedTotal(
  rows: Rows,
  own: Item[],
  type: string,
  { resourceUuid, month }: MonthOnTarget,
) {
  const invoiced = sumOf(own.map(({ quantity }) => ({ usage: quantity })));
  const fits = invoiced.equals(sumOf(rows)) || rows.some(({ usage }) => invoiced.equals(usage));
  if (own.length > 0 && fits) return invoiced;
  const amounts = rows.map(({ usage }) => usage).join(' and ');
  throw new ExplainedError(
    `The target Waldur has ${amounts} ${type} for resource ${resourceUuid} in ${month}, and its invoice has ${own.length > 0 ? invoiced.toFixed() : 'none'}, so the month's total is unclear. If this lasts, ask its provider to report the total again.`,
  );
}
