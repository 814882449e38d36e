// Terminates erred resources whose counterparts have ended, since A bills them.
//
// Unless its end was asked for, such a resource stays erred for three days, in which it can be linked
// anew. When they began is kept in its `backend_metadata`, so that no restart begins them again.
import { z } from 'zod';
import type { ResourceDifference } from '../backend/details.js';
import { sameId } from '../backend/ids.js';
import type { OfferingContext } from '../offering/context.js';
import { FOLLOWS_COUNTERPART, followsCounterpart } from '../offering/orders.js';
import { SourceOrders, type OrderRow } from '../offering/orders.js';
import type { DetailedRow } from '../offering/resource-details.js';
import { ResourceWrites, type PendingWrite } from '../offering/resource-writes.js';
import { toResource } from '../offering/resources.js';
import { OrderWrites } from '../orders/order-writes.js';
import { isWithheld } from '../report/change.js';
import { HOUR } from '../runtime/clock.js';
import { hasStatus } from '../waldur/errors.js';

const ENDING_KEY = 'site_agent_counterpart_ended';
const ENDING_WAIT_MS = 3 * 24 * HOUR;

const noteSchema = z.object({ backend_id: z.string(), seen_at: z.iso.datetime() });

const CAUSES = {
  revived: {
    action: 'Ordering the termination of a resource once more',
    reason:
      'A slow request or a failed restoration has made it erred after its termination, and A bills it again.',
  },
  'asked for': {
    action: 'Ordering the termination of a resource once more',
    reason: "Its customer's terminate order failed, and its counterpart has ended since.",
  },
  'counterpart ended': {
    action: 'Ordering the termination of a resource whose counterpart has ended',
    reason: 'It has been erred for three days, and A bills an erred resource.',
  },
};

/** A survey settles which terminations are due, since the brake has counted no others. */
export interface DueEndings {
  surveyedAt: number;
  /** Resources that need not wait, as their last order was a termination. */
  asked: ReadonlySet<string>;
}

export function isLost({ hasEnded, isMissing }: ResourceDifference): boolean {
  return hasEnded === true || isMissing === true;
}

export class Endings {
  readonly #context: OfferingContext;
  readonly #source: SourceOrders;
  readonly #onOrderOpened: (orderUuid: string) => void;
  /** For each resource whose end nobody had asked for, when it had last changed. An order changes it. */
  readonly #checked = new Map<string, number | undefined>();

  constructor(context: OfferingContext, onOrderOpened: (orderUuid: string) => void) {
    this.#context = context;
    this.#source = new SourceOrders(context, undefined);
    this.#onOrderOpened = onOrderOpened;
  }

  /**
   * Whether the resource's last order is a termination. That order may have failed. Or it is done, and
   * a slow request or a failed restoration has made the resource erred since.
   */
  async mayBeAsked({ uuid, modified }: DetailedRow): Promise<boolean> {
    if (modified !== undefined && this.#checked.get(uuid) === modified) return false;
    // In doubt it counts. Its orders are read again in its turn, and a failure is reported then.
    if (await this.#lastTermination(uuid).catch(() => true)) return true;
    this.#checked.set(uuid, modified);
    return false;
  }

  async endIfAsked(row: DetailedRow, difference: ResourceDifference, { asked }: DueEndings) {
    const { resourceLock, gate } = this.#context;
    if (!asked.has(row.uuid) || (row.state !== 'Erred' && gate.brake.holds('erred'))) return;
    await resourceLock.run(row.uuid, async () => {
      const last = await this.#lastTermination(row.uuid);
      // The row may be older than the termination.
      if (last && (await this.#source.resource(row.uuid)).state === 'Erred')
        await this.#end(
          row,
          difference,
          last.state === 'done' ? 'revived' : 'asked for',
          last.uuid,
        );
    });
  }

  async #lastTermination(uuid: string): Promise<OrderRow | undefined> {
    const newest = (await this.#source.listOfResource(uuid)).findLast(showsIntent);
    const isOver = newest?.state === 'done' || newest?.state === 'erred';
    return isOver && newest.type === 'Terminate' ? newest : undefined;
  }

  /** For an erred resource whose counterpart is lost: begins its three days, or ends it after them. */
  writesFor(row: DetailedRow, difference: ResourceDifference, due: DueEndings): PendingWrite[] {
    const time = terminationTimeOf(row);
    if (time === undefined) return [{ apply: () => noteEnding(this.#context, row) }];
    if (due.surveyedAt < time || due.asked.has(row.uuid)) return [];
    const apply = () => this.#end(row, difference, 'counterpart ended');
    return [{ risk: 'terminated', needsApproval: difference.isMissing, apply }];
  }

  /** A counterpart that is only missing is not proved to have ended. */
  async #end(
    row: DetailedRow,
    { isMissing }: ResourceDifference,
    cause: keyof typeof CAUSES,
    lastOrder?: string,
  ) {
    const { findings } = this.#context;
    const about = [row.uuid];
    try {
      const placed = await new OrderWrites(this.#context, this.#source).terminate(
        { uuid: lastOrder, resource: toResource(row) },
        { ...CAUSES[cause], risk: 'terminated', needsApproval: isMissing },
        FOLLOWS_COUNTERPART,
      );
      if (!isWithheld(placed)) this.#onOrderOpened(placed.order_uuid);
      else if (isMissing)
        findings.report({
          code: 'termination-held',
          subject: 'A termination waits for approval',
          text: `Resource ${row.uuid} is erred on A, which bills it. Its counterpart is missing, which does not prove that it has ended.`,
          cure: 'If it has ended for good, run `waldur-site-agent apply`. Otherwise bring it back, or link the resource anew.',
          about,
        });
    } catch (error) {
      if (!hasStatus(error, 400, 403, 409)) throw error;
      findings.report({
        code: 'revived-resource',
        subject: 'A bills a resource that was terminated',
        text: `Resource ${row.uuid} has ended on the backend, and stays erred on A. ${error.message}`,
        cure: 'Terminate it on A.',
        about,
      });
    }
  }
}

function showsIntent(row: OrderRow): boolean {
  return row.state !== 'erred' || (row.type !== 'Restore' && !followsCounterpart(row));
}

/** When the resource is to be terminated. Undefined until the end of its present counterpart is noted. */
function terminationTimeOf({ backend_id, backend_metadata }: DetailedRow) {
  const note = noteSchema.safeParse(backend_metadata[ENDING_KEY]).data;
  return note && sameId(note.backend_id, backend_id)
    ? Date.parse(note.seen_at) + ENDING_WAIT_MS
    : undefined;
}

export async function noteEnding(context: OfferingContext, row: DetailedRow): Promise<void> {
  if (terminationTimeOf(row) !== undefined) return;
  const seen_at = new Date(context.clock.now()).toISOString();
  await new ResourceWrites(context, row).addMetadata(
    { [ENDING_KEY]: { backend_id: row.backend_id, seen_at } },
    {
      action: 'Noting that a counterpart has ended',
      reason: 'Unless the resource is linked anew, its termination on A falls due in three days.',
    },
  );
}

/** The metadata that takes the note back, for a resource whose counterpart has not ended. */
export function withoutEnding({ backend_metadata }: DetailedRow): Record<string, null> {
  return backend_metadata[ENDING_KEY] ? { [ENDING_KEY]: null } : {};
}
