import { canonicalId } from '../../backend/ids.js';
import type { CandidateMatch, Order, OrderTracking } from '../../backend/orders.js';
import type { OfferingContext } from '../../source/offering-context.js';
import type { OrderWrites } from '../../source/order-writes.js';
import type { SourceOrders } from '../../source/orders.js';
import { ExplainedError } from '../../telemetry/errors.js';
import type { TrackedOrder } from './tracked-order.js';

interface Parts {
  context: OfferingContext;
  source: SourceOrders;
  writes: OrderWrites;
  tracking: OrderTracking;
}

/** Decides which one of the backend's orders is the counterpart of an order on A. */
export class Counterparts {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** The counterpart of an order that has no link yet, if it has one. */
  async find(tracked: TrackedOrder, order: Order): Promise<CandidateMatch | undefined> {
    const { state } = tracked;
    const sender = state.name === 'in-doubt' ? state.sender : 'this agent';
    const candidates = await this.#parts.tracking.search(order, sender);
    const certain = candidates.filter((candidate) => candidate.certain);
    if (certain.length > 1) tracked.suspectDuplicate();
    if (certain.length > 0) return chooseAmong(certain);
    // An order that we claimed and never sent has no counterpart, however alike another one looks.
    const mayBeUnmarked = state.name === 'in-doubt' && candidates.length > 0;
    return mayBeUnmarked ? this.#soleUnmarked(order, candidates) : undefined;
  }

  /** If several orders carry the marker, links one and withdraws the others. Gives the id to follow. */
  async withdrawDuplicates(tracked: TrackedOrder, order: Order, linkedId: string): Promise<string> {
    const { context, tracking, writes } = this.#parts;
    const candidates = await tracking.search(order, 'this agent');
    const certain = candidates.filter((candidate) => candidate.certain);
    const kept = chooseAmong(certain);
    if (!kept || certain.length === 1) return linkedId;
    // An agent that found A's order linked to a withdrawn one would fail it, so the links go first.
    await writes.linkResource(order, kept.resourceId);
    await writes.linkOrder(order, linkedId, kept.orderId);
    for (const { orderId, resourceId, endedBadly } of certain) {
      if (orderId === kept.orderId || tracked.hasReportedDuplicate(orderId)) continue;
      const withdrawn = endedBadly || ((await tracking.withdraw?.(orderId, order)) ?? false);
      tracked.noteDuplicateReported(orderId);
      // A dry run has only planned the withdrawal, so there is no result to report.
      if (context.gate.isDryRun) continue;
      context.metrics.count('duplicate_orders_total', { offering: context.name });
      const cure = withdrawn ? '' : ' Remove the duplicate by hand.';
      tracked.log.error(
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

  /**
   * An order without a marker, such as the Python agent leaves, is adopted only if nothing else on A
   * links to it and no other order could have placed it. Where that is unclear, a person must decide.
   */
  async #soleUnmarked(
    order: Order,
    candidates: CandidateMatch[],
  ): Promise<CandidateMatch | undefined> {
    const { source } = this.#parts;
    const { project, name } = order.resource;
    const [orders, resources] = await Promise.all([
      source.listInProject(project.uuid),
      order.kind === 'create' ? source.linkedResources(project.uuid, 'any offering') : [],
    ]);
    const others = orders.filter(({ uuid }) => uuid !== order.uuid);
    const taken = new Set([...others, ...resources].map((row) => canonicalId(row.backend_id)));
    const free = candidates.filter(({ orderId, resourceId }) =>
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

/** The oldest that has not failed, so that no live order is left without a link. Else the oldest. */
function chooseAmong(oldestFirst: CandidateMatch[]): CandidateMatch | undefined {
  return oldestFirst.find((candidate) => !candidate.endedBadly) ?? oldestFirst[0];
}
