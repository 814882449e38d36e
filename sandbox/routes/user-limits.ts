import { Decimal } from 'decimal.js';
import { z } from 'zod';
import { type Call, created, noContent, type Routes, rowAt } from '../http/call.js';
import { byUuid, exact } from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { render } from '../http/view.js';
import { authorize, consumerOf, holdsRole, seesProject } from '../model/access.js';
import { invalid } from '../model/refusal.js';
import type { UserUsageLimit } from '../model/rows.js';
import { parseUuid, removeFrom } from '../model/table.js';
import { addUserUsageLimit } from '../model/usage.js';
import { userUsageLimitView } from '../views/usage.js';

/** A role on the offering alone does not show these. */
function seesLimit(call: Call, { resource }: UserUsageLimit): boolean {
  if (call.token?.bound_to) return false;
  return seesProject(call, resource.project) || holdsRole(call, resource.offering.customer);
}

const limits: List<UserUsageLimit> = {
  view: userUsageLimitView,
  isVisible: seesLimit,
  selection: 'ignored',
  filters: {
    resource_uuid: byUuid((row) => row.resource),
    offering_uuid: byUuid((row) => row.resource.offering),
    component_type: exact((row) => row.component.type),
    username: exact((row) => row.user.username),
  },
};

const newLimit = z.object({
  resource: z.string(),
  component: input.uuid,
  user: z.string(),
  limit: input.amount.default('0'),
});

/** The limits that a project sets for single users of its resources. */
export const userLimitRoutes: Routes = {
  'GET component-user-usage-limits': (call) => paginate(call, limits, call.site.userUsageLimits),
  'POST component-user-usage-limits'(call) {
    const { site } = call;
    const body = input.read(call, newLimit);
    const resource = input.linked(
      'resource',
      body.resource,
      'marketplace-resources',
      site.resources,
    );
    const user = input.linked('user', body.user, 'marketplace-offering-users', site.offeringUsers);
    authorize(call, 'RESOURCE.CONSUMPTION_LIMITATION', consumerOf(resource.project));
    const component = resource.offering.components.find(
      ({ uuid }) => uuid === parseUuid(body.component),
    );
    if (!component) throw invalid('component', "The resource's offering has no such component.");
    if (
      resource.user_usage_limits.some((row) => row.component === component && row.user === user)
    ) {
      throw invalid(
        'non_field_errors',
        'The fields resource, component, user must make a unique set.',
      );
    }
    const limit = new Decimal(body.limit).toFixed(2);
    const row = addUserUsageLimit(site, { resource, component, user, limit });
    return created(render(call, userUsageLimitView, row));
  },
  'DELETE component-user-usage-limits/:uuid'(call) {
    const row = rowAt(call, call.site.userUsageLimits, seesLimit);
    authorize(call, 'RESOURCE.CONSUMPTION_LIMITATION', consumerOf(row.resource.project));
    call.site.userUsageLimits.delete(row);
    removeFrom(row.resource.user_usage_limits, row);
    return noContent();
  },
};
