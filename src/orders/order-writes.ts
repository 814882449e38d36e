import { z } from 'zod';
import { sameId } from '../backend/ids.js';
import type { Order, Placed } from '../backend/orders.js';
import type { OfferingContext } from '../offering/context.js';
import { ABANDONED, type OrderRow, type SourceOrders } from '../offering/orders.js';
import {
  isWithheld,
  ofResource,
  withheld,
  type ProposedChange,
  type Withheld,
} from '../report/change.js';
import { dayAt } from '../runtime/days.js';
import { ExplainedError } from '../runtime/errors.js';
import { blocked, type Waiting } from '../runtime/outcome.js';
import type { WaldurClient } from '../waldur/client.js';
import { hasStatus, isRefused } from '../waldur/errors.js';
import { field } from '../waldur/values.js';

export const NO_ROLE_FOR_ORDERS = blocked(
  'The token may neither approve nor start orders on the source Waldur. An offering manager may not before 8.0.6.',
  "Give the token's user the role CUSTOMER.OWNER in the provider organisation.",
);

/** From 8.0, an approval can add attributes to its order. Of two that overlap, the later one's stay. */
const CLAIM_KEY = 'site_agent_claim';

/** Whether the order shows that another claim has succeeded after the one with this id. */
export function isOutclaimed({ attributes }: OrderRow, claimId: string): boolean {
  return (attributes[CLAIM_KEY] ?? claimId) !== claimId;
}

/** Why an order may not be placed, if `abandon` has marked it. */
export function abandonmentOf({ uuid, foreignId }: OrderRow): Waiting | undefined {
  if (foreignId !== ABANDONED) return undefined;
  return blocked(
    'The order is being abandoned, so it is not placed.',
    `If that command was cut short, run \`waldur-site-agent abandon ${uuid}\` again. To have the order placed after all, set its backend_id on A to "resumed".`,
  );
}

/** As much of an order as a change needs in order to name it. Every `Order` is one. */
export interface NamedOrder {
  uuid: string;
  resource: { uuid: string; name: string; backendId: string };
}

type OrderOrResource = Pick<NamedOrder, 'resource'> & { uuid?: string };

/** Names an order by its row alone, which does not hold the resource's link. */
export function namedOrder(row: OrderRow, resourceLink = ''): NamedOrder {
  const { uuid, marketplace_resource_uuid, resource_name: name = '' } = row;
  return { uuid, resource: { uuid: marketplace_resource_uuid, name, backendId: resourceLink } };
}

/** Thrown through the gate, so that an ending which did not take place is not logged as made. */
class EndedByOthers extends Error {}

function unlessEndedByOthers(error: unknown): false {
  if (error instanceof EndedByOthers) return false;
  throw error;
}

type OrderChange = Omit<ProposedChange, 'side' | 'subject' | 'part'>;
type Why = Pick<OrderChange, 'action' | 'reason' | 'isUndoing' | 'risk' | 'needsApproval'>;

/** Every write to A that is about an order. Each passes the gate. */
export class OrderWrites {
  readonly #context: OfferingContext;
  readonly #waldur: WaldurClient;
  readonly #orders: SourceOrders;

  constructor(context: OfferingContext, orders: SourceOrders) {
    this.#context = context;
    this.#waldur = context.source.urgent;
    this.#orders = orders;
  }

  /**
   * A claim is no lock. Waldur locks the order's row for an approval only from 8.1.3, and never for a
   * start, so two claims that overlap may both succeed.
   *
   * Moves a pending order to `executing`. True if A took this claim, or in a dry run would have.
   * False if the order has changed since it was read, and a wait if the token may not claim orders.
   */
  async claim(
    row: OrderRow,
    order = namedOrder(row),
    claimId?: string,
  ): Promise<boolean | Waiting> {
    // Every supported release sends start_date. An older one could not store the order's link.
    if (row.start_date === undefined) await this.#context.release.confirmSupported();
    try {
      // Waldur completes an options order as soon as it is approved, before the backend has had
      // its say. Starting the order instead leaves it open.
      const mustStart = row.type === 'Update' && 'new_options' in row.attributes;
      return await (mustStart ? this.#start(row, order) : this.#approve(row, order, claimId));
    } catch (error) {
      if (isRefused(error, 404, 409)) return false;
      if (hasStatus(error, 403) && error.call.operation.includes('set_state_executing'))
        return NO_ROLE_FOR_ORDERS;
      throw error;
    }
  }

  async #approve(row: OrderRow, order: NamedOrder, claimId?: string): Promise<boolean | Withheld> {
    const today = dayAt(this.#context.clock.now());
    const isDue = (row.start_date ?? today) <= today;
    const change = claimOf(row, isDue ? 'executing' : 'pending-start-date');
    const body = claimId ? { attributes: { [CLAIM_KEY]: claimId } } : {};
    const input = { path: { uuid: row.uuid }, body };
    try {
      const result = await this.#apply(order, change, () =>
        this.#waldur.write('post', '/api/marketplace-orders/{uuid}/approve_by_provider/', input),
      );
      if (isWithheld(result)) return isDue || withheld;
    } catch (error) {
      // The id only spares a duplicate, so an order need not wait if A objects to it.
      if (claimId && isRefused(error, 400)) return this.#approve(row, order);
      // An offering manager may start an order but not approve it. Starting ignores the start
      // date, so it is done only for an order that is due.
      if (!hasStatus(error, 403)) throw error;
      if (row.start_date === undefined)
        throw new ExplainedError('The order lacks the field start_date, so it may not be due yet.');
      if (!isDue) throw error;
      return this.#start(row, order);
    }
    // An approved order with a start date may be waiting for that date, and only A knows.
    if (row.start_date === null) return true;
    return (await this.#orders.findOpen(row.uuid))?.state === 'executing';
  }

  async #start(row: OrderRow, order: NamedOrder): Promise<boolean> {
    const { uuid } = row;
    // Waldur also starts an erred order. Reading it again keeps us from reviving one.
    if ((await this.#orders.findOpen(uuid))?.state !== 'pending-provider') return false;
    const path = '/api/marketplace-orders/{uuid}/set_state_executing/';
    await this.#apply(order, claimOf(row, 'executing'), () =>
      this.#waldur.write('post', path, { path: { uuid } }),
    );
    return true;
  }

  /** Links the resource of a create order, unless it has that link already. */
  async linkResource(
    order: Order,
    backendId: string | undefined,
    reason = 'Its create order made this resource on the backend.',
  ): Promise<void> {
    const { kind, resource } = order;
    if (kind !== 'create' || !backendId || sameId(resource.backendId, backendId)) return;
    try {
      await this.setResourceLink(order, backendId, { action: 'Linking a resource', reason });
    } catch (error) {
      if (!isRefused(error, 400)) throw error;
      // The backend may have the resource already. Failing the order would leave it there with no owner.
      throw new ExplainedError(
        `${error.message} The order waits until the offering is available and its backend_id_rules allow "${backendId}".`,
      );
    }
  }

  /** When a create order fails, Waldur 8.1 bills a linked resource and terminates an unlinked one. */
  unlinkResource(order: NamedOrder): Promise<void> {
    return this.setResourceLink(order, '', {
      action: 'Unlinking a resource',
      reason:
        'Its create order left nothing on the backend, and A bills a resource that is linked.',
    });
  }

  /** For `link`, the resource may have no order. */
  async setResourceLink(order: OrderOrResource, backend_id: string, why: Why): Promise<void> {
    const { resource } = order;
    const change = { from: resource.backendId || null, to: backend_id || null, ...why };
    const path = '/api/marketplace-provider-resources/{uuid}/set_backend_id/';
    await this.#apply(order, { kind: 'link', ...change }, () =>
      this.#waldur.write('post', path, { path: { uuid: resource.uuid }, body: { backend_id } }),
    );
    resource.backendId = backend_id;
  }

  /** The Python agent, too, takes an order link to mean that the resource link has been written. */
  async link(order: Order, oldId: string | undefined, { orderId, resourceId }: Placed) {
    await this.linkResource(order, resourceId);
    const reason = 'This order on the backend is its counterpart.';
    await this.#setOrderLink(order, oldId, orderId, { action: 'Linking an order', reason });
  }

  /**
   * Once its order is claimed, an id that the backend does not know would pass for a link to a
   * deleted order. Waldur does not let it be cleared, so it is given a form that no link has.
   */
  async setForeignIdAside(order: NamedOrder, id: string): Promise<string> {
    const to = `foreign:${id}`;
    const reason = 'It names no order on the backend, so the order is new.';
    await this.#setOrderLink(order, id, to, {
      action: "Setting another system's id aside",
      reason,
    });
    return to;
  }

  /** A running agent takes no lock, so this mark is what keeps it from placing the order. */
  async markAbandoned(order: NamedOrder, oldId: string | undefined): Promise<void> {
    const action = 'Marking an order as abandoned';
    const reason = 'The agent places no order that has this mark in its backend_id.';
    if (oldId !== ABANDONED) await this.#setOrderLink(order, oldId, ABANDONED, { action, reason });
  }

  async #setOrderLink(order: NamedOrder, from: string | undefined, to: string, why: Why) {
    const input = { path: { uuid: order.uuid }, body: { backend_id: to } };
    await this.#apply(order, { kind: 'link', from: from ?? null, to, ...why }, () =>
      this.#waldur.write('post', '/api/marketplace-orders/{uuid}/set_backend_id/', input),
    );
  }

  /** A refuses this once the order is claimed, so it cannot end one that is on its way to the backend. */
  async reject(order: NamedOrder, reason: string): Promise<void> {
    const action = 'Rejecting an order';
    const input = { path: { uuid: order.uuid }, body: { provider_rejection_comment: reason } };
    await this.#apply(
      order,
      { kind: 'order', action, from: 'pending-provider', to: 'rejected', reason },
      () => this.#waldur.write('post', '/api/marketplace-orders/{uuid}/reject_by_provider/', input),
    );
  }

  /** False if somebody has ended the order in another way meanwhile. */
  complete(order: Order): Promise<boolean | 'found done' | Withheld> {
    const reason = `The backend has carried out the ${order.kind} order.`;
    const change = { action: 'Completing an order', from: 'executing', to: 'done', reason };
    const path = '/api/marketplace-orders/{uuid}/set_state_done/';
    // Some servers complete the order and still answer 500, and a repeat then gets 409.
    const setDone = () =>
      this.#waldur.write('post', path, { path: { uuid: order.uuid } }).then(
        () => true,
        (error: unknown) => this.#confirm(order, 'done', error).then(() => 'found done' as const),
      );
    return this.#apply(order, { kind: 'order', ...change }, setDone).catch(unlessEndedByOthers);
  }

  /**
   * Most releases fail an order in any state, even `done`, so call this only on one that was just read.
   * False if the newest, which does not, says that somebody has ended it in another way.
   */
  fail(
    order: NamedOrder,
    reason: string,
    details?: string,
    risk?: 'erred',
  ): Promise<boolean | Withheld> {
    const change = { action: 'Failing an order', from: 'executing', to: 'erred', reason, risk };
    const setErred = () =>
      this.#setErred(order.uuid, reason, details).catch((error: unknown) => {
        if (!isRefused(error, 409)) throw error;
        // The request may be the repeat of one whose reply was lost.
        return this.#confirm(order, 'erred', error);
      });
    return this.#apply(order, { kind: 'order', ...change }, setErred).catch(unlessEndedByOthers);
  }

  /** After a request to end an order has failed, the order's state decides, and not the answer. */
  async #confirm({ uuid }: NamedOrder, state: string, error: unknown): Promise<true> {
    const row = await this.#orders.find(uuid);
    if (row && this.#orders.isOpen(row)) throw error;
    if (row?.state !== state) throw new EndedByOthers();
    return true;
  }

  /**
   * Fails an erred create order once more, which makes Waldur 8.1 terminate its unlinked resource.
   * The newest refuses that, and leaves the resource erred.
   */
  async failAgain(order: NamedOrder, reason: string): Promise<void> {
    const change: OrderChange = {
      kind: 'state',
      action: 'Ending a resource that the backend never made',
      from: 'Erred',
      to: 'Terminated',
      reason: 'A bills an erred resource. From 8.1, failing its create order again terminates it.',
    };
    try {
      await this.#apply(order, change, () => this.#setErred(order.uuid, reason));
    } catch (error) {
      if (!isRefused(error, 409)) throw error;
    }
  }

  /** Makes an erred order `executing` again, and its resource `Creating`. Needs Waldur 8.0.7. */
  retry(order: NamedOrder) {
    const change: OrderChange = {
      kind: 'state',
      action: 'Retrying an order that has succeeded on the backend',
      from: 'erred',
      to: 'executing',
      reason: 'A invoices the resource only once its create order is done.',
    };
    const path = '/api/marketplace-orders/{uuid}/retry/';
    return this.#apply(order, change, () =>
      this.#waldur.write('post', path, { path: { uuid: order.uuid } }),
    );
  }

  /** Orders, as the provider, the termination of an erred resource. `order` is what has led to that. */
  terminate(order: OrderOrResource, why: Why, attributes?: Record<string, unknown>) {
    const path = '/api/marketplace-provider-resources/{uuid}/terminate/';
    const input = { path: { uuid: order.resource.uuid }, body: attributes ? { attributes } : {} };
    return this.#apply(order, { kind: 'state', from: 'Erred', to: 'Terminating', ...why }, () =>
      this.#waldur.create(path, input, z.object({ order_uuid: field.uuid })),
    );
  }

  async #setErred(uuid: string, reason: string, details?: string): Promise<true> {
    await this.#waldur.write('post', '/api/marketplace-orders/{uuid}/set_state_erred/', {
      path: { uuid },
      body: this.#context.errorReport(reason, details),
    });
    return true;
  }

  #apply<Result>(order: OrderOrResource, change: OrderChange, write: () => Promise<Result>) {
    const about = {
      subject: ofResource(order.resource),
      part: order.uuid ? { order: order.uuid } : undefined,
    };
    return this.#context.gate.apply({ side: 'source', ...about, ...change }, write);
  }
}

function claimOf({ type, state }: OrderRow, to: string): OrderChange {
  const reason = `The ${type.toLowerCase()} order waits for the provider.`;
  return { kind: 'order', action: 'Claiming an order', from: state, to, reason };
}
