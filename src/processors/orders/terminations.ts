import type { ResourceDifference } from '../../backend/details.js';
import { isWithheld } from '../../changes/change.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { OrderWrites, type NamedOrder, type Termination } from '../../source/order-writes.js';
import { followsCounterpart, SourceOrders, type OrderRow } from '../../source/orders.js';
import { hasStatus } from '../../waldur/errors.js';

type NamedResource = NamedOrder['resource'];
type Proof = Pick<ResourceDifference, 'isMissing'>;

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
   * Whether the resource's last order is a termination. That order may have failed. Or it is done, and
   * a slow request or a failed restoration has made the resource erred since.
   */
  async wasAsked(uuid: string, modified: number | undefined): Promise<boolean> {
    if (modified !== undefined && this.#checked.get(uuid) === modified) return false;
    if (await this.#lastTermination(uuid)) return true;
    this.#checked.set(uuid, modified);
    return false;
  }

  async endIfAsked(resource: NamedResource, proof: Proof): Promise<void> {
    const last = await this.#lastTermination(resource.uuid);
    // The row may be older than the termination.
    if (last && (await this.#source.resource(resource.uuid)).state === 'Erred')
      await this.end(resource, last.state === 'done' ? 'revived' : 'asked for', proof, last.uuid);
  }

  async #lastTermination(uuid: string): Promise<OrderRow | undefined> {
    const newest = (await this.#source.listOfResource(uuid)).findLast(showsIntent);
    const isOver = newest?.state === 'done' || newest?.state === 'erred';
    return isOver && newest.type === 'Terminate' ? newest : undefined;
  }

  async end(
    resource: NamedResource,
    why: Termination,
    { isMissing }: Proof,
    earlierOrder?: string,
  ): Promise<void> {
    try {
      const order = { uuid: earlierOrder, resource };
      const placed = await this.#writes.terminateResource(order, why, isMissing);
      if (!isWithheld(placed)) this.#onOrderOpened(placed);
      else if (isMissing)
        this.#context.findings.report({
          code: 'termination-held',
          subject: 'A termination waits for approval',
          text: `Resource ${resource.uuid} is erred on A, which bills it. Its counterpart is missing, which does not prove that it has ended.`,
          cure: 'If it has ended for good, run `waldur-site-agent apply`. Otherwise bring it back, or link the resource anew.',
        });
    } catch (error) {
      if (!hasStatus(error, 400, 403, 409)) throw error;
      this.#context.findings.report({
        code: 'revived-resource',
        subject: 'A bills a resource that was terminated',
        text: `Resource ${resource.uuid} has ended on the backend, and stays erred on A. ${error.message}`,
        cure: 'Terminate it on A.',
      });
    }
  }
}

function showsIntent(row: OrderRow): boolean {
  return row.state !== 'erred' || (row.type !== 'Restore' && !followsCounterpart(row));
}
