// A claim is no lock. Waldur locks the order's row for an approval only from 8.1.3, and never for a
// start, so two claims that overlap may both succeed.
import { isWithheld, withheld, type Withheld } from '../changes/change.js';
import { dayAt } from '../engine/days.js';
import { blocked, type Waiting } from '../engine/outcome.js';
import { ExplainedError } from '../telemetry/errors.js';
import type { WaldurClient } from '../waldur/client.js';
import { hasStatus, isRefused } from '../waldur/errors.js';
import type { OfferingContext } from './offering-context.js';
import { aboutOrder, namedOrder, type NamedOrder, type OrderChange } from './order-writes.js';
import type { OrderRow, SourceOrders } from './orders.js';

export const NO_ROLE_FOR_ORDERS = blocked(
  'The token may neither approve nor start orders on the source Waldur. An offering manager may not before 8.0.6.',
  "Give the token's user the role CUSTOMER.OWNER in the provider organisation.",
);

/** From 8.0, an approval can add attributes to its order. Of two that overlap, the later one's stay. */
const CLAIM_KEY = 'site_agent_claim';

/** Whether the order shows that another claim has succeeded after the one with this id. */
export function isOutclaimed({ attributes }: OrderRow, claimId: string): boolean {
  return (attributes[CLAIM_KEY] ?? claimId) !== claimId;
}

export class OrderClaims {
  readonly #context: OfferingContext;
  readonly #waldur: WaldurClient;
  readonly #orders: SourceOrders;

  constructor(context: OfferingContext, orders: SourceOrders) {
    this.#context = context;
    this.#waldur = context.source.urgent;
    this.#orders = orders;
  }

  /**
   * Moves a pending order to `executing`. True if A took this claim, or in a dry run would have.
   * False if the order has changed since it was read, and a wait if the token may not claim orders.
   */
  async claim(
    row: OrderRow,
    order = namedOrder(row),
    claimId?: string,
  ): Promise<boolean | Waiting> {
    // Every supported release sends start_date. An older one could not store the order's link.
    if (row.start_date === undefined) await this.#context.release.confirmSupported();
    try {
      // Waldur completes an options order as soon as it is approved, before the backend has had
      // its say. Starting the order instead leaves it open.
      const mustStart = row.type === 'Update' && 'new_options' in row.attributes;
      return await (mustStart ? this.#start(row, order) : this.#approve(row, order, claimId));
    } catch (error) {
      if (isRefused(error, 404, 409)) return false;
      if (hasStatus(error, 403) && error.call.operation.includes('set_state_executing'))
        return NO_ROLE_FOR_ORDERS;
      throw error;
    }
  }

  async #approve(row: OrderRow, order: NamedOrder, claimId?: string): Promise<boolean | Withheld> {
    const today = dayAt(this.#context.clock.now());
    const isDue = (row.start_date ?? today) <= today;
    const change = claimOf(row, isDue ? 'executing' : 'pending-start-date');
    const body = claimId ? { attributes: { [CLAIM_KEY]: claimId } } : {};
    const input = { path: { uuid: row.uuid }, body };
    try {
      const result = await this.#context.gate.apply(aboutOrder(order, change), () =>
        this.#waldur.write('post', '/api/marketplace-orders/{uuid}/approve_by_provider/', input),
      );
      if (isWithheld(result)) return isDue || withheld;
    } catch (error) {
      // The id only spares a duplicate, so an order need not wait if A objects to it.
      if (claimId && isRefused(error, 400)) return this.#approve(row, order);
      // An offering manager may start an order but not approve it. Starting ignores the start
      // date, so it is done only for an order that is due.
      if (!hasStatus(error, 403)) throw error;
      if (row.start_date === undefined)
        throw new ExplainedError('The order lacks the field start_date, so it may not be due yet.');
      if (!isDue) throw error;
      return this.#start(row, order);
    }
    // An approved order with a start date may be waiting for that date, and only A knows.
    if (row.start_date === null) return true;
    return (await this.#orders.findOpen(row.uuid))?.state === 'executing';
  }

  async #start(row: OrderRow, order: NamedOrder): Promise<boolean> {
    const { uuid } = row;
    // Waldur also starts an erred order. Reading it again keeps us from reviving one.
    if ((await this.#orders.findOpen(uuid))?.state !== 'pending-provider') return false;
    const path = '/api/marketplace-orders/{uuid}/set_state_executing/';
    await this.#context.gate.apply(aboutOrder(order, claimOf(row, 'executing')), () =>
      this.#waldur.write('post', path, { path: { uuid } }),
    );
    return true;
  }
}

function claimOf({ type, state }: OrderRow, to: string): OrderChange {
  const reason = `The ${type.toLowerCase()} order waits for the provider.`;
  return { kind: 'order', action: 'Claiming an order', from: state, to, reason };
}
