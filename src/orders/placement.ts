// The first two stages of an order's life in lifecycle.ts: claiming it on A, and placing it.
import type {
  Completed,
  Order,
  OrderBackend,
  OrderSupport,
  OrderTracking,
  Placed,
  Preparation,
  Ready,
} from '../backend/orders.js';
import type { ProjectGuard } from '../backend/project-guard.js';
import type { RecordKeeper } from '../links/keeper.js';
import type { OfferingContext } from '../offering/context.js';
import { followsCounterpart, type OrderRow, type SourceOrders } from '../offering/orders.js';
import { done, failed, settling } from '../runtime/outcome.js';
import type { Failed, TryAgain, Waiting } from '../runtime/outcome.js';
import type { Counterparts } from './counterparts.js';
import type { Duplicates } from './duplicates.js';
import { abandonmentOf, isOutclaimed, type OrderWrites } from './order-writes.js';
import { changedMeanwhile, Stopped, type SecondLooks } from './second-looks.js';
import type { Doubt, TrackedOrder } from './tracked-order.js';

/**
 * Only a backend with `tracking` has orders of its own. Any other does the work within `submit`,
 * which is safe to repeat, so its orders go straight from 2 to 5 and are never in doubt.
 */
export interface Following {
  tracking: OrderTracking;
  counterparts: Counterparts;
  duplicates: Duplicates;
}

export interface PlacementParts {
  context: OfferingContext;
  source: SourceOrders;
  writes: OrderWrites;
  looks: SecondLooks;
  backend: OrderBackend;
  following: Following | undefined;
  projects: ProjectGuard;
  keeper: RecordKeeper | undefined;
  supportFor: (order: Order, row: OrderRow) => OrderSupport;
}

/** What one step works on: our memory of the order, its row on A, and what it asks for. */
export interface Step {
  tracked: TrackedOrder;
  row: OrderRow;
  order: Order;
  /** False once the row may be out of date. */
  isFresh: () => boolean;
}

/** What came of trying to get an order to the backend. */
type Answer = Completed | Placed | Waiting | TryAgain | Failed;

const SEARCHES_WHILE_IN_DOUBT = 4;

export class Placement {
  readonly #parts: PlacementParts;

  constructor(parts: PlacementParts) {
    this.#parts = parts;
  }

  async #prepare({ order, row }: Step): Promise<Preparation> {
    const { backend, following, supportFor } = this.#parts;
    // The agent's own termination must not end a counterpart that has come back, so it is never
    // submitted. A backend without orders of its own is "ready" either way, and need not be asked.
    const isAgentsOwn = followsCounterpart(row);
    if (isAgentsOwn && !following) return done;
    const preparation = await backend.prepare(order, supportFor(order, row));
    return isAgentsOwn && preparation.status !== 'done'
      ? failed('The site agent ordered this as the counterpart had ended, and it is live again.')
      : preparation;
  }

  // 1. Claim
  //
  // A crash before the claim leaves the order pending, and the next process starts afresh.

  async claimAndPlace(step: Step): Promise<Answer> {
    const { tracked, row, order } = step;
    const { writes, looks, following, context } = this.#parts;
    // Preparing only reads. It comes first, so that the order stays pending, and the customer can
    // still cancel it, while the backend is out of reach or needs an operator.
    const preparation = await this.#prepare(step);
    if (preparation.status === 'waiting' && preparation.cure) return preparation;

    // A claim that succeeds shows that the order was still pending, however old its row is.
    step.isFresh = looks.startTimer();
    const claimId = following && context.clock.random().toString(36).slice(2);
    const claim = await writes.claim(row, order, claimId);
    if (claim !== true) return claim || changedMeanwhile;
    tracked.move('claim', { name: 'claimed', claimId });
    return preparation.status === 'ready' ? this.#place(step, preparation) : preparation;
  }

  // 2. Place
  //
  // After a crash between the claim and the order link, A shows the same whether or not the backend
  // got the order: executing, with no link. The next process inherits it as in doubt, and searches
  // the backend. It adopts an order that it finds. If it finds none, it waits out `settleMs`, since
  // a slow request may still take effect, searches once more, and only then places the order.

  /** Puts an executing order without a link in doubt, unless this process knows its history. */
  inherit(tracked: TrackedOrder, row: OrderRow, beforeReload?: Doubt): void {
    if (tracked.state.name === 'seen') this.#doubt(tracked, row, beforeReload);
  }

  #doubt(tracked: TrackedOrder, row: OrderRow, beforeReload?: Doubt): void {
    const { following, projects } = this.#parts;
    if (!following) return;
    tracked.move('inherit', { name: 'in-doubt', placedBy: 'anyone' });
    const { settleMs } = following.tracking;
    if (beforeReload) tracked.resumeDoubt(beforeReload, settleMs);
    // Whoever claimed it may also have asked the backend for its project.
    if (row.type === 'Create') projects.doubt(row.project_uuid, tracked.msUntilSettled(settleMs));
  }

  /** For an order that was claimed before this step, by this process or by another. */
  async searchOrPlace(step: Step): Promise<Answer> {
    const { tracked, row, order } = step;
    const { following } = this.#parts;
    this.inherit(tracked, row);
    const settleMs = following?.tracking.settleMs ?? 0;
    // Measured before the search: only one that begins after the wait proves that there is no order.
    const unsettledMs = tracked.msUntilSettled(settleMs);

    // The preparation may see the effect of an order that has only just arrived. Searching after
    // it makes sure that we see that order too.
    const preparation = await this.#prepare(step);
    const found = await following?.counterparts.find(order, tracked.state);
    // An unmarked order may be somebody else's, while ours is still on its way.
    if (found && (found.certain || unsettledMs === 0)) return this.#adopt(step, found);
    const needsNoOrder = preparation.status === 'done' || preparation.status === 'waiting';
    if (unsettledMs > 0 && (found || !needsNoOrder)) {
      const afterMs = Math.min(unsettledMs, settleMs / SEARCHES_WHILE_IN_DOUBT);
      return settling('An earlier request may still place this order', afterMs);
    }
    return preparation.status === 'ready' ? this.#place(step, preparation) : preparation;
  }

  #adopt({ tracked }: Step, found: Placed): Placed {
    tracked.move('adopt', { name: 'placed', placed: found });
    if (!this.#parts.context.gate.isDryRun) {
      tracked.log.info({ backend_order: found.orderId }, 'Order adopted from the backend');
      tracked.count('adopted');
    }
    return found;
  }

  /** The only call that places an order. What `conclude` writes in 4 never makes one. */
  async #place(step: Step, ready: Ready): Promise<Answer> {
    const { tracked, order } = step;
    const { following, looks } = this.#parts;
    const obstacle = await this.#lookAtOrder(step);
    if (obstacle) return obstacle;
    // The earlier request may be slower even than `settleMs`, and would then make a second order.
    if (tracked.state.name === 'in-doubt') following?.duplicates.watch(order.uuid);
    const look = async () =>
      (await following?.counterparts.find(order, tracked.state))
        ? changedMeanwhile
        : this.#lookAtOrder(step);
    const answer = await looks.guard(step, look, () => this.#submit(step, ready));
    if (answer.status === 'placed') return this.chooseCounterpart(step, answer);
    // The backend may have refused it only because a second agent's order came first.
    const found =
      answer.status === 'failed' && (await following?.counterparts.find(order, tracked.state));
    return found ? this.#adopt(step, found) : answer;
  }

  async #submit({ tracked, order }: Step, ready: Ready): Promise<Answer> {
    const { following, keeper } = this.#parts;
    // The record goes first, so that an order which is adopted after a crash has the right one.
    if (order.kind === 'create') await keeper?.recordNew(order.resource);
    try {
      const answer = await ready.submit();
      if (answer.status === 'placed') tracked.move('place', { name: 'placed', placed: answer });
      return answer;
    } catch (error) {
      // The backend may have taken the order all the same, so this is treated like a crash.
      if (following && !(error instanceof Stopped)) {
        tracked.move('lose-answer', { name: 'in-doubt', placedBy: 'this agent' });
        following.duplicates.watch(order.uuid, following.tracking.settleMs);
      }
      throw error;
    }
  }

  /** Another agent may have claimed, linked or ended the order, and `abandon` may have marked it. */
  async #lookAtOrder({ tracked, row }: Step): Promise<Waiting | TryAgain | undefined> {
    const { source, following, context } = this.#parts;
    // A dry run has claimed nothing, and sends nothing.
    if (context.gate.isDryRun) return abandonmentOf(row);
    const current = await source.findOpen(row.uuid);
    if (!current || (following && current.backend_id !== '')) return changedMeanwhile;
    const { state } = tracked;
    const claimId = state.name === 'claimed' && state.claimId;
    if (!claimId || !isOutclaimed(current, claimId)) return abandonmentOf(current);
    this.#doubt(tracked, current);
    return settling('Another agent has claimed this order at the same moment', 0);
  }

  /** Which order to link, once this process has placed one. */
  async chooseCounterpart(step: Step, placed: Placed): Promise<Placed> {
    const { following, context } = this.#parts;
    if (!following || context.gate.isDryRun) return placed;
    const isAtOnce = step.row.state === 'pending-provider' && step.isFresh();
    const chosen = await following.counterparts.amongTwins(step.order, placed, isAtOnce);
    // Whoever placed the other has probably written its links by now.
    if (chosen.orderId !== placed.orderId) step.isFresh = () => false;
    return chosen;
  }
}
