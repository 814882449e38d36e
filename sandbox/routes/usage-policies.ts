import type { Routes } from '../http/call.js';
import { byUuid } from '../http/filters.js';
import { type List, paginate } from '../http/list.js';
import { stored, view } from '../http/view.js';
import { holdsRole, seesEverything } from '../model/access.js';
import type { UsagePolicy } from '../model/rows.js';

const policies: List<UsagePolicy> = {
  view: view<UsagePolicy>({
    ...stored<UsagePolicy>('uuid'),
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
