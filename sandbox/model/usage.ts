import { Decimal } from 'decimal.js';
import { invoiceUsage, isBilledByUsage, putOnInvoice } from './invoices.js';
import type {
  OfferingUser,
  PlanPeriod,
  Resource,
  Usage,
  UserUsage,
  UserUsageLimit,
} from './rows.js';
import { planPeriodForUsage } from './plan-periods.js';
import type { Site } from './site.js';
import { removeFrom, type Row } from './table.js';
import { addMonths } from './time.js';

/** Amounts have up to 20 digits, so their sums need more than the default precision. */
const Amount = Decimal.clone({ precision: 40 });

export const sumOf = (rows: { usage: string }[]): Decimal =>
  rows.reduce((sum, { usage }) => sum.plus(usage), new Amount(0));

export interface UsageReport {
  resource: Resource;
  type: string;
  amount: Decimal.Value;
  /** Decides the billing month; now if absent. */
  date?: number;
  plan_period?: PlanPeriod;
  description?: string;
  recurring?: boolean;
  /** Invoices it at once, as if it had been reported on that date. This is for setting up a past. */
  wasOnTime?: boolean;
}

/** Of a month's rows: the one that a report overwrites, and those that it deletes. */
interface Filing {
  row: Usage | undefined;
  dropped: Usage[];
}

function filingOf(site: Site, rows: Usage[], period: PlanPeriod | null): Filing {
  const own = rows.find(({ plan_period }) => plan_period === period);
  // 7.9 keeps a row for each plan period, and one more for dates outside them all.
  if (!site.isAtLeast('8.0')) return { row: own, dropped: [] };

  // 8.0 keeps one row a month. So does 8.1 for a report that belongs to no plan.
  if (!site.isAtLeast('8.1') || !period) {
    const row = (site.isAtLeast('8.1') ? own : undefined) ?? rows[0];
    return { row, dropped: rows.filter((each) => each !== row) };
  }

  // 8.1 keeps a row for each plan, and takes over one that has none.
  const planless = rows.filter(({ plan_period }) => !plan_period);
  if (own) return { row: own, dropped: planless };
  const samePlan = rows.find(({ plan_period }) => plan_period?.plan === period.plan);
  return { row: samePlan ?? planless[0], dropped: [] };
}

function deleteUsage(site: Site, row: Usage): void {
  for (const share of row.user_usages) site.userUsages.delete(share);
  site.usages.delete(row);
  removeFrom(row.resource.usages, row);
}

/** Files and invoices a figure as the site's release does. It refuses nothing that REST would. */
export function setUsage(site: Site, report: UsageReport): Usage {
  beginMonths(site);
  const { resource, type, date = site.now(), description = '', recurring = false } = report;
  const component = resource.offering.components.find((each) => each.type === type);
  if (!component) throw new Error(`${resource.offering.name} has no component ${type}.`);
  const plan_period = report.plan_period ?? planPeriodForUsage(site, resource, date);
  const billing_period = site.billingPeriodOf(date);
  const rowsOfMonth = () =>
    resource.usages.filter(
      (each) => each.component === component && each.billing_period === billing_period,
    );
  const { row, dropped } = filingOf(site, rowsOfMonth(), plan_period);
  for (const each of dropped) deleteUsage(site, each);
  for (const each of rowsOfMonth()) each.recurring = false;

  let amount = new Amount(report.amount);
  if (
    site.isAtLeast('8.1') &&
    isBilledByUsage(site, component, plan_period?.plan ?? resource.plan)
  ) {
    const ofOtherPlans = rowsOfMonth().filter(
      (each) => each !== row && each.plan_period && each.plan_period.plan !== plan_period?.plan,
    );
    amount = Amount.max(0, amount.minus(sumOf(ofOtherPlans)));
  }

  const usage = amount.toFixed(2);
  const values = { plan_period, date, description, recurring };
  if (row) {
    // The date is what usage lists are sorted by.
    site.usages.revision++;
    changeAmount(site, site.update(row, values), usage);
  }
  const filed = row ?? addUsage(site, { resource, component, billing_period, ...values, usage });
  if (report.wasOnTime) putOnInvoice(site, filed);
  return filed;
}

function addUsage(site: Site, fields: Omit<Usage, keyof Row | 'user_usages'>): Usage {
  const row = site.usages.add({ ...fields, user_usages: [], ...site.newRow() });
  row.resource.usages.push(row);
  invoiceUsage(site, row);
  return row;
}

/** A new month starts with a copy of each recurring row. This catches up with the clock. */
export function beginMonths(site: Site): void {
  site.monthBegun ??= site.billingPeriodOf(site.now());
  while (site.midnightOf(addMonths(site.monthBegun, 1)) <= site.now()) {
    const ended: string = site.monthBegun;
    const billing_period = (site.monthBegun = addMonths(ended, 1));
    const date = site.midnightOf(billing_period);
    for (const row of site.usages.all()) {
      if (!row.recurring || row.billing_period !== ended) continue;
      if (row.resource.state === 'Terminated') continue;
      putOnInvoice(site, addUsage(site, { ...row, billing_period, date }));
    }
  }
}

/** Only a new amount reaches the invoice. A row that merely gains a plan period stays off it. */
export function changeAmount(site: Site, row: Usage, usage: string): Usage {
  if (row.usage !== usage) invoiceUsage(site, site.update(row, { usage }));
  return row;
}

export function addUserUsageLimit(
  site: Site,
  fields: Pick<UserUsageLimit, 'resource' | 'component' | 'user' | 'limit'>,
): UserUsageLimit {
  const limit = site.userUsageLimits.add({ ...site.newRow(), ...fields });
  limit.resource.user_usage_limits.push(limit);
  return limit;
}

/** Overwrites one user's share. The link to an offering user is stored only the first time. */
export function setUserUsage(
  site: Site,
  component_usage: Usage,
  username: string,
  amount: Decimal.Value,
  user: OfferingUser | null = null,
): UserUsage {
  const usage = new Amount(amount).toFixed(2);
  const stored = component_usage.user_usages.find((row) => row.username === username);
  if (stored) return site.update(stored, { usage });
  const row = site.userUsages.add({ component_usage, username, user, usage, ...site.newRow() });
  component_usage.user_usages.push(row);
  return row;
}
