import type {
  Completed,
  Order,
  OrderBackend,
  OrderSupport,
  Placed,
  Ready,
} from '../../backend/orders.js';
import type { ProjectGuard } from '../../backend/project-guard.js';
import { settling, type Failed, type TryAgain, type Waiting } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { countOrder } from './counters.js';
import type { Counterparts } from './counterparts.js';
import type { Dossier } from './dossier.js';
import type { OrderWrites } from '../../source/order-writes.js';
import type { OrderRow } from '../../source/orders.js';

export interface ForwardingParts {
  writes: OrderWrites;
  backend: OrderBackend;
  counterparts: Counterparts | undefined;
  projects: ProjectGuard;
  context: OfferingContext;
  supportFor: (order: Order) => OrderSupport;
}

export type Forwarded = Completed | Placed | Waiting | TryAgain | Failed;

const SEARCHES_WHILE_IN_DOUBT = 4;

/** Takes an order without a link to the backend, exactly once. See docs/architecture.md. */
export class Forwarding {
  readonly #parts: ForwardingParts;

  constructor(parts: ForwardingParts) {
    this.#parts = parts;
  }

  /** Notes that an order which this process did not claim may be on its way to the backend. */
  inherit(dossier: Dossier, row: OrderRow): void {
    const { backend, projects, context } = this.#parts;
    if (dossier.standing.is !== 'unknown' || !backend.tracking) return;
    dossier.standing = { is: 'in-doubt', since: context.clock.monotonic(), sender: 'anyone' };
    if (row.type === 'Create') projects.doubt(row.project_uuid, backend.tracking.settleMs);
  }

  /** Undefined if the order changed on A before we could claim it. */
  async forward(dossier: Dossier, row: OrderRow, order: Order): Promise<Forwarded | undefined> {
    if (dossier.standing.is === 'placed') return dossier.standing.placed;
    if (row.state === 'executing') return this.#resume(dossier, row, order);

    // Before the claim, so that an order stays pending while the backend is out of reach.
    const preparation = await this.#parts.backend.prepare(order, this.#parts.supportFor(order));
    if (preparation.status === 'waiting' && preparation.cure) return preparation;
    const claim = await this.#parts.writes.claim(row, order);
    if (claim !== true) return claim || undefined;
    dossier.standing = { is: 'claimed' };
    return preparation.status === 'ready' ? this.#submit(dossier, preparation) : preparation;
  }

  async #resume(dossier: Dossier, row: OrderRow, order: Order): Promise<Forwarded> {
    const { backend, counterparts, context } = this.#parts;
    this.inherit(dossier, row);
    const { standing } = dossier;
    const settleMs = backend.tracking?.settleMs ?? 0;
    // Measured first: only a search that begins after the wait proves that there is no order.
    const unsettledMs =
      standing.is === 'in-doubt' ? standing.since + settleMs - context.clock.monotonic() : 0;

    // The search comes last, so that it sees any order whose effect the preparation saw.
    const preparation = await backend.prepare(order, this.#parts.supportFor(order));
    const found = await counterparts?.find(dossier, order);
    if (found) {
      if (!context.gate.isDryRun) {
        dossier.log.info({ backend_order: found.orderId }, 'Order adopted from the backend');
        countOrder(context, order, 'adopted');
      }
      dossier.standing = { is: 'placed', placed: found };
      return found;
    }
    if (preparation.status === 'done' || preparation.status === 'waiting') return preparation;
    if (unsettledMs > 0) {
      const afterMs = Math.min(unsettledMs, settleMs / SEARCHES_WHILE_IN_DOUBT);
      return settling('An earlier request may still place this order', afterMs);
    }
    if (preparation.status === 'failed') return preparation;
    // Whoever left the order in doubt may have been slower still.
    dossier.suspect ||= standing.is === 'in-doubt';
    return this.#submit(dossier, preparation);
  }

  async #submit(dossier: Dossier, ready: Ready): Promise<Forwarded> {
    const { backend, context } = this.#parts;
    const startedAt = context.clock.monotonic();
    try {
      const result = await ready.submit();
      if (result.status === 'placed') dossier.standing = { is: 'placed', placed: result };
      return result;
    } catch (error) {
      if (backend.tracking)
        dossier.standing = {
          is: 'in-doubt',
          since: context.clock.monotonic(),
          sender: 'this agent',
        };
      throw error;
    } finally {
      // So slow that a second agent may have given up waiting for it.
      dossier.suspect ||=
        context.clock.monotonic() - startedAt > (backend.tracking?.settleMs ?? Infinity);
    }
  }
}
