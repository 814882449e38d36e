import { z } from 'zod';
import type { WaldurClient } from './client.js';
import { field, parseUuid } from './values.js';

const userRow = z.object({
  username: z.string(),
  // Waldur shows this only to staff and support.
  is_staff: z.boolean().default(false),
  permissions: z.array(z.object({ role_name: z.string(), scope_uuid: field.text.default('') })),
});

export interface TokenUser {
  username: string;
  isStaff: boolean;
  rolesIn(scopeUuid: string): string[];
}

export async function tokenUser(waldur: WaldurClient): Promise<TokenUser> {
  const { username, is_staff, permissions } = await waldur.get('/api/users/me/', {}, userRow);
  const rolesIn = (uuid: string) =>
    permissions
      .filter(({ scope_uuid }) => parseUuid(scope_uuid) === uuid)
      .map((each) => each.role_name);
  return { username, isStaff: is_staff, rolesIn };
}
