import { z } from 'zod';
import type { Order } from '../../backend/orders.js';
import type { WaldurClient } from '../../waldur/client.js';
import { hasStatus, isRefused } from '../../waldur/errors.js';
import { field } from '../../waldur/values.js';
import { sameId } from '../backend-ids.js';
import type { OfferingContext } from '../context.js';
import { LIVE_STATES, resourceRow } from '../source-resources.js';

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

/** One offering's orders on A, and the resources that they are about. */
export class SourceOrders {
  readonly #waldur: WaldurClient;
  readonly #offeringUuid: string;

  constructor(private readonly context: OfferingContext) {
    this.#waldur = context.source.urgent;
    this.#offeringUuid = context.offeringUuid;
  }

  listOpen(): Promise<OrderRow[]> {
    const query = { offering_uuid: this.#offeringUuid, state: [...OPEN_STATES] };
    return this.#waldur.list('/api/marketplace-orders/', { query }, orderRow, {
      keep: (row) => this.#isOpen(row),
      // Our own work takes rows off this list while we read it. The next sweep finds any we miss.
      completeness: 'best-effort',
    });
  }

  /** Undefined unless it is this offering's order and its provider's turn. */
  async findOpen(uuid: string): Promise<OrderRow | undefined> {
    const path = { uuid };
    const row = await this.#waldur.find('/api/marketplace-orders/{uuid}/', { path }, orderRow);
    return row && this.#isOpen(row) ? row : undefined;
  }

  listInProject(projectUuid: string): Promise<OrderRow[]> {
    const query = { offering_uuid: this.#offeringUuid, project_uuid: projectUuid };
    return this.#waldur.list('/api/marketplace-orders/', { query }, orderRow, {
      keep: (row) => row.offering_uuid === this.#offeringUuid && row.project_uuid === projectUuid,
    });
  }

  resource(uuid: string): Promise<OrderedResourceRow> {
    const path = '/api/marketplace-provider-resources/{uuid}/';
    return this.#waldur.get(path, { path: { uuid } }, orderedResourceRow);
  }

  linkedResources(projectUuid: string): Promise<OrderedResourceRow[]> {
    const offering_uuid = this.#offeringUuid;
    const query = {
      offering_uuid: [offering_uuid],
      project_uuid: projectUuid,
      state: [...LIVE_STATES],
    };
    return this.#waldur.list(
      '/api/marketplace-provider-resources/',
      { query },
      orderedResourceRow,
      {
        keep: (row) =>
          row.offering_uuid === offering_uuid &&
          row.project_uuid === projectUuid &&
          row.state !== 'Terminated' &&
          row.backend_id !== '',
      },
    );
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
    await this.#waldur.write('post', '/api/marketplace-provider-resources/{uuid}/set_backend_id/', {
      path: { uuid: resource.uuid },
      body: { backend_id: backendId },
    });
    resource.backendId = backendId;
  }

  async linkOrder(uuid: string, backendId: string): Promise<void> {
    await this.#waldur.write('post', '/api/marketplace-orders/{uuid}/set_backend_id/', {
      path: { uuid },
      body: { backend_id: backendId },
    });
  }

  async complete(uuid: string): Promise<void> {
    try {
      const path = '/api/marketplace-orders/{uuid}/set_state_done/';
      await this.#waldur.write('post', path, { path: { uuid } });
    } catch (error) {
      // Some servers answer 500 after completing the order, and a repeat then meets 409.
      if (await this.findOpen(uuid)) throw error;
    }
  }

  /** Waldur takes this in any state, even `done`: call it only on an order just read as open. */
  async fail(uuid: string, reason: string, details?: string): Promise<void> {
    await this.#waldur.write('post', '/api/marketplace-orders/{uuid}/set_state_erred/', {
      path: { uuid },
      body: this.context.errorReport(reason, details),
    });
  }

  #isOpen(row: OrderRow): boolean {
    return (
      row.offering_uuid === this.#offeringUuid &&
      (row.resource_name ?? '').startsWith(this.context.resourcePrefix) &&
      OPEN_STATES.some((open) => open === row.state)
    );
  }
}
