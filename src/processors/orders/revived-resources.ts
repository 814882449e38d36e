import { isWithheld } from '../../changes/change.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { namedOrder, OrderWrites } from '../../source/order-writes.js';
import { SourceOrders } from '../../source/orders.js';
import { hasStatus } from '../../waldur/errors.js';

/**
 * Waldur marks even a terminated resource as erred, and then bills it. The agent looks before it
 * marks one, but a slow request can still arrive after the termination. This ends such a resource again.
 */
export class RevivedResources {
  readonly #context: OfferingContext;
  readonly #source: SourceOrders;
  readonly #writes: OrderWrites;
  /** For each resource that was not revived, when it had last changed. Only a change can revive it. */
  readonly #checked = new Map<string, number | undefined>();

  constructor(context: OfferingContext) {
    this.#context = context;
    this.#source = new SourceOrders(context, undefined);
    this.#writes = new OrderWrites(context, this.#source);
  }

  /** For an erred resource whose counterpart has ended. Gives the UUID of an order that it placed. */
  async endIfRevived(uuid: string, modified: number | undefined): Promise<string | undefined> {
    if (modified !== undefined && this.#checked.get(uuid) === modified) return undefined;
    const newest = (await this.#source.listOfResource(uuid)).at(-1);
    if (newest?.type !== 'Terminate' || newest.state !== 'done') {
      this.#checked.set(uuid, modified);
      return undefined;
    }
    // The row may be older than the termination.
    const { state, backend_id } = await this.#source.resource(uuid);
    if (state !== 'Erred') return undefined;
    try {
      const placed = await this.#writes.terminateResource(
        namedOrder(newest, backend_id),
        'revived',
      );
      return isWithheld(placed) ? undefined : placed;
    } catch (error) {
      if (!hasStatus(error, 400, 403, 409)) throw error;
      this.#context.notices.warnOnce(
        'A bills a resource that was terminated',
        `Resource ${uuid} became erred after its termination. ${error.message}`,
        'Terminate it on A again.',
      );
      return undefined;
    }
  }
}
