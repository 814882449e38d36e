/** Reduces the usage rows of one resource and month on B to one figure for each component. */
import { Exact, ExplainedError, groupBy, MINUTE, type z } from 'waldur-site-agent/plugin';
import {
  billedOfferingRow,
  billingByPlan,
  Cache,
  chargesFor,
  invoiceItemRow,
  isForLimit,
  lazy,
  resourceOfItem,
  sumOf,
  type ComponentMap,
  type InvoiceItem,
  type UsageRows,
} from '#internal';
import type { locatedRow } from './resources.js';
import type { Target } from './target.js';

type TotalRow = UsageRows['totals'][number];
type Billed = Pick<z.output<typeof locatedRow>, 'uuid' | 'offering_uuid'>;

export type Reading = [type: string, amount: string];

/** One resource's month on B, with one figure for each component, in B's units. */
interface MonthUsage {
  totals: Reading[];
  users: Map<string, Reading[]>;
}

interface MonthOnTarget {
  resourceUuid: string;
  month: string;
  /** Read when they are first needed. */
  items: () => Promise<InvoiceItem[]>;
  /** `by plan` is for a component that some plans bill by usage, and others by its limit. */
  billingOf: (type: string) => Promise<'usage' | 'by plan' | 'other'>;
}

/** Tells how B bills a resource, and what it has invoiced for a month. */
export function billingReader({ waldur, context, settings }: Target) {
  const offerings = new Cache<z.output<typeof billedOfferingRow>>(context.clock, MINUTE);
  const readOffering = (uuid: string) =>
    offerings.get(uuid, () =>
      waldur.get(
        '/api/marketplace-public-offerings/{uuid}/',
        { path: { uuid } },
        billedOfferingRow,
      ),
    );
  return ({ uuid, offering_uuid }: Billed, month: string): MonthOnTarget => {
    const [year, number] = month.split('-').map(Number);
    const query = { resource_uuid: uuid, year, month: number };
    const keep = (item: InvoiceItem) => resourceOfItem(item) === uuid;
    return {
      resourceUuid: uuid,
      month,
      items: lazy(() => waldur.list('/api/invoice-items/', { query }, invoiceItemRow, { keep })),
      async billingOf(type) {
        const offering = await readOffering(offering_uuid ?? settings.target_offering_uuid);
        const component = offering.components.find((each) => each.type === type);
        if (component && Object.keys(billingByPlan(offering, component)).length > 0)
          return 'by plan';
        return component?.billing_type === 'usage' ? 'usage' : 'other';
      },
    };
  };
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

  for (const [type, rows] of groupBy(totals, (row) => row.type)) {
    const hasSeveral = rows.length > 1 && !highestOf(rows).isZero();
    const billing = hasSeveral ? await scope.billingOf(type) : 'other';
    const isInDoubt = billing !== 'other';
    const own = isInDoubt ? chargesFor(await scope.items(), type) : [];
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
  const items = await scope.items();
  const isCharged = (part: string) =>
    chargesFor(items, part).some((each) => Number(each.quantity) > 0);
  return partial.filter(
    (source) => items.length === 0 || partsOf(source).filter(isAbsent).some(isCharged),
  );
}

/** A plan that bills usage stores what is left after the other plans' rows, and any other the whole total. */
function totalAcrossModes(rows: TotalRow[], items: InvoiceItem[]) {
  const [newest] = rows.toSorted((a, b) => Date.parse(b.date) - Date.parse(a.date));
  const isRemainder = items.some(
    (item) => !isForLimit(item) && new Exact(item.quantity).equals(newest?.usage ?? NaN),
  );
  return isRemainder ? sumOf(rows) : highestOf(rows);
}

function invoicedTotal(
  rows: Rows,
  own: InvoiceItem[],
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
