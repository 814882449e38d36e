import { canonicalId, sameId } from '../backend/ids.js';
import type { OrderTracking } from '../backend/orders.js';
import type { OfferingContext } from '../offering/context.js';
import { isOpenState, SourceOrders, type OrderRow } from '../offering/orders.js';
import { mayHandleOrders } from '../offering/provider-role.js';
import { HOUR, SECOND } from '../runtime/clock.js';
import { done, waiting, type Outcome, type Waiting } from '../runtime/outcome.js';
import { PassMeter } from '../runtime/pass-meter.js';
import { Counterparts } from './counterparts.js';
import { Duplicates } from './duplicates.js';
import { interpret } from './interpret.js';
import { OrderLifecycle, type LifecycleParts } from './lifecycle.js';
import { abandonmentOf, NO_ROLE_FOR_ORDERS, OrderWrites } from './order-writes.js';
import type { Following } from './placement.js';
import { startOrderCounters, TrackedOrder, type Doubt } from './tracked-order.js';

type OrderProcessorOptions = Omit<
  LifecycleParts,
  'context' | 'source' | 'writes' | 'following' | 'onLinked'
>;

/** Orders often come in bursts. After this short wait, one query serves all of a burst. */
const FIRST_LOOK_MS = SECOND;
const MOST_EARLY_EVENTS = 1000;
/** For up to this many new create orders, reading each one's resource costs less than a list. */
const FEW_CREATIONS = 8;

/** Watches one offering's open orders on both sides, and queues their steps, which lifecycle.ts has. */
export class OrderProcessor {
  readonly #context: OfferingContext;
  readonly #options: OrderProcessorOptions;
  /** The open orders, by their UUID on A. */
  readonly #orders = new Map<string, TrackedOrder>();
  readonly #source: SourceOrders;
  readonly #following: Following | undefined;
  readonly #lifecycle: OrderLifecycle;
  /** The orders that were in doubt before a reload, until the first pass has taken them up. */
  readonly #earlierDoubts = new Map<string, Doubt>();
  /**
   * An event about a backend's order can arrive before the reply to our own POST, when nothing links
   * to that order yet. Its id is kept here until something does.
   */
  readonly #earlyEvents = new Set<string>();
  #hasMadePass = false;
  #meter: PassMeter | undefined;

  constructor(context: OfferingContext, options: OrderProcessorOptions) {
    this.#context = context;
    this.#options = options;
    const { tracking } = options.backend;
    const source = (this.#source = new SourceOrders(context, tracking));
    const writes = new OrderWrites(context, source);
    const following = (this.#following = tracking && this.#followingBy(tracking));
    const onLinked = this.#noteLinked.bind(this);
    const parts = { context, source, writes, following, onLinked };
    this.#lifecycle = new OrderLifecycle({ ...options, ...parts });
  }

  #followingBy(tracking: OrderTracking): Following {
    const [context, source, orders] = [this.#context, this.#source, this.#orders];
    const { location } = this.#options;
    const onLeftOpen = (uuid: string) => this.#queueStep(this.#track(uuid));
    const duplicates = new Duplicates({ context, source, tracking, location, orders, onLeftOpen });
    const counterparts = new Counterparts(source, tracking, (uuid) => duplicates.watch(uuid));
    return { tracking, duplicates, counterparts };
  }

  /** Makes a pass over the open orders now, and again after each period. */
  sweep(): void {
    const { id, queue, log } = this.#context;
    const { periodMs } = this.#options;
    if (!this.#meter) {
      this.watchFailedCreations();
      this.#following?.duplicates.sweepHourly();
    }
    this.#options.failedCreations.onOrderOpened = (uuid) => this.orderChanged(uuid);
    const meter = (this.#meter ??= this.#startMeasuring());
    queue.add({
      key: `${id}/orders`,
      lane: `${id}/order-lists`,
      log,
      periodMs,
      run: () => meter.measure(() => this.#pass()),
    });
  }

  /**
   * Goes on with the waits of the processor from before a reload, whose steps must all have ended.
   * If each reload began them anew, frequent reloads would keep an order in doubt for ever.
   */
  takeOver(earlier: OrderProcessor): void {
    for (const [uuid, doubt] of earlier.#earlierDoubts) this.#earlierDoubts.set(uuid, doubt);
    for (const [uuid, tracked] of earlier.#orders) {
      const doubt = tracked.doubt(earlier.#options.backend.tracking?.settleMs ?? 0);
      if (doubt) this.#earlierDoubts.set(uuid, doubt);
    }
  }

  watchFailedCreations(): void {
    const { id, queue, log } = this.#context;
    const run = () => this.#options.failedCreations.sweep();
    if (this.#following ?? this.#options.backend.failsCleanly)
      queue.add({ key: `${id}/failed-creations`, lane: `${id}/start`, log, periodMs: HOUR, run });
  }

  /** `state` is what an event said, which may be out of date. */
  orderChanged(uuid: string, state?: string, resourceUuid?: string): void {
    const tracked = this.#orders.get(uuid);
    const seemsOpen = state === undefined || isOpenState(state);
    // Only a full pass shows which orders are in doubt. A step that ran before the first one might
    // create a project that an earlier process has already asked for.
    if (!this.#hasMadePass) this.sweep();
    else if (tracked && !seemsOpen) this.#reread(tracked);
    // A announces our own claim too. An order that is already tracked needs no step for that.
    else if (seemsOpen && !(tracked && state === 'executing')) {
      const announced = this.#track(uuid);
      if (!tracked && state === 'pending-provider') announced.hint = { resourceUuid };
      this.#queueStep(announced);
    }
  }

  /** Why an order that has no link cannot be forwarded, as far as reading can tell. */
  async obstacleFor(uuid: string): Promise<Waiting | undefined> {
    const { backend, supportFor, location } = this.#options;
    const row = await this.#source.findOpen(uuid);
    const order = row && (await interpret(this.#source, row));
    if (!order || 'status' in order) return undefined;
    const obstacle = abandonmentOf(row) ?? (await location.obstacleForOrder(order, false));
    if (obstacle) return obstacle;
    const support = supportFor(order, row);
    const preparation = await backend.prepare(order, support);
    if (preparation.status === 'waiting' && preparation.cure) return preparation;
    if (row.state === 'pending-provider')
      return (await mayHandleOrders(this.#context)) ? undefined : NO_ROLE_FOR_ORDERS;
    return preparation.status === 'ready' ? backend.obstacle?.(order, support) : undefined;
  }

  /** An event says that this order has changed on the backend. */
  counterpartChanged(orderId: string): void {
    const known = this.#linked().find((entry) => sameId(entry.orderId, orderId));
    if (known) this.#queueStep(known.tracked);
    else this.#earlyEvents.add(canonicalId(orderId));
    const [oldest = ''] = this.#earlyEvents;
    if (this.#earlyEvents.size > MOST_EARLY_EVENTS) this.#earlyEvents.delete(oldest);
  }

  /** Called with the first pass, so that a process in another mode exports no metrics of orders. */
  #startMeasuring(): PassMeter {
    const { metrics, name: offering, clock, stalls } = this.#context;
    const open = () => [...this.#orders.values()];
    metrics.watch('open_orders', { offering }, () => this.#orders.size);
    metrics.watch('oldest_open_order_age_seconds', { offering }, () =>
      open().reduce(
        (oldest, { createdAt = Infinity }) => Math.max(oldest, (clock.now() - createdAt) / SECOND),
        0,
      ),
    );
    stalls.watch('order', () => open().filter(({ isStalled }) => isStalled).length);
    startOrderCounters(this.#context);
    return new PassMeter(this.#context, 'orders', () => this.#options.periodMs);
  }

  async #pass(): Promise<Outcome> {
    const unlisted = new Map(this.#orders);
    const { id, findings } = this.#context;
    const [code, key] = ['unreadable-reply', `${id}/orders`] as const;
    const rows = await findings.judging([code], key, () =>
      this.#source.listOpen((uuid, error) => {
        if (uuid) this.#queueStep(this.#track(uuid));
        else findings.report({ code, subject: 'An order cannot be read', error, about: [key] });
      }),
    );
    await this.#readResourcesTogether(rows);
    for (const row of rows) {
      const wasKnown = unlisted.delete(row.uuid);
      // A step may have ended the order while the list was on its way, which makes this row stale.
      const hasEndedSince = wasKnown && !this.#orders.has(row.uuid);
      if (!hasEndedSince) this.#takeUp(row);
    }
    for (const tracked of unlisted.values())
      if (this.#orders.has(tracked.uuid)) this.#reread(tracked);
    this.#hasMadePass = true;
    this.#earlierDoubts.clear();
    this.#queueLook(0);
    return done;
  }

  async #readResourcesTogether(rows: OrderRow[]): Promise<void> {
    const creations = rows.filter(
      ({ uuid, type, state }) =>
        type === 'Create' && state === 'pending-provider' && !this.#orders.has(uuid),
    );
    if (creations.length <= FEW_CREATIONS) return;
    // If this fails, each step reads its own resource, and reports what goes wrong then.
    const resources = await this.#source.listBeingCreated().catch(() => []);
    const byUuid = new Map(resources.map((resource) => [resource.uuid, resource]));
    for (const row of creations) row.resource = byUuid.get(row.marketplace_resource_uuid);
  }

  #takeUp(row: OrderRow): void {
    const isNew = !this.#orders.has(row.uuid);
    const tracked = this.#track(row.uuid);
    tracked.noteRow(row);
    const isExecuting = row.state === 'executing';
    // A linked order needs no step until a look shows that its counterpart has ended.
    if (this.#following && isExecuting && row.backend_id !== '' && tracked.isIdle) {
      this.#lifecycle.watch(tracked, row);
      return;
    }
    // An earlier process may have asked the backend for this order's project. That is noted before
    // any step runs, so that another order in the project does not create it a second time.
    if (isNew && isExecuting)
      this.#lifecycle.placement.inherit(tracked, row, this.#earlierDoubts.get(row.uuid));
    // This row may be stale. That is safe for a pending order, since claiming it fails if its state
    // has changed. The step of any other order reads it again.
    if (isNew && !isExecuting) tracked.hint = { row };
    if (tracked.step !== 'queued') this.#queueStep(tracked);
  }

  #noteLinked(tracked: TrackedOrder, orderId: string): void {
    this.#queueLook(FIRST_LOOK_MS);
    if (this.#earlyEvents.delete(canonicalId(orderId))) this.#queueStep(tracked);
  }

  #queueLook(withinMs: number): void {
    const { id, log, queue } = this.#context;
    const following = this.#following;
    if (!following) return;
    const job = {
      key: `${id}/follow`,
      lane: `${id}/order-lists`,
      log,
      run: () => this.#look(following),
    };
    queue.add(job, Math.min(withinMs, following.tracking.followEveryMs));
  }

  #linked() {
    return [...this.#orders.values()].flatMap((tracked) =>
      tracked.state.name === 'linked' ? [{ tracked, orderId: tracked.state.orderId }] : [],
    );
  }

  /** Looks at all linked orders with one query, and queues a step where one is due. */
  async #look({ tracking, duplicates }: Following): Promise<Outcome> {
    // An order that is placed during the query may be missing from the reply, and would seem to
    // have ended. So only those that were linked before it are compared.
    const linked = this.#linked();
    if (linked.length === 0) return done;
    const open = await tracking.listOpen();

    const byId = new Map(open.map((order) => [canonicalId(order.orderId), order]));
    for (const { tracked, orderId } of linked) {
      const counterpart = byId.get(canonicalId(orderId));
      if (counterpart) tracked.noteCounterpart(counterpart.obstacle);
      else if (tracked.isIdle) this.#queueStep(tracked);
    }
    // An open order that carries the marker of one of ours, but is not the linked one, is a duplicate.
    for (const { orderId, sourceOrderUuid = '' } of open) {
      const tracked = this.#orders.get(sourceOrderUuid);
      if (tracked?.state.name !== 'linked' || sameId(tracked.state.orderId, orderId)) continue;
      duplicates.noteSeen(tracked.uuid, orderId);
    }

    const isAnyRecent = this.#linked().some(
      ({ tracked }) => tracked.msInState < tracking.followForMs,
    );
    return isAnyRecent ? waiting('Orders are open on the backend', tracking.followEveryMs) : done;
  }

  /** For an order that seems to have ended on A. If a step is due anyway, it will find that out. */
  #reread(tracked: TrackedOrder): void {
    if (!tracked.isIdle) return;
    tracked.hint = {};
    this.#queueStep(tracked);
  }

  #track(uuid: string): TrackedOrder {
    const tracked = this.#orders.get(uuid) ?? new TrackedOrder(uuid, this.#context);
    this.#orders.set(uuid, tracked);
    return tracked;
  }

  #queueStep(tracked: TrackedOrder): void {
    const { id, queue } = this.#context;
    const { uuid } = tracked;
    const orders = this.#orders;
    tracked.step = 'queued';
    queue.add({
      key: `${id}/order/${uuid}`,
      lane: `${id}/orders`,
      // The step may be the first to learn the resource's name, which the queue's lines need too.
      get log() {
        return (orders.get(uuid) ?? tracked).log;
      },
      run: () => this.#runStep(uuid),
    });
  }

  async #runStep(uuid: string): Promise<Outcome> {
    const tracked = this.#track(uuid);
    tracked.step = 'queued';
    let outcome: Outcome | undefined;
    try {
      return (outcome = await this.#lifecycle.advance(tracked));
    } finally {
      tracked.noteStepEnded(outcome);
      if (tracked.state.name === 'ended') this.#orders.delete(uuid);
    }
  }
}
