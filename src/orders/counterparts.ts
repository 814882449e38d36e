import { canonicalId, sameId } from '../backend/ids.js';
import type { CandidateMatch, Order, OrderTracking, Placed } from '../backend/orders.js';
import type { SourceOrders } from '../offering/orders.js';
import { ExplainedError } from '../runtime/errors.js';
import type { OrderState } from './tracked-order.js';

/**
 * The backend's orders that carry this one's marker, oldest first. Once one of them is `known`, the
 * backend may have a cheaper search for the others.
 */
export async function findMarked(
  tracking: OrderTracking,
  order: Order,
  known = '',
  isAtOnce = false,
): Promise<CandidateMatch[]> {
  const twins = known ? tracking.searchTwins?.(order, known, isAtOnce) : undefined;
  return (await (twins ?? tracking.search(order, 'this agent'))).filter(({ certain }) => certain);
}

/** Whether the link of the order's resource names what this order on the backend has made. */
export function madeTheLinked({ resource }: Order, { resourceId }: Placed): boolean {
  return resourceId !== undefined && sameId(resourceId, resource.backendId);
}

/** Decides which one of the backend's orders is the counterpart of an order on A. */
export class Counterparts {
  constructor(
    readonly source: SourceOrders,
    readonly tracking: OrderTracking,
    readonly onDuplicates?: (orderUuid: string) => void,
  ) {}

  /** The counterpart of an order that has no link yet, if it has one. */
  async find(order: Order, state: OrderState): Promise<CandidateMatch | undefined> {
    const isInDoubt = state.name === 'in-doubt';
    const placedBy = isInDoubt ? state.placedBy : 'this agent';
    const candidates = await this.tracking.search(order, placedBy, isInDoubt);
    const certain = candidates.filter((candidate) => candidate.certain);
    if (certain.length > 0) return this.#choose(order, certain);
    // An order that we claimed and never sent has no counterpart, however alike another one looks.
    const mayBeUnmarked = isInDoubt && candidates.length > 0;
    return mayBeUnmarked ? this.#soleUnmarked(order, candidates) : undefined;
  }

  /** For an order that this process has placed. A second agent may have placed it too, and sooner. */
  async amongTwins(order: Order, placed: Placed, isAtOnce: boolean): Promise<Placed> {
    const certain: Placed[] = await findMarked(this.tracking, order, placed.orderId, isAtOnce);
    if (!certain.some(({ orderId }) => sameId(orderId, placed.orderId))) certain.push(placed);
    return this.#choose(order, certain) ?? placed;
  }

  /**
   * A overwrites a link blindly, and an agent may write one long after it has looked. So all must
   * choose the same: the one that is linked already, or else the oldest, whatever has become of it.
   */
  #choose<Match extends Placed>(order: Order, oldestFirst: Match[]): Match | undefined {
    if (oldestFirst.length > 1) this.onDuplicates?.(order.uuid);
    return oldestFirst.find((each) => madeTheLinked(order, each)) ?? oldestFirst[0];
  }

  /**
   * An order without a marker, such as the Python agent leaves, is adopted only if nothing else on A
   * links to it and no other order could have placed it. Where that is unclear, a person must decide.
   */
  async #soleUnmarked(
    order: Order,
    candidates: CandidateMatch[],
  ): Promise<CandidateMatch | undefined> {
    const { project, name } = order.resource;
    const [orders, resources] = await Promise.all([
      this.source.listInProject(project.uuid),
      order.kind === 'create' ? this.source.linkedResources(project.uuid, 'any offering') : [],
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
