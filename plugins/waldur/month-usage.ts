/** Reduces the usage rows of one resource and month on B to one figure for each component. */
import {
  Exact,
  ExplainedError,
  field,
  groupBy,
  sumOf,
  z,
  type UsageRows,
  type WaldurClient,
} from 'waldur-site-agent/plugin';

const itemRow = z.object({
  uuid: field.uuid,
  quantity: field.decimal,
  unit_price: field.decimal,
  resource: z.string().nullable(),
  details: z.object({ offering_component_type: z.string().optional() }),
});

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
  isBilledByUsage: (type: string) => Promise<boolean>;
}

type Rows = { usage: string }[];

const highestOf = (rows: Rows) => Exact.max(...rows.map(({ usage }) => usage));

/**
 * A plan switch leaves several rows for one component. For a limit, each is the month's total as
 * then reported. For usage that is billed, they add up on 8.1 and do not on 7.9, so B's invoice decides.
 */
export async function monthUsageOf(
  { totals, shares }: UsageRows,
  scope: MonthOnTarget,
): Promise<MonthUsage> {
  const usage: MonthUsage = { totals: [], users: new Map() };
  const sums = new Map<string, ReturnType<typeof sumOf>>();
  let items: Promise<z.output<typeof itemRow>[]> | undefined;

  for (const [type, rows] of groupBy(totals, (row) => row.type)) {
    const isInDoubt =
      rows.length > 1 && !highestOf(rows).isZero() && (await scope.isBilledByUsage(type));
    const total = isInDoubt
      ? invoicedTotal(rows, await (items ??= invoiceItems(scope)), type, scope)
      : highestOf(rows);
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
  items: z.output<typeof itemRow>[],
  type: string,
  { resourceUuid, month }: MonthOnTarget,
) {
  const own = items.filter(({ details }) => details.offering_component_type === type);
  const invoiced = sumOf(own.map(({ quantity }) => ({ usage: quantity })));
  const fits = invoiced.equals(sumOf(rows)) || rows.some(({ usage }) => invoiced.equals(usage));
  if (own.length > 0 && fits) return invoiced;
  const amounts = rows.map(({ usage }) => usage).join(' and ');
  throw new ExplainedError(
    `The target Waldur has ${amounts} ${type} for resource ${resourceUuid} in ${month}, and its invoice has ${own.length > 0 ? invoiced.toFixed() : 'none'}, so the month's total is unclear. If this lasts, ask its provider to report the total again.`,
  );
}
