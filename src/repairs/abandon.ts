// Gives up on an order. How that is kept safe beside a running agent depends on A's row:
//
//   pending                 It is rejected, which A refuses if an agent has claimed it first.
//   executing, with a link  The backend's order is withdrawn, and only then is A's failed.
//   executing, no link      It is marked so that no agent places it. Once every earlier request has
//                           settled, the backend is searched, and only then is it failed. A backend
//                           that fails cleanly needs no search, as the resource's link tells.
import { sameId } from '../backend/ids.js';
import type { Resource } from '../backend/model.js';
import type { Order, OrderTracking } from '../backend/orders.js';
import type { PreparedWithdrawal } from '../backend/repairs.js';
import { ABANDONED, isFailedCreation, SourceOrders, type OrderRow } from '../offering/orders.js';
import { Counterparts, findMarked } from '../orders/counterparts.js';
import { FailedCreations } from '../orders/failed-creations.js';
import { interpret } from '../orders/interpret.js';
import { namedOrder, OrderWrites } from '../orders/order-writes.js';
import { MINUTE, sleep } from '../runtime/clock.js';
import { blocked, type Waiting } from '../runtime/outcome.js';
import { hasStatus } from '../waldur/errors.js';
import { quietPeriod, repaired, type RepairParts, type RepairResult } from './repair.js';

interface AbandonParts extends RepairParts {
  reportUsage: ((resource: Resource) => Promise<unknown>) | undefined;
}

/** By the id of the backend's order. */
type Withdrawals = Map<string, PreparedWithdrawal>;

/** A backend without tracking does its work within one step, which is taken to last no longer. */
const UNTRACKED_MS = MINUTE;

const REASON = 'The provider has abandoned the order.';
const LET_IT_COMPLETE =
  'Let the agent complete it on A, and then order the reverse if it is not wanted. If it does not complete, `waldur-site-agent status` says why.';
const CHANGED = blocked(
  'Somebody else, probably the running agent, has acted on the order meanwhile.',
  'Run abandon again.',
);

export class Abandonment {
  readonly #parts: AbandonParts;
  readonly #tracking: OrderTracking | undefined;
  readonly #source: SourceOrders;
  readonly #writes: OrderWrites;
  readonly #failedCreations: FailedCreations;
  readonly #isDryRun: boolean;

  constructor(parts: AbandonParts) {
    const { context, orders, location } = parts;
    this.#parts = parts;
    this.#tracking = orders?.tracking;
    this.#source = new SourceOrders(context, this.#tracking);
    this.#writes = new OrderWrites(context, this.#source);
    this.#failedCreations = new FailedCreations(context, orders, location);
    this.#isDryRun = context.gate.isDryRun;
  }

  async run(uuid: string): Promise<RepairResult> {
    const row = await this.#source.find(uuid);
    if (!row) return repaired('The order no longer exists on A.');
    if (row.state.startsWith('pending-') && row.state !== 'pending-provider')
      return notOursYet(row);
    if (!this.#source.isOpen(row)) return this.#afterEnd(row);
    const ofBilling = await this.#billingObstacle(row);
    if (ofBilling) return ofBilling;

    // Only a claimed order is ever sent, so this one can go even while the backend is out of reach.
    const isUnsent = row.state === 'pending-provider' && row.backend_id === '';
    if (isUnsent && row.type !== 'Terminate') return this.#reject(row);
    const order = await interpret(this.#source, row);
    if (!order || 'status' in order)
      return isUnsent
        ? this.#reject(row)
        : blocked(
            order?.reason ?? 'The order is not valid.',
            'The agent fails it in its next pass.',
          );
    const obstacle =
      (await this.#parts.location.obstacleForOrder(order, row.backend_id !== '')) ??
      (row.backend_id === '' ? await this.#obstacleIfFulfilled(order) : undefined);
    if (obstacle) return obstacle;
    if (isUnsent) return this.#reject(row);

    const tracking = this.#tracking;
    if (this.#failedCreations.failsCleanly && order.kind === 'terminate')
      return blocked(
        'The backend may have carried out a part of the termination, which cannot be taken back.',
        'Let the agent complete it. `waldur-site-agent status` says what it waits for.',
      );
    if (!tracking && !(this.#failedCreations.failsCleanly && row.backend_id === ''))
      return blocked(
        "The offering's backend keeps no track of orders, so there is no telling whether it is carrying this one out.",
        'Stop the agent, undo what the backend has done, and set the order to erred on A.',
      );
    if (row.state === 'executing' && order.kind !== 'create' && order.kind !== 'terminate')
      this.#parts.note(
        'A marks the resource as erred when this order fails, so its usage is reported first. The agent marks it as OK again once it finds its counterpart OK.',
      );
    return tracking && row.backend_id !== ''
      ? this.#abandonLinked(row, order, tracking)
      : this.#abandonInDoubt(row, order);
  }

  /** Waldur leaves a resource OK or erred when these orders are given up, and bills it either way. */
  async #billingObstacle({ type, marketplace_resource_uuid: uuid }: OrderRow) {
    if (type === 'Restore')
      return blocked(
        'Waldur does not terminate a resource again when its restore order is given up, and bills it.',
        'Let the order end, and then terminate the resource on A. `waldur-site-agent status` says what it waits for.',
      );
    if (type !== 'Terminate' || !(await this.#source.listOfResource(uuid)).some(isFailedCreation))
      return undefined;
    return blocked(
      'The order terminates a resource whose create order failed. Without it, A would go on billing that resource.',
      'Let the agent complete it. `waldur-site-agent status` says what it waits for.',
    );
  }

  /** Giving up such a termination would also make A bill a resource that the backend does not have. */
  async #obstacleIfFulfilled(order: Order): Promise<Waiting | undefined> {
    if (this.#failedCreations.failsCleanly && order.kind === 'create')
      return this.#obstacleIfLinked(order);
    if ((await this.#parts.orders?.prepare(order))?.status !== 'done') return undefined;
    return blocked('The backend already has what the order asks for.', LET_IT_COMPLETE);
  }

  async #obstacleIfLinked({ uuid, resource }: Order): Promise<Waiting | undefined> {
    const { backend_id } = await this.#source.resource(resource.uuid);
    if (backend_id === '') return undefined;
    const isMarked = (await this.#source.find(uuid))?.foreignId === ABANDONED;
    return blocked(
      `The resource is linked to ${backend_id}, so the backend may have made it.`,
      isMarked
        ? `Set the order's backend_id on A to "resumed". ${LET_IT_COMPLETE}`
        : LET_IT_COMPLETE,
    );
  }

  async #reject(row: OrderRow): Promise<RepairResult> {
    try {
      await this.#writes.reject(namedOrder(row), REASON);
    } catch (error) {
      if (hasStatus(error, 400, 403))
        return blocked(
          error.message,
          'Have an owner of the provider organisation reject the order on A.',
        );
      if (!hasStatus(error, 404, 409)) throw error;
      // The conflict may be with our own first request, whose answer was lost.
      if ((await this.#source.find(row.uuid))?.state !== 'rejected') return CHANGED;
    }
    return repaired('The order is rejected on A.');
  }

  async #abandonInDoubt(row: OrderRow, order: Order) {
    const tracking = this.#tracking;
    const { context, note } = this.#parts;
    const adopted = await this.#abandonIfFound(row, order);
    if (adopted) return adopted;

    const quiet = quietPeriod(tracking?.settleMs ?? UNTRACKED_MS);
    note(
      tracking
        ? `The backend shows no order for this one, but a request may still be on its way. After marking the order, the command waits ${quiet.text} and searches again before it fails the order.`
        : `A running agent may be carrying the order out. After marking the order, the command waits ${quiet.text} and looks again before it fails the order.`,
    );
    // The search took time, and the mark would overwrite a link that an agent has written since.
    const before = await this.#source.findOpen(row.uuid);
    if (before?.backend_id !== '') return CHANGED;
    await this.#writes.markAbandoned(order, before.foreignId);
    if (this.#isDryRun) return this.#fail(row, order);
    // Nothing says when an earlier run left its mark, so every run waits in full.
    await sleep(context.clock, quiet.ms);

    const marked = await this.#source.find(row.uuid);
    if (marked && !this.#source.isOpen(marked)) return this.#afterEnd(marked);
    if (marked?.foreignId !== ABANDONED) return CHANGED;
    const obstacle = await this.#obstacleIfFulfilled(order);
    if (obstacle) return obstacle;
    return (await this.#abandonIfFound(marked, order)) ?? this.#fail(marked, order);
  }

  /** Undefined if the backend has nothing that could be the counterpart of an order without a link. */
  async #abandonIfFound(row: OrderRow, order: Order) {
    const tracking = this.#tracking;
    if (!tracking) return undefined;
    const counterparts = new Counterparts(this.#source, tracking);
    const found = await counterparts.find(order, { name: 'in-doubt', placedBy: 'anyone' });
    if (!found || (!found.certain && found.endedBadly)) return undefined;
    if (!found.certain)
      return blocked(
        `The backend has order ${found.orderId}, which asks for the same but has no marker, so it may be this order's counterpart.`,
        'If it is, put its id into the backend_id of the order on A, and run abandon again. If it is not, let the agent go on.',
      );
    // A withdrawal may erase the marker, after which only the link keeps an agent from ordering again.
    const link = () => this.#writes.link(order, row.foreignId, found);
    return this.#abandonLinked({ ...row, backend_id: found.orderId }, order, tracking, link);
  }

  async #abandonLinked(
    row: OrderRow,
    order: Order,
    tracking: OrderTracking,
    writeLinks?: () => Promise<void>,
  ): Promise<RepairResult> {
    const withdrawals = await this.#prepareWithdrawals(row, order, tracking);
    if ('status' in withdrawals) return withdrawals;
    await writeLinks?.();
    // A running agent fails A's order as soon as it sees that the backend's has ended.
    await this.#reportUsage(row, order);
    const obstacle = await this.#withdraw(withdrawals, tracking);
    if (obstacle) return obstacle;
    if (row.state === 'pending-provider') return this.#reject(row);
    return this.#fail(row, order, this.#isDryRun && withdrawals.size > 0);
  }

  /** For the linked order and any duplicate of it, unless it has ended badly. One refusal stops all. */
  async #prepareWithdrawals(
    row: OrderRow,
    order: Order,
    tracking: OrderTracking,
  ): Promise<Withdrawals | Waiting> {
    const marked = (await findMarked(tracking, order)).map(({ orderId }) => orderId);
    const ids = [row.backend_id, ...marked.filter((id) => !sameId(id, row.backend_id))];
    const withdrawals: Withdrawals = new Map();
    for (const id of ids.filter(Boolean)) {
      const { status } = await tracking.progress(id);
      if (status === 'failed') continue;
      if (status === 'done') {
        const cure = this.#source.isOpen(row)
          ? LET_IT_COMPLETE
          : 'Retry the order on A, or undo it on the backend.';
        return blocked(`Order ${id} has succeeded on the backend.`, cure);
      }
      const withdrawal =
        (await this.#parts.repairs?.prepareWithdrawal?.(id, order)) ??
        blocked(
          `Order ${id} is open on the backend, whose plugin cannot withdraw orders.`,
          "Have the backend's operator end it. The agent then ends A's order likewise.",
        );
      if (withdrawal.status === 'waiting') return withdrawal;
      withdrawals.set(id, withdrawal);
    }
    return withdrawals;
  }

  /** The order's state decides, and not the answer, which may be to a repeat of a lost request. */
  async #withdraw(withdrawals: Withdrawals, tracking: OrderTracking): Promise<Waiting | undefined> {
    for (const [id, withdrawal] of withdrawals) {
      for (const sentence of withdrawal.notes) this.#parts.note(sentence);
      const result = await withdrawal.withdraw();
      if (this.#isDryRun || (await tracking.progress(id)).status === 'failed') continue;
      return result.status === 'waiting' ? result : CHANGED;
    }
    return undefined;
  }

  /** A failed update leaves its resource erred, and A takes no usage for such a resource. */
  async #reportUsage(row: OrderRow, order: Order): Promise<void> {
    if (row.type === 'Update' && row.state === 'executing')
      await this.#parts.reportUsage?.(order.resource);
  }

  /** A preview passes `isOnlyPlanned`: its withdrawal has not happened, so the backend cannot confirm it. */
  async #fail(row: OrderRow, order: Order, isOnlyPlanned = false) {
    const isCreation = order.kind === 'create';
    const { backendId } = order.resource;
    const tracking = isCreation && !isOnlyPlanned ? this.#tracking : undefined;
    if (tracking && !(await tracking.leftNothing?.(row.backend_id, backendId))) {
      return blocked(
        'The backend may have a resource from this order, which A would go on billing.',
        "Have the backend's operator terminate it, and run abandon again.",
      );
    }
    // This goes first, since nothing looks at the order again once A's resource is terminated.
    await tracking?.clearAway?.(row.backend_id, order.resource);
    if (row.backend_id === '') await this.#reportUsage(row, order);

    // Waldur would fail even an order that is done, or that an agent has linked anew since.
    const current = await this.#source.find(row.uuid);
    if (current && !this.#source.isOpen(current)) return this.#afterEnd(current);
    if (!this.#isDryRun && !(current && sameId(current.backend_id, row.backend_id))) return CHANGED;
    if (isCreation && backendId) await this.#writes.unlinkResource(order);
    // The agent retries A's order after a retry on the backend only if the message names that order.
    const reason = row.backend_id
      ? `${REASON} Its counterpart ${row.backend_id} was not carried out.`
      : REASON;
    await this.#writes.fail(order, reason, undefined, row.type === 'Update' ? 'erred' : undefined);
    if (isCreation) await this.#failedCreations.terminateIfLeftErred(row);
    return this.#summary({ ...row, state: 'erred' });
  }

  /**
   * A person may have ended A's order while the backend's lives on. Or a crash may have come between
   * failing a create order and ending its resource.
   */
  async #afterEnd(row: OrderRow): Promise<RepairResult> {
    if (row.state === 'done')
      return blocked('The order is done on A.', 'Order the reverse if it is not wanted.');
    const tracking = this.#tracking;
    // An order without a link may have been in doubt when it was ended. A rejected one was never claimed.
    const isLinked = row.backend_id !== '';
    const mayBePlaced = isLinked || row.state !== 'rejected';
    const order = mayBePlaced ? await interpret(this.#source, row) : undefined;
    if (tracking && order && !('status' in order)) {
      const elsewhere = await this.#parts.location.obstacleForOrder(order, isLinked);
      const withdrawals = elsewhere ?? (await this.#prepareWithdrawals(row, order, tracking));
      if ('status' in withdrawals) return withdrawals;
      const obstacle = await this.#withdraw(withdrawals, tracking);
      if (obstacle) return obstacle;
      // What becomes of A's resource depends on what the withdrawal leaves, which the agent sees to.
      if (withdrawals.size > 0)
        return repaired(`The order is ${row.state} on A, and its counterpart is withdrawn.`);
    }
    if (isFailedCreation(row)) await this.#failedCreations.mend(row.marketplace_resource_uuid);
    return this.#summary(row);
  }

  async #summary(row: OrderRow): Promise<RepairResult> {
    const ended = `The order is ${row.state} on A`;
    if (!isFailedCreation(row)) return repaired(`${ended}.`);
    const { state } = await this.#source.resource(row.marketplace_resource_uuid);
    if (state === 'Terminated') return repaired(`${ended}, and its resource is terminated.`);
    const orders = await this.#source.listOfResource(row.marketplace_resource_uuid);
    if (orders.some((each) => each.type === 'Terminate' && this.#source.isOpen(each)))
      return repaired(`${ended}. The agent's next pass completes the termination of its resource.`);
    const billed = blocked(
      `${ended}, but its resource is ${state}, and A bills it.`,
      'See with `waldur-site-agent describe` whether B has made it. If not, terminate it on A.',
    );
    // A preview has not made the changes that would end the resource.
    return this.#isDryRun ? { ...repaired(`${ended}.`), ifNothingChanges: billed } : billed;
  }
}

function notOursYet({ state }: OrderRow): Waiting {
  return blocked(
    `The order is ${state} on A, where a provider cannot end it. Nothing has been sent to the backend.`,
    state === 'pending-consumer'
      ? "Have an owner of the customer's organisation reject it on A."
      : "Have A's staff remove it, or abandon it once its start date has come.",
  );
}
