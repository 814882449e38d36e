/** What staff, and tests, can read from invoices and do to them. */
import { Decimal } from 'decimal.js';
import { chargeFees } from './fees.js';
import {
  addInvoiceItem,
  invoiceState,
  isBilledByUsage,
  isFinal,
  priceOfItem,
  putOnInvoice,
} from './invoices.js';
import { openPlanPeriod } from './plan-periods.js';
import type { InvoiceItem, Resource } from './rows.js';
import type { Site } from './site.js';
import { removeFrom } from './table.js';
import { beginMonths, changeAmount } from './usage.js';

/** What one month's invoice holds for one resource. */
export interface ResourceInvoice {
  /** Whether recurring charges run at any time in the month. */
  isBilled: boolean;
  hasCreationCharges: boolean;
  /** Invoiced quantities by component type. Only usage-billed components have any. */
  usage: Record<string, number>;
  /** The same for limits and fees. A refund counts as a negative quantity. */
  fees: Record<string, number>;
  /** The sum of all items, credits included. */
  price: number;
  state: ReturnType<typeof invoiceState>;
}

const thisMonth = (site: Site) => site.today().slice(0, 7);

/** The items for usage come first. `month` is `YYYY-MM`, by default the present one. */
export function invoiceItemsOf(site: Site, resource: Resource, month = thisMonth(site)) {
  beginMonths(site);
  chargeFees(site, resource);
  const { items, fees } = resource.charges;
  return [...items, ...fees].filter(({ billing_period }) => billing_period === `${month}-01`);
}

function quantitiesOf(items: InvoiceItem[]): Record<string, number> {
  const sums: Record<string, number> = {};
  for (const { component, quantity, unit_price } of items) {
    const signed = Decimal.mul(quantity, Number(unit_price) < 0 ? -1 : 1);
    sums[component.type] = signed.plus(sums[component.type] ?? 0).toNumber();
  }
  return sums;
}

/** A later month has no items yet, but shows whether it will be billed. */
export function invoiceOf(
  site: Site,
  resource: Resource,
  month = thisMonth(site),
): ResourceInvoice {
  const first = `${month}-01`;
  const { history } = resource.charges;
  const monthOf = (instant: number) => site.billingPeriodOf(instant);
  const items = invoiceItemsOf(site, resource, month);
  return {
    isBilled: history.some(({ at, isBilled }, index) => {
      const next = history[index + 1];
      return isBilled && monthOf(at) <= first && (!next || monthOf(next.at) >= first);
    }),
    hasCreationCharges: history.some(
      ({ at, isActivation }) => isActivation && monthOf(at) === first,
    ),
    usage: quantitiesOf(items.filter(({ plan_period }) => plan_period)),
    fees: quantitiesOf(items.filter(({ plan_period, credit }) => !plan_period && !credit)),
    price: Decimal.sum(0, ...items.map(priceOfItem)).toNumber(),
    state: invoiceState(site, first),
  };
}

/**
 * Staff change a quantity, on a final invoice too. A usage row gets the same figure, and keeps its
 * date and description. From 8.1 that is the item's own row, and before that the month's latest.
 */
export function editInvoiceItem(site: Site, item: InvoiceItem, quantity: Decimal.Value): void {
  const { resource, component, billing_period } = item;
  if (component.billing_type === 'usage') {
    const editsOwnRow = site.isAtLeast('8.1') && !site.settings.invoices_each_plan_period;
    const row = resource.usages
      .filter((each) => each.component === component && each.billing_period === billing_period)
      .filter(({ plan_period }) => !editsOwnRow || plan_period?.plan === item.plan)
      .toSorted((left, right) => left.date - right.date)
      .at(-1);
    if (!row) throw new Error('Waldur refuses to edit an item for usage that has no usage row.');
    changeAmount(site, row, new Decimal(quantity).toFixed(2));
  }
  site.update(item, { quantity: new Decimal(quantity).toFixed() });
}

/** The usage row stays as it is. */
export function deleteInvoiceItem(site: Site, item: InvoiceItem): void {
  site.invoiceItems.delete(item);
  removeFrom(item.resource.charges.items, item);
  removeFrom(item.resource.charges.fees, item);
  site.revision++;
}

/** A credit copies the details of the item that it pays for. */
export function addCredit(site: Site, item: InvoiceItem, amount: Decimal.Value): InvoiceItem {
  const { resource, component, plan, billing_period, start, end } = item;
  const copied = { resource, component, plan, billing_period, start, end };
  const unit_price = new Decimal(amount).negated().toFixed();
  const credit = addInvoiceItem(site, { ...copied, quantity: '1', unit_price, credit: true });
  resource.charges.fees.push(credit);
  site.revision++;
  return credit;
}

/**
 * Puts the stored usage on final invoices, as Waldur's `rebill_historical_usage` does. It leaves
 * prepaid components alone, and finds a plan period for a row that has none.
 */
export function rebillUsage(site: Site, only: { resource?: Resource; month?: string } = {}): void {
  for (const row of only.resource?.usages ?? site.usages) {
    const { resource, component, billing_period } = row;
    if (only.month && billing_period !== `${only.month}-01`) continue;
    if (!isFinal(site, billing_period) || component.is_prepaid) continue;
    if (!isBilledByUsage(site, component, null)) continue;
    row.plan_period ??=
      resource.plan_periods.at(-1) ?? openPlanPeriod(site, resource, resource.created);
    putOnInvoice(site, row);
  }
  site.revision++;
}
