import { Decimal } from 'decimal.js';
import type { OfferingUser, PlanPeriod, Resource, Usage, UserUsage } from './marketplace-types.js';
import type { Site } from './site.js';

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
}

function planPeriodAt({ plan_periods }: Resource, date: number): PlanPeriod | null {
  return plan_periods.findLast(({ start }) => start <= date) ?? plan_periods[0] ?? null;
}

/** Overwrites the month's total within one plan period. It refuses nothing that REST would. */
export function setUsage(site: Site, report: UsageReport): Usage {
  const { resource, type, date = site.now(), description = '', recurring = false } = report;
  const component = resource.offering.components.find((each) => each.type === type);
  if (!component) throw new Error(`${resource.offering.name} has no component ${type}.`);
  const plan_period = report.plan_period ?? planPeriodAt(resource, date);
  const billing_period = site.billingPeriodOf(date);
  const values = { usage: new Amount(report.amount).toFixed(2), date, description, recurring };

  const stored = resource.usages.find(
    (row) =>
      row.component === component &&
      row.billing_period === billing_period &&
      row.plan_period === plan_period,
  );
  if (stored) {
    // The date is what usage lists are sorted by.
    site.usages.revision++;
    return site.update(stored, values);
  }
  const key = { resource, component, plan_period, billing_period };
  const usage = site.usages.add({ user_usages: [], ...site.newRow(), ...key, ...values });
  resource.usages.push(usage);
  return usage;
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
