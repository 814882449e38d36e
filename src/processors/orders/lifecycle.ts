// One order's life, from top to bottom:
//
//   1. Claim   A's order goes from pending to executing.
//   2. Place   The backend gets an order, with A's UUID as its marker.
//   3. Link    A stores the backend's ids: first the resource's, then the order's.
//   4. Follow  The agent waits until the backend's order has ended.
//   5. End     A's order is completed or failed.
//
// The agent has no database. After a crash it goes by the order's row on A:
//
//   pending                 Nothing was done yet. Start at 1.
//   executing, no link      It stopped between 1 and the end of 3. Search before placing: see 2.
//   executing, with a link  It stopped after 3. Go on at 4.
//
// states.ts names the states and lists the transitions, which are the calls to `tracked.move` here.
import { sameId } from '../../backend/ids.js';
import type { Resource } from '../../backend/model.js';
import type {
  Completed,
  Order,
  OrderBackend,
  OrderSupport,
  OrderTracking,
  Placed,
  Preparation,
  Ready,
} from '../../backend/orders.js';
import type { ProjectGuard } from '../../backend/project-guard.js';
import { isWithheld, withheld } from '../../changes/change.js';
import { SECOND } from '../../engine/clock.js';
import { done, failed, settling, tryAgain, waiting } from '../../engine/outcome.js';
import type { Failed, Outcome, TryAgain, Waiting } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { abandonmentOf, namedOrder, type OrderWrites } from '../../source/order-writes.js';
import { followsCounterpart, type OrderRow, type SourceOrders } from '../../source/orders.js';
import type { RecordKeeper } from '../links/keeper.js';
import type { LocationGuard } from '../links/location.js';
import type { Counterparts } from './counterparts.js';
import { countOrder } from './counters.js';
import type { FailedCreations } from './failed-creations.js';
import type { Follower } from './follower.js';
import { interpret } from './interpret.js';
import type { Doubt, TrackedOrder } from './tracked-order.js';

export interface OrderHooks {
  /** Runs before a termination is completed on A. If it throws, the order waits. */
  beforeTerminated?: (resource: Resource) => Promise<Waiting | undefined>;
  afterProvisioned?: (resource: Resource) => void;
}

/**
 * Only a backend with `tracking` has orders of its own. Any other does the work within `submit`,
 * which is safe to repeat, so its orders go straight from 2 to 5 and are never in doubt.
 */
interface Following {
  tracking: OrderTracking;
  counterparts: Counterparts;
  follower: Follower;
}

interface Parts {
  context: OfferingContext;
  source: SourceOrders;
  writes: OrderWrites;
  backend: OrderBackend;
  following: Following | undefined;
  projects: ProjectGuard;
  location: LocationGuard;
  keeper: RecordKeeper | undefined;
  failedCreations: FailedCreations;
  supportFor: (order: Order, row: OrderRow) => OrderSupport;
  hooks: OrderHooks;
  periodMs: number;
}

/** What one step works on: our memory of the order, its row on A, and what it asks for. */
interface Step {
  tracked: TrackedOrder;
  row: OrderRow;
  order: Order;
}

/** What came of trying to get an order to the backend. */
type Answer = Completed | Placed | Waiting | TryAgain | Failed;

const LOOK_AGAIN_MS = 30 * SECOND;
const SEARCHES_WHILE_IN_DOUBT = 4;
const changedMeanwhile = tryAgain('The order changed while it was being handled.');

export class OrderLifecycle {
  readonly #parts: Parts;
  /** A dry run goes on as if each write had been made, but reports and counts none of them. */
  readonly #isDryRun: boolean;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#isDryRun = parts.context.gate.isDryRun;
  }

  /** One step: moves the order as far as it can go now. `done` means that nothing is left to do. */
  async advance(tracked: TrackedOrder): Promise<Outcome> {
    const outcome = await this.#readAndAct(tracked);
    if (outcome.status === 'done') tracked.move('finish', { name: 'ended' });
    return outcome;
  }

  async #readAndAct(tracked: TrackedOrder): Promise<Outcome> {
    const { source, context, following, location } = this.#parts;
    const savedRow = tracked.takeSavedRow();
    const resourceUuid = tracked.takeExpectedResource();
    const row = savedRow ?? (await source.findWithResource(tracked.uuid, resourceUuid));
    if (!row || !source.isOpen(row)) return this.#endedByOthers(tracked, row);
    tracked.noteRow(row);
    const elsewhere = await location.obstacle();
    if (elsewhere) return this.#wait(tracked, elsewhere);

    const order =
      (savedRow && tracked.order) ?? (await interpret(source, row, context.resourcePrefix));
    if (!order) return done;
    if ('status' in order) return this.#claimAndFail(tracked, row, order);
    const isFirstReading = !tracked.order;
    tracked.noteOrder(order);
    // A shadow is an empty stand-in that some servers attach an order to; `interpret` found the real one.
    if (isFirstReading && order.resource.uuid !== row.marketplace_resource_uuid) {
      const event = 'Order is for a shadow resource; A will not apply its result to the real one';
      tracked.log.warn({ shadow: row.marketplace_resource_uuid }, event);
    }

    const step = { tracked, row: await this.#withoutUnknownLink(row, order), order };
    const isLinked = step.row.backend_id !== '';
    const obstacle = await location.obstacleForOrder(order, isLinked);
    if (obstacle) return this.#wait(tracked, obstacle);
    return context.resourceLock.run(order.resource.uuid, () =>
      following && isLinked ? this.#follow(step, following) : this.#forward(step),
    );
  }

  /** A pending order whose `backend_id` names no order on the backend is new. */
  async #withoutUnknownLink(row: OrderRow, order: Order): Promise<OrderRow> {
    const { following, writes } = this.#parts;
    const { state, backend_id: id } = row;
    if (state !== 'pending-provider' || id === '') return row;
    if ((await following?.tracking.hasOrder?.(id)) ?? true) return row;
    return { ...row, backend_id: '', foreignId: await writes.setForeignIdAside(order, id) };
  }

  /** Takes an order without a link through 1, 2 and 3. */
  async #forward(step: Step): Promise<Outcome> {
    const { tracked, row } = step;
    const { state } = tracked;
    // An earlier step placed it and then could not write the links, so only those are left.
    if (state.name === 'placed') return this.#link(step, state.placed);

    const answer =
      row.state === 'executing' ? await this.#searchOrPlace(step) : await this.#claimAndPlace(step);
    switch (answer.status) {
      case 'placed':
        return this.#link(step, answer);
      case 'done':
        return this.#complete(step, answer);
      case 'failed':
        return this.#fail(tracked, row, answer);
      case 'waiting':
        return this.#wait(tracked, answer);
      case 'try-again':
        return answer;
    }
  }

  async #prepare(order: Order, row: OrderRow): Promise<Preparation> {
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

  async #claimAndPlace({ tracked, row, order }: Step): Promise<Answer> {
    const { writes } = this.#parts;
    // Preparing only reads. It comes first, so that the order stays pending, and the customer can
    // still cancel it, while the backend is out of reach or needs an operator.
    const preparation = await this.#prepare(order, row);
    if (preparation.status === 'waiting' && preparation.cure) return preparation;

    // A lets only one claim succeed, so no other agent can have placed an order that we claimed.
    const claim = await writes.claim(row, order);
    if (claim !== true) return claim || changedMeanwhile;
    tracked.move('claim', { name: 'claimed' });
    return preparation.status === 'ready' ? this.#place(tracked, order, preparation) : preparation;
  }

  /** For an order that cannot be carried out at all. Like any other, it is claimed before it ends. */
  async #claimAndFail(tracked: TrackedOrder, row: OrderRow, failure: Failed): Promise<Outcome> {
    const claim = row.state !== 'pending-provider' || (await this.#parts.writes.claim(row));
    if (claim === true) return this.#fail(tracked, row, failure);
    return claim ? this.#wait(tracked, claim) : changedMeanwhile;
  }

  // 2. Place
  //
  // After a crash between the claim and the order link, A shows the same whether or not the backend
  // got the order: executing, with no link. The next process inherits it as in doubt, and searches
  // the backend. It adopts an order that it finds. If it finds none, it waits out `settleMs`, since
  // a slow request may still take effect, searches once more, and only then places the order.

  /** The only call that places an order. What `conclude` writes in 4 never makes one. */
  async #place(tracked: TrackedOrder, order: Order, ready: Ready): Promise<Answer> {
    const { following, context, keeper } = this.#parts;
    const startedAt = context.clock.monotonic();
    // The record goes first, so that an order which is adopted after a crash has the right one.
    if (order.kind === 'create') await keeper?.recordNew(order.resource);
    try {
      const answer = await ready.submit();
      if (answer.status === 'placed') tracked.move('place', { name: 'placed', placed: answer });
      return answer;
    } catch (error) {
      // The backend may have taken the order all the same, so this is treated like a crash.
      if (following) tracked.move('lose-answer', { name: 'in-doubt', sender: 'this agent' });
      throw error;
    } finally {
      // If this took longer than `settleMs`, a second agent may have stopped waiting and placed it too.
      const tookMs = context.clock.monotonic() - startedAt;
      if (following && tookMs > following.tracking.settleMs) tracked.suspectDuplicate();
    }
  }

  /** Puts an executing order without a link in doubt, unless this process knows its history. */
  inherit(tracked: TrackedOrder, row: OrderRow, beforeReload?: Doubt): void {
    const { following, projects } = this.#parts;
    if (tracked.state.name !== 'seen' || !following) return;
    tracked.move('inherit', { name: 'in-doubt', sender: 'anyone' });
    const { settleMs } = following.tracking;
    if (beforeReload) tracked.resumeDoubt(beforeReload, settleMs);
    // Whoever claimed it may also have asked the backend for its project.
    if (row.type === 'Create') projects.doubt(row.project_uuid, tracked.msUntilSettled(settleMs));
  }

  /** For an order that was claimed before this step, by this process or by another. */
  async #searchOrPlace({ tracked, row, order }: Step): Promise<Answer> {
    const { following, source } = this.#parts;
    this.inherit(tracked, row);
    const settleMs = following?.tracking.settleMs ?? 0;
    // Measured before the search: only one that begins after the wait proves that there is no order.
    const unsettledMs = tracked.msUntilSettled(settleMs);

    // The preparation may see the effect of an order that has only just arrived. Searching after
    // it makes sure that we see that order too.
    const preparation = await this.#prepare(order, row);
    const found = await following?.counterparts.find(tracked, order);
    // An unmarked order may be somebody else's, while ours is still on its way.
    if (found && (found.certain || unsettledMs === 0)) {
      tracked.move('adopt', { name: 'placed', placed: found });
      if (!this.#isDryRun) {
        tracked.log.info({ backend_order: found.orderId }, 'Order adopted from the backend');
        countOrder(this.#parts.context, order, 'adopted');
      }
      return found;
    }
    const needsNoOrder = preparation.status === 'done' || preparation.status === 'waiting';
    if (unsettledMs > 0 && (found || !needsNoOrder)) {
      const afterMs = Math.min(unsettledMs, settleMs / SEARCHES_WHILE_IN_DOUBT);
      return settling('An earlier request may still place this order', afterMs);
    }
    if (preparation.status !== 'ready') return preparation;
    // `abandon` may have marked or linked the order during the search, and withdrawn its counterpart.
    const current = await source.findOpen(row.uuid);
    if (!current || (following && current.backend_id !== '')) return changedMeanwhile;
    const abandonment = abandonmentOf(current);
    if (abandonment) return abandonment;
    // The earlier request may be slower even than `settleMs`, and would then make a second order.
    if (tracked.state.name === 'in-doubt') tracked.suspectDuplicate();
    return this.#place(tracked, order, preparation);
  }

  // 3. Link
  //
  // The order link is written last. A crash between the two links therefore leaves an order without
  // one, which the next process adopts as in 2, and for which it writes what is missing.

  async #link(step: Step, placed: Placed): Promise<Outcome> {
    const { tracked, order } = step;
    const { following, context } = this.#parts;
    if (!following) throw new Error('A backend that answers "placed" needs `tracking`.');
    await this.#writeLinks(order, step.row, placed);
    const row = {
      ...step.row,
      state: 'executing',
      backend_id: placed.orderId,
      resource: undefined,
    };
    // A dry run has no later step, so it looks at once whether the backend's order has ended.
    if (this.#isDryRun) return this.#follow({ ...step, row }, following);

    tracked.log.info({ kind: order.kind, backend_order: placed.orderId }, 'Order forwarded');
    countOrder(context, order, 'forwarded');
    this.watch(tracked, row);
    return waiting('The backend has the order');
  }

  /** The Python agent, too, takes an order link to mean that the resource link has been written. */
  async #writeLinks(order: Order, row: OrderRow, { orderId, resourceId }: Placed): Promise<void> {
    await this.#parts.writes.linkResource(order, resourceId);
    await this.#parts.writes.linkOrder(order, row.foreignId ?? '', orderId);
  }

  // 4. Follow
  //
  // From here on a crash loses nothing. The next process finds the link on A and watches it again.

  /** Hands a linked order to the follower, which asks for a step once the counterpart has ended. */
  watch(tracked: TrackedOrder, row: OrderRow): void {
    const { state } = tracked;
    tracked.saveRow(row);
    if (state.name === 'linked' && sameId(state.orderId, row.backend_id)) return;
    tracked.move('link', { name: 'linked', orderId: row.backend_id });
    this.#parts.following?.follower.noteLinked(tracked, row.backend_id);
  }

  async #follow(step: Step, { tracking, counterparts }: Following): Promise<Outcome> {
    const { tracked, row, order } = step;
    const { writes, supportFor } = this.#parts;
    // Somebody linked it while it was pending. It is claimed, and the next step follows it.
    if (row.state === 'pending-provider') {
      const claim = await writes.claim(row, order);
      if (typeof claim === 'object') return this.#wait(tracked, claim);
      if (!this.#isDryRun) return changedMeanwhile;
    }

    const progress = await tracking.progress(row.backend_id);
    // A counterpart that has failed may be a duplicate, which a second agent has withdrawn in favour
    // of an older one. A's order must then follow that one instead of failing.
    if (tracked.mayHaveDuplicate || progress.status === 'failed') {
      const keptId = await counterparts.withdrawDuplicates(tracked, order, row.backend_id);
      if (!sameId(keptId, row.backend_id)) return this.#isDryRun ? withheld : changedMeanwhile;
    }
    if (progress.status === 'waiting') {
      this.watch(tracked, row);
      return waiting(progress.reason);
    }
    if (progress.status === 'failed') return this.#fail(tracked, row, progress);

    // The backend's order is done. The backend checks the result, and applies what is left over.
    const conclusion =
      (await tracking.conclude?.(order, supportFor(order, row), row.backend_id)) ?? done;
    if (conclusion.status === 'try-again') return conclusion;
    if (conclusion.status === 'failed') return this.#fail(tracked, row, conclusion);
    if (conclusion.status === 'waiting' && !this.#isOnlyPlanned(conclusion)) {
      // The follower sees with each pass that the counterpart has ended, and brings it back here.
      this.watch(tracked, row);
      return this.#wait(tracked, conclusion);
    }
    return this.#complete(step, progress);
  }

  // 5. End
  //
  // Until A has taken the new state the order is still executing, so after a crash the next process
  // comes to the same result and repeats these writes. A crash just after a create order has failed
  // may leave its resource erred, which the hourly pass of failed-creations.ts mends.

  async #complete({ tracked, order }: Step, { resourceId }: Completed): Promise<Outcome> {
    const { writes, hooks, context, keeper } = this.#parts;
    await writes.linkResource(order, resourceId);
    const wait = order.kind === 'terminate' && (await hooks.beforeTerminated?.(order.resource));
    if (wait) return wait;
    const isCompleted = await writes.complete(order);
    if (isWithheld(isCompleted)) return done;
    if (!isCompleted) return this.#endedByOthers(tracked, undefined);
    if (order.kind === 'create' && isCompleted === 'found done')
      await keeper?.restore(order.resource);

    tracked.log.info({ kind: order.kind }, 'Order completed');
    countOrder(context, order, 'completed');
    if (order.kind === 'create' || order.kind === 'restore')
      hooks.afterProvisioned?.(order.resource);
    return done;
  }

  async #fail(tracked: TrackedOrder, row: OrderRow, failure: Failed): Promise<Outcome> {
    const { source, writes, failedCreations, context } = this.#parts;
    const { reason, details } = failure;
    // Waldur would fail even an order that is done, or that another agent has linked anew since.
    const current = await source.findOpen(row.uuid);
    if (!current) return done;
    if (!sameId(current.backend_id, row.backend_id) && !this.#isDryRun) return changedMeanwhile;

    // A bills an erred resource, so one that the backend never made is unlinked and terminated.
    const { order } = tracked;
    const isUnlinked =
      order?.kind === 'create' &&
      (await failedCreations.unlinkIfNothingWasMade(row, order.resource.backendId));
    if (isUnlinked) order.resource.backendId = '';
    const isFailed = await writes.fail(order ?? namedOrder(row), reason, details);
    if (!isFailed) return done;
    if (!isWithheld(isFailed)) {
      tracked.log.warn({ reason }, 'Order failed');
      countOrder(context, order, 'failed');
    }
    // The order has ended even if this fails, and the hourly pass over failed orders repeats it.
    if (isUnlinked) await failedCreations.terminateIfLeftErred(row).catch(() => undefined);
    return done;
  }

  /**
   * For an order that somebody else has ended or deleted on A. If its counterpart lives on, that is
   * reported. It is linked and not withdrawn, so that a retry on A can follow it.
   */
  async #endedByOthers(tracked: TrackedOrder, row: OrderRow | undefined): Promise<Outcome> {
    const { following, keeper } = this.#parts;
    const { state, order } = tracked;
    // Waldur itself completes the orders of some types of offering, and blanks the metadata then.
    if (order?.kind === 'create' && row?.state === 'done') await keeper?.restore(order.resource);
    if (!following || state.name === 'seen' || state.name === 'claimed') return done;
    const { tracking, counterparts } = following;

    let orderId = state.name === 'linked' ? state.orderId : row?.backend_id;
    if (!orderId && order) {
      const unsettledMs = tracked.msUntilSettled(tracking.settleMs);
      const placed =
        state.name === 'placed' ? state.placed : await counterparts.find(tracked, order);
      if (!placed && unsettledMs > 0)
        return settling('An earlier request may still place it', unsettledMs);
      if (placed && row) await this.#writeLinks(order, row, placed);
      orderId = placed?.orderId;
    }
    if (!orderId) return done;

    const { status } = await tracking.progress(orderId);
    if (status === 'waiting' || (status === 'done' && row?.state !== 'done')) {
      const cure = 'Retry the order on A, or undo it on the backend.';
      const event = 'Order was ended on A, but not on the backend';
      tracked.log.error({ backend_order: orderId, cure }, event);
    }
    return done;
  }

  // Waiting, at any stage

  /** An order that cannot go on is looked at again soon at first, and then with each pass. */
  #wait(tracked: TrackedOrder, outcome: Waiting): Waiting {
    if (this.#isOnlyPlanned(outcome)) return outcome;
    const isRecent = tracked.noteWait(outcome) < this.#parts.periodMs;
    return { ...outcome, afterMs: outcome.afterMs ?? (isRecent ? LOOK_AGAIN_MS : undefined) };
  }

  #isOnlyPlanned(outcome: Waiting): boolean {
    return this.#isDryRun && isWithheld(outcome);
  }
}
