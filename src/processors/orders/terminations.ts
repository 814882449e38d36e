import { isWithheld } from '../../changes/change.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { OrderWrites, type NamedOrder, type Termination } from '../../source/order-writes.js';
import { followsCounterpart, SourceOrders, type OrderRow } from '../../source/orders.js';
import { hasStatus } from '../../waldur/errors.js';

type NamedResource = NamedOrder['resource'];

/** Orders the termination of erred resources whose counterparts have ended, since A bills them. */
export class Terminations {
  readonly #context: OfferingContext;
  readonly #source: SourceOrders;
  readonly #writes: OrderWrites;
  readonly #onOrderOpened: (orderUuid: string) => void;
  /** For each resource whose end nobody had asked for, when it had last changed. An order changes it. */
  readonly #checked = new Map<string, number | undefined>();

  constructor(context: OfferingContext, onOrderOpened: (orderUuid: string) => void) {
    this.#context = context;
    this.#source = new SourceOrders(context, undefined);
    this.#writes = new OrderWrites(context, this.#source);
    this.#onOrderOpened = onOrderOpened;
  }

  /**
   * For a resource whose last order is a termination. That order may have failed. Or it is done, and
   * a slow request or a failed restoration has made the resource erred since.
   */
  async endIfAsked(resource: NamedResource, modified: number | undefined): Promise<void> {
    const { uuid } = resource;
    if (modified !== undefined && this.#checked.get(uuid) === modified) return;
    const newest = (await this.#source.listOfResource(uuid)).findLast(showsIntent);
    if (newest?.type !== 'Terminate' || (newest.state !== 'done' && newest.state !== 'erred')) {
      this.#checked.set(uuid, modified);
      return;
    }
    // The row may be older than the termination.
    if ((await this.#source.resource(uuid)).state === 'Erred')
      await this.end(resource, newest.state === 'done' ? 'revived' : 'asked for', newest.uuid);
  }

  async end(resource: NamedResource, why: Termination, earlierOrder?: string): Promise<void> {
    try {
      const placed = await this.#writes.terminateResource({ uuid: earlierOrder, resource }, why);
      if (!isWithheld(placed)) this.#onOrderOpened(placed);
    } catch (error) {
      if (!hasStatus(error, 400, 403, 409)) throw error;
      this.#context.notices.warnOnce(
        'A bills a resource that was terminated',
        `Resource ${resource.uuid} has ended on the backend, and stays erred on A. ${error.message}`,
        'Terminate it on A.',
      );
    }
  }
}

function showsIntent(row: OrderRow): boolean {
  return row.state !== 'erred' || (row.type !== 'Restore' && !followsCounterpart(row));
}
