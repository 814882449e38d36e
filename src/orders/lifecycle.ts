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
// placement.ts has stages 1 and 2. tracked-order.ts names the states and lists the transitions,
// which are the calls to `tracked.move` in the two files.
import { sameId } from '../backend/ids.js';
import type { Resource } from '../backend/model.js';
import type { Completed, Order, OrderTracking, Placed } from '../backend/orders.js';
import type { RepairBackend } from '../backend/repairs.js';
import type { LocationGuard } from '../links/location.js';
import { hasEndedBadly, type OrderRow } from '../offering/orders.js';
import { isWithheld } from '../report/change.js';
import { SECOND } from '../runtime/clock.js';
import { done, settling, waiting } from '../runtime/outcome.js';
import type { Failed, Outcome, Waiting } from '../runtime/outcome.js';
import { findMarked, madeTheLinked } from './counterparts.js';
import type { FailedCreations } from './failed-creations.js';
import { interpret } from './interpret.js';
import { namedOrder } from './order-writes.js';
import { Placement, type Following, type PlacementParts, type Step } from './placement.js';
import { changedMeanwhile, SecondLooks, Stopped } from './second-looks.js';
import type { TrackedOrder } from './tracked-order.js';

export interface OrderHooks {
  /** Runs before a termination is completed on A. If it throws, the order waits. */
  beforeTerminated?: (resource: Resource) => Promise<Waiting | undefined>;
  afterProvisioned?: (resource: Resource) => void;
}

export interface LifecycleParts extends Omit<PlacementParts, 'looks'> {
  repairs: RepairBackend | undefined;
  onLinked: (tracked: TrackedOrder, orderId: string) => void;
  location: LocationGuard;
  failedCreations: FailedCreations;
  hooks: OrderHooks;
  periodMs: number;
}

const LOOK_AGAIN_MS = 30 * SECOND;

/** What is found of an erred resource, which no longer is so once an order of it is done. */
const OF_ERRED = [
  'creation-failed',
  'order-succeeded-late',
  'termination-held',
  'revived-resource',
] as const;

export class OrderLifecycle {
  readonly placement: Placement;
  readonly #parts: LifecycleParts;
  readonly #looks: SecondLooks;
  /** A dry run goes on as if each write had been made, but reports and counts none of them. */
  readonly #isDryRun: boolean;

  constructor(parts: LifecycleParts) {
    const { context, following } = parts;
    this.#parts = parts;
    this.#isDryRun = context.gate.isDryRun;
    this.#looks = new SecondLooks(context, following?.tracking.settleMs);
    this.placement = new Placement({ ...parts, looks: this.#looks });
  }

  /** One step: moves the order as far as it can go now. `done` means that nothing is left to do. */
  async advance(tracked: TrackedOrder): Promise<Outcome> {
    const { findings } = this.#parts.context;
    const act = () =>
      this.#readAndAct(tracked).catch((error: unknown) => {
        if (!(error instanceof Stopped)) throw error;
        return error.outcome;
      });
    // What holds up a linked order's counterpart is seen by the processor's look, and not by a step.
    const codes = ['order-needs-operator'] as const;
    const outcome = await findings.judging(
      tracked.state.name === 'linked' ? [] : codes,
      tracked.uuid,
      act,
    );
    if (outcome.status !== 'done') return outcome;
    findings.end(codes, tracked.uuid);
    tracked.move('finish', { name: 'ended' });
    return outcome;
  }

  async #readAndAct(tracked: TrackedOrder): Promise<Outcome> {
    const { source, context, following, location } = this.#parts;
    const { row: savedRow, resourceUuid } = tracked.hint;
    tracked.hint = {};
    const isFresh = savedRow ? () => false : this.#looks.startTimer();
    const row = savedRow ?? (await source.findWithResource(tracked.uuid, resourceUuid));
    // Another agent has linked an order of its own since this one was placed.
    if (tracked.state.name === 'placed' && row?.backend_id) following?.duplicates.watch(row.uuid);
    if (!row || !source.isOpen(row)) return this.#endedByOthers(tracked, row);
    tracked.noteRow(row);
    const elsewhere = await location.obstacle();
    if (elsewhere) return this.#wait(tracked, elsewhere);

    const order = (savedRow && tracked.order) ?? (await interpret(source, row));
    if (!order) return done;
    if ('status' in order) return this.#claimAndFail(tracked, row, order);
    const isFirstReading = !tracked.order;
    tracked.noteOrder(order);
    // A shadow is an empty stand-in that some servers attach an order to; `interpret` found the real one.
    const shadow = row.marketplace_resource_uuid;
    if (isFirstReading && order.resource.uuid !== shadow) {
      const subject = 'Order is for a shadow resource; A will not apply its result to the real one';
      tracked.tell('mention', { code: 'shadow-resource', subject, fields: { shadow } });
    }

    const step = { tracked, row: await this.#withoutUnknownLink(row, order), order, isFresh };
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
    const answer =
      state.name === 'placed'
        ? await this.placement.chooseCounterpart(step, state.placed)
        : await (row.state === 'executing'
            ? this.placement.searchOrPlace(step)
            : this.placement.claimAndPlace(step));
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

  /** For an order that cannot be carried out at all. Like any other, it is claimed before it ends. */
  async #claimAndFail(tracked: TrackedOrder, row: OrderRow, failure: Failed): Promise<Outcome> {
    const claim = row.state !== 'pending-provider' || (await this.#parts.writes.claim(row));
    if (claim === true) return this.#fail(tracked, row, failure);
    return claim ? this.#wait(tracked, claim) : changedMeanwhile;
  }

  // 3. Link
  //
  // The order link is written last. A crash between the two links therefore leaves an order without
  // one, which the next process adopts as in 2, and for which it writes what is missing.

  async #link(step: Step, placed: Placed): Promise<Outcome> {
    const { tracked, order } = step;
    const { following } = this.#parts;
    if (!following) throw new Error('A backend that answers "placed" needs `tracking`.');
    await this.#writeLinks(step, placed);
    following.duplicates.noteLinked(order.uuid);
    const row = {
      ...step.row,
      state: 'executing',
      backend_id: placed.orderId,
      resource: undefined,
    };
    // A dry run has no later step, so it looks at once whether the backend's order has ended.
    if (this.#isDryRun) return this.#follow({ ...step, row }, following);

    tracked.log.info({ kind: order.kind, backend_order: placed.orderId }, 'Order forwarded');
    tracked.count('forwarded');
    this.watch(tracked, row);
    return waiting('The backend has the order');
  }

  #writeLinks(step: Step, placed: Placed): Promise<void> {
    const { source, writes } = this.#parts;
    const { order, row } = step;
    const look = async () => {
      const current = await source.find(row.uuid);
      const isFree = current && ['', placed.orderId].some((id) => sameId(id, current.backend_id));
      return isFree ? this.#lookAtResourceLink(order, placed.resourceId) : changedMeanwhile;
    };
    return this.#looks.guard(step, look, () => writes.link(order, row.foreignId, placed));
  }

  /** Stops a write that would replace a link which the resource has got since it was read. */
  async #lookAtResourceLink({ kind, resource }: Order, wanted: string | undefined) {
    if (kind !== 'create' || !wanted || this.#isDryRun) return undefined;
    const { backend_id: stored } = await this.#parts.source.resource(resource.uuid);
    const isFree = [resource.backendId, wanted].some((id) => sameId(id, stored));
    return isFree ? undefined : changedMeanwhile;
  }

  // 4. Follow
  //
  // From here on a crash loses nothing. The next process finds the link on A and watches it again.

  /** Hands a linked order to the processor, which asks for a step once the counterpart has ended. */
  watch(tracked: TrackedOrder, row: OrderRow): void {
    const { state } = tracked;
    tracked.hint = { row };
    if (state.name === 'linked' && sameId(state.orderId, row.backend_id)) return;
    tracked.move('link', { name: 'linked', orderId: row.backend_id });
    this.#parts.onLinked(tracked, row.backend_id);
  }

  async #follow(step: Step, { tracking }: Following): Promise<Outcome> {
    const { tracked, row, order } = step;
    const { source, supportFor } = this.#parts;
    // Somebody linked it while it was pending. It is claimed, and the next step follows it.
    if (row.state === 'pending-provider') {
      const claim = await this.#parts.writes.claim(row, order);
      if (typeof claim === 'object') return this.#wait(tracked, claim);
      if (!this.#isDryRun) return changedMeanwhile;
    }

    const progress = await tracking.progress(row.backend_id);
    if (progress.status === 'waiting') {
      this.watch(tracked, row);
      return waiting(progress.reason);
    }
    if (progress.status === 'failed') return this.#fail(tracked, row, progress);

    // The backend's order is done. The backend checks the result, and applies what is left over.
    // If another agent has ended the order, that might undo a later one.
    const conclusion = await this.#looks.guard(
      step,
      async () => ((await source.findOpen(row.uuid)) ? undefined : done),
      async () =>
        (await tracking.conclude?.(order, supportFor(order, row), row.backend_id)) ?? done,
    );
    if (conclusion.status === 'try-again') return conclusion;
    if (conclusion.status === 'failed') return this.#fail(tracked, row, conclusion);
    if (conclusion.status === 'waiting' && !this.#isOnlyPlanned(conclusion)) {
      // The processor sees with each pass that the counterpart has ended, and brings it back here.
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

  async #complete(step: Step, { resourceId }: Completed): Promise<Outcome> {
    const { tracked, order } = step;
    const { writes, hooks, context, keeper } = this.#parts;
    if (resourceId && order.kind === 'create') await this.#linkIfMissing(step, resourceId);
    const wait = order.kind === 'terminate' && (await hooks.beforeTerminated?.(order.resource));
    if (wait) return wait.cure ? this.#wait(tracked, wait) : wait;
    const isCompleted = await writes.complete(order);
    if (isWithheld(isCompleted)) return done;
    if (!isCompleted) return this.#endedByOthers(tracked, undefined);
    if (order.kind === 'create' && isCompleted === 'found done')
      await keeper?.restore(order.resource);

    tracked.log.info({ kind: order.kind }, 'Order completed');
    tracked.count('completed');
    context.findings.end(OF_ERRED, order.resource.uuid);
    if (order.kind === 'create' || order.kind === 'restore')
      hooks.afterProvisioned?.(order.resource);
    return done;
  }

  /** A link to what a duplicate of the order has made is kept too, since that may be in use. */
  async #linkIfMissing(step: Step, resourceId: string): Promise<void> {
    const { writes, following } = this.#parts;
    const { order } = step;
    const { backendId } = order.resource;
    if (sameId(backendId, resourceId)) return;
    const marked = backendId && following ? await findMarked(following.tracking, order) : [];
    if (marked.some((each) => madeTheLinked(order, each))) return;
    await this.#looks.guard(
      step,
      () => this.#lookAtResourceLink(order, resourceId),
      () => writes.linkResource(order, resourceId),
    );
  }

  async #fail(tracked: TrackedOrder, row: OrderRow, failure: Failed): Promise<Outcome> {
    const { source, writes, failedCreations } = this.#parts;
    const { reason, details } = failure;
    // Waldur would fail even an order that is done, or that another agent has linked since.
    const look = async () => {
      const current = await source.findOpen(row.uuid);
      if (!current) return done;
      return sameId(current.backend_id, row.backend_id) || this.#isDryRun
        ? undefined
        : changedMeanwhile;
    };
    const isFresh = this.#looks.startTimer();
    const change = await look();
    if (change) return change;

    const { order } = tracked;
    const named = order ?? namedOrder(row);
    const [isUnlinked, isFailed] = await this.#looks.guard(
      { order: named, isFresh },
      look,
      async () => {
        // A bills an erred resource, so one that the backend never made is unlinked and terminated.
        const isUnlinked =
          order?.kind === 'create' &&
          (await failedCreations.unlinkIfNothingWasMade(row, order.resource.backendId));
        if (isUnlinked) order.resource.backendId = '';
        return [isUnlinked, await writes.fail(named, reason, details)] as const;
      },
    );
    if (!isFailed) return done;
    if (!isWithheld(isFailed)) {
      tracked.tell('mention', { code: 'order-failed', subject: 'Order failed', text: reason });
      tracked.count('failed');
    }
    // The order has ended even if this fails, and the hourly pass over failed orders repeats it.
    if (isUnlinked) await failedCreations.terminateIfLeftErred(row).catch(() => undefined);
    return done;
  }

  /**
   * For an order that somebody else has ended or deleted on A. Its counterpart is withdrawn if the
   * backend has not begun it. Any other is reported, and linked so that a retry on A can follow it.
   */
  async #endedByOthers(tracked: TrackedOrder, row: OrderRow | undefined): Promise<Outcome> {
    const { following, keeper, source, context } = this.#parts;
    const { state, order } = tracked;
    // Waldur itself completes the orders of some types of offering, and blanks the metadata then.
    if (order?.kind === 'create' && row?.state === 'done') await keeper?.restore(order.resource);
    const isLeftOpen = row && hasEndedBadly(row) && row.backend_id !== '';
    if (!following || ((state.name === 'seen' || state.name === 'claimed') && !isLeftOpen))
      return done;
    const { tracking, counterparts } = following;

    let orderId = state.name === 'linked' ? state.orderId : row?.backend_id;
    if (!orderId && order) {
      const unsettledMs = tracked.msUntilSettled(tracking.settleMs);
      const placed = await (state.name === 'placed'
        ? counterparts.amongTwins(order, state.placed, false)
        : counterparts.find(order, state));
      if (!placed && unsettledMs > 0)
        return settling('An earlier request may still place it', unsettledMs);
      if (placed && row) {
        // Another agent may have linked the resource since it was read.
        const { backend_id: backendId } = await source.resource(order.resource.uuid);
        const resourceId = backendId ? undefined : placed.resourceId;
        const step = { tracked, row, order, isFresh: () => false };
        await context.resourceLock.run(order.resource.uuid, () =>
          this.#writeLinks(step, { ...placed, resourceId }),
        );
      }
      orderId = placed?.orderId;
    }
    if (!orderId) return done;

    const { status } = await tracking.progress(orderId);
    if (status === 'failed' || (status === 'done' && row?.state === 'done')) return done;
    if (row) tracked.noteRow(row);
    if (status === 'waiting' && (await this.#withdraw(tracked, orderId, tracking))) return done;
    tracked.tell('mention', {
      code: 'order-ended-by-hand',
      subject: 'Order was ended on A, but not on the backend',
      cure: 'Retry the order on A, or undo it on the backend.',
      fields: { backend_order: orderId },
      level: 'error',
    });
    return done;
  }

  /** False if the counterpart may still succeed. */
  async #withdraw(tracked: TrackedOrder, orderId: string, tracking: OrderTracking) {
    const { source, repairs, location } = this.#parts;
    const row = await source.find(tracked.uuid);
    // An order that was set to done, or retried since, still needs its counterpart.
    if (row && !hasEndedBadly(row)) return false;
    const order = tracked.order ?? (row && (await interpret(source, row)));
    if (!order || 'status' in order || (await location.obstacleForOrder(order, true))) return false;
    const withdrawal = await repairs?.prepareWithdrawal?.(orderId, order);
    if (withdrawal?.status !== 'ready') return false;
    await withdrawal.withdraw();
    return (await tracking.progress(orderId)).status === 'failed';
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
