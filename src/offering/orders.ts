import { z } from 'zod';
import type { OrderTracking } from '../backend/orders.js';
import { findOrProveAbsent, listOrProveEmpty } from '../waldur/absence.js';
import type { OnUnreadable, WaldurClient } from '../waldur/client.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './context.js';
import { AS_HINTS, isLive, listResourceRows, plannedRow } from './resources.js';
import { confirmOffering } from './verification.js';

const OPEN_STATES = ['pending-provider', 'executing'] as const;

/** What `abandon` puts into the backend_id of an order in doubt, so that no agent places it. */
export const ABANDONED = 'abandoned';

/** Marks the termination that the agent orders for a resource whose counterpart has ended. */
export const FOLLOWS_COUNTERPART = { site_agent_reason: 'counterpart ended' };

export const orderRow = z.object({
  uuid: field.uuid,
  type: z.string(),
  state: z.string(),
  created: field.instant,
  modified: field.instant.optional().catch(undefined),
  start_date: field.date.optional(),
  backend_id: field.text,
  attributes: field.object,
  limits: field.limits,
  offering_uuid: field.uuid,
  project_uuid: field.uuid,
  marketplace_resource_uuid: field.uuid,
  resource_name: field.text.optional(),
  // Waldur leaves these two out of an order that has no plan.
  plan_uuid: field.uuid.nullish(),
  plan_name: field.text.optional(),
  error_message: field.text.optional(),
});

export type OrderRow = z.output<typeof orderRow> & {
  /** What another system, or `abandon`, has put into `backend_id`, which is then empty here. */
  foreignId?: string;
  /** Its resource, if that was read with it. */
  resource?: OrderedResourceRow | undefined;
};
export type OrderedResourceRow = z.output<typeof plannedRow>;

/** Whether an order in this state waits for its provider, which is the agent. */
export function isOpenState(state: string): boolean {
  return OPEN_STATES.some((open) => open === state);
}

export function hasEndedBadly({ state }: OrderRow): boolean {
  return state === 'erred' || state === 'canceled' || state === 'rejected';
}

export function isFailedCreation({ type, state }: OrderRow): boolean {
  return type === 'Create' && state === 'erred';
}

export function followsCounterpart({ type, attributes }: OrderRow): boolean {
  const { site_agent_reason } = FOLLOWS_COUNTERPART;
  return type === 'Terminate' && attributes.site_agent_reason === site_agent_reason;
}

/** Reads one offering's orders on A, and the resources that they are about. */
export class SourceOrders {
  readonly #context: OfferingContext;
  readonly #waldur: WaldurClient;
  readonly #tracking: OrderTracking | undefined;

  constructor(context: OfferingContext, tracking: OrderTracking | undefined) {
    this.#tracking = tracking;
    this.#context = context;
    this.#waldur = context.source.urgent;
  }

  /** A row that cannot be read goes to `onUnreadable`, so that it does not hide the others. */
  async listOpen(onUnreadable: OnUnreadable): Promise<OrderRow[]> {
    const query = { state: [...OPEN_STATES] };
    const rows = await this.#listMost(this.#waldur, query, (row) => this.isOpen(row), onUnreadable);
    // The periodic check finds a lost role, so that an idle poll stays at one request.
    if (this.#context.stalls.count('role') > 0) await confirmOffering(this.#context);
    return rows;
  }

  async find(uuid: string): Promise<OrderRow | undefined> {
    const row = await findOrProveAbsent(
      () => this.#waldur.find('/api/marketplace-orders/{uuid}/', { path: { uuid } }, orderRow),
      () => confirmOffering(this.#context),
    );
    return row && this.#withoutForeignId(row);
  }

  /** `resourceUuid` is what an event said, so the resource counts only if the order names it too. */
  async findWithResource(uuid: string, resourceUuid?: string): Promise<OrderRow | undefined> {
    if (!resourceUuid) return this.find(uuid);
    const [row, resource] = await Promise.all([
      this.find(uuid),
      // If this fails, the step reads the resource again, and reports what goes wrong then.
      this.resource(resourceUuid).catch(() => undefined),
    ]);
    // Once an order is claimed or linked, another agent may have written to its resource meanwhile.
    const isUntouched = row?.state === 'pending-provider' && row.backend_id === '';
    return isUntouched && row.marketplace_resource_uuid === resource?.uuid
      ? { ...row, resource }
      : row;
  }

  readonly #withoutForeignId = (row: OrderRow): OrderRow =>
    row.backend_id === ABANDONED ||
    (row.backend_id !== '' && this.#tracking?.isOrderId?.(row.backend_id) === false)
      ? { ...row, backend_id: '', foreignId: row.backend_id }
      : row;

  async findOpen(uuid: string): Promise<OrderRow | undefined> {
    const row = await this.find(uuid);
    return row && this.isOpen(row) ? row : undefined;
  }

  /** Whether the order is this offering's, waits for its provider, and is not excluded by the prefix. */
  isOpen({ offering_uuid, state, resource_name = '' }: OrderRow): boolean {
    // A shadow resource has no name. The prefix is checked later, on the resource that it stands for.
    const mayBeInScope = resource_name === '' || this.isInScope(resource_name);
    return offering_uuid === this.#context.offeringUuid && isOpenState(state) && mayBeInScope;
  }

  isInScope(resourceName: string): boolean {
    return resourceName.startsWith(this.#context.resourcePrefix);
  }

  /** The orders of every offering, since several offerings may share one project on the backend. */
  listInProject(project_uuid: string): Promise<OrderRow[]> {
    return this.#listWhole({ project_uuid }, (row) => row.project_uuid === project_uuid);
  }

  listOfResource(resource_uuid: string): Promise<OrderRow[]> {
    const keep = (row: OrderRow) => row.marketplace_resource_uuid === resource_uuid;
    return this.#listWhole({ resource_uuid }, keep);
  }

  /** Oldest first. Callers conclude from what it lacks, so an empty list needs proof. */
  async #listWhole(
    query: { project_uuid: string } | { resource_uuid: string },
    keep: (row: OrderRow) => boolean,
  ): Promise<OrderRow[]> {
    const rows = await listOrProveEmpty(
      () => this.#waldur.list('/api/marketplace-orders/', { query }, orderRow, { keep }),
      () => confirmOffering(this.#context),
    );
    return rows.map(this.#withoutForeignId).sort((one, other) => one.created - other.created);
  }

  /** The offering's orders, in any state, that have changed since then. */
  listChangedSince(since: number): Promise<OrderRow[]> {
    const query = { modified: new Date(since).toISOString() };
    return this.#listMost(this.#context.source, query, () => true);
  }

  /** The create orders that have failed since then. */
  listFailedCreations(since: number): Promise<OrderRow[]> {
    const { source, findings } = this.#context;
    const modified = new Date(since).toISOString();
    const query = { state: ['erred' as const], type: ['Create' as const], modified };
    return this.#listMost(source, query, isFailedCreation, (uuid, error) =>
      findings.report({
        code: 'unreadable-reply',
        subject: 'A failed order cannot be read',
        text: `${uuid}: ${error.message}`,
        about: uuid ? [uuid] : [],
      }),
    );
  }

  /** Orders end while we read, so pages shift and may skip a row. The next pass finds it. */
  async #listMost(
    waldur: WaldurClient,
    filter: { state?: ('erred' | (typeof OPEN_STATES)[number])[]; modified?: string },
    keep: (row: OrderRow) => boolean,
    onUnreadable: OnUnreadable = () => undefined,
  ): Promise<OrderRow[]> {
    const query = { offering_uuid: this.#context.offeringUuid, ...filter };
    const rows = await waldur.list('/api/marketplace-orders/', { query }, orderRow, {
      keep: (row) => row.offering_uuid === query.offering_uuid && keep(row),
      completeness: 'best-effort',
      onUnreadable,
    });
    return rows.map(this.#withoutForeignId);
  }

  resource(uuid: string): Promise<OrderedResourceRow> {
    const path = '/api/marketplace-provider-resources/{uuid}/';
    return this.#waldur.get(path, { path: { uuid } }, plannedRow);
  }

  /** Saves a request for each of many new create orders. One that it misses is read by itself. */
  listBeingCreated(): Promise<OrderedResourceRow[]> {
    const filter = { offering_uuid: this.#context.offeringUuid, state: ['Creating'] } as const;
    return listResourceRows(this.#waldur, filter, plannedRow, AS_HINTS);
  }

  async linkedResources(project_uuid: string, scope: 'this offering' | 'any offering') {
    const isOurs = (row: OrderedResourceRow) =>
      row.offering_uuid === this.#context.offeringUuid && isLive(row);
    const rows = await listResourceRows(this.#waldur, { project_uuid }, plannedRow);
    return rows.filter((row) => row.backend_id !== '' && (scope === 'any offering' || isOurs(row)));
  }
}
