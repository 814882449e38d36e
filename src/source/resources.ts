import { z } from 'zod';
import type { Resource } from '../backend/model.js';
import type { OnUnreadable } from '../waldur/client.js';
import type { ReplySchema } from '../waldur/contract.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';

const LIVE_STATES = ['Creating', 'OK', 'Updating', 'Terminating', 'Erred'] as const;

/**
 * The project's fields are read from the resource, since a provider's token cannot read the
 * project.
 */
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
  // Hidden from a caller whose only role is in the resource.
  project_description: field.text.default(''),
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

type Schema = z.ZodObject<typeof resourceRow.shape>;
const LIST = '/api/marketplace-provider-resources/';
const ONE = '/api/marketplace-provider-resources/{uuid}/';

export interface ResourceScope {
  projectUuid?: string | undefined;
  includesTerminated?: boolean;
  /** With `includesTerminated`: also those without a link, such as one whose create was rejected. */
  includesUnlinked?: boolean | undefined;
  onUnreadable?: OnUnreadable;
}

/** The offering's resources that have a counterpart. */
export function listLinkedResources<S extends Schema>(
  context: OfferingContext,
  schema: ReplySchema<typeof LIST, 'get', S>,
  { projectUuid, includesTerminated = false, includesUnlinked, onUnreadable }: ResourceScope = {},
): Promise<z.output<S>[]> {
  const state = includesTerminated ? undefined : [...LIVE_STATES];
  const query = { offering_uuid: [context.offeringUuid], project_uuid: projectUuid, state };
  return context.source.list<typeof LIST, S>(LIST, { query }, schema, {
    onUnreadable,
    keep: (row) =>
      (includesUnlinked && !isLive(row) ? isInScope(context, row) : isLinked(context, row)) &&
      (includesTerminated || isLive(row)) &&
      row.project_uuid === (projectUuid ?? row.project_uuid),
  });
}

/** The offering's live resources, whether they are linked or not. */
export function listLiveResources({
  source,
  offeringUuid,
}: OfferingContext): Promise<ResourceRow[]> {
  const query = { offering_uuid: [offeringUuid], state: [...LIVE_STATES] };
  return source.list(LIST, { query }, resourceRow, {
    keep: (row) => row.offering_uuid === offeringUuid && isLive(row),
  });
}

export async function findLinkedResource<S extends Schema>(
  context: OfferingContext,
  uuid: string,
  schema: ReplySchema<typeof ONE, 'get', S>,
): Promise<z.output<S> | undefined> {
  const row = await context.source.find<typeof ONE, S>(ONE, { path: { uuid } }, schema);
  return row && isLinked(context, row) ? row : undefined;
}

export function isLive({ state }: { state: string }): boolean {
  return state !== 'Terminated';
}

function isLinked(context: OfferingContext, row: ResourceRow): boolean {
  return isInScope(context, row) && row.backend_id !== '';
}

function isInScope({ offeringUuid, resourcePrefix }: OfferingContext, row: ResourceRow): boolean {
  return row.offering_uuid === offeringUuid && row.name.startsWith(resourcePrefix);
}
