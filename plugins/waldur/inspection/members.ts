import { mappedRole, z, type Check } from 'waldur-site-agent/plugin';
import { field, isUnsupported, suggest, topic, type TokenUser } from '#internal';
import { allowedFields } from '../members/bridge.js';
import { methodOf, NARROW_VIEW, NARROW_VIEW_CURE } from '../members/directory.js';
import { ignoreStatus } from '../reading.js';
import type { Target } from '../target.js';

const IDENTITIES = topic('members-not-added', 'B identities');
const BRIDGE = topic('members-not-added', 'B identity bridge');
const ROLES = topic('members-not-added', 'B roles');

const DEFAULT_ROLES = ['PROJECT.ADMIN', 'PROJECT.MANAGER', 'PROJECT.MEMBER'];

/** The roles on B that A's default and mapped roles lead to. */
export function rolesGiven({ settings: { role_mapping } }: Target): string[] {
  const onA = [...DEFAULT_ROLES, ...Object.keys(role_mapping)];
  return [...new Set(onA.flatMap((role) => mappedRole(role_mapping, role) ?? []))];
}

/** Whether a first member could be found on B and given a role. The core adds the directory's `obstacle`. */
export async function checkMembers(target: Target, user: TokenUser): Promise<Check[]> {
  const checkMethod = { bridge: checkBridge, eduteams: checkEduteams, lookup: checkLookup };
  return [
    ...(await IDENTITIES.checking(() => checkMethod[methodOf(target)](target, user))),
    ...(await ROLES.checking(() => checkRoles(target))),
  ];
}

async function checkBridge({ waldur, settings }: Target): Promise<Check[]> {
  const cure = `Ask B's operator to turn the identity bridge on, and to make the token's user an identity manager for ${settings.identity_bridge_source ?? ''}.`;
  if (!(await waldur.hasRoute('/api/identity-bridge/'))) return [];
  if (!(await waldur.hasRoute('/api/identity-bridge/allowed-fields/'))) {
    const text = 'It is there, but before 8.1 only a write can try it.';
    return [BRIDGE.note(text, `If members are refused: ${cure}`)];
  }
  try {
    return [BRIDGE.ok(`It is on, and takes: ${(await allowedFields(waldur)).join(', ')}.`)];
  } catch (error) {
    if (!isUnsupported(error)) throw error;
    return [BRIDGE.problem(error.message, cure)];
  }
}

/** Some releases hide whether a user is an identity manager, but all refuse such a user the list of users. */
async function checkEduteams(target: Target, user: TokenUser): Promise<Check[]> {
  if (user.isStaff || user.isSupport || (await visibleUsers(target)) === undefined) {
    const text = 'People are found through eduTEAMS, which only a write can try.';
    return [IDENTITIES.note(text)];
  }
  const text = 'Only staff and identity managers may find people through eduTEAMS.';
  const cure = `Make ${user.username} an identity manager on B.`;
  return [IDENTITIES.problem(text, cure)];
}

async function checkLookup(target: Target, user: TokenUser): Promise<Check[]> {
  if (user.isStaff || user.isSupport)
    return [IDENTITIES.ok("People are looked up among all of B's users.")];
  const names = await visibleUsers(target);
  if (!names) return [];
  const others = names.filter((name) => name !== user.username).length;
  const text = `People are looked up, and the token sees ${others || 'none'} besides its own user. ${NARROW_VIEW}`;
  return [(others > 0 ? IDENTITIES.note : IDENTITIES.problem)(text, NARROW_VIEW_CURE)];
}

/** Undefined if the token may not list users. */
async function visibleUsers({ waldur }: Target): Promise<string[] | undefined> {
  const row = z.object({ uuid: field.uuid, username: z.string() });
  const rows = await waldur
    .list('/api/users/', {}, row, { keep: () => true })
    .catch(ignoreStatus(403));
  return rows?.map(({ username }) => username);
}

async function checkRoles(target: Target): Promise<Check[]> {
  const row = z.object({ uuid: field.uuid, name: z.string(), is_active: z.boolean().optional() });
  const roles = await target.waldur.list('/api/roles/', {}, row, {
    keep: ({ is_active }) => is_active !== false,
  });
  const names = roles.map(({ name }) => name).filter((name) => name.startsWith('PROJECT.'));
  const given = rolesGiven(target);
  const missing = given.filter((role) => !roles.some(({ name }) => name === role));
  if (missing.length === 0) return [ROLES.ok(given.join(', '))];
  return missing.map((role) =>
    ROLES.problem(
      `B has no active role ${role}. ${suggest(role, names)}`,
      "Name one of B's project roles for it in role_mapping.",
    ),
  );
}
