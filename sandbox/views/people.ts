import { type Call, link } from '../http/call.js';
import {
  type Fields,
  forStaffAndSupport,
  related,
  render,
  shownIf,
  stored,
  times,
  unused,
  view,
} from '../http/view.js';
import { customerOf, isInForce, membersOf, seesEverything } from '../model/access.js';
import { expiryOf, findApiToken, fullName } from '../model/people.js';
import { slugify } from '../model/site.js';
import type { Customer, Grant, Role, SshKey, User } from '../model/rows.js';
import { timestamp } from '../model/time.js';

/** The usual description of the user that a row belongs to. */
export const ownerFields: Fields<{ user: User }> = {
  ...related('user', (row: { user: User }) => row.user, ['uuid', 'username', 'email']),
  user_full_name: ({ user }) => fullName(user),
};

const grantFields: Fields<Grant> = {
  ...times('created', 'expiration_time'),
  role_name: ({ role }) => role.name,
  created_by_full_name: ({ created_by }) => (created_by ? fullName(created_by) : undefined),
};

export const permissionView = view<Grant>({
  ...grantFields,
  role_uuid: ({ role }) => role.uuid,
  user_uuid: ({ user }) => user.uuid,
  user_name: ({ user }) => fullName(user),
  user_slug: ({ user }) => slugify(user.username),
  created_by_username: ({ created_by }) => created_by?.username,
  role_description: ({ role }) => role.name,
  scope_type: ({ scope }) => scope.scope_type,
  ...related('scope', (grant: Grant) => grant.scope, ['uuid', 'name']),
  // A role in an organisation names it only as the scope.
  ...shownIf<Grant>(
    ({ scope }) => scope.scope_type !== 'customer',
    related('customer', (grant: Grant) => customerOf(grant.scope), ['uuid', 'name']),
  ),
});

export const memberView = view<Grant>({
  ...stored<Grant>('uuid'),
  ...grantFields,
  role_uuid: ({ role }) => role.uuid,
  ...ownerFields,
  user_image: () => null,
  created_by_uuid: ({ created_by }) => created_by?.uuid,
});

export const projectPermissionView = view<Grant>({
  ...grantFields,
  ...ownerFields,
  ...related('project', (grant: Grant) => grant.scope, ['uuid', 'name']),
  ...related('customer', (grant: Grant) => customerOf(grant.scope), ['uuid', 'name']),
  project: ({ scope }, call) => link(call, 'projects', scope),
  project_created: ({ scope }) => timestamp(scope.created),
  role: ({ role }) => role.name,
  user: ({ user }, call) => link(call, 'users', user),
  user_native_name: () => '',
  created_by: ({ created_by }, call) => link(call, 'users', created_by),
  created_by_username: ({ created_by }) => created_by?.username ?? null,
});

export const userSummary: Fields<User> = {
  url: (user, call) => link(call, 'users', user),
  ...stored<User>('uuid', 'username', 'email'),
  full_name: fullName,
};

/** Only its owner is shown a token. */
const ownToken = (user: User, call: Call) =>
  user === call.user ? findApiToken(call.site, user) : undefined;

const isOwn = (user: User, call: Call) => user === call.user;

const bridgeFields = stored<User>('is_identity_manager', 'managed_isds', 'active_isds');

export const userView = view<User>(
  {
    ...userSummary,
    ...stored<User>('first_name', 'last_name', 'job_title', 'phone_number', 'organization'),
    ...stored<User>('civil_number', 'birth_date', 'affiliations', 'identity_source'),
    ...forStaffAndSupport({
      ...stored<User>('is_staff', 'is_active', 'is_support'),
      ...unused('', 'description'),
    }),
    ...shownIf(isOwn, stored<User>('token_lifetime')),
    slug: (user) => slugify(user.username),
    token: (user, call) => ownToken(user, call)?.key,
    token_expires_at(user, call) {
      const token = ownToken(user, call);
      return token ? timestamp(expiryOf(token)) : null;
    },
    date_joined: (user) => timestamp(user.created),
    permissions: (user, call) =>
      user.grants
        .filter((grant) => isInForce(call.site, grant))
        .map((grant) => render(call, permissionView, grant)),
    ...unused('', 'native_name', 'preferred_language', 'requested_email'),
    ...unused('', 'identity_provider_name', 'identity_provider_label'),
    ...unused('', 'identity_provider_management_url'),
    ...stored<User>('registration_method'),
    ...unused([], 'identity_provider_fields'),
    ...unused(null, 'agreement_date', 'image', 'ip_address'),
    ...unused(true, 'notifications_enabled'),
    ...shownIf<User>(
      (user, call) => isOwn(user, call) || seesEverything(call),
      unused(false, 'has_active_session'),
    ),
  },
  {
    '8.0': {
      ...stored<User>('gender', 'personal_title', 'place_of_birth', 'country_of_residence'),
      ...stored<User>('nationality', 'nationalities', 'eduperson_assurance'),
      ...stored<User>('organization_country', 'organization_type', 'organization_registry_code'),
      ...shownIf((_, call) => call.user.is_staff, {
        ...bridgeFields,
        ...stored<User>('attribute_sources'),
      }),
    },
    '8.1': shownIf((user, call) => call.user.is_staff || isOwn(user, call), bridgeFields),
  },
);

/** A user with the roles that they hold in one organisation and its projects. */
export function customerUserView(customer: Customer) {
  const grantsOf = (user: User, { site }: Call) =>
    user.grants.filter((grant) => customerOf(grant.scope) === customer && isInForce(site, grant));
  const ownGrant = (user: User, call: Call) =>
    grantsOf(user, call).find(({ scope }) => scope === customer);
  return view<User>({
    ...userSummary,
    role_name: (user, call) => ownGrant(user, call)?.role.name ?? null,
    expiration_time: (user, call) => timestamp(ownGrant(user, call)?.expiration_time ?? null),
    projects: (user, call) =>
      grantsOf(user, call)
        .filter(({ scope }) => scope.scope_type === 'project' && !scope.is_removed)
        .map(({ scope, role, expiration_time }) => ({
          url: link(call, 'projects', scope),
          uuid: scope.uuid,
          name: scope.name,
          role_name: role.name,
          expiration_time: timestamp(expiration_time),
        })),
    image: () => null,
  });
}

export function usersOf(call: Call, customer: Customer): User[] {
  const grants = [customer, ...customer.projects].flatMap((scope) => membersOf(call.site, scope));
  return [...new Set(grants.map(({ user }) => user))];
}

export const roleView = view<Role>({
  ...stored<Role>('uuid', 'name', 'permissions', 'is_active', 'content_type'),
  description: (role) => role.name,
  is_system_role: () => true,
  users_count: (role, { site }) => site.grants.filter((grant) => grant.role === role).length,
});

export const sshKeyView = view<SshKey>({
  url: (key, call) => link(call, 'keys', key),
  ...stored<SshKey>('uuid', 'name', 'public_key'),
  user_uuid: (key) => key.user.uuid,
  type: (key) => key.public_key.split(' ')[0],
  ...unused('', 'fingerprint_md5', 'fingerprint_sha256', 'fingerprint_sha512'),
  ...unused(false, 'is_shared'),
});
