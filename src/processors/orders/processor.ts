import type { Order, OrderBackend, OrderSupport } from '../../backend/orders.js';
import type { ProjectGuard } from '../../backend/project-guard.js';
import { HOUR, SECOND } from '../../engine/clock.js';
import { done, type Outcome, type Waiting } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { PassMeter } from '../../engine/pass-meter.js';
import { mayHandleOrders } from '../../source/provider-role.js';
import { startOrderCounters } from './counters.js';
import { Counterparts } from './counterparts.js';
import type { Dossier } from './dossier.js';
import type { FailedCreations } from './failed-creations.js';
import { Follower } from './follower.js';
import { Forwarding } from './forwarding.js';
import { interpret } from './interpret.js';
import { NO_ROLE_FOR_ORDERS, OrderWrites } from '../../source/order-writes.js';
import { isOpenState, SourceOrders, type OrderRow } from '../../source/orders.js';
import { OrderStep, type OrderHooks } from './step.js';

export interface OrderProcessorOptions {
  backend: OrderBackend;
  projects: ProjectGuard;
  periodMs: number;
  hooks: OrderHooks;
  failedCreations: FailedCreations;
  supportFor: (order: Order) => OrderSupport;
}

/** Finds one offering's open orders, and queues a step for each that needs one. */
export class OrderProcessor {
  readonly #context: OfferingContext;
  readonly #options: OrderProcessorOptions;
  readonly #dossiers = new Map<string, Dossier>();
  readonly #source: SourceOrders;
  readonly #forwarding: Forwarding;
  readonly #follower: Follower | undefined;
  readonly #step: OrderStep;
  #hasSwept = false;
  #meter: PassMeter | undefined;

  constructor(context: OfferingContext, options: OrderProcessorOptions) {
    this.#context = context;
    this.#options = options;
    const { backend, projects, hooks, failedCreations, supportFor } = options;
    const { tracking } = backend;
    const source = (this.#source = new SourceOrders(context));
    const writes = new OrderWrites(context, source);
    const lookAt = (dossier: Dossier) => this.#queueStep(dossier);
    const tracked = tracking && {
      tracking,
      counterparts: new Counterparts(context, source, tracking),
      follower: new Follower({ context, tracking, dossiers: this.#dossiers, lookAt }),
    };
    const counterparts = tracked?.counterparts;
    this.#follower = tracked?.follower;
    this.#forwarding = new Forwarding({
      writes,
      backend,
      counterparts,
      projects,
      context,
      supportFor,
    });
    this.#step = new OrderStep({
      context,
      source,
      writes,
      forwarding: this.#forwarding,
      periodMs: options.periodMs,
      tracked,
      hooks,
      failedCreations,
      supportFor,
    });
  }

  /** Lists the open orders now, and again after each period. */
  sweep(): void {
    const { id, queue, log } = this.#context;
    const { periodMs } = this.#options;
    if (!this.#meter) this.watchFailedCreations();
    this.#options.failedCreations.onOrderOpened = (uuid) => this.orderChanged(uuid, undefined);
    const meter = (this.#meter ??= this.#startMeasuring());
    queue.add({
      key: `${id}/orders`,
      lane: `${id}/order-lists`,
      log,
      periodMs,
      run: () => meter.measure(() => this.#sweep()),
    });
  }

  watchFailedCreations(): void {
    const { id, queue, log } = this.#context;
    const run = () => this.#options.failedCreations.sweep();
    if (this.#follower)
      queue.add({ key: `${id}/failed-creations`, lane: `${id}/start`, log, periodMs: HOUR, run });
  }

  /** `state` is what an event said, which may be out of date. */
  orderChanged(uuid: string, state: string | undefined): void {
    const dossier = this.#dossiers.get(uuid);
    const seemsOpen = state === undefined || isOpenState(state);
    // Until the first sweep has shown which orders are in doubt, none may create a project.
    if (!this.#hasSwept) this.sweep();
    else if (dossier && !seemsOpen) this.#reread(dossier);
    // Our own claim is announced too, and a step that is under way needs no second run for it.
    else if (seemsOpen && !(dossier && state === 'executing'))
      this.#queueStep(this.#dossierOf(uuid));
  }

  /** Why an order that has no link cannot be forwarded, as far as reading can tell. */
  async obstacleFor(uuid: string): Promise<Waiting | undefined> {
    const { backend, supportFor } = this.#options;
    const row = await this.#source.findOpen(uuid);
    const order = row && (await interpret(this.#source, row, this.#context.resourcePrefix));
    if (!order || 'status' in order) return undefined;
    const support = supportFor(order);
    const preparation = await backend.prepare(order, support);
    if (preparation.status === 'waiting' && preparation.cure) return preparation;
    if (row.state === 'pending-provider')
      return (await mayHandleOrders(this.#context)) ? undefined : NO_ROLE_FOR_ORDERS;
    return preparation.status === 'ready' ? backend.obstacle?.(order, support) : undefined;
  }

  counterpartChanged(orderId: string): void {
    this.#follower?.hint(orderId);
  }

  /** Only the process that sweeps an offering has anything to say of its orders. */
  #startMeasuring(): PassMeter {
    const { metrics, name: offering, clock } = this.#context;
    const open = () => [...this.#dossiers.values()];
    metrics.watch('open_orders', { offering }, () => this.#dossiers.size);
    metrics.watch('oldest_open_order_age_seconds', { offering }, () =>
      open().reduce(
        (oldest, { createdAt = Infinity }) => Math.max(oldest, (clock.now() - createdAt) / SECOND),
        0,
      ),
    );
    startOrderCounters(this.#context);
    return new PassMeter(this.#context, 'orders', () => this.#options.periodMs);
  }

  async #sweep(): Promise<Outcome> {
    const unlisted = new Map(this.#dossiers);
    const rows = await this.#source.listOpen((uuid, error) => {
      if (uuid) this.#queueStep(this.#dossierOf(uuid));
      else this.#context.notices.warnOnce('An order cannot be read', error);
    });
    for (const row of rows) {
      const wasKnown = unlisted.delete(row.uuid);
      const hasEndedSince = wasKnown && !this.#dossiers.has(row.uuid);
      if (!hasEndedSince) this.#consider(row);
    }
    for (const dossier of unlisted.values())
      if (this.#dossiers.has(dossier.uuid)) this.#reread(dossier);
    this.#hasSwept = true;
    this.#follower?.lookNow();
    return done;
  }

  #consider(row: OrderRow): void {
    const isNew = !this.#dossiers.has(row.uuid);
    const dossier = this.#dossierOf(row.uuid);
    dossier.createdAt = row.created;
    const isExecuting = row.state === 'executing';
    if (this.#follower && isExecuting && row.backend_id !== '' && !dossier.busy) {
      this.#follower.follow(dossier, row, dossier.order);
      return;
    }
    // Before any step runs, so that no other order creates a project that may be on its way.
    if (isNew && isExecuting) this.#forwarding.inherit(dossier, row);
    // The claim proves that a pending order is still pending. Nothing proves that of any other.
    if (isNew && !isExecuting) dossier.row = row;
    if (dossier.busy !== 'queued') this.#queueStep(dossier);
  }

  /** For an order that seems to have ended. A step that is due will see that for itself. */
  #reread(dossier: Dossier): void {
    if (dossier.busy) return;
    dossier.row = undefined;
    this.#queueStep(dossier);
  }

  #dossierOf(uuid: string): Dossier {
    const dossier = this.#dossiers.get(uuid) ?? {
      uuid,
      log: this.#context.log.child({ order: uuid }),
      standing: { is: 'unknown' },
      suspect: false,
      duplicates: new Set(),
    };
    this.#dossiers.set(uuid, dossier);
    return dossier;
  }

  #queueStep(dossier: Dossier): void {
    const { id, queue } = this.#context;
    const { uuid, log } = dossier;
    dossier.busy = 'queued';
    queue.add({
      key: `${id}/order/${uuid}`,
      lane: `${id}/orders`,
      log,
      run: () => this.#runStep(uuid),
    });
  }

  async #runStep(uuid: string): Promise<Outcome> {
    const dossier = this.#dossierOf(uuid);
    dossier.busy = 'queued';
    let outcome: Outcome | undefined;
    try {
      return (outcome = await this.#step.run(dossier));
    } finally {
      if (outcome?.status === 'done') this.#dossiers.delete(uuid);
      dossier.busy = outcome?.status === 'waiting' ? undefined : 'retrying';
    }
  }
}
