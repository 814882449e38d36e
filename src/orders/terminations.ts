import { z } from 'zod';
import type { OfferingContext } from '../offering/context.js';
import { FOLLOWS_COUNTERPART, followsCounterpart } from '../offering/orders.js';
import type { OrderRow, SourceOrders } from '../offering/orders.js';
import { isWithheld, ofResource, type ProposedChange } from '../report/change.js';
import { hasStatus } from '../waldur/errors.js';
import { field } from '../waldur/values.js';

type NamedResource = Parameters<typeof ofResource>[0];

/** A counterpart that is only missing is not proved to have ended. */
interface Proof {
  isMissing?: boolean | undefined;
}

const TERMINATIONS = {
  'never made': {
    action: 'Ordering the termination of a resource that the backend never made',
    reason: 'Before 8.1, A leaves the resource of a failed create order erred, and bills it.',
  },
  revived: {
    action: 'Ordering the termination of a resource once more',
    reason:
      'A slow request or a failed restoration has made it erred after its termination, and A bills it again.',
    risk: 'terminated',
  },
  'asked for': {
    action: 'Ordering the termination of a resource once more',
    reason: "Its customer's terminate order failed, and its counterpart has ended since.",
    risk: 'terminated',
  },
  'counterpart ended': {
    action: 'Ordering the termination of a resource whose counterpart has ended',
    reason: 'It has been erred for three days, and A bills an erred resource.',
    risk: 'terminated',
  },
} as const;

type Termination = keyof typeof TERMINATIONS;

const placedRow = z.object({ order_uuid: field.uuid });

/** Orders, as the provider, the termination of erred resources, since A bills them. */
export class Terminations {
  /** Tells the order processor, if one runs here, of an order that was placed or retried. */
  onOrderOpened: ((orderUuid: string) => void) | undefined;
  readonly #context: OfferingContext;
  readonly #source: SourceOrders;
  /** For each resource whose end nobody had asked for, when it had last changed. An order changes it. */
  readonly #checked = new Map<string, number | undefined>();

  constructor(context: OfferingContext, source: SourceOrders) {
    this.#context = context;
    this.#source = source;
  }

  /** False if the gate has withheld it. `order` is the earlier order that it follows from. */
  async place(resource: NamedResource, why: Termination, order?: string, needsApproval?: boolean) {
    const { gate, source } = this.#context;
    const change: ProposedChange = {
      side: 'source',
      kind: 'state',
      subject: ofResource(resource),
      part: { order },
      from: 'Erred',
      to: 'Terminating',
      ...TERMINATIONS[why],
      needsApproval,
    };
    const path = '/api/marketplace-provider-resources/{uuid}/terminate/';
    const body = why === 'never made' ? {} : { attributes: FOLLOWS_COUNTERPART };
    const input = { path: { uuid: resource.uuid }, body };
    const placed = await gate.apply(change, () => source.urgent.create(path, input, placedRow));
    if (!isWithheld(placed)) this.onOrderOpened?.(placed.order_uuid);
    return !isWithheld(placed);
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

  /** For a resource whose counterpart has ended. */
  async end(resource: NamedResource, why: Termination, { isMissing }: Proof, order?: string) {
    const { findings } = this.#context;
    const about = [resource.uuid];
    try {
      const isPlaced = await this.place(resource, why, order, isMissing);
      if (!isPlaced && isMissing)
        findings.report({
          code: 'termination-held',
          subject: 'A termination waits for approval',
          text: `Resource ${resource.uuid} is erred on A, which bills it. Its counterpart is missing, which does not prove that it has ended.`,
          cure: 'If it has ended for good, run `waldur-site-agent apply`. Otherwise bring it back, or link the resource anew.',
          about,
        });
    } catch (error) {
      if (!hasStatus(error, 400, 403, 409)) throw error;
      findings.report({
        code: 'revived-resource',
        subject: 'A bills a resource that was terminated',
        text: `Resource ${resource.uuid} has ended on the backend, and stays erred on A. ${error.message}`,
        cure: 'Terminate it on A.',
        about,
      });
    }
  }
}

function showsIntent(row: OrderRow): boolean {
  return row.state !== 'erred' || (row.type !== 'Restore' && !followsCounterpart(row));
}
