import type { Offering, Resource } from './marketplace-types.js';
import { forbidden } from './refusal.js';
import type { Permission } from './roles.js';
import type { Site } from './site.js';
import type { Customer, Grant, Project, Scope, Token, User } from './structure-types.js';

export interface Caller {
  site: Site;
  user: User;
  token?: Token;
}

export function isInForce(site: Site, grant: Grant): boolean {
  return grant.expiration_time === null || grant.expiration_time > site.now();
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

export const seesEverything = ({ user }: Caller) => user.is_staff || user.is_support;

export const managesIdentities = (user: User) =>
  user.is_identity_manager && user.managed_isds.length > 0;

export function customerOf(scope: Scope): Customer {
  return scope.scope_type === 'customer' ? scope : scope.customer;
}

export function seesCustomer(caller: Caller, customer: Customer): boolean {
  const belongs = (grant: Grant) =>
    customerOf(grant.scope) === customer && isInForce(caller.site, grant);
  return seesEverything(caller) || caller.user.grants.some(belongs);
}

export function seesProject(caller: Caller, project: Project): boolean {
  return seesEverything(caller) || holdsRole(caller, project, project.customer);
}

export function seesAsProvider(caller: Caller, offering: Offering): boolean {
  return seesEverything(caller) || holdsRole(caller, offering, offering.customer);
}

export function seesFromEitherSide(caller: Caller, resource: Resource): boolean {
  return seesProject(caller, resource.project) || seesAsProvider(caller, resource.offering);
}

export function seesPublicOffering(caller: Caller, offering: Offering): boolean {
  if (offering.state === 'Draft') return false;
  return offering.shared || seesCustomer(caller, offering.customer);
}

export function seesUser(caller: Caller, user: User): boolean {
  if (seesEverything(caller) || user === caller.user) return true;
  if (!user.is_active || user.is_staff) return false;
  return user.grants.some((grant) => seesCustomer(caller, customerOf(grant.scope)));
}
