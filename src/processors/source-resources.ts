import { z } from 'zod';
import type { Resource } from '../backend/model.js';
import { field } from '../waldur/values.js';

export const LIVE_STATES = ['Creating', 'OK', 'Updating', 'Terminating', 'Erred'] as const;

/** The project comes with the resource, since a provider's token cannot read it directly. */
export const resourceRow = z.object({
  uuid: field.uuid,
  name: field.text,
  slug: field.text,
  state: z.string(),
  backend_id: field.text,
  limits: field.limits,
  attributes: field.object,
  end_date: field.date,
  offering_uuid: field.uuid,
  customer_uuid: field.uuid,
  project_uuid: field.uuid,
  project_name: field.text,
  project_description: field.text,
  project_end_date: field.date,
});

export type ResourceRow = z.output<typeof resourceRow>;

export function toResource(row: ResourceRow): Resource {
  return {
    uuid: row.uuid,
    name: row.name,
    slug: row.slug,
    backendId: row.backend_id,
    limits: row.limits,
    attributes: row.attributes,
    endDate: row.end_date,
    project: {
      uuid: row.project_uuid,
      customerUuid: row.customer_uuid,
      name: row.project_name,
      description: row.project_description,
      endDate: row.project_end_date,
    },
  };
}
