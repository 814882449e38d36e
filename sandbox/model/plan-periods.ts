import { noteTerms } from './fees.js';
import type { Plan, PlanPeriod, Resource } from './rows.js';
import type { Site } from './site.js';

export function openPlanPeriod(site: Site, resource: Resource, start: number): PlanPeriod | null {
  const { plan } = resource;
  if (!plan) return null;
  const period = site.planPeriods.add({ ...site.newRow(), resource, plan, start, end: null });
  resource.plan_periods.push(period);
  return period;
}

export function closePlanPeriod(resource: Resource, end: number): void {
  for (const period of resource.plan_periods) period.end ??= end;
}

export function switchPlan(site: Site, resource: Resource, plan: Plan, at = site.now()): void {
  if (plan === resource.plan) return;
  closePlanPeriod(resource, at);
  site.update(resource, { plan });
  openPlanPeriod(site, resource, at);
  noteTerms(resource, at);
}

const reaches = (site: Site, { end }: PlanPeriod, month: string) =>
  end === null || site.billingPeriodOf(end) >= month;

/** The API does not list periods that ended before this month. */
export function recentPlanPeriods(site: Site, resource: Resource): PlanPeriod[] {
  const month = site.billingPeriodOf(site.now());
  return resource.plan_periods.filter((period) => reaches(site, period, month));
}

/** Where usage of that date is filed. With null it is stored, and never invoiced. */
export function planPeriodForUsage(site: Site, resource: Resource, date: number) {
  const periods = resource.plan_periods;
  const inForce = periods.findLast(({ start, end }) => start <= date && date < (end ?? Infinity));
  if (inForce || !site.isAtLeast('8.1')) return inForce ?? null;

  // From 8.1 the month's last period stands in, and a live resource that never had one gets one.
  const month = site.billingPeriodOf(date);
  const last = periods.findLast(
    (period) => site.billingPeriodOf(period.start) <= month && reaches(site, period, month),
  );
  const getsFirst =
    periods.length === 0 &&
    ['OK', 'Updating'].includes(resource.state) &&
    month === site.billingPeriodOf(site.now());
  return getsFirst ? openPlanPeriod(site, resource, resource.created) : (last ?? null);
}
