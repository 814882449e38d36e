/** When an invoice is final, and how usage gets onto it. */
import { Decimal } from 'decimal.js';
import { billingOf, priceOf } from './catalog.js';
import type { Component, Customer, Invoice, InvoiceItem, Plan, PlanPeriod, Usage } from './rows.js';
import type { Site } from './site.js';
import { addMonths, type Day, dayIn, HOUR, monthsBetween } from './time.js';

/** The job that closes invoices runs at local midnight on the 1st, and then once an hour. */
export function invoiceState(site: Site, month: Day) {
  const { closed_invoice_months, invoice_grace_hours } = site.settings;
  if (closed_invoice_months.includes(month)) return 'created';
  const sinceEnd = site.now() - site.midnightOf(addMonths(month, 1));
  if (sinceEnd < 0) return 'pending';
  const grace = site.isAtLeast('8.0') ? Math.ceil(invoice_grace_hours) * HOUR : 0;
  return sinceEnd < grace ? 'pending_finalization' : 'created';
}

export const isFinal = (site: Site, month: Day) => invoiceState(site, month) === 'created';

export function invoiceFor(site: Site, customer: Customer, billing_period: Day): Invoice {
  const found = customer.invoices.find((each) => each.billing_period === billing_period);
  if (found) return found;
  const invoice = site.invoices.add({ ...site.newRow(), customer, billing_period });
  customer.invoices.push(invoice);
  return invoice;
}

/** The last second of a month, or of the months that begin with it. */
export const endOf = (site: Site, month: Day, months = 1) =>
  site.midnightOf(addMonths(month, months)) - 1000;

/** Before tax, and rounded away from zero to cents. */
export const priceOfItem = ({ quantity, unit_price }: InvoiceItem) =>
  Decimal.mul(quantity, unit_price).toDecimalPlaces(2, Decimal.ROUND_UP);

type NewItem = Pick<
  InvoiceItem,
  'resource' | 'component' | 'plan' | 'billing_period' | 'quantity' | 'start' | 'end'
> &
  Partial<InvoiceItem>;

export function addInvoiceItem(site: Site, fields: NewItem): InvoiceItem {
  return site.invoiceItems.add({
    ...site.newRow(),
    project: fields.resource.project,
    plan_period: null,
    unit: 'quantity',
    unit_price: priceOf(fields.plan, fields.component).toFixed(),
    credit: false,
    is_overage: false,
    limit_periods: [],
    ...fields,
  });
}

/**
 * From 8.1 each plan has its own item. Before that a month has one, so after a plan switch the row
 * that changed last decides what is invoiced.
 */
function setItem(
  site: Site,
  { resource, billing_period }: Usage,
  plan_period: PlanPeriod,
  fields: Pick<InvoiceItem, 'component' | 'quantity' | 'is_overage'>,
): void {
  const { plan } = plan_period;
  const { items } = resource.charges;
  const isAmended = (item: InvoiceItem) =>
    site.settings.invoices_each_plan_period
      ? plan_period.end === null && item.plan_period === plan_period
      : item.plan === plan || !site.isAtLeast('8.1');
  const item = items.find(
    (each) =>
      each.component === fields.component &&
      each.billing_period === billing_period &&
      isAmended(each),
  );
  if (item) return void site.update(item, { quantity: fields.quantity });
  const start = Math.max(plan_period.start, site.midnightOf(billing_period));
  const end = Math.min(plan_period.end ?? Infinity, endOf(site, billing_period));
  const place = { resource, plan, plan_period, billing_period, start, end };
  items.push(addInvoiceItem(site, { ...place, ...fields }));
}

/** The span of the subscription that holds the present moment. It counts from the creation. */
function prepaidSpan(site: Site, { resource, component }: Usage): [number, number] {
  const { created, end_date } = resource;
  const months = { month: 1, quarterly: 3, annual: 12 }[limitPeriodOf(component)];
  if (!months) return [created, end_date ? site.midnightOf(end_date) : site.now()];
  const firstDay = dayIn('UTC', created);
  const after = (count: number) =>
    Date.parse(addMonths(firstDay, count)) + (created - Date.parse(firstDay));
  const begun = monthsBetween(firstDay, dayIn('UTC', site.now()));
  const passed = after(begun) > site.now() ? begun - 1 : begun;
  const first = passed - (passed % months);
  return [after(first), after(first + months) - 1];
}

export const limitPeriodOf = ({ limit_period }: Pick<Component, 'limit_period'>) =>
  limit_period === null || limit_period === '' ? 'month' : limit_period;

/** What the row exceeds the limit by, in whole units, once the span's other rows have drawn on it. */
function overageOf(site: Site, row: Usage): Decimal {
  const { resource, component } = row;
  const [start, end] = prepaidSpan(site, row);
  const left = resource.usages
    .filter((each) => each !== row && each.component === component)
    .filter(({ date }) => start <= date && date <= end)
    .reduce(
      (rest, { usage }) => rest.minus(usage),
      new Decimal(resource.limits[component.type] ?? 0),
    );
  return Decimal.trunc(row.usage).minus(Decimal.max(0, left.trunc()));
}

export function isBilledByUsage(site: Site, component: Component, plan: Plan | null): boolean {
  return billingOf(site, component, plan).billing_type === 'usage';
}

/** Copies a row's amount to its month's invoice, whatever state that is in. */
export function putOnInvoice(site: Site, row: Usage): void {
  const { component, plan_period, usage } = row;
  if (!plan_period) return;
  if (billingOf(site, component, plan_period.plan).is_prepaid) {
    const overage = overageOf(site, row);
    // A row that falls back within the limit leaves the earlier overage on the invoice.
    if (!component.overage_component || overage.lessThanOrEqualTo(0)) return;
    const quantity = overage.toFixed(2);
    setItem(site, row, plan_period, {
      component: component.overage_component,
      quantity,
      is_overage: true,
    });
  } else if (isBilledByUsage(site, component, plan_period.plan)) {
    setItem(site, row, plan_period, { component, quantity: usage, is_overage: false });
  }
}

/** A late task reads the row as it is by then, and does nothing if the invoice has become final. */
export function invoiceUsage(site: Site, row: Usage): void {
  const task = () => {
    if (site.usages.get(row.uuid) && !isFinal(site, row.billing_period)) putOnInvoice(site, row);
  };
  const lag = site.settings.invoice_lag_seconds;
  if (lag > 0) site.inBackground(task, lag * 1000);
  else task();
}
