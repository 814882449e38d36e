import { publishAccount, publishRole } from './events.js';
import { enrol, restoreAccount, retireAccounts } from './offering-users.js';
import type { New } from './people.js';
import type { Site } from './site.js';
import type { Grant, ProjectAccount, Role, Scope, User } from './rows.js';
import { removeFrom } from './table.js';

export function findRole(site: Site, nameOrUuid: string): Role | undefined {
  return site.roles.find(({ name }) => name === nameOrUuid) ?? site.roles.get(nameOrUuid);
}

export function grantRole(
  site: Site,
  user: User,
  roleName: string,
  scope: Scope,
  details: Partial<Pick<Grant, 'expiration_time' | 'created_by'>> = {},
): Grant {
  const role = findRole(site, roleName);
  if (!role) throw new Error(`There is no role ${roleName}.`);
  const defaults = { expiration_time: null, created_by: null };
  const grant = site.grants.add({ user, role, scope, ...site.newRow(), ...defaults, ...details });
  user.grants.push(grant);
  scope.grants.push(grant);
  if (scope.scope_type === 'project') {
    for (const { offering, state } of scope.resources) {
      if (state === 'OK') restoreAccount(site, user, offering);
      if (state === 'OK' || state === 'Updating') enrol(site, user, offering);
    }
    publishRole(site, scope, { grant, granted: true });
  }
  return grant;
}

export function revokeGrant(site: Site, grant: Grant): void {
  const { user, scope } = grant;
  site.grants.delete(grant);
  removeFrom(user.grants, grant);
  removeFrom(scope.grants, grant);
  if (scope.scope_type !== 'project') return;
  publishRole(site, scope, { grant, granted: false });
  retireAccounts(site, user);
}

export function addProjectAccount(
  site: Site,
  fields: New<ProjectAccount, 'kind' | 'project' | 'username'>,
): ProjectAccount {
  const defaults = { email: '', description: '', state: 'OK' } as const;
  const account = site.projectAccounts.add({ ...site.newRow(), ...defaults, ...fields });
  publishAccount(site, account, 'create');
  return account;
}

export function closeProjectAccount(site: Site, account: ProjectAccount): void {
  site.update(account, { state: 'Closed' });
  publishAccount(site, account, 'delete');
}
