import type { Order, OrderTracking } from '../../backend/orders.js';
import { SECOND } from '../../engine/clock.js';
import { done, waiting, type Outcome } from '../../engine/outcome.js';
import type { Job } from '../../engine/work-queue.js';
import { canonicalId, sameId } from '../../backend/ids.js';
import type { OfferingContext } from '../../source/offering-context.js';
import type { Dossier } from './dossier.js';
import type { OrderRow } from '../../source/orders.js';

export interface FollowerParts {
  context: OfferingContext;
  tracking: OrderTracking;
  dossiers: ReadonlyMap<string, Dossier>;
  lookAt: (dossier: Dossier) => void;
}

/** Many orders end at once. The short wait lets one look serve a whole burst. */
const FIRST_LOOK_MS = SECOND;
const EARLY_HINTS = 1000;

/** Watches all of an offering's forwarded orders with one query, and says which need a step. */
export class Follower {
  readonly #parts: FollowerParts;
  readonly #job: Job;
  /** News of orders that nothing followed yet: it can outrun the reply to our own POST. */
  readonly #earlyHints = new Set<string>();

  constructor(parts: FollowerParts) {
    this.#parts = parts;
    const { id, log } = parts.context;
    this.#job = { key: `${id}/follow`, lane: `${id}/order-lists`, log, run: () => this.#look() };
  }

  follow(dossier: Dossier, row: OrderRow, order?: Order): void {
    const { context, tracking } = this.#parts;
    const { standing } = dossier;
    dossier.row = row;
    dossier.order = order;
    if (standing.is === 'followed' && sameId(standing.orderId, row.backend_id)) return;
    dossier.standing = {
      is: 'followed',
      orderId: row.backend_id,
      since: context.clock.monotonic(),
    };
    context.queue.add(this.#job, Math.min(FIRST_LOOK_MS, tracking.followEveryMs));
    if (this.#earlyHints.delete(canonicalId(row.backend_id))) this.#parts.lookAt(dossier);
  }

  hint(orderId: string): void {
    const known = this.#followed().find((entry) => sameId(entry.orderId, orderId));
    if (known) {
      this.#parts.lookAt(known.dossier);
      return;
    }
    this.#earlyHints.add(canonicalId(orderId));
    const [oldest = ''] = this.#earlyHints;
    if (this.#earlyHints.size > EARLY_HINTS) this.#earlyHints.delete(oldest);
  }

  lookNow(): void {
    this.#parts.context.queue.add(this.#job);
  }

  #followed() {
    return [...this.#parts.dossiers.values()].flatMap((dossier) =>
      dossier.standing.is === 'followed' ? [{ dossier, ...dossier.standing }] : [],
    );
  }

  async #look(): Promise<Outcome> {
    const { context, tracking, dossiers, lookAt } = this.#parts;
    // Taken first: an order placed during the query is missing from it without having ended.
    const followed = this.#followed();
    if (followed.length === 0) return done;
    const open = await tracking.listOpen();

    const openIds = new Set(open.map(({ orderId }) => canonicalId(orderId)));
    for (const { dossier, orderId } of followed) {
      if (!openIds.has(canonicalId(orderId)) && !dossier.busy) lookAt(dossier);
    }
    for (const { orderId, sourceOrderUuid = '' } of open) {
      const dossier = dossiers.get(sourceOrderUuid);
      if (dossier?.standing.is !== 'followed' || sameId(dossier.standing.orderId, orderId))
        continue;
      if (dossier.duplicates.has(canonicalId(orderId))) continue;
      dossier.suspect = true;
      lookAt(dossier);
    }

    const recently = context.clock.monotonic() - tracking.followForMs;
    const isExpectingNews = this.#followed().some(({ since }) => since > recently);
    return isExpectingNews
      ? waiting('Orders are open on the backend', tracking.followEveryMs)
      : done;
  }
}
