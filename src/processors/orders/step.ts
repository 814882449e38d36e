import type { Resource } from '../../backend/model.js';
import type { Completed, Order, OrderSupport, OrderTracking } from '../../backend/orders.js';
import { isWithheld } from '../../changes/change.js';
import { SECOND } from '../../engine/clock.js';
import {
  done,
  tryAgain,
  waiting,
  type Failed,
  type Outcome,
  type Waiting,
} from '../../engine/outcome.js';
import { sameId } from '../../backend/ids.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { countOrder } from './counters.js';
import type { Counterparts } from './counterparts.js';
import type { Dossier } from './dossier.js';
import type { FailedCreations } from './failed-creations.js';
import type { Follower } from './follower.js';
import type { Forwarding } from './forwarding.js';
import { interpret } from './interpret.js';
import { namedOrder, type OrderWrites } from '../../source/order-writes.js';
import type { OrderRow, SourceOrders } from '../../source/orders.js';
import { reportStranded } from './stranded.js';

export interface OrderHooks {
  /** Runs before a termination is completed on A. If it throws, the order waits. */
  beforeTerminated?: (resource: Resource) => Promise<void>;
  afterProvisioned?: (resource: Resource) => void;
}

export interface StepParts {
  context: OfferingContext;
  source: SourceOrders;
  writes: OrderWrites;
  forwarding: Forwarding;
  failedCreations: FailedCreations;
  supportFor: (order: Order) => OrderSupport;
  tracked: { tracking: OrderTracking; counterparts: Counterparts; follower: Follower } | undefined;
  hooks: OrderHooks;
  periodMs: number;
}

const LOOK_AGAIN_MS = 30 * SECOND;
const changedMeanwhile = tryAgain('The order changed while it was being handled.');

/** Moves one order as far as it can go now. `done` means that it is no longer open on A. */
export class OrderStep {
  readonly #parts: StepParts;

  constructor(parts: StepParts) {
    this.#parts = parts;
  }

  async run(dossier: Dossier): Promise<Outcome> {
    const { source, context, tracked } = this.#parts;
    const known = dossier.row;
    dossier.row = undefined;
    const row = known ?? (await source.find(dossier.uuid));
    if (!row || !source.isOpen(row)) return this.#endedByOthers(dossier, row);

    dossier.createdAt = row.created;
    const order =
      (known && dossier.order) ?? (await interpret(source, row, context.resourcePrefix));
    if (!order) return done;
    if ('status' in order) {
      const claim = row.state !== 'pending-provider' || (await this.#parts.writes.claim(row));
      if (claim === true) return this.#fail(dossier, row, order);
      return claim ? this.#hold(dossier, claim) : changedMeanwhile;
    }
    if (!dossier.order && order.resource.uuid !== row.marketplace_resource_uuid) {
      const fields = { shadow: row.marketplace_resource_uuid, resource: order.resource.uuid };
      dossier.log.warn(
        fields,
        'Order is for a shadow resource; A will not apply its result to the real one',
      );
    }
    dossier.order = order;
    return context.resourceLock.run(order.resource.uuid, () =>
      tracked && row.backend_id !== ''
        ? this.#follow(tracked, dossier, row, order)
        : this.#forward(dossier, row, order),
    );
  }

  async #forward(dossier: Dossier, row: OrderRow, order: Order): Promise<Outcome> {
    const { forwarding, tracked } = this.#parts;
    const result = await forwarding.forward(dossier, row, order);
    switch (result?.status) {
      case undefined:
        return changedMeanwhile;
      case 'done':
        return this.#complete(dossier, order, result);
      case 'failed':
        return this.#fail(dossier, row, result);
      case 'try-again':
        return result;
      case 'waiting':
        return this.#hold(dossier, result);
      case 'placed':
        if (!tracked) throw new Error('A backend that answers "placed" needs `tracking`.');
        await tracked.counterparts.link(order, result);
        if (this.#parts.context.gate.isDryRun)
          return this.#follow(
            tracked,
            dossier,
            { ...row, state: 'executing', backend_id: result.orderId },
            order,
          );
        dossier.log.info({ kind: order.kind, backend_order: result.orderId }, 'Order forwarded');
        countOrder(this.#parts.context, order, 'forwarded');
        tracked.follower.follow(
          dossier,
          { ...row, state: 'executing', backend_id: result.orderId },
          order,
        );
        return waiting('The backend has the order');
    }
  }

  async #follow(
    { tracking, counterparts, follower }: NonNullable<StepParts['tracked']>,
    dossier: Dossier,
    row: OrderRow,
    order: Order,
  ): Promise<Outcome> {
    if (row.state === 'pending-provider') {
      const claim = await this.#parts.writes.claim(row, order);
      if (typeof claim === 'object') return this.#hold(dossier, claim);
      if (!this.#parts.context.gate.isDryRun) return changedMeanwhile;
    }
    const progress = await tracking.progress(row.backend_id);
    // A second agent may have withdrawn this order in favour of an older one.
    if (dossier.suspect || progress.status === 'failed') {
      const keptId = await counterparts.settleDuplicates(dossier, order, row.backend_id);
      if (!sameId(keptId, row.backend_id))
        return this.#parts.context.gate.isDryRun ? done : changedMeanwhile;
    }
    if (progress.status === 'waiting') {
      follower.follow(dossier, row, order);
      return waiting(progress.reason);
    }
    if (progress.status === 'failed') return this.#fail(dossier, row, progress);
    const conclusion = (await tracking.conclude?.(order, this.#parts.supportFor(order))) ?? done;
    if (conclusion.status === 'try-again') return conclusion;
    if (
      conclusion.status === 'waiting' &&
      !(isWithheld(conclusion) && this.#parts.context.gate.isDryRun)
    ) {
      // Each sweep then finds that the counterpart has ended, and brings the order back here.
      follower.follow(dossier, row, order);
      return this.#hold(dossier, conclusion);
    }
    if (conclusion.status === 'failed') return this.#fail(dossier, row, conclusion);
    return this.#complete(dossier, order, progress);
  }

  /** Looks again soon at first, and then with each sweep. */
  #hold(dossier: Dossier, outcome: Waiting): Waiting {
    const { context, periodMs } = this.#parts;
    if (context.gate.isDryRun && isWithheld(outcome)) return outcome;
    const now = context.clock.monotonic();
    const { reason, cure } = outcome;
    if (cure && reason !== dossier.blockedBy)
      dossier.log.warn({ reason, cure }, 'Order waits for an operator');
    else if (dossier.heldSince === undefined) dossier.log.info({ reason }, 'Order is held back');
    if (cure) dossier.blockedBy = reason;
    dossier.heldSince ??= now;
    const isRecent = now - dossier.heldSince < periodMs;
    return { ...outcome, afterMs: outcome.afterMs ?? (isRecent ? LOOK_AGAIN_MS : undefined) };
  }

  async #endedByOthers(dossier: Dossier, row: OrderRow | undefined): Promise<Outcome> {
    const { tracked, context } = this.#parts;
    return tracked ? reportStranded({ ...tracked, clock: context.clock }, dossier, row) : done;
  }

  async #complete(dossier: Dossier, order: Order, { resourceId }: Completed): Promise<Outcome> {
    const { writes, hooks } = this.#parts;
    await writes.linkResource(order, resourceId);
    if (order.kind === 'terminate') await hooks.beforeTerminated?.(order.resource);
    const isCompleted = await writes.complete(order);
    if (isWithheld(isCompleted)) return done;
    if (!isCompleted) return this.#endedByOthers(dossier, undefined);
    dossier.log.info({ kind: order.kind, resource: order.resource.uuid }, 'Order completed');
    countOrder(this.#parts.context, order, 'completed');
    if (order.kind === 'create' || order.kind === 'restore')
      hooks.afterProvisioned?.(order.resource);
    return done;
  }

  async #fail(dossier: Dossier, row: OrderRow, { reason, details }: Failed): Promise<Outcome> {
    const { source, writes, failedCreations, context } = this.#parts;
    const current = await source.findOpen(row.uuid);
    if (!current) return done;
    if (!sameId(current.backend_id, row.backend_id) && !context.gate.isDryRun)
      return changedMeanwhile;
    const { order } = dossier;
    const isUnlinked =
      order?.kind === 'create' &&
      (await failedCreations.unlinkIfNothingWasMade(row, order.resource.backendId));
    if (isUnlinked) order.resource.backendId = '';
    if (!isWithheld(await writes.fail(order ?? namedOrder(row), reason, details))) {
      dossier.log.warn({ reason }, 'Order failed');
      countOrder(this.#parts.context, order, 'failed');
    }
    // The order has ended whatever comes of this, and the hourly look at failures repeats it.
    if (isUnlinked) await failedCreations.terminateIfLeftErred(row).catch(() => undefined);
    return done;
  }
}
