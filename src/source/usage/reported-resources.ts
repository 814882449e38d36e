/** A's resources as the usage pass reads them. */
import type { z } from 'zod';
import type { Resource } from '../../backend/model.js';
import { field } from '../../waldur/values.js';
import type { OfferingContext } from '../offering-context.js';
import { isLinked, resourceRow, toResource } from '../resources.js';

export const reportedRow = resourceRow.extend({
  error_message: field.text.optional(),
  plan_uuid: field.uuid.nullish(),
});

const endedRow = reportedRow.extend({ modified: field.instant });

export type ReportedRow = z.output<typeof reportedRow>;

export function toReported(row: ReportedRow): Resource {
  return { ...toResource(row), planUuid: row.plan_uuid ?? undefined };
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
  return context.source.list('/api/marketplace-provider-resources/', { query }, endedRow, {
    keep: (row) => isLinked(context, row) && row.state === 'Terminated' && row.modified >= since,
    completeness: 'best-effort',
    onUnreadable: () => undefined,
  });
}
