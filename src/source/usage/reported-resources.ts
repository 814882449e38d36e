/** A's resources as the usage pass reads them. */
import type { z } from 'zod';
import type { Resource } from '../../backend/model.js';
import { field } from '../../waldur/values.js';
import { resourceRow, toResource } from '../resources.js';

export const reportedRow = resourceRow.extend({
  created: field.instant.optional().catch(undefined),
});

type ReportedRow = z.output<typeof reportedRow>;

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
