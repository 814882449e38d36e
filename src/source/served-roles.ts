/** Reads who is in all the projects that a provider serves, from one list. */
import { z } from 'zod';
import { groupBy } from '../engine/collections.js';
import { PAGE_SIZE } from '../waldur/paging.js';
import { readable, type UnreadableRow } from '../waldur/parsing.js';
import { expected, field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';

const ROLES = '/api/marketplace-service-providers/{service_provider_uuid}/project_permissions/';

const roleRow = z.object({
  created: z.string(),
  // Left out if the project has been deleted.
  project_uuid: field.uuid.nullish(),
  user_uuid: field.uuid,
  user_username: z.string().min(1),
  user_email: field.text,
  role_name: z.string(),
  expiration_time: expected(field.instant.nullable()),
});

export type ListedRole = z.output<typeof roleRow>;

export type RolesByProject = ReadonlyMap<string | null | undefined, ListedRole[]>;

/**
 * The roles by project, for all of the provider's offerings. A project is missing unless it has a
 * member, and a live resource of a shared offering. Throws if there are far more than `maxRows`.
 */
export async function listProviderRoles(
  { source }: OfferingContext,
  service_provider_uuid: string,
  { maxRows, projectUuid }: { maxRows?: number; projectUuid?: string },
): Promise<RolesByProject> {
  // Without an order, most releases may sort each page differently.
  const input = {
    path: { service_provider_uuid },
    query: { o: ['created'], scope_uuid: projectUuid },
  };
  const paging = maxRows ? { maxPages: Math.ceil(maxRows / PAGE_SIZE) } : {};
  return source.share(['served roles', input, paging], async () => {
    const rows = await source.listBy(ROLES, input, roleRow, { ...paging, identify });
    return groupBy(rows.map(readable), (row) => row.project_uuid);
  });
}

/** Pages that repeat or skip a row are noticed by the rows' UUIDs. These rows have only their content. */
function identify(row: ListedRole | UnreadableRow): string {
  return JSON.stringify(readable(row));
}
