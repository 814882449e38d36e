import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { type Call, ok, type Routes, since } from '../http/call.js';
import * as input from '../http/input.js';
import { addUser, blankProfile, findUser, profileFields } from '../model/people.js';
import { invalid, notFound, Refusal } from '../model/refusal.js';
import type { Profile, User } from '../model/rows.js';
import { profileBody, updateUser } from './users.js';

const subjectBody = z.object({
  username: input.filledText(128),
  source: input
    .filledText(100)
    .refine((source) => /^[a-z]+:[\w.-]+$/.test(source), "Source must look like 'isd:name'."),
});

/** These endpoints refuse with a bare JSON string. */
const denied = (text: string) => new Refusal(403, text);

function requireIdentityManager({ user }: Call, isEnabled: boolean): void {
  if (!isEnabled) throw denied('This feature is disabled.');
  if (!user.is_staff && !user.is_identity_manager) {
    throw denied('Only staff and identity managers are allowed to use this endpoint.');
  }
}

function readSubject(call: Call) {
  const { site, user: caller } = call;
  requireIdentityManager(call, site.settings.identity_bridge);
  const { username, source } = input.read(call, subjectBody);
  if (!caller.is_staff && !caller.managed_isds.includes(source)) {
    throw denied(`Source '${source}' is not in your managed ISDs.`);
  }
  const user = findUser(site, username);
  const isPrivileged = user !== undefined && (user.is_staff || user.is_support);
  if (isPrivileged && !caller.is_staff && site.isAtLeast('8.1')) {
    throw denied('Staff and support accounts cannot be managed through the identity bridge.');
  }
  return { username, source, user };
}

const isBlank = (value: unknown) => !value || isDeepStrictEqual(value, []);

/** A source may blank only the attributes that it set itself. */
function changedFields(user: User, source: string, profile: Partial<Profile>) {
  return profileFields.filter(
    (field) =>
      field in profile &&
      !isDeepStrictEqual(profile[field], user[field]) &&
      (!isBlank(profile[field]) || user.attribute_sources[field] === source),
  );
}

const pick = (profile: Partial<Profile>, fields: (keyof Profile)[]): Partial<Profile> =>
  Object.fromEntries(fields.map((field) => [field, profile[field]]));

function pushIdentity(call: Call) {
  const { site } = call;
  const { username, source, user: known } = readSubject(call);
  const profile = input.read(call, profileBody);
  const disallowed = profileFields.filter(
    (field) => field in profile && !site.settings.identity_bridge_allowed_fields.includes(field),
  );
  if (disallowed.length > 0) {
    throw invalid('non_field_errors', `Fields not allowed by the site: ${disallowed.join(', ')}`);
  }
  if (known?.is_active === false) throw invalid('username', 'The user is deactivated.');

  const user = known ?? addUser(site, { username, registration_method: source });
  const updated_fields = changedFields(user, source, profile);
  for (const field of updated_fields) user.attribute_sources[field] = source;
  const gained = known?.active_isds.includes(source) === false ? ['active_isds'] : [];
  const active_isds = [...new Set([...user.active_isds, source])];
  updateUser(site, user, { ...pick(profile, updated_fields), active_isds });
  return ok({ uuid: user.uuid, created: !known, updated_fields: [...gained, ...updated_fields] });
}

function removeIdentity(call: Call) {
  const { source, user } = readSubject(call);
  if (!user) throw notFound('User not found.');
  const owned = profileFields.filter((field) => user.attribute_sources[field] === source);
  const kept = Object.entries(user.attribute_sources).filter(([, owner]) => owner !== source);
  const active_isds = user.active_isds.filter((each) => each !== source);
  updateUser(call.site, user, {
    ...pick(blankProfile(), owned),
    attribute_sources: Object.fromEntries(kept),
    active_isds,
    is_active: user.is_active && active_isds.length > 0,
  });
  return ok({ uuid: user.uuid, deactivated: !user.is_active });
}

export const identityRoutes: Routes = {
  'POST remote-eduteams'(call) {
    const { site } = call;
    requireIdentityManager(call, site.settings.remote_eduteams);
    const { cuid } = input.read(call, z.object({ cuid: input.filledText(256) }));
    const directory = site.settings.eduteams_directory;
    const profile = Object.hasOwn(directory, cuid) ? directory[cuid] : undefined;
    const user = findUser(site, cuid) ?? (profile && addUser(site, { ...profile, username: cuid }));
    if (!user?.is_active) throw notFound();
    // Waldur takes a user whom eduTEAMS does not know for one who has left it. A scoped id that the
    // site has counts as known here.
    if (!profile && !cuid.includes('@') && user.active_isds.length === 0)
      updateUser(site, user, { is_active: false });
    return ok({ uuid: user.uuid });
  },

  ...since('8.0', {
    'POST identity-bridge': pushIdentity,
    'POST identity-bridge/remove': removeIdentity,
  }),
  ...since('8.1', {
    'GET identity-bridge/allowed-fields'(call) {
      const { identity_bridge, identity_bridge_allowed_fields } = call.site.settings;
      requireIdentityManager(call, identity_bridge);
      return ok({ allowed_fields: identity_bridge_allowed_fields.toSorted() });
    },
  }),
};
