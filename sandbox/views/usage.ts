import { link } from '../http/call.js';
import { type Fields, related, stored, times, unused, view } from '../http/view.js';
import type { Resource, Usage, UserUsage } from '../model/marketplace-types.js';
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

export const usageView = view<Usage>({
  ...stored<Usage>('uuid', 'usage', 'description', 'recurring'),
  ...times('created'),
  type: ({ component }) => component.type,
  name: ({ component }) => component.name,
  ...contextFields((row: Usage) => row),
  ...unused(null, 'modified_by'),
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
