import { z } from 'zod';
import type { OnUnreadable, WaldurClient } from '../waldur/client.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';
import { resourceRow } from './resources.js';

const OPEN_STATES = ['pending-provider', 'executing'] as const;

const orderRow = z.object({
  uuid: field.uuid,
  type: z.string(),
  state: z.string(),
  created: field.instant,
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

const orderedResourceRow = resourceRow.extend({ plan_uuid: field.uuid.nullish() });

export type OrderRow = z.output<typeof orderRow>;
export type OrderedResourceRow = z.output<typeof orderedResourceRow>;

/** Whether an order in this state waits for its provider, which is the agent. */
export function isOpenState(state: string): boolean {
  return OPEN_STATES.some((open) => open === state);
}

export function isFailedCreation({ type, state }: OrderRow): boolean {
  return type === 'Create' && state === 'erred';
}

/** Reads one offering's orders on A, and the resources that they are about. */
export class SourceOrders {
  readonly #context: OfferingContext;
  readonly #waldur: WaldurClient;
  readonly #offeringUuid: string;

  constructor(context: OfferingContext) {
    this.#context = context;
    this.#waldur = context.source.urgent;
    this.#offeringUuid = context.offeringUuid;
  }

  /** A row that cannot be read goes to `onUnreadable`, so that it does not hide the others. */
  listOpen(onUnreadable: OnUnreadable): Promise<OrderRow[]> {
    const query = { offering_uuid: this.#offeringUuid, state: [...OPEN_STATES] };
    return this.#waldur.list('/api/marketplace-orders/', { query }, orderRow, {
      keep: (row) => this.isOpen(row),
      // Orders end while we read, so pages shift and may skip a row. The next pass finds it.
      completeness: 'best-effort',
      onUnreadable,
    });
  }

  find(uuid: string): Promise<OrderRow | undefined> {
    return this.#waldur.find('/api/marketplace-orders/{uuid}/', { path: { uuid } }, orderRow);
  }

  async findOpen(uuid: string): Promise<OrderRow | undefined> {
    const row = await this.find(uuid);
    return row && this.isOpen(row) ? row : undefined;
  }

  /** Whether the order is this offering's, waits for its provider, and is not excluded by the prefix. */
  isOpen({ offering_uuid, state, resource_name = '' }: OrderRow): boolean {
    // A shadow resource has no name. The prefix is checked later, on the resource that it stands for.
    const mayBeInScope =
      resource_name === '' || resource_name.startsWith(this.#context.resourcePrefix);
    return offering_uuid === this.#offeringUuid && isOpenState(state) && mayBeInScope;
  }

  /** The orders of every offering, since several offerings may share one project on the backend. */
  listInProject(project_uuid: string): Promise<OrderRow[]> {
    return this.#waldur.list('/api/marketplace-orders/', { query: { project_uuid } }, orderRow, {
      keep: (row) => row.project_uuid === project_uuid,
    });
  }

  listOfResource(resource_uuid: string): Promise<OrderRow[]> {
    return this.#waldur.list('/api/marketplace-orders/', { query: { resource_uuid } }, orderRow, {
      keep: (row) => row.marketplace_resource_uuid === resource_uuid,
    });
  }

  /** The create orders that reached the backend, and have failed since then. */
  listFailedCreations(since: number): Promise<OrderRow[]> {
    const query = {
      offering_uuid: this.#offeringUuid,
      state: ['erred' as const],
      type: ['Create' as const],
      modified: new Date(since).toISOString(),
    };
    return this.#context.source.list('/api/marketplace-orders/', { query }, orderRow, {
      keep: (row) => row.offering_uuid === this.#offeringUuid && isFailedCreation(row),
      completeness: 'best-effort',
      onUnreadable: (uuid, error) =>
        this.#context.notices.warnOnce(
          'A failed order cannot be read',
          `${uuid}: ${error.message}`,
        ),
    });
  }

  resource(uuid: string): Promise<OrderedResourceRow> {
    const path = '/api/marketplace-provider-resources/{uuid}/';
    return this.#waldur.get(path, { path: { uuid } }, orderedResourceRow);
  }

  linkedResources(
    project_uuid: string,
    scope: 'this offering' | 'any offering',
  ): Promise<OrderedResourceRow[]> {
    const path = '/api/marketplace-provider-resources/';
    return this.#waldur.list(path, { query: { project_uuid } }, orderedResourceRow, {
      keep: (row) =>
        row.project_uuid === project_uuid &&
        row.backend_id !== '' &&
        (scope === 'any offering' ||
          (row.offering_uuid === this.#offeringUuid && row.state !== 'Terminated')),
    });
  }
}
