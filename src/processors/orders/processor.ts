import type { Order, OrderBackend, OrderSupport, OrderTracking } from '../../backend/orders.js';
import type { ProjectGuard } from '../../backend/project-guard.js';
import { HOUR, SECOND } from '../../engine/clock.js';
import { done, type Outcome, type Waiting } from '../../engine/outcome.js';
import { PassMeter } from '../../engine/pass-meter.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { NO_ROLE_FOR_ORDERS } from '../../source/order-claims.js';
import { abandonmentOf, OrderWrites } from '../../source/order-writes.js';
import { isOpenState, SourceOrders, type OrderRow } from '../../source/orders.js';
import { mayHandleOrders } from '../../source/provider-role.js';
import type { RecordKeeper } from '../links/keeper.js';
import type { LocationGuard } from '../links/location.js';
import { Counterparts } from './counterparts.js';
import { startOrderCounters } from './counters.js';
import { Duplicates } from './duplicates.js';
import type { FailedCreations } from './failed-creations.js';
import { Follower } from './follower.js';
import { interpret } from './interpret.js';
import { OrderLifecycle, type OrderHooks } from './lifecycle.js';
import { TrackedOrder, type Doubt } from './tracked-order.js';

interface OrderProcessorOptions {
  backend: OrderBackend;
  projects: ProjectGuard;
  location: LocationGuard;
  keeper: RecordKeeper | undefined;
  periodMs: number;
  hooks: OrderHooks;
  failedCreations: FailedCreations;
  supportFor: (order: Order, row: OrderRow) => OrderSupport;
}

/** For up to this many new create orders, reading each one's resource costs less than a list. */
const FEW_CREATIONS = 8;

/** Finds one offering's open orders and queues their steps. lifecycle.ts says what a step does. */
export class OrderProcessor {
  readonly #context: OfferingContext;
  readonly #options: OrderProcessorOptions;
  /** The open orders, by their UUID on A. */
  readonly #orders = new Map<string, TrackedOrder>();
  readonly #source: SourceOrders;
  readonly #follower: Follower | undefined;
  readonly #duplicates: Duplicates | undefined;
  readonly #lifecycle: OrderLifecycle;
  /** The orders that were in doubt before a reload, until the first pass has taken them up. */
  readonly #earlierDoubts = new Map<string, Doubt>();
  #hasMadePass = false;
  #meter: PassMeter | undefined;

  constructor(context: OfferingContext, options: OrderProcessorOptions) {
    this.#context = context;
    this.#options = options;
    const { tracking } = options.backend;
    const source = (this.#source = new SourceOrders(context, tracking));
    const writes = new OrderWrites(context, source);
    const following = tracking && this.#followingBy(tracking);
    this.#duplicates = following?.duplicates;
    this.#follower = following?.follower;
    this.#lifecycle = new OrderLifecycle({ ...options, context, source, writes, following });
  }

  #followingBy(tracking: OrderTracking) {
    const [context, source, orders] = [this.#context, this.#source, this.#orders];
    const { location } = this.#options;
    const queueStep = (tracked: TrackedOrder) => this.#queueStep(tracked);
    const duplicates = new Duplicates({ context, source, tracking, location, orders });
    return {
      tracking,
      duplicates,
      counterparts: new Counterparts({ source, tracking, duplicates }),
      follower: new Follower({ context, tracking, orders, queueStep, duplicates }),
    };
  }

  /** Makes a pass over the open orders now, and again after each period. */
  sweep(): void {
    const { id, queue, log } = this.#context;
    const { periodMs } = this.#options;
    if (!this.#meter) {
      this.watchFailedCreations();
      this.#duplicates?.sweepHourly();
    }
    this.#options.failedCreations.onOrderOpened = (uuid) => this.orderChanged(uuid, undefined);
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
    if (this.#follower ?? this.#options.backend.failsCleanly)
      queue.add({ key: `${id}/failed-creations`, lane: `${id}/start`, log, periodMs: HOUR, run });
  }

  /** `state` is what an event said, which may be out of date. */
  orderChanged(uuid: string, state: string | undefined, resourceUuid?: string): void {
    const tracked = this.#orders.get(uuid);
    const seemsOpen = state === undefined || isOpenState(state);
    // Only a full pass shows which orders are in doubt. A step that ran before the first one might
    // create a project that an earlier process has already asked for.
    if (!this.#hasMadePass) this.sweep();
    else if (tracked && !seemsOpen) this.#reread(tracked);
    // A announces our own claim too. An order that is already tracked needs no step for that.
    else if (seemsOpen && !(tracked && state === 'executing')) {
      const announced = this.#track(uuid);
      if (!tracked && state === 'pending-provider') announced.expectResource(resourceUuid);
      this.#queueStep(announced);
    }
  }

  /** Why an order that has no link cannot be forwarded, as far as reading can tell. */
  async obstacleFor(uuid: string): Promise<Waiting | undefined> {
    const { backend, supportFor, location } = this.#options;
    const row = await this.#source.findOpen(uuid);
    const order = row && (await interpret(this.#source, row, this.#context.resourcePrefix));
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

  counterpartChanged(orderId: string): void {
    this.#follower?.noteEvent(orderId);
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
    const rows = await this.#source.listOpen((uuid, error) => {
      if (uuid) this.#queueStep(this.#track(uuid));
      else
        this.#context.findings.report({
          code: 'unreadable-reply',
          subject: 'An order cannot be read',
          error,
        });
    });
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
    this.#follower?.lookNow();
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
    // A linked order needs no step until the follower sees that its counterpart has ended.
    if (this.#follower && isExecuting && row.backend_id !== '' && tracked.isIdle) {
      this.#lifecycle.watch(tracked, row);
      return;
    }
    // An earlier process may have asked the backend for this order's project. That is noted before
    // any step runs, so that another order in the project does not create it a second time.
    if (isNew && isExecuting)
      this.#lifecycle.placement.inherit(tracked, row, this.#earlierDoubts.get(row.uuid));
    // This row may be stale. That is safe for a pending order, since claiming it fails if its state
    // has changed. The step of any other order reads it again.
    if (isNew && !isExecuting) tracked.saveRow(row);
    if (!tracked.isQueued) this.#queueStep(tracked);
  }

  /** For an order that seems to have ended on A. If a step is due anyway, it will find that out. */
  #reread(tracked: TrackedOrder): void {
    if (!tracked.isIdle) return;
    tracked.dropSavedRow();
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
    tracked.noteStepQueued();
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
    tracked.noteStepQueued();
    let outcome: Outcome | undefined;
    try {
      return (outcome = await this.#lifecycle.advance(tracked));
    } finally {
      tracked.noteStepEnded(outcome);
      if (tracked.state.name === 'ended') this.#orders.delete(uuid);
    }
  }
}
