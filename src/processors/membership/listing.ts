import { parseUuid } from '../../waldur/values.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { listLinkedResources, type ResourceScope } from '../../source/resources.js';
import { detailedRow, type DetailedRow } from './resource-details.js';

/** Stands for the project of a row that does not even show which project it is in. */
export const UNKNOWN_PROJECT = '';

export interface Listing {
  rows: DetailedRow[];
  /** Why a project is left out of `rows`, by its UUID. */
  held: Map<string, unknown>;
}

/** Lists linked resources. A row that cannot be read holds up its own project, and no other. */
export async function listResources(
  context: OfferingContext,
  scope: Omit<ResourceScope, 'onUnreadable'>,
): Promise<Listing> {
  const held = new Map<string, unknown>();
  const rows = await listLinkedResources(context, detailedRow, {
    ...scope,
    onUnreadable(_, error, { project_uuid, backend_id }) {
      if (backend_id === '') return;
      held.set(parseUuid(String(project_uuid)) ?? scope.projectUuid ?? UNKNOWN_PROJECT, error);
    },
  });
  // Such a row may be the one open resource that keeps a project's members in it.
  for (const row of held.has(UNKNOWN_PROJECT) ? rows : [])
    if (row.restrict_member_access) held.set(row.project_uuid, held.get(UNKNOWN_PROJECT));
  return { rows: rows.filter((row) => !held.has(row.project_uuid)), held };
}
