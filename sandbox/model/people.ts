import type { Permission } from './roles.js';
import type { Site } from './site.js';
import type { Offering, Profile, Role, SshKey, Token, User, UserAction } from './rows.js';
import type { Row } from './table.js';
import { DAY, HOUR } from './time.js';

/** The fields of a new row: those named are required, and the others have defaults. */
export type New<T, Required extends keyof T = never> = Pick<T, Required> & Partial<T>;

export const blankProfile = (): Profile => ({
  first_name: '',
  last_name: '',
  email: '',
  phone_number: '',
  organization: '',
  job_title: '',
  affiliations: [],
  civil_number: null,
  identity_source: '',
  gender: null,
  personal_title: '',
  birth_date: null,
  place_of_birth: '',
  country_of_residence: '',
  nationality: '',
  nationalities: [],
  organization_country: '',
  organization_type: '',
  organization_registry_code: '',
  eduperson_assurance: [],
});

export const profileFields = Object.keys(blankProfile()) as (keyof Profile)[];

export const fullName = (user: User) => `${user.first_name} ${user.last_name}`.trim();

function newUser(row: Row, fields: New<User, 'username'>): User {
  return {
    is_active: true,
    is_staff: false,
    is_support: false,
    is_identity_manager: false,
    registration_method: 'default',
    managed_isds: [],
    active_isds: [],
    attribute_sources: {},
    token_lifetime: null,
    grants: [],
    offering_users: [],
    ...row,
    ...blankProfile(),
    ...fields,
  };
}

export const addUser = (site: Site, fields: New<User, 'username'>): User =>
  site.users.add(newUser(site.newRow(), fields));

/** Whoever calls without a token. No site stores this user. */
export const anonymousUser = (): User =>
  newUser({ uuid: '', created: 0, modified: 0 }, { username: '' });

export function findUser(site: Site, username: string): User | undefined {
  return site.users.find((user) => user.username === username);
}

export function addRole(site: Site, fields: New<Role, 'name'>): Role {
  const defaults = { content_type: 'project', is_active: true } as const;
  return site.roles.add({ ...site.newRow(), ...defaults, permissions: [], ...fields });
}

export function addSshKey(site: Site, fields: New<SshKey, 'user' | 'public_key'>): SshKey {
  return site.sshKeys.add({ ...site.newRow(), name: 'key', ...fields });
}

export function addUserAction(site: Site, fields: New<UserAction, 'user' | 'title'>): UserAction {
  return site.userActions.add({
    ...site.newRow(),
    action_type: 'pending_order',
    description: '',
    urgency: 'medium',
    due_date: null,
    is_silenced: false,
    silenced_until: null,
    resource: null,
    ...fields,
  });
}

function addToken(site: Site, fields: New<Token, 'key' | 'kind' | 'user'>): string {
  site.tokens.set(fields.key, {
    last_used: site.now(),
    expires_at: null,
    scopes: null,
    bound_to: null,
    ...fields,
  });
  return fields.key;
}

export function findApiToken(site: Site, user: User): Token | undefined {
  return [...site.tokens.values()].find((token) => token.user === user && token.kind === 'api');
}

/** The user's one API token, made on first use. It is sent as `Authorization: Token <key>`. */
export function apiToken(site: Site, user: User): string {
  const newKey = () => (site.newUuid() + site.newUuid()).slice(-40);
  return findApiToken(site, user)?.key ?? addToken(site, { key: newKey(), kind: 'api', user });
}

/** A personal access token, sent as `Authorization: Bearer <key>`. */
export function addPersonalToken(
  site: Site,
  user: User,
  limits: Partial<Pick<Token, 'expires_at' | 'scopes' | 'bound_to'>> = {},
): string {
  const expires_at = limits.expires_at ?? site.now() + 365 * DAY;
  const key = `w_${Math.floor(expires_at / 1000)}_${site.newUuid()}`;
  return addToken(site, { ...limits, key, kind: 'personal', user, expires_at });
}

const AGENT_SCOPES: Permission[] = [
  'OFFERING.MANAGE_AGENT',
  'OFFERING.UPDATE_USER',
  'ORDER.APPROVE',
  'ORDER.REJECT',
  'RESOURCE.SET_BACKEND_ID',
  'RESOURCE.SET_BACKEND_METADATA',
  'RESOURCE.SET_STATE',
  'RESOURCE.SET_USAGE',
];

/** What "Create agent token" makes. The site acts from then on as a release that has such tokens. */
export function addAgentToken(
  site: Site,
  user: User,
  offering: Offering,
  extras: Permission[] = [],
) {
  if (!site.isAtLeast('8.1') || user.is_staff || user.is_support)
    throw new Error(
      'An agent token needs version 8.1, and a user who is neither staff nor support.',
    );
  site.settings.agent_tokens = true;
  return addPersonalToken(site, user, { scopes: [...AGENT_SCOPES, ...extras], bound_to: offering });
}

/** Makes the site accept `key` as an OIDC access token of the user. */
export function addOidcToken(site: Site, user: User, key = site.newUuid(), lifetimeMs = HOUR) {
  return addToken(site, { key, kind: 'oidc', user, expires_at: site.now() + lifetimeMs });
}

export function expiryOf({ kind, user, last_used, expires_at }: Token): number | null {
  if (kind !== 'api') return expires_at;
  return user.token_lifetime === null ? null : last_used + user.token_lifetime * 1000;
}
