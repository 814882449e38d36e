import { link, type Routes } from '../http/call.js';
import { byUuid } from '../http/filters.js';
import { type List, paginate } from '../http/list.js';
import { stored, unused, view } from '../http/view.js';
import { holdsRole, seesEverything } from '../model/access.js';
import type { UsagePolicy } from '../model/rows.js';
import { timestamp } from '../model/time.js';

const policies: List<UsagePolicy> = {
  view: view<UsagePolicy>({
    ...stored<UsagePolicy>('uuid'),
    url: (policy, call) => link(call, 'marketplace-slurm-periodic-usage-policies', policy),
    scope: ({ scope }, call) => link(call, 'marketplace-provider-offerings', scope),
    created: ({ created }) => timestamp(created),
    // The agent asks only whether there is a policy, so each is one that has fired at its creation.
    fired_datetime: ({ created }) => timestamp(created),
    ...unused(true, 'has_fired'),
    ...unused('', 'actions', 'created_by_full_name', 'created_by_username', 'period_name'),
    ...unused([], 'component_limits_set', 'warnings'),
    scope_uuid: ({ scope }) => scope.uuid,
    scope_name: ({ scope }) => scope.name,
  }),
  // A role on the offering alone does not show these.
  isVisible: (call, { scope }) =>
    !call.token?.bound_to && (seesEverything(call) || holdsRole(call, scope.customer)),
  selection: 'ignored',
  filters: { scope_uuid: byUuid((row) => row.scope) },
};

export const usagePolicyRoutes: Routes = {
  'GET marketplace-slurm-periodic-usage-policies': (call) =>
    paginate(call, policies, call.site.usagePolicies),
};
