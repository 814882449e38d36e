import type { Order, OrderTracking, Placed, Sighting } from '../../backend/orders.js';
import { ExplainedError } from '../../telemetry/errors.js';
import { canonicalId } from '../../backend/ids.js';
import type { OfferingContext } from '../../source/offering-context.js';
import type { Dossier } from './dossier.js';
import { OrderWrites } from '../../source/order-writes.js';
import type { SourceOrders } from '../../source/orders.js';

/** Finds the one order on the backend that belongs to an order on A, and links the two. */
export class Counterparts {
  readonly #context: OfferingContext;
  readonly #source: SourceOrders;
  readonly #writes: OrderWrites;
  readonly #tracking: OrderTracking;

  constructor(context: OfferingContext, source: SourceOrders, tracking: OrderTracking) {
    this.#context = context;
    this.#source = source;
    this.#writes = new OrderWrites(context, source);
    this.#tracking = tracking;
  }

  /** The counterpart of an order that has no link yet, if it has one. */
  async find(dossier: Dossier, order: Order): Promise<Placed | undefined> {
    const { standing } = dossier;
    const sightings = await this.#tracking.search(
      order,
      standing.is === 'in-doubt' ? standing.sender : 'this agent',
    );
    const certain = sightings.filter((sighting) => sighting.certain);
    if (certain.length > 1) dossier.suspect = true;
    if (certain.length > 0) return chooseAmong(certain);
    // An order that we claimed and never sent has no counterpart, however alike another looks.
    const mayBeUnmarked = standing.is === 'in-doubt' && sightings.length > 0;
    return mayBeUnmarked ? this.#soleLookalike(order, sightings) : undefined;
  }

  /** The Python agent never fills in the resource link once the order link exists, so it goes first. */
  async link(order: Order, { orderId, resourceId }: Placed, oldLink = ''): Promise<void> {
    await this.#writes.linkResource(order, resourceId);
    await this.#writes.linkOrder(order, oldLink, orderId);
  }

  /** Leaves one counterpart linked, withdraws the others, and returns the id to follow. */
  async settleDuplicates(dossier: Dossier, order: Order, linkedId: string): Promise<string> {
    const certain = (await this.#tracking.search(order, 'this agent')).filter(
      (sighting) => sighting.certain,
    );
    const kept = chooseAmong(certain);
    if (!kept || certain.length === 1) return linkedId;
    // First, so that no agent takes the withdrawal for the end of A's order.
    await this.link(order, kept, linkedId);
    for (const { orderId, resourceId, endedBadly } of certain) {
      if (orderId === kept.orderId || dossier.duplicates.has(canonicalId(orderId))) continue;
      const withdrawn = endedBadly || ((await this.#tracking.withdraw?.(orderId, order)) ?? false);
      dossier.duplicates.add(canonicalId(orderId));
      if (this.#context.gate.isDryRun) continue;
      this.#context.metrics.count('duplicate_orders_total', { offering: this.#context.name });
      const cure = withdrawn ? '' : ' Remove the duplicate by hand.';
      dossier.log.error(
        {
          followed_order: kept.orderId,
          duplicate_order: orderId,
          duplicate_resource: resourceId,
          withdrawn,
          cure: `Check that only one agent serves this offering.${cure}`,
        },
        'Duplicate order found on the backend',
      );
    }
    return kept.orderId;
  }

  /** Adopts an unmarked order only if it can be nobody else's. */
  async #soleLookalike(order: Order, sightings: Sighting[]): Promise<Placed | undefined> {
    const { project, name } = order.resource;
    const [orders, resources] = await Promise.all([
      this.#source.listInProject(project.uuid),
      order.kind === 'create' ? this.#source.linkedResources(project.uuid, 'any offering') : [],
    ]);
    const others = orders.filter(({ uuid }) => uuid !== order.uuid);
    const taken = new Set([...others, ...resources].map((row) => canonicalId(row.backend_id)));
    const free = sightings.filter(({ orderId, resourceId }) =>
      [orderId, resourceId].every((id) => !id || !taken.has(canonicalId(id))),
    );
    const rivals = others.filter(
      (row) =>
        order.kind === 'create' &&
        row.type === 'Create' &&
        row.state === 'executing' &&
        row.backend_id === '' &&
        row.resource_name === name,
    );
    if (free.length === 0 || (free.length === 1 && rivals.length === 0)) return free[0];
    throw new ExplainedError(
      `The backend has unmarked orders that may be this one's (${free.map(({ orderId }) => orderId).join(', ')}), ` +
        'and there is no telling which belongs to which. Set the backend_id of this order to the right one.',
    );
  }
}

/** The oldest, unless it has failed and another has not: that one would be left running unlinked. */
function chooseAmong(oldestFirst: Sighting[]): Sighting | undefined {
  return oldestFirst.find((sighting) => !sighting.endedBadly) ?? oldestFirst[0];
}
