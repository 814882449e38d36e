import { z } from 'zod';
import { type Call, created, noContent, ok, type Routes, rowAt } from '../http/call.js';
import { byAnyUuid, byFlag, byUuid, contains, exact, search } from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { render, show } from '../http/view.js';
import { customerOf, requireStaff, seesEverything, seesUser } from '../model/access.js';
import { publishOfferingUser } from '../model/events.js';
import { revokeGrant } from '../model/membership.js';
import { exposedProfile } from '../model/offering-users.js';
import { addUser, apiToken, findUser, fullName } from '../model/people.js';
import { invalid, Refusal } from '../model/refusal.js';
import { rotateToken } from '../model/registration.js';
import type { Site } from '../model/site.js';
import type { Role, SshKey, User } from '../model/rows.js';
import { timestamp } from '../model/time.js';
import { roleView, sshKeyView, userView } from '../views/people.js';

const DEFAULT_TOKEN_LIFETIME_SECONDS = 3600;

const texts = z.array(input.text());

export const profileBody = z
  .object({
    first_name: input.text(100),
    last_name: input.text(100),
    email: input.email,
    phone_number: input.text(255),
    organization: input.text(255),
    job_title: input.text(120),
    affiliations: texts,
    civil_number: input.text(50).nullable(),
    identity_source: input.text(50),
    gender: z.union([z.string(), z.int()]).nullable(),
    personal_title: input.text(50),
    birth_date: input.day.nullable(),
    place_of_birth: input.text(255),
    country_of_residence: input.text(2),
    nationality: input.text(2),
    nationalities: texts,
    organization_country: input.text(2),
    organization_type: input.text(255),
    organization_registry_code: input.text(255),
    eduperson_assurance: texts,
  })
  .partial();

const username = input
  .filledText(128)
  .refine((value) => /^[0-9a-z_.@+-]*$/.test(value), 'Enter a valid username.');

// The omitted attributes come only from an identity provider.
const ownBody = profileBody
  .omit({ affiliations: true, civil_number: true, identity_source: true })
  .extend({ token_lifetime: input.count.nullable().optional() });

const staffBody = ownBody
  .extend({
    username,
    is_active: input.flag,
    is_staff: input.flag,
    is_support: input.flag,
    is_identity_manager: input.flag,
    managed_isds: texts,
  })
  .partial();

const newUserBody = staffBody.extend({ username, email: input.email });

const users: List<User> = {
  view: userView,
  isVisible: seesUser,
  filters: {
    username: exact((user) => user.username),
    username_list: ({ value }) => {
      const wanted = new Set(value.split(',').map((name) => name.trim()));
      return (user) => wanted.has(user.username);
    },
    email: contains((user) => user.email),
    full_name: contains(fullName),
    organization: contains((user) => user.organization),
    civil_number: exact((user) => user.civil_number),
    query: search(
      (user) => [fullName(user), user.username, user.email],
      (user) => [user],
    ),
    is_active: byFlag((user) => user.is_active),
    is_staff: byFlag((user) => user.is_staff),
    is_support: byFlag((user) => user.is_support),
    project_uuid: byAnyUuid((user) => user.grants.map(({ scope }) => scope)),
    customer_uuid: byAnyUuid((user) => user.grants.map(({ scope }) => customerOf(scope))),
  },
  sortKeys: { username: (user) => user.username, email: (user) => user.email, full_name: fullName },
  defaultOrder: 'username',
};

const roles: List<Role> = {
  view: roleView,
  filters: { name: contains((role) => role.name), is_active: byFlag((role) => role.is_active) },
};

export const sshKeys: List<SshKey> = {
  view: sshKeyView,
  filters: { user_uuid: byUuid((key) => key.user) },
};

function refuseIfTaken(site: Site, name: string | undefined, by?: User): void {
  const holder = name === undefined ? undefined : findUser(site, name);
  if (holder && holder !== by)
    throw invalid('username', 'A user with that username already exists.');
}

/** Changes a user, and tells the providers that may see the difference. */
export function updateUser(site: Site, user: User, changes: Partial<User>): void {
  const wasActive = user.is_active;
  const profiles = user.offering_users.map((account) => JSON.stringify(exposedProfile(account)));
  site.update(user, changes);
  user.offering_users.forEach((account, index) => {
    const attributes = exposedProfile(account);
    if (JSON.stringify(attributes) !== profiles[index]) {
      publishOfferingUser(site, account, 'attribute_update', { attributes });
    }
    if (user.is_active !== wasActive) {
      publishOfferingUser(site, account, 'account_status_update', { user_is_active: !wasActive });
    }
  });
}

function editUser(call: Call) {
  const user = rowAt(call, call.site.users, seesUser);
  if (user !== call.user) requireStaff(call);
  const changes: Partial<User> = input.read(call, call.user.is_staff ? staffBody : ownBody);
  refuseIfTaken(call.site, changes.username, user);
  updateUser(call.site, user, changes);
  return ok(render(call, userView, user));
}

function tokenReply(call: Call, user: User) {
  return ok({
    token: apiToken(call.site, user),
    created: timestamp(call.site.now()),
    user_username: user.username,
    user_first_name: user.first_name,
    user_last_name: user.last_name,
    user_is_active: user.is_active,
    user_token_lifetime: user.token_lifetime,
  });
}

export const userRoutes: Routes = {
  'GET roles': (call) => paginate(call, roles, call.site.roles),
  'GET roles/:uuid': (call) => show(call, roleView, rowAt(call, call.site.roles)),
  'GET keys'(call) {
    const visible = call.site.sshKeys.filter(
      ({ user }) => seesEverything(call) || user === call.user,
    );
    return paginate(call, sshKeys, visible);
  },

  'GET users'(call) {
    if (call.user.is_identity_manager && !seesEverything(call)) {
      throw new Refusal(403, 'Identity manager is not allowed to list users.');
    }
    return paginate(call, users, call.site.users);
  },
  'GET users/me': (call) => show(call, userView, call.user),
  'GET users/:uuid': (call) => show(call, userView, rowAt(call, call.site.users, seesUser)),
  'POST users'(call) {
    requireStaff(call);
    const fields = input.read(call, newUserBody);
    refuseIfTaken(call.site, fields.username);
    const user = addUser(call.site, { token_lifetime: DEFAULT_TOKEN_LIFETIME_SECONDS, ...fields });
    return created(render(call, userView, user));
  },
  'PATCH users/:uuid': editUser,
  'PUT users/:uuid': editUser,
  'DELETE users/:uuid'(call) {
    const { site } = call;
    const user = rowAt(call, site.users, seesUser);
    requireStaff(call);
    for (const grant of [...user.grants]) revokeGrant(site, grant);
    for (const account of user.offering_users) site.offeringUsers.delete(account);
    user.is_active = false;
    site.users.delete(user);
    return noContent();
  },

  'GET users/:uuid/token'(call) {
    const user = rowAt(call, call.site.users, seesUser);
    requireStaff(call);
    return tokenReply(call, user);
  },
  async 'POST users/:uuid/refresh_token'(call) {
    const user = rowAt(call, call.site.users, seesUser);
    requireStaff(call);
    await rotateToken(call.site, user);
    return tokenReply(call, user);
  },
};
