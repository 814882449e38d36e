import { forbidden } from './refusal.js';
import type { Permission } from './roles.js';
import type { Site } from './site.js';
import type {
  Customer,
  Grant,
  Offering,
  Plan,
  Project,
  Resource,
  Scope,
  Token,
  User,
} from './rows.js';
import { DAY } from './time.js';

export interface Caller {
  site: Site;
  user: User;
  token?: Token;
}

/** An expired role counts until Waldur's daily job revokes it, which here takes the whole day. */
export function isInForce(site: Site, grant: Grant): boolean {
  return grant.expiration_time === null || grant.expiration_time + DAY > site.now();
}

/** The grants on a scope that count: not expired, and of active users. */
export function membersOf(site: Site, scope: Scope): Grant[] {
  return scope.grants.filter((grant) => grant.user.is_active && isInForce(site, grant));
}

export function holdsRole({ site, user }: Caller, ...scopes: Scope[]): boolean {
  return user.grants.some((grant) => scopes.includes(grant.scope) && isInForce(site, grant));
}

export function can({ site, user, token }: Caller, permission: Permission, scopes: Scope[]) {
  if (token?.scopes && !token.scopes.includes(permission)) return false;
  // A role in the organisation counts too, but only for an action that is about the offering.
  if (token?.bound_to && !scopes.includes(token.bound_to)) return false;
  const confers = (grant: Grant) =>
    scopes.includes(grant.scope) &&
    grant.role.permissions.includes(permission) &&
    isInForce(site, grant);
  return user.is_staff || user.grants.some(confers);
}

export function authorize(caller: Caller, permission: Permission, scopes: Scope[]): void {
  if (!can(caller, permission, scopes)) throw forbidden();
}

export function requireStaff({ user }: Caller): void {
  if (!user.is_staff) throw forbidden();
}

export const consumerOf = (project: Project): Scope[] => [project, project.customer];

/** The provider organisation and the offering's own managers. */
export const providerOf = (offering: Offering): Scope[] => [offering, offering.customer];

/** For the actions that an offering's own managers may take only from 8.1. */
export const providerByRelease = (site: Site, offering: Offering): Scope[] =>
  site.isAtLeast('8.1') ? providerOf(offering) : [offering.customer];

/** For those that they may take only on a release that has agent tokens. */
export const providerOnNewest = (site: Site, offering: Offering): Scope[] =>
  site.settings.agent_tokens ? providerOf(offering) : [offering.customer];

export const seesEverything = ({ user }: Caller) => user.is_staff || user.is_support;

/** From 8.1, the manager of an identity source may run an agent for anyone's offering. */
export const runsAgentsAnywhere = ({ site, user }: Caller) =>
  site.isAtLeast('8.1') && user.is_identity_manager && user.managed_isds.length > 0;

export function customerOf(scope: Scope): Customer {
  return scope.scope_type === 'customer' ? scope : scope.customer;
}

/** A role on an offering does not make its holder one of the organisation's people. */
export function belongsTo({ site, user }: Caller, customer: Customer): boolean {
  return user.grants.some(
    (grant) =>
      grant.scope.scope_type !== 'offering' &&
      customerOf(grant.scope) === customer &&
      isInForce(site, grant),
  );
}

export function seesCustomer(caller: Caller, customer: Customer): boolean {
  if (caller.token?.bound_to) return false;
  return seesEverything(caller) || belongsTo(caller, customer);
}

export function seesProject(caller: Caller, project: Project): boolean {
  if (caller.token?.bound_to) return false;
  return seesEverything(caller) || holdsRole(caller, project, project.customer);
}

/** A token that is bound to an offering sees no other, whatever roles its user has. */
const isOutOfReach = ({ token }: Caller, offering: Offering) =>
  (token?.bound_to ?? offering) !== offering;

export function seesAsProvider(caller: Caller, offering: Offering): boolean {
  if (isOutOfReach(caller, offering)) return false;
  return seesEverything(caller) || holdsRole(caller, offering, offering.customer);
}

export function seesFromEitherSide(caller: Caller, resource: Resource): boolean {
  return seesProject(caller, resource.project) || seesAsProvider(caller, resource.offering);
}

/** Not even staff find an offering in the public catalogue unless it is active or paused. */
export function seesPublicOffering(caller: Caller, offering: Offering): boolean {
  if (offering.state !== 'Active' && offering.state !== 'Paused') return false;
  if (isOutOfReach(caller, offering)) return false;
  if (offering.shared) return true;
  const isConnected = seesAsProvider(caller, offering);
  return isConnected && offering.plans.some((plan) => !plan.archived && seesPlan(caller, plan));
}

export function seesPlan(caller: Caller, { restricted_to }: Plan): boolean {
  return restricted_to?.some((customer) => seesCustomer(caller, customer)) ?? true;
}

/** Whether the user holds a role in an organisation or a project that the caller is part of. */
export function isColleague(caller: Caller, user: User): boolean {
  return user.grants.some((grant) => {
    const { scope } = grant;
    if (scope.scope_type === 'offering' || !isInForce(caller.site, grant)) return false;
    return scope.scope_type === 'customer'
      ? belongsTo(caller, scope)
      : holdsRole(caller, scope, scope.customer);
  });
}

/** Whether the user is in a project that has a live resource from the caller's organisation. */
function isClient(caller: Caller, user: User): boolean {
  const isServed = ({ offering, state }: Resource) =>
    state !== 'Terminated' &&
    offering.shared &&
    can(caller, 'OFFERING.UPDATE', [offering.customer]);
  return user.grants.some(
    (grant) =>
      grant.scope.scope_type === 'project' &&
      isInForce(caller.site, grant) &&
      grant.scope.resources.some(isServed),
  );
}

export function seesUser(caller: Caller, user: User): boolean {
  if (seesEverything(caller) || user === caller.user) return true;
  if (!user.is_active || user.is_staff) return false;
  return isColleague(caller, user) || isClient(caller, user);
}
