import { canonicalId, sameId } from '../../backend/ids.js';
import type { OrderTracking } from '../../backend/orders.js';
import { SECOND } from '../../engine/clock.js';
import { done, waiting, type Outcome } from '../../engine/outcome.js';
import type { Job } from '../../engine/work-queue.js';
import type { OfferingContext } from '../../source/offering-context.js';
import type { Duplicates } from './duplicates.js';
import type { TrackedOrder } from './tracked-order.js';

interface Parts {
  context: OfferingContext;
  tracking: OrderTracking;
  /** The offering's open orders, by their UUID on A. */
  orders: ReadonlyMap<string, TrackedOrder>;
  queueStep: (tracked: TrackedOrder) => void;
  duplicates: Duplicates;
}

/** Orders often come in bursts. After this short wait, one query serves all of a burst. */
const FIRST_LOOK_MS = SECOND;
const MOST_EARLY_EVENTS = 1000;

/** Watches all of an offering's linked orders with one query, and asks for a step where one is due. */
export class Follower {
  readonly #parts: Parts;
  readonly #job: Job;
  /**
   * An event about a backend's order can arrive before the reply to our own POST, when nothing links
   * to that order yet. Its id is kept here until something does.
   */
  readonly #earlyEvents = new Set<string>();

  constructor(parts: Parts) {
    this.#parts = parts;
    const { id, log } = parts.context;
    this.#job = { key: `${id}/follow`, lane: `${id}/order-lists`, log, run: () => this.#look() };
  }

  noteLinked(tracked: TrackedOrder, orderId: string): void {
    const { context, tracking, queueStep } = this.#parts;
    context.queue.add(this.#job, Math.min(FIRST_LOOK_MS, tracking.followEveryMs));
    if (this.#earlyEvents.delete(canonicalId(orderId))) queueStep(tracked);
  }

  /** An event says that this order has changed on the backend. */
  noteEvent(orderId: string): void {
    const known = this.#linked().find((entry) => sameId(entry.orderId, orderId));
    if (known) {
      this.#parts.queueStep(known.tracked);
      return;
    }
    this.#earlyEvents.add(canonicalId(orderId));
    const [oldest = ''] = this.#earlyEvents;
    if (this.#earlyEvents.size > MOST_EARLY_EVENTS) this.#earlyEvents.delete(oldest);
  }

  lookNow(): void {
    this.#parts.context.queue.add(this.#job);
  }

  #linked() {
    return [...this.#parts.orders.values()].flatMap((tracked) =>
      tracked.state.name === 'linked' ? [{ tracked, orderId: tracked.state.orderId }] : [],
    );
  }

  async #look(): Promise<Outcome> {
    const { tracking, orders, queueStep, duplicates } = this.#parts;
    // An order that is placed during the query may be missing from the reply, and would seem to
    // have ended. So only those that were linked before it are compared.
    const linked = this.#linked();
    if (linked.length === 0) return done;
    const open = await tracking.listOpen();

    const byId = new Map(open.map((order) => [canonicalId(order.orderId), order]));
    for (const { tracked, orderId } of linked) {
      const counterpart = byId.get(canonicalId(orderId));
      if (counterpart) tracked.noteCounterpart(counterpart.obstacle);
      else if (tracked.isIdle) queueStep(tracked);
    }
    // An open order that carries the marker of one of ours, but is not the linked one, is a duplicate.
    for (const { orderId, sourceOrderUuid = '' } of open) {
      const tracked = orders.get(sourceOrderUuid);
      if (tracked?.state.name !== 'linked' || sameId(tracked.state.orderId, orderId)) continue;
      duplicates.noteSeen(tracked.uuid, orderId);
    }

    const isAnyRecent = this.#linked().some(
      ({ tracked }) => tracked.msInState < tracking.followForMs,
    );
    return isAnyRecent ? waiting('Orders are open on the backend', tracking.followEveryMs) : done;
  }
}
