/** A's resources as the membership pass reads them. */
import { z } from 'zod';
import type { Project } from '../backend/model.js';
import { groupBy } from '../runtime/collections.js';
import { expected, field, OPEN_ORDER_STATES, parseUuid } from '../waldur/values.js';
import type { OfferingContext } from './context.js';
import { orderRow } from './orders.js';
import { listLinkedResources, resourceRow, toResource, type ResourceScope } from './resources.js';

export const detailedRow = resourceRow.extend({
  effective_id: expected(field.text),
  modified: field.instant.optional(),
  error_message: expected(field.text),
  last_sync: expected(field.instant),
  paused: expected(z.boolean()),
  downscaled: expected(z.boolean()),
  restrict_member_access: z.boolean(),
  options: expected(field.object),
  // Absent before 8.1.
  end_date_updated_at: field.instant.nullish(),
});

export type DetailedRow = z.output<typeof detailedRow>;

/** The offering's resources in one project. */
export type ProjectRows = [DetailedRow, ...DetailedRow[]];

export const hasLink = (row: DetailedRow) => row.backend_id !== '';

export function projectOf([row]: ProjectRows): Project {
  return toResource(row).project;
}

export function byProject(rows: DetailedRow[]): ProjectRows[] {
  return [...groupBy(rows, (row) => row.project_uuid).values()];
}

/** A row that A does not show like this yet, and the other linked resources of its project. */
export async function withSiblings(
  context: OfferingContext,
  row: DetailedRow,
): Promise<ProjectRows> {
  const linked = await listLinkedResources(context, detailedRow, { projectUuid: row.project_uuid });
  return [row, ...linked.filter(({ uuid }) => uuid !== row.uuid)];
}

const openRow = orderRow.pick({ uuid: true, state: true, marketplace_resource_uuid: true });

/** Used in place of a project's UUID when an unreadable row does not even name its project. */
export const UNKNOWN_PROJECT = '';

export interface Listing {
  rows: DetailedRow[];
  /**
   * The projects that are left out of `rows`, by UUID, each with the error from reading its row.
   */
  unreadable: Map<string, unknown>;
}

/** Lists linked resources. A row that cannot be read holds up its own project, and no other. */
export async function listResources(
  context: OfferingContext,
  scope: Omit<ResourceScope, 'onUnreadable'>,
): Promise<Listing> {
  const unreadable = new Map<string, unknown>();
  const rows = await listLinkedResources(context, detailedRow, {
    ...scope,
    onUnreadable(_, error, { project_uuid, backend_id }) {
      if (backend_id === '') return;
      unreadable.set(
        parseUuid(String(project_uuid)) ?? scope.projectUuid ?? UNKNOWN_PROJECT,
        error,
      );
    },
  });
  // A row of an unknown project may be the one unrestricted resource that keeps a project's members
  // in it, so projects with a restricted resource are left out too.
  for (const row of unreadable.has(UNKNOWN_PROJECT) ? rows : [])
    if (row.restrict_member_access)
      unreadable.set(row.project_uuid, unreadable.get(UNKNOWN_PROJECT));
  return { rows: rows.filter((row) => !unreadable.has(row.project_uuid)), unreadable };
}

/** Those of the offering's resources, out of the given ones, that have an open order. */
export async function withOpenOrders(
  { source, offeringUuid }: OfferingContext,
  resourceUuids: string[],
): Promise<Set<string>> {
  const wanted = new Set(resourceUuids);
  if (wanted.size === 0) return wanted;
  const scope =
    wanted.size > 1 ? { offering_uuid: offeringUuid } : { resource_uuid: resourceUuids[0] };
  const query = { ...scope, state: [...OPEN_ORDER_STATES] };
  const orders = await source.list('/api/marketplace-orders/', { query }, openRow, {
    keep: (row) =>
      wanted.has(row.marketplace_resource_uuid) &&
      OPEN_ORDER_STATES.some((state) => state === row.state),
  });
  return new Set(orders.map((row) => row.marketplace_resource_uuid));
}
