import type { Resource } from '../../backend/model.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { isFailedCreation, SourceOrders } from '../../source/orders.js';
import { ResourceWrites } from '../../source/resource-writes.js';
import { getResource } from '../../source/resources.js';
import { writesTotal, type ComponentChange } from '../../source/usage/component-change.js';
import { reportedRow, type ReportedRow } from '../../source/usage/reported-resources.js';

const REASON = 'It has usage to report, and A takes none for an erred resource.';

/**
 * A takes no usage for an erred resource. This lifts that state where the agent has caused it, and
 * where the resource is about to end. If its counterpart is still erred, the membership pass marks it again.
 */
export class ErredResources {
  readonly #context: OfferingContext;
  readonly #orders: SourceOrders;

  constructor(context: OfferingContext) {
    this.#context = context;
    this.#orders = new SourceOrders(context, undefined);
  }

  async lift(row: ReportedRow): Promise<void> {
    await new ResourceWrites(this.#context, row).recovered(REASON).apply();
  }

  /** For a resource that was listed as erred. False if it must stay so, and its usage must wait. */
  async liftIfOurs({ uuid }: Resource, changes: ComponentChange[]): Promise<boolean> {
    // Users' shares alone are not billed, and not worth a change of state that the customer sees.
    if (!changes.some(writesTotal)) return false;
    const row = await getResource(this.#context, uuid, reportedRow);
    if (row.state !== 'Erred') return true;
    if (await this.#isOurs(row)) {
      await this.lift(row);
      return true;
    }
    const cure = 'Mark it as OK on A once that is true. Its usage is also reported before it ends.';
    this.#context.findings.mention({
      code: 'usage-wrong-state',
      subject: 'Usage waits, as A takes none for an erred resource',
      cure,
      fields: { resource: uuid, name: row.name },
    });
    return false;
  }

  /** The agent errs a resource by failing its order, or with a message that names its counterpart. */
  async #isOurs({ uuid, backend_id, error_message = '' }: ReportedRow): Promise<boolean> {
    const orders = await this.#orders.listOfResource(uuid);
    // Marking the resource of a failed create order as OK would skip its creation charges.
    if (orders.some(isFailedCreation)) return false;
    const lastEnded = orders.findLast(({ state }) => state === 'done' || state === 'erred');
    return lastEnded?.state === 'erred' || error_message.includes(backend_id);
  }
}
