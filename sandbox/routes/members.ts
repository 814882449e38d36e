import { z } from 'zod';
import { type Call, created, ok, type Routes, rowAt } from '../http/call.js';
import { byUuid, contains, exact } from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import {
  authorize,
  isInForce,
  membersOf,
  seesAsProvider,
  seesCustomer,
  seesEverything,
  seesProject,
} from '../model/access.js';
import { findRole, grantRole, revokeGrant } from '../model/membership.js';
import { refuseIfClosed } from '../model/organisations.js';
import { fullName } from '../model/people.js';
import { crash, invalid } from '../model/refusal.js';
import type { Site } from '../model/site.js';
import type { Grant, Project, Role, Scope, User } from '../model/rows.js';
import { parseUuid } from '../model/table.js';
import { timestamp } from '../model/time.js';
import { memberView, permissionView } from '../views/people.js';

const grantBody = z.object({
  user: input.uuid,
  role: input.filledText(),
  expiration_time: z.string().nullish(),
});

const userFilters: List<Grant>['filters'] = {
  user: byUuid((grant) => grant.user),
  username: exact((grant) => grant.user.username),
  full_name: contains((grant) => fullName(grant.user)),
};

const members: List<Grant> = {
  view: memberView,
  selection: 'ignored',
  filters: {
    ...userFilters,
    search_string: contains(({ user }) => [fullName(user), user.username, user.email]),
    role: ({ values }) => {
      const wanted = values.map((value) => parseUuid(value) ?? value);
      return ({ role }) => wanted.includes(role.name) || wanted.includes(role.uuid);
    },
  },
};

const permissions: List<Grant> = {
  view: permissionView,
  isVisible: (call, grant) =>
    (seesEverything(call) || grant.user === call.user) && isInForce(call.site, grant),
  filters: {
    ...userFilters,
    role_name: contains((grant) => grant.role.name),
    role_uuid: byUuid((grant) => grant.role),
    scope_type: exact((grant) => grant.scope.scope_type),
    scope_uuid: byUuid((grant) => grant.scope),
  },
};

const SCOPE_NAMES = { customer: 'CUSTOMER', project: 'PROJECT', offering: 'OFFERING' } as const;

const refusal = (text: string) => invalid('non_field_errors', text);

function readChange(call: Call, scope: Scope, verb: 'CREATE' | 'UPDATE' | 'DELETE') {
  const { site } = call;
  const scopes = scope.scope_type === 'customer' ? [scope] : [scope, scope.customer];
  authorize(call, `${SCOPE_NAMES[scope.scope_type]}.${verb}_PERMISSION`, scopes);
  if (scope.scope_type === 'project') refuseIfClosed(scope);

  const body = input.read(call, grantBody);
  const user = input.named('user', body.user, site.users);
  // Waldur looks only among active users, so a deactivated one cannot even be removed.
  if (!user.is_active) throw invalid('user', 'User is not found.');
  const role = findRole(site, body.role);
  if (!role) throw invalid('role', 'Role is not found.');
  if (role.content_type !== scope.scope_type) throw refusal('Role is not valid for this scope.');
  const expiry = body.expiration_time
    ? input.instantIn(call, 'expiration_time', body.expiration_time)
    : null;
  if (expiry !== null && expiry < site.now()) {
    throw invalid('expiration_time', 'Expiration time should be greater than current time.');
  }
  const held = scope.grants.filter(
    (grant) => grant.user === user && grant.role === role && isInForce(site, grant),
  );
  return { user, role, expiry, held };
}

function checkAdmission(site: Site, project: Project, user: User, role: Role): void {
  const { user_email_patterns: patterns, user_affiliations: affiliations } = project;
  const isAdmitted =
    patterns.length + affiliations.length === 0 ||
    patterns.some((pattern) => new RegExp(`^(?:${pattern})`).test(user.email)) ||
    affiliations.some((affiliation) => user.affiliations.includes(affiliation));
  if (!isAdmitted) throw refusal('User does not match the restrictions of the project.');

  const isSecondManager =
    role.name === 'PROJECT.MANAGER' &&
    membersOf(site, project).some((grant) => grant.role === role);
  if (isSecondManager && site.settings.only_one_project_manager) {
    throw refusal('Project already has a manager.');
  }
}

function memberRoutes(collection: string, scopeAt: (call: Call) => Scope): Routes {
  return {
    [`GET ${collection}/:uuid/list_users`]: (call) =>
      paginate(call, members, membersOf(call.site, scopeAt(call))),

    [`POST ${collection}/:uuid/add_user`](call) {
      const scope = scopeAt(call);
      const { user, role, expiry, held } = readChange(call, scope, 'CREATE');
      // Only a grant that lasts at least as long counts as a duplicate.
      if (held.some((grant) => (grant.expiration_time ?? Infinity) >= (expiry ?? Infinity))) {
        throw refusal('User has already the same role in this scope.');
      }
      if (!role.is_active) throw refusal('Role is not active.');
      if (scope.scope_type === 'project') checkAdmission(call.site, scope, user, role);
      const details = { expiration_time: expiry, created_by: call.user };
      grantRole(call.site, user, role.uuid, scope, details);
      return created({ expiration_time: timestamp(expiry) });
    },

    [`POST ${collection}/:uuid/update_user`](call) {
      const { expiry, held } = readChange(call, scopeAt(call), 'UPDATE');
      const [grant] = held;
      if (!grant || held.length > 1) throw crash('The role is not held exactly once.');
      call.site.update(grant, { expiration_time: expiry });
      return ok({ expiration_time: timestamp(expiry) });
    },

    [`POST ${collection}/:uuid/delete_user`](call) {
      const { held } = readChange(call, scopeAt(call), 'DELETE');
      if (held.length > 1) throw crash('The role is held twice.');
      for (const grant of held) revokeGrant(call.site, grant);
      return ok();
    },
  };
}

export const membershipRoutes: Routes = {
  ...memberRoutes('projects', (call) => rowAt(call, call.site.projects, seesProject)),
  ...memberRoutes('customers', (call) => rowAt(call, call.site.customers, seesCustomer)),
  ...memberRoutes('marketplace-provider-offerings', (call) =>
    rowAt(call, call.site.offerings, seesAsProvider),
  ),
  'GET user-permissions': (call) => paginate(call, permissions, call.site.grants),
};
