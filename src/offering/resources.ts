import { z } from 'zod';
import type { Resource } from '../backend/model.js';
import { daysBetween } from '../runtime/days.js';
import { findOrProveAbsent, listOrProveEmpty } from '../waldur/absence.js';
import type { OnUnreadable, WaldurClient } from '../waldur/client.js';
import type { ReplySchema } from '../waldur/contract.js';
import type { PagingOptions } from '../waldur/paging.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './context.js';
import { confirmOffering } from './verification.js';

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
  backend_metadata: field.object,
  end_date: field.date,
  offering_uuid: field.uuid,
  customer_uuid: field.uuid,
  project_uuid: field.uuid,
  project_name: field.text,
  // Hidden from a caller whose only role is in the resource.
  project_description: field.text.default(''),
  project_end_date: field.date,
  // The end of its grace period. Absent before 8.1.
  project_effective_end_date: field.date.optional(),
  // Only some backends need these, so one that is absent or unreadable holds up nothing here.
  created: field.instant.optional().catch(undefined),
  project_slug: z.string().optional().catch(undefined),
  customer_slug: z.string().optional().catch(undefined),
  customer_name: z.string().optional().catch(undefined),
  restrict_member_access: z.boolean().optional().catch(undefined),
});

export const plannedRow = resourceRow.extend({ plan_uuid: field.uuid.nullish() });

const metadataRow = resourceRow.pick({ backend_metadata: true });

/** A resource on A, as far as it may have a claim on one of the backend's. */
export const heldRow = z.object({
  uuid: field.uuid,
  name: field.text,
  state: z.string(),
  backend_id: field.text,
  offering_uuid: field.uuid,
  project_uuid: field.uuid,
  modified: field.instant,
});

type Metadata = Record<string, unknown>;
export type ResourceRow = z.output<typeof resourceRow>;

export function toResource(row: z.output<typeof plannedRow>): Resource {
  return {
    uuid: row.uuid,
    name: row.name,
    slug: row.slug,
    backendId: row.backend_id,
    limits: row.limits,
    attributes: row.attributes,
    endDate: row.end_date,
    metadata: row.backend_metadata,
    createdAt: row.created,
    state: row.state,
    planUuid: row.plan_uuid ?? undefined,
    isRestricted: row.restrict_member_access,
    project: {
      uuid: row.project_uuid,
      customerUuid: row.customer_uuid,
      name: row.project_name,
      description: row.project_description,
      endDate: row.project_end_date,
      graceDays: graceBetween(row.project_end_date, row.project_effective_end_date),
      slug: row.project_slug,
      customerSlug: row.customer_slug,
      customerName: row.customer_name,
    },
  };
}

function graceBetween(end?: string | null, effectiveEnd?: string | null) {
  return end && effectiveEnd ? daysBetween(end, effectiveEnd) : undefined;
}

type Schema = z.ZodObject<Omit<typeof resourceRow.shape, 'restrict_member_access'>>;
const LIST = '/api/marketplace-provider-resources/';
const ONE = '/api/marketplace-provider-resources/{uuid}/';

interface ResourceFilter {
  offering_uuid?: string;
  provider_uuid?: string;
  project_uuid?: string | undefined;
  backend_id?: string;
  state?: readonly ((typeof LIVE_STATES)[number] | 'Terminated')[] | undefined;
}

/**
 * The one way to list A's resources. Each row is held against the filter, so the schema must have its
 * fields. `modified` only narrows the reply.
 */
export function listResourceRows<S extends z.ZodObject<{ uuid: typeof field.uuid }>>(
  waldur: WaldurClient,
  { modified, ...filter }: ResourceFilter & { modified?: string },
  schema: ReplySchema<typeof LIST, 'get', S>,
  options: PagingOptions & { onUnreadable?: OnUnreadable | undefined } = {},
): Promise<z.output<S>[]> {
  const { offering_uuid: offering, state } = filter;
  const query = {
    ...filter,
    offering_uuid: offering ? [offering] : undefined,
    state: state && [...state],
    modified,
  };
  const wanted = Object.entries<unknown>(filter).flatMap(([key, value]) =>
    value === undefined ? [] : { key, values: [value].flat() },
  );
  const keep = (row: Record<string, unknown>) =>
    wanted.every(({ key, values }) => values.some((value) => value === row[key]));
  return waldur.list<typeof LIST, S>(LIST, { query }, schema, { ...options, keep });
}

/** For a list that only says where to look: a row that it misses, or cannot read, is found in another way. */
export const AS_HINTS = { completeness: 'best-effort', onUnreadable: () => undefined } as const;

export interface ResourceScope {
  projectUuid?: string | undefined;
  includesTerminated?: boolean;
  /** Also those without a link that are not being made: a rejected one, or one that has lost it. */
  includesUnlinked?: boolean | undefined;
  onUnreadable?: OnUnreadable;
}

/** The offering's resources that have a counterpart. */
export async function listLinkedResources<S extends Schema>(
  context: OfferingContext,
  schema: ReplySchema<typeof LIST, 'get', S>,
  { projectUuid, includesTerminated = false, includesUnlinked, onUnreadable }: ResourceScope = {},
): Promise<z.output<S>[]> {
  const state = includesTerminated ? undefined : LIVE_STATES;
  const filter = { offering_uuid: context.offeringUuid, project_uuid: projectUuid, state };
  const all = await listResourceRows<S>(context.source, filter, schema, { onUnreadable });
  const rows = all.filter((row) =>
    (includesUnlinked && row.state !== 'Creating' ? isInScope : isLinked)(context, row),
  );
  // A token that has lost its role gets an empty list, which must not count as a pass that went well.
  if (rows.length === 0) await confirmOffering(context);
  return rows;
}

/** The offering's live resources, whether they are linked or not. */
export function listLiveResources(context: OfferingContext, onUnreadable: OnUnreadable) {
  const filter = { offering_uuid: context.offeringUuid, state: LIVE_STATES };
  return listResourceRows(context.source, filter, resourceRow, { onUnreadable });
}

/** In any state, and linked or not. Callers conclude from what it lacks, so every row must be readable. */
export function listEveryResource<S extends Schema | typeof heldRow>(
  context: OfferingContext,
  schema: ReplySchema<typeof LIST, 'get', S>,
  project_uuid?: string,
): Promise<z.output<S>[]> {
  const filter = { offering_uuid: context.offeringUuid, project_uuid };
  return listOrProveEmpty(
    () => listResourceRows<S>(context.source, filter, schema),
    () => confirmOffering(context),
  );
}

/** Reads one resource, whether it is linked or not. */
export function getResource<S extends Schema>(
  { source }: OfferingContext,
  uuid: string,
  schema: ReplySchema<typeof ONE, 'get', S>,
): Promise<z.output<S>> {
  return source.get<typeof ONE, S>(ONE, { path: { uuid } }, schema);
}

/** For a resource to which another process may have written since it was listed. */
export async function refreshMetadata(context: OfferingContext, resource: Resource): Promise<void> {
  resource.metadata = (await getResource(context, resource.uuid, resourceRow)).backend_metadata;
}

export async function findLinkedResource<S extends Schema>(
  context: OfferingContext,
  uuid: string,
  schema: ReplySchema<typeof ONE, 'get', S>,
): Promise<z.output<S> | undefined> {
  const row = await findOrProveAbsent(
    () => context.source.find<typeof ONE, S>(ONE, { path: { uuid } }, schema),
    () => confirmOffering(context),
  );
  return row && isLinked(context, row) ? row : undefined;
}

/**
 * The one way to write a resource's `backend_metadata`, which Waldur replaces as a whole. Sets the
 * keys that `changed` gives for what A has at this moment, and returns all that it stored.
 * With `justRead`, only a retry reads A.
 */
export function changeMetadata(
  { source, resourceLock }: OfferingContext,
  uuid: string,
  changed: (stored: Metadata) => Metadata,
  justRead?: Metadata,
): Promise<Metadata> {
  const path = { uuid };
  // Waldur cannot notice another's write between our read and our write, so neither should queue.
  const { urgent } = source;
  const read = async () => (await urgent.get(ONE, { path }, metadataRow)).backend_metadata;
  // A key of its own, since some writers hold the resource's lock and others do not.
  return resourceLock.run(`${uuid}/metadata`, async () => {
    let written: Metadata | undefined;
    await urgent.rewrite(
      '/api/marketplace-provider-resources/{uuid}/set_backend_metadata/',
      { path },
      async () => {
        const stored = justRead && !written ? justRead : await read();
        written = { ...stored, ...changed(stored) };
        return { backend_metadata: written };
      },
    );
    return written ?? {};
  });
}

export function isLive({ state }: { state: string }): boolean {
  return state !== 'Terminated';
}

/** In any other live state an order is open, and the two sides differ for a good reason. */
export function isSteady({ state }: Pick<Resource, 'state'>): boolean {
  return state === 'OK' || state === 'Erred';
}

export function isLinked(context: OfferingContext, row: ResourceRow): boolean {
  return isInScope(context, row) && row.backend_id !== '';
}

function isInScope({ offeringUuid, resourcePrefix }: OfferingContext, row: ResourceRow): boolean {
  return row.offering_uuid === offeringUuid && row.name.startsWith(resourcePrefix);
}
