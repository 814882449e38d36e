import { link } from '../http/call.js';
import { type Fields, related, render, stored, times, unused, view } from '../http/view.js';
import type { PlanPeriod, Resource, Usage, UserUsage, UserUsageLimit } from '../model/rows.js';
import { timestamp } from '../model/time.js';

function contextFields<T>(totalOf: (row: T) => Usage): Fields<T> {
  const resourceOf = (row: T): Resource => totalOf(row).resource;
  return {
    date: (row) => timestamp(totalOf(row).date),
    billing_period: (row) => totalOf(row).billing_period,
    measured_unit: (row) => totalOf(row).component.measured_unit,
    ...related('resource', resourceOf, ['uuid', 'name']),
    ...related('offering', (row: T) => resourceOf(row).offering, ['uuid', 'name']),
    ...related('project', (row: T) => resourceOf(row).project, ['uuid', 'name']),
    ...related('customer', (row: T) => resourceOf(row).project.customer, ['uuid', 'name']),
  };
}

const totalFields: Fields<Usage> = {
  ...stored<Usage>('uuid', 'usage', 'description', 'recurring'),
  ...times('created', 'date'),
  type: ({ component }) => component.type,
  name: ({ component }) => component.name,
  measured_unit: ({ component }) => component.measured_unit,
};

export const usageView = view<Usage>(
  {
    ...totalFields,
    ...contextFields((row: Usage) => row),
    ...unused(null, 'modified_by'),
  },
  { '8.1': { missing_usage_policy: ({ recurring }) => (recurring ? 'reuse' : 'none') } },
);

const nestedUsageView = view(totalFields);

export const planPeriodView = view<PlanPeriod>({
  ...stored<PlanPeriod>('uuid'),
  ...times('start', 'end'),
  ...related('plan', (period: PlanPeriod) => period.plan, ['uuid', 'name']),
  components(period, call) {
    const month = call.site.billingPeriodOf(call.site.now());
    return period.resource.usages
      .filter((row) => row.plan_period === period && row.billing_period === month)
      .map((row) => render(call, nestedUsageView, row));
  },
});

export const userUsageLimitView = view<UserUsageLimit>({
  ...stored<UserUsageLimit>('uuid', 'limit'),
  url: (row, call) => link(call, 'component-user-usage-limits', row),
  resource: (row, call) => link(call, 'marketplace-resources', row.resource),
  user: (row, call) => link(call, 'marketplace-offering-users', row.user),
  component: ({ component }) => component.uuid,
  component_type: ({ component }) => component.type,
});

export const userUsageView = view<UserUsage>({
  ...stored<UserUsage>('uuid', 'username', 'usage'),
  ...times('created', 'modified'),
  user: ({ user }, call) => link(call, 'marketplace-offering-users', user),
  component_usage: (row, call) => link(call, 'marketplace-component-usages', row.component_usage),
  component_type: (row) => row.component_usage.component.type,
  ...contextFields((row: UserUsage) => row.component_usage),
  ...unused('', 'description', 'backend_id'),
});
