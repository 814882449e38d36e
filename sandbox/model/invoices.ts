import { Decimal } from 'decimal.js';
import type { InvoiceItem, Resource, Usage } from './rows.js';
import type { Site } from './site.js';

/** What one month's invoice holds for one resource. Prices are not simulated. */
export interface ResourceInvoice {
  /** Whether recurring charges run at any time in the month. */
  isBilled: boolean;
  hasCreationCharges: boolean;
  /** Invoiced quantities by component type. Only usage-billed components have any. */
  usage: Record<string, number>;
}

/** Recurring charges run in every state but Creating and Terminated, so also while erred. */
export function trackRecurringCharges({ state, charges: { spans } }: Resource, at: number): void {
  const open = spans.find(({ end }) => end === null);
  const isBilled = state !== 'Creating' && state !== 'Terminated';
  if (isBilled && !open) spans.push({ start: at, end: null });
  if (!isBilled && open) open.end = at;
}

/**
 * Copies a row's amount to the invoice. From 8.1 each plan has its own item. Before that a month
 * has one, so after a plan switch the row that changed last decides what is invoiced.
 */
export function invoiceUsage(site: Site, row: Usage): void {
  const { resource, component, billing_period, plan_period, usage: quantity } = row;
  if (component.billing_type !== 'usage' || !plan_period) return;
  if (site.settings.closed_invoice_months.includes(billing_period)) return;
  const { items } = resource.charges;
  const isAmended = (item: InvoiceItem) =>
    site.settings.invoices_each_plan_period
      ? plan_period.end === null && item.plan_period === plan_period
      : item.plan_period.plan === plan_period.plan || !site.isAtLeast('8.1');
  const item = items.find(
    (each) =>
      each.component === component && each.billing_period === billing_period && isAmended(each),
  );
  const fields = { resource, component, plan_period, billing_period, quantity };
  if (item) site.update(item, { quantity });
  else items.push(site.invoiceItems.add({ ...site.newRow(), ...fields }));
}

/** `month` is `YYYY-MM`, by default the present one. A later month shows what will be billed. */
export function invoiceOf(
  site: Site,
  { charges }: Resource,
  month = site.today().slice(0, 7),
): ResourceInvoice {
  const first = `${month}-01`;
  const monthOf = (instant: number) => site.billingPeriodOf(instant);
  const usage: Record<string, number> = {};
  for (const { component, billing_period, quantity } of charges.items) {
    if (billing_period !== first) continue;
    usage[component.type] = Decimal.add(usage[component.type] ?? 0, quantity).toNumber();
  }
  return {
    isBilled: charges.spans.some(
      ({ start, end }) => monthOf(start) <= first && (end === null || monthOf(end) >= first),
    ),
    hasCreationCharges: charges.creations.some((at) => monthOf(at) === first),
    usage,
  };
}
