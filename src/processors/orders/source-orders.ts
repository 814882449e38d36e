import { z } from 'zod';
import type { Order } from '../../backend/orders.js';
import { ExplainedError } from '../../telemetry/errors.js';
import type { WaldurClient } from '../../waldur/client.js';
import { hasStatus, isRefused } from '../../waldur/errors.js';
import { field } from '../../waldur/values.js';
import { sameId } from '../backend-ids.js';
import type { OfferingContext } from '../context.js';
import { resourceRow } from '../source-resources.js';

const OPEN_STATES = ['pending-provider', 'executing'] as const;

const orderRow = z.object({
  uuid: field.uuid,
  type: z.string(),
  state: z.string(),
  created: field.instant,
  start_date: field.date,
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
});

const orderedResourceRow = resourceRow.extend({ plan_uuid: field.uuid.nullish() });

export type OrderRow = z.output<typeof orderRow>;
export type OrderedResourceRow = z.output<typeof orderedResourceRow>;

/** Whether it is the provider's turn. */
export function isOpenState(state: string): boolean {
  return OPEN_STATES.some((open) => open === state);
}

/** One offering's orders on A, and the resources that they are about. */
export class SourceOrders {
  readonly #waldur: WaldurClient;
  readonly #offeringUuid: string;

  constructor(private readonly context: OfferingContext) {
    this.#waldur = context.source.urgent;
    this.#offeringUuid = context.offeringUuid;
  }

  /** An order that cannot be read must not hide the others, so it is only named. */
  listOpen(onUnreadable: (uuid: string) => void): Promise<OrderRow[]> {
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
      resource_name === '' || resource_name.startsWith(this.context.resourcePrefix);
    return offering_uuid === this.#offeringUuid && isOpenState(state) && mayBeInScope;
  }

  /** In any offering, since they may share the project on the backend. */
  listInProject(project_uuid: string): Promise<OrderRow[]> {
    return this.#waldur.list('/api/marketplace-orders/', { query: { project_uuid } }, orderRow, {
      keep: (row) => row.project_uuid === project_uuid,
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

  /** True only if this call made the order `executing`. */
  async claim(row: OrderRow): Promise<boolean> {
    try {
      // Waldur completes an approved options order by itself, whatever becomes of it on the backend.
      const mustStart = row.type === 'Update' && 'new_options' in row.attributes;
      return await (mustStart ? this.#start(row) : this.#approve(row));
    } catch (error) {
      if (isRefused(error, 404, 409)) return false;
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
      const today = new Date(this.context.clock.now()).toISOString().slice(0, 10);
      if (!hasStatus(error, 403) || (row.start_date ?? today) > today) throw error;
      return this.#start(row);
    }
    return !row.start_date || (await this.findOpen(row.uuid))?.state === 'executing';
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

  /** Waldur takes this in any state, even `done`: call it only on an order just read as open. */
  async fail(uuid: string, reason: string, details?: string): Promise<void> {
    await this.#waldur.write('post', '/api/marketplace-orders/{uuid}/set_state_erred/', {
      path: { uuid },
      body: this.context.errorReport(reason, details),
    });
  }
}
