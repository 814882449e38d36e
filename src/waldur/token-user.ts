import { z } from 'zod';
import type { WaldurClient } from './client.js';
import { field, parseUuid } from './values.js';

const userRow = z.object({
  username: z.string().default('a user whose name it hides'),
  // Waldur shows these two only to staff and support.
  is_staff: z.boolean().default(false),
  is_support: z.boolean().default(false),
  permissions: z.array(z.object({ role_name: z.string(), scope_uuid: field.text.optional() })),
});

export interface TokenUser {
  username: string;
  isStaff: boolean;
  /** Support sees all that staff see, and may change nothing. */
  isSupport?: boolean;
  /** Some role came without saying where it is held, so `rolesIn` may miss it. */
  hasUnplacedRole?: boolean;
  rolesIn(scopeUuid: string): string[];
}

export async function tokenUser(waldur: WaldurClient): Promise<TokenUser> {
  const row = await waldur.get('/api/users/me/', {}, userRow);
  const rolesIn = (uuid: string) =>
    row.permissions
      .filter(({ scope_uuid = '' }) => parseUuid(scope_uuid) === uuid)
      .map((each) => each.role_name);
  return {
    username: row.username,
    isStaff: row.is_staff,
    isSupport: row.is_support,
    hasUnplacedRole: row.permissions.some(({ scope_uuid }) => scope_uuid === undefined),
    rolesIn,
  };
}

/** Throws unless Waldur's API answers and takes the token. */
export async function confirmSignIn(waldur: WaldurClient): Promise<void> {
  await waldur.get('/api/users/me/', {}, z.object({ uuid: field.uuid }));
}
