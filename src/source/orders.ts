import { z } from 'zod';
import type { Order } from '../backend/orders.js';
import { blocked, type Waiting } from '../engine/outcome.js';
import { ExplainedError } from '../telemetry/errors.js';
import type { OnUnreadable, WaldurClient } from '../waldur/client.js';
import { hasStatus, isRefused } from '../waldur/errors.js';
import { field } from '../waldur/values.js';
import { sameId } from '../backend/ids.js';
import type { OfferingContext } from './offering-context.js';
import { resourceRow } from './resources.js';

const OPEN_STATES = ['pending-provider', 'executing'] as const;

export const NO_ROLE_FOR_ORDERS = blocked(
  'The token may neither approve nor start orders on the source Waldur. An offering manager may not before 8.0.6.',
  "Give the token's user the role CUSTOMER.OWNER in the provider organisation.",
);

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

/** Whether it is the provider's turn. */
export function isOpenState(state: string): boolean {
  return OPEN_STATES.some((open) => open === state);
}

export function isFailedCreation({ type, state }: OrderRow): boolean {
  return type === 'Create' && state === 'erred';
}

/** One offering's orders on A, and the resources that they are about. */
export class SourceOrders {
  readonly #context: OfferingContext;
  readonly #waldur: WaldurClient;
  readonly #offeringUuid: string;

  constructor(context: OfferingContext) {
    this.#context = context;
    this.#waldur = context.source.urgent;
    this.#offeringUuid = context.offeringUuid;
  }

  /** An order that cannot be read must not hide the others, so it is only named. */
  listOpen(onUnreadable: OnUnreadable): Promise<OrderRow[]> {
    const query = { offering_uuid: this.#offeringUuid, state: [...OPEN_STATES] };
    return this.#waldur.list('/api/marketplace-orders/', { query }, orderRow, {
      keep: (row) => this.isOpen(row),
      // Our own work takes rows off this list while we read it. The next sweep finds any we miss.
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

  /** Whether it is this offering's order, and its provider's turn. */
  isOpen({ offering_uuid, state, resource_name = '' }: OrderRow): boolean {
    // A shadow resource has no name; the one that it stands for is checked later.
    const mayBeInScope =
      resource_name === '' || resource_name.startsWith(this.#context.resourcePrefix);
    return offering_uuid === this.#offeringUuid && isOpenState(state) && mayBeInScope;
  }

  /** In any offering, since they may share the project on the backend. */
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
      keep: (row) =>
        row.offering_uuid === this.#offeringUuid && isFailedCreation(row) && row.backend_id !== '',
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

  /** True only if this call made the order `executing`; a wait if the token may not do that. */
  async claim(row: OrderRow): Promise<boolean | Waiting> {
    // Every supported release sends this field, and an older one could not store the order's link.
    if (row.start_date === undefined) await this.#context.release.confirmSupported();
    try {
      // Waldur completes an approved options order by itself, whatever becomes of it on the backend.
      const mustStart = row.type === 'Update' && 'new_options' in row.attributes;
      return await (mustStart ? this.#start(row) : this.#approve(row));
    } catch (error) {
      if (isRefused(error, 404, 409)) return false;
      if (hasStatus(error, 403) && error.call.operation.includes('set_state_executing'))
        return NO_ROLE_FOR_ORDERS;
      throw error;
    }
  }

  async #approve(row: OrderRow): Promise<boolean> {
    const input = { path: { uuid: row.uuid }, body: {} };
    try {
      await this.#waldur.write(
        'post',
        '/api/marketplace-orders/{uuid}/approve_by_provider/',
        input,
      );
    } catch (error) {
      // An offering manager may start an order but not approve it. Starting ignores the start date.
      const today = new Date(this.#context.clock.now()).toISOString().slice(0, 10);
      if (!hasStatus(error, 403)) throw error;
      if (row.start_date === undefined)
        throw new ExplainedError('The order lacks the field start_date, so it may not be due yet.');
      if ((row.start_date ?? today) > today) throw error;
      return this.#start(row);
    }
    return row.start_date === null || (await this.findOpen(row.uuid))?.state === 'executing';
  }

  async #start({ uuid }: OrderRow): Promise<boolean> {
    // Starting would also revive an order that has failed since it was read.
    if ((await this.findOpen(uuid))?.state !== 'pending-provider') return false;
    const path = '/api/marketplace-orders/{uuid}/set_state_executing/';
    await this.#waldur.write('post', path, { path: { uuid } });
    return true;
  }

  /** Links the resource of a create order, unless that is done. */
  async linkCreated({ kind, resource }: Order, backendId: string | undefined): Promise<void> {
    if (kind !== 'create' || !backendId || sameId(resource.backendId, backendId)) return;
    try {
      await this.#waldur.write(
        'post',
        '/api/marketplace-provider-resources/{uuid}/set_backend_id/',
        {
          path: { uuid: resource.uuid },
          body: { backend_id: backendId },
        },
      );
    } catch (error) {
      if (!isRefused(error, 400)) throw error;
      // Failing the order would strand the resource on the backend.
      throw new ExplainedError(
        `${error.message} The order waits until the offering is available and its backend_id_rules allow "${backendId}".`,
      );
    }
    resource.backendId = backendId;
  }

  /** From 8.1, Waldur terminates a resource without a link when its create order fails, and bills one with. */
  async unlink(uuid: string): Promise<void> {
    await this.#waldur.write('post', '/api/marketplace-provider-resources/{uuid}/set_backend_id/', {
      path: { uuid },
      body: { backend_id: '' },
    });
  }

  /** Places a terminate order as the provider, and returns its UUID. */
  async terminate(uuid: string): Promise<string> {
    const path = '/api/marketplace-provider-resources/{uuid}/terminate/';
    const row = z.object({ order_uuid: field.uuid });
    return (await this.#waldur.create(path, { path: { uuid }, body: {} }, row)).order_uuid;
  }

  async linkOrder(uuid: string, backendId: string): Promise<void> {
    await this.#waldur.write('post', '/api/marketplace-orders/{uuid}/set_backend_id/', {
      path: { uuid },
      body: { backend_id: backendId },
    });
  }

  /** False if someone has ended it otherwise meanwhile. */
  async complete(uuid: string): Promise<boolean> {
    try {
      const path = '/api/marketplace-orders/{uuid}/set_state_done/';
      await this.#waldur.write('post', path, { path: { uuid } });
      return true;
    } catch (error) {
      // Some servers answer 500 after completing the order, and a repeat then meets 409.
      const row = await this.find(uuid);
      if (row && this.isOpen(row)) throw error;
      return row?.state === 'done';
    }
  }

  /** Makes an erred order `executing` again, and its resource `Creating`. Not before 8.0.7. */
  async retry(uuid: string): Promise<void> {
    await this.#waldur.write('post', '/api/marketplace-orders/{uuid}/retry/', { path: { uuid } });
  }

  /** Waldur takes this in any state, even `done`: call it only on an order that was just read. */
  async fail(uuid: string, reason: string, details?: string): Promise<void> {
    await this.#waldur.write('post', '/api/marketplace-orders/{uuid}/set_state_erred/', {
      path: { uuid },
      body: this.#context.errorReport(reason, details),
    });
  }
}
