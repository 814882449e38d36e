// No look can recall a request that is on its way, so the backend may get an order twice, and the
// second at any later time. This finds such a duplicate and has it removed. It never changes a link.
import { canonicalId, sameId } from '../backend/ids.js';
import type {
  CandidateMatch,
  LastOrdered,
  Order,
  OrderTracking,
  Removal,
} from '../backend/orders.js';
import type { LocationGuard } from '../links/location.js';
import type { OfferingContext } from '../offering/context.js';
import {
  ABANDONED,
  hasEndedBadly,
  isOpenState,
  type OrderRow,
  type SourceOrders,
} from '../offering/orders.js';
import { HOUR, MINUTE, SECOND } from '../runtime/clock.js';
import { blocked, done, waiting, type Outcome, type Waiting } from '../runtime/outcome.js';
import { findMarked, madeTheLinked } from './counterparts.js';
import { interpret } from './interpret.js';

interface Parts {
  context: OfferingContext;
  source: SourceOrders;
  tracking: OrderTracking;
  location: LocationGuard;
  /** The orders that this process is still busy with, by their UUID on A. */
  orders: ReadonlyMap<string, unknown>;
  /** For an order that ended badly on A while no process ran, and is still open on the backend. */
  onLeftOpen: (uuid: string) => void;
}

const WATCHED_FOR_MS = HOUR;
const PAUSE = { shortestMs: 15 * SECOND, longestMs: 5 * MINUTE, forOperatorMs: 6 * HOUR };
/** How far back a process looks when it starts, since an earlier one may have left a duplicate. */
const LOOK_BACK_MS = 7 * 24 * HOUR;
/** How far the backend's clock may be behind ours. */
const CLOCK_SKEW_MS = HOUR;

const TOO_LATE = blocked('It is too late to withdraw it.', 'Remove the duplicate by hand.');

export class Duplicates {
  readonly #parts: Parts;
  /** When each watch began, by the UUID of the order on A. */
  readonly #watches = new Map<string, number>();
  /** The ids of the duplicates that a search has found. Each is counted once, and begins no new watch. */
  readonly #found = new Set<string>();
  #sweptAt: number | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Searches for duplicates of this order for an hour, and for as long as one is left. */
  watch(uuid: string, afterMs = 0): void {
    const { id, queue, log, clock, findings } = this.#parts.context;
    this.#watches.set(uuid, clock.monotonic());
    const run = async (): Promise<Outcome> => {
      const left = await findings.judging(['duplicate-order'], uuid, () => this.#check(uuid));
      const watchedMs = clock.monotonic() - (this.#watches.get(uuid) ?? 0);
      const isOver = left !== 'for the agent' && watchedMs >= WATCHED_FOR_MS;
      if (isOver && left === 'nothing') {
        this.#watches.delete(uuid);
        return done;
      }
      const pauseMs = Math.min(Math.max(watchedMs, PAUSE.shortestMs), PAUSE.longestMs);
      return waiting(
        'The order may have a duplicate on the backend',
        isOver ? PAUSE.forOperatorMs : pauseMs,
      );
    };
    const job = { key: `${id}/duplicates/${uuid}`, lane: `${id}/duplicates`, run };
    queue.add({ ...job, log: log.child({ order: uuid }) }, afterMs);
  }

  /** A search that had to wait for the order's link can go on. */
  noteLinked(uuid: string): void {
    if (this.#watches.has(uuid)) this.watch(uuid);
  }

  /** The backend shows an order with this one's marker, to which A is not linked. */
  noteSeen(uuid: string, orderId: string): void {
    if (!this.#found.has(canonicalId(orderId))) this.watch(uuid);
  }

  /** Finds what no watch covers, such as the late request of a process that has died. */
  sweepHourly(): void {
    const { id, queue, log } = this.#parts.context;
    const run = () => this.#sweep();
    queue.add({ key: `${id}/duplicates`, lane: `${id}/start`, log, periodMs: HOUR, run });
  }

  async #sweep(): Promise<Outcome> {
    const { context, source, tracking, location } = this.#parts;
    if (!tracking.listChangedSince || (await location.obstacle())) return done;
    const now = context.clock.now();
    const since = (this.#sweptAt ?? now - LOOK_BACK_MS) - CLOCK_SKEW_MS;
    const marked = (await tracking.listChangedSince(since)).filter((each) => each.sourceOrderUuid);
    const rows = marked.length > 0 ? await source.listChangedSince(since - LOOK_BACK_MS) : [];
    const byUuid = new Map(rows.map((row) => [row.uuid, row]));
    for (const { orderId, sourceOrderUuid = '' } of marked) {
      const row = byUuid.get(sourceOrderUuid);
      if (row && !awaitsLink(row) && !sameId(row.backend_id, orderId))
        this.noteSeen(row.uuid, orderId);
    }
    if (this.#sweptAt === undefined) await this.#findLeftOpen(rows.filter(hasEndedBadly));
    await tracking.removeSpareProjects?.(since);
    this.#sweptAt = now;
    return done;
  }

  async #findLeftOpen(ended: OrderRow[]): Promise<void> {
    const { tracking, onLeftOpen } = this.#parts;
    const linked = ended.filter((row) => row.backend_id !== '');
    const open = linked.length > 0 ? await tracking.listOpen() : [];
    for (const { uuid, backend_id } of linked)
      if (open.some(({ orderId }) => sameId(orderId, backend_id))) onLeftOpen(uuid);
  }

  /** Says what is left to do. */
  async #check(uuid: string): Promise<'nothing' | 'for the agent' | 'for an operator'> {
    const { context, source, tracking, location, orders } = this.#parts;
    const row = await source.find(uuid);
    if (!row) return 'nothing';
    // Until the order's own step has chosen its counterpart, there is no telling which is too many.
    if (awaitsLink(row) || (row.backend_id === '' && orders.has(uuid))) return 'for the agent';
    const resource = await source.resource(row.marketplace_resource_uuid);
    const order = await interpret(source, { ...row, resource });
    if (!order || 'status' in order || (await location.obstacleForOrder(order, true)))
      return 'nothing';

    const certain = await findMarked(tracking, order, row.backend_id);
    const isLinked = (each: CandidateMatch) =>
      sameId(each.orderId, row.backend_id) || madeTheLinked(order, each);
    // An order that was ended without a link may be retried, and would then follow the oldest.
    const isGivenUp =
      row.foreignId === ABANDONED || (order.kind === 'create' && resource.state === 'Terminated');
    const sparesOldest = row.backend_id === '' && !isGivenUp && !certain.some(isLinked);
    const duplicates = certain.slice(sparesOldest ? 1 : 0).filter((each) => !isLinked(each));
    if (duplicates.length === 0) return 'nothing';

    // One that has no marker may be the counterpart of a later order.
    const history = await source.listOfResource(order.resource.uuid);
    if (order.kind !== 'create' && history.some(awaitsLink)) return 'for the agent';
    const waits: Waiting[] = [];
    for (const duplicate of duplicates) {
      if (history.some(({ backend_id }) => sameId(backend_id, duplicate.orderId))) continue;
      const removal = await context.resourceLock.run(order.resource.uuid, () =>
        this.#remove(duplicate, order, lastOrderedIn(history)),
      );
      if (removal.status === 'waiting') waits.push(removal);
      this.#report(row, order, duplicate, removal);
    }
    if (waits.length === 0) return 'nothing';
    return waits.every(({ cure }) => cure) ? 'for an operator' : 'for the agent';
  }

  async #remove(
    { orderId, endedBadly }: CandidateMatch,
    order: Order,
    lastOrdered: LastOrdered,
  ): Promise<Removal> {
    const { tracking } = this.#parts;
    if (tracking.removeDuplicate) return tracking.removeDuplicate(orderId, order, lastOrdered);
    if (endedBadly) return done;
    return (await tracking.withdraw?.(orderId, order)) ? { status: 'removed' } : TOO_LATE;
  }

  #report(row: OrderRow, order: Order, duplicate: CandidateMatch, removal: Removal): void {
    const { metrics, name: offering, findings, gate } = this.#parts.context;
    const id = canonicalId(duplicate.orderId);
    const obstacle = removal.status === 'waiting' && removal.cure ? removal : undefined;
    const isNew = !this.#found.has(id);
    this.#found.add(id);
    // A dry run has only planned the removal, so there is no result to report.
    if (removal.status === 'done' || gate.isDryRun) return;
    if (isNew) metrics.count('duplicate_orders_total', { offering });
    findings.report({
      code: 'duplicate-order',
      subject: 'Duplicate order found on the backend',
      text: obstacle?.reason,
      cure:
        obstacle?.cure ?? 'The agent removes it. Check that the backend has not charged for it.',
      about: [order.uuid, order.resource.uuid, id],
      fields: {
        order: order.uuid,
        resource: order.resource.uuid,
        name: order.resource.name,
        followed_order: row.backend_id,
        duplicate_order: duplicate.orderId,
        duplicate_resource: duplicate.resourceId,
        withdrawn: removal.status === 'removed',
      },
      level: 'error',
    });
  }
}

function awaitsLink({ state, backend_id }: OrderRow): boolean {
  return isOpenState(state) && backend_id === '';
}

function lastOrderedIn(oldestFirst: OrderRow[]): LastOrdered {
  const rows = oldestFirst.filter(({ state }) => state === 'done' || isOpenState(state));
  return {
    limits: rows.findLast(({ limits }) => Object.keys(limits).length > 0)?.limits ?? {},
    planName: rows.findLast(({ plan_name }) => plan_name)?.plan_name ?? '',
  };
}
