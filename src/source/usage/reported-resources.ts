/** A's resources as the usage pass reads them. */
import type { z } from 'zod';
import type { Resource } from '../../backend/model.js';
import { field } from '../../waldur/values.js';
import type { OfferingContext } from '../offering-context.js';
import { isLinked, resourceRow, toResource } from '../resources.js';

export const reportedRow = resourceRow.extend({
  created: field.instant.optional().catch(undefined),
  error_message: field.text.optional(),
});

export type ReportedRow = z.output<typeof reportedRow>;

export interface ReportedResource extends Resource {
  /**
   * When it was ordered. Usage that is dated later is rarely outside its plan periods, so most rows
   * need no check.
   */
  createdAt?: number | undefined;
}

export function toReported(row: ReportedRow): ReportedResource {
  return { ...toResource(row), createdAt: row.created };
}

/** A takes no usage for a resource in any other state. */
export function takesUsage({ state }: ReportedRow): boolean {
  return state === 'OK' || state === 'Updating' || state === 'Terminating';
}

/** The linked resources that have been terminated since then. */
export function listTerminatedSince(context: OfferingContext, since: number) {
  const query = {
    offering_uuid: [context.offeringUuid],
    state: ['Terminated' as const],
    modified: new Date(since).toISOString(),
  };
  const schema = reportedRow.extend({ modified: field.instant });
  return context.source.list('/api/marketplace-provider-resources/', { query }, schema, {
    keep: (row) => isLinked(context, row) && row.state === 'Terminated' && row.modified >= since,
    completeness: 'best-effort',
    onUnreadable: () => undefined,
  });
}
