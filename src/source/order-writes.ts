import { z } from 'zod';
import { sameId } from '../backend/ids.js';
import type { Order } from '../backend/orders.js';
import { ofResource, type ProposedChange, type Withheld } from '../changes/change.js';
import { blocked, type Waiting } from '../engine/outcome.js';
import { ExplainedError } from '../telemetry/errors.js';
import type { WaldurClient } from '../waldur/client.js';
import { isRefused } from '../waldur/errors.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';
import { ABANDONED, FOLLOWS_COUNTERPART, type OrderRow, type SourceOrders } from './orders.js';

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

type OrderOrResource = Pick<NamedOrder, 'resource'> & { uuid?: string | undefined };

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

export type OrderChange = Pick<
  ProposedChange,
  'kind' | 'action' | 'from' | 'to' | 'reason' | 'risk' | 'needsApproval' | 'isUndoing'
>;

const TERMINATIONS = {
  'never made': {
    action: 'Ordering the termination of a resource that the backend never made',
    reason: 'Before 8.1, A leaves the resource of a failed create order erred, and bills it.',
  },
  revived: {
    action: 'Ordering the termination of a resource once more',
    reason:
      'A slow request or a failed restoration has made it erred after its termination, and A bills it again.',
    risk: 'terminated',
  },
  'asked for': {
    action: 'Ordering the termination of a resource once more',
    reason: "Its customer's terminate order failed, and its counterpart has ended since.",
    risk: 'terminated',
  },
  'counterpart ended': {
    action: 'Ordering the termination of a resource whose counterpart has ended',
    reason: 'It has been erred for three days, and A bills an erred resource.',
    risk: 'terminated',
  },
} as const;

export type Termination = keyof typeof TERMINATIONS;

/** Every write to A that is about an order, apart from its claim. Each passes the gate. */
export class OrderWrites {
  readonly #context: OfferingContext;
  readonly #waldur: WaldurClient;
  readonly #orders: SourceOrders;

  constructor(context: OfferingContext, orders: SourceOrders) {
    this.#context = context;
    this.#waldur = context.source.urgent;
    this.#orders = orders;
  }

  /** Links the resource of a create order, unless it has that link already. */
  async linkResource(
    order: Order,
    backendId: string | undefined,
    reason = 'Its create order made this resource on the backend.',
  ): Promise<void> {
    const { kind, resource } = order;
    if (kind !== 'create' || !backendId || sameId(resource.backendId, backendId)) return;
    const change: OrderChange = {
      kind: 'link',
      action: 'Linking a resource',
      from: resource.backendId || null,
      to: backendId,
      reason,
    };
    try {
      await this.#apply(order, change, () => this.#setResourceLink(resource.uuid, backendId));
    } catch (error) {
      if (!isRefused(error, 400)) throw error;
      // The backend may have the resource already. Failing the order would leave it there with no owner.
      throw new ExplainedError(
        `${error.message} The order waits until the offering is available and its backend_id_rules allow "${backendId}".`,
      );
    }
    resource.backendId = backendId;
  }

  async linkOrder(order: NamedOrder, oldLink: string, backendId: string): Promise<void> {
    const change: OrderChange = {
      kind: 'link',
      action: 'Linking an order',
      from: oldLink || null,
      to: backendId,
      reason: 'This order on the backend is its counterpart.',
    };
    await this.#apply(order, change, () => this.#setOrderLink(order.uuid, backendId));
  }

  /**
   * Once its order is claimed, an id that the backend does not know would pass for a link to a
   * deleted order. Waldur does not let it be cleared, so it is given a form that no link has.
   */
  async setForeignIdAside(order: NamedOrder, id: string): Promise<string> {
    const to = `foreign:${id}`;
    const reason = 'It names no order on the backend, so the order is new.';
    const action = "Setting another system's id aside";
    await this.#apply(order, { kind: 'link', action, from: id, to, reason }, () =>
      this.#setOrderLink(order.uuid, to),
    );
    return to;
  }

  /** A running agent takes no lock, so this mark is what keeps it from placing the order. */
  async markAbandoned(order: NamedOrder, oldId: string | undefined): Promise<void> {
    const change: OrderChange = {
      kind: 'link',
      action: 'Marking an order as abandoned',
      from: oldId ?? null,
      to: ABANDONED,
      reason: 'The agent places no order that has this mark in its backend_id.',
    };
    await this.#apply(order, change, () => this.#setOrderLink(order.uuid, ABANDONED));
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

  /** For `link`, whose resource may have no order. */
  async linkByHand(
    resource: NamedOrder['resource'],
    to: string,
    why: Pick<OrderChange, 'reason' | 'isUndoing'>,
  ): Promise<void> {
    const change = { side: 'source', kind: 'link', action: 'Linking a resource' } as const;
    await this.#context.gate.apply(
      { ...change, subject: ofResource(resource), from: resource.backendId || null, to, ...why },
      () => this.#setResourceLink(resource.uuid, to),
    );
    resource.backendId = to;
  }

  /** When a create order fails, Waldur 8.1 bills a linked resource and terminates an unlinked one. */
  async unlinkResource(order: NamedOrder): Promise<void> {
    const change: OrderChange = {
      kind: 'link',
      action: 'Unlinking a resource',
      from: order.resource.backendId,
      to: null,
      reason:
        'Its create order left nothing on the backend, and A bills a resource that is linked.',
    };
    await this.#apply(order, change, () => this.#setResourceLink(order.resource.uuid, ''));
  }

  /** False if somebody has ended the order in another way meanwhile. */
  async complete(order: Order): Promise<boolean | 'found done' | Withheld> {
    const { uuid } = order;
    const change: OrderChange = {
      kind: 'order',
      action: 'Completing an order',
      from: 'executing',
      to: 'done',
      reason: `The backend has carried out the ${order.kind} order.`,
    };
    const setDone = async () => {
      try {
        const path = '/api/marketplace-orders/{uuid}/set_state_done/';
        await this.#waldur.write('post', path, { path: { uuid } });
      } catch (error) {
        // Some servers complete the order and still answer 500, and a repeat then gets 409. So the
        // order's state decides, and not the answer.
        const row = await this.#orders.find(uuid);
        if (row && this.#orders.isOpen(row)) throw error;
        if (row?.state !== 'done') throw new EndedByOthers();
        return 'found done' as const;
      }
      return true;
    };
    return this.#apply(order, change, setDone).catch(unlessEndedByOthers);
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
    const action = 'Failing an order';
    const change: OrderChange = {
      kind: 'order',
      action,
      from: 'executing',
      to: 'erred',
      reason,
      risk,
    };
    const setErred = () =>
      this.#setErred(order.uuid, reason, details).catch(async (error: unknown) => {
        if (!isRefused(error, 409)) throw error;
        // The request may be the repeat of one whose reply was lost.
        const row = await this.#orders.find(order.uuid);
        if (row && this.#orders.isOpen(row)) throw error;
        if (row?.state !== 'erred') throw new EndedByOthers();
        return true;
      });
    return this.#apply(order, change, setErred).catch(unlessEndedByOthers);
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
  retry(order: NamedOrder): Promise<true | Withheld> {
    const change: OrderChange = {
      kind: 'state',
      action: 'Retrying an order that has succeeded on the backend',
      from: 'erred',
      to: 'executing',
      reason: 'A invoices the resource only once its create order is done.',
    };
    return this.#apply(order, change, async () => {
      const input = { path: { uuid: order.uuid } };
      await this.#waldur.write('post', '/api/marketplace-orders/{uuid}/retry/', input);
      return true as const;
    });
  }

  /** Orders, as the provider, the termination of an erred resource. Gives the new order's UUID. */
  terminateResource(
    order: OrderOrResource,
    why: Termination,
    needsApproval?: boolean,
  ): Promise<string | Withheld> {
    const change: OrderChange = {
      kind: 'state',
      from: 'Erred',
      to: 'Terminating',
      ...TERMINATIONS[why],
      needsApproval,
    };
    const path = '/api/marketplace-provider-resources/{uuid}/terminate/';
    const body = why === 'never made' ? {} : { attributes: FOLLOWS_COUNTERPART };
    const input = { path: { uuid: order.resource.uuid }, body };
    const reply = z.object({ order_uuid: field.uuid });
    return this.#apply(
      order,
      change,
      async () => (await this.#waldur.create(path, input, reply)).order_uuid,
    );
  }

  #setOrderLink(uuid: string, backend_id: string): Promise<void> {
    const path = '/api/marketplace-orders/{uuid}/set_backend_id/';
    return this.#waldur.write('post', path, { path: { uuid }, body: { backend_id } });
  }

  #setResourceLink(uuid: string, backend_id: string): Promise<void> {
    const path = '/api/marketplace-provider-resources/{uuid}/set_backend_id/';
    return this.#waldur.write('post', path, { path: { uuid }, body: { backend_id } });
  }

  async #setErred(uuid: string, reason: string, details?: string): Promise<true> {
    await this.#waldur.write('post', '/api/marketplace-orders/{uuid}/set_state_erred/', {
      path: { uuid },
      body: this.#context.errorReport(reason, details),
    });
    return true;
  }

  #apply<Result>(order: OrderOrResource, change: OrderChange, write: () => Promise<Result>) {
    return this.#context.gate.apply(aboutOrder(order, change), write);
  }
}

export function aboutOrder(order: OrderOrResource, change: OrderChange): ProposedChange {
  return {
    side: 'source',
    subject: ofResource(order.resource),
    part: { order: order.uuid },
    ...change,
  };
}
