import type { z } from 'zod';
import type { Resource } from '../../backend/model.js';
import { field } from '../../waldur/values.js';
import { resourceRow, toResource } from '../../source/resources.js';

export const reportedRow = resourceRow.extend({
  created: field.instant.optional().catch(undefined),
});

type ReportedRow = z.output<typeof reportedRow>;

export interface ReportedResource extends Resource {
  /** Saves requests: a row dated after it is rarely outside the resource's plan periods. */
  createdAt?: number | undefined;
}

export function toReported(row: ReportedRow): ReportedResource {
  return { ...toResource(row), createdAt: row.created };
}

/** A takes no usage for a resource in any other state. */
export function takesUsage({ state }: ReportedRow): boolean {
  return state === 'OK' || state === 'Updating' || state === 'Terminating';
}
