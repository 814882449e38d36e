import type { OrderBackend, OrderTracking } from '../backend/orders.js';
import type { LocationGuard } from '../links/location.js';
import type { OfferingContext } from '../offering/context.js';
import { isFailedCreation, SourceOrders, type OrderRow } from '../offering/orders.js';
import { toResource } from '../offering/resources.js';
import { isWithheld } from '../report/change.js';
import { HOUR } from '../runtime/clock.js';
import { done, tryAgain, worstOf, type Outcome } from '../runtime/outcome.js';
import { hasStatus, isRefused, lacksRoute, type WaldurError } from '../waldur/errors.js';
import { interpret } from './interpret.js';
import { namedOrder, OrderWrites } from './order-writes.js';

/** An order that failed longer ago is looked at only if its resource is still erred on A. */
const WATCHED_FOR_MS = 30 * 24 * HOUR;

const RETRY_BY_HAND = 'Retry the order on A, or terminate the resource on the backend.';
const MENDED_WITHOUT_ORDER =
  "The backend's resource is OK, but its order is still erred. Have the backend's operator set that order to done, and the agent retries A's.";
const NO_RETRY =
  "A cannot retry an order before 8.0.7. Have its staff put the resource back to Creating and the order to Executing in Waldur's admin site, or terminate the resource and order again.";

/**
 * Keeps A's invoice true after a create order has failed. A bills an erred resource, so one that
 * the backend never made is terminated. A raises creation charges only when a resource goes from
 * Creating to OK, so an order that later succeeds on the backend is retried on A too.
 */
export class FailedCreations {
  /** Tells the order processor, if one runs here, of an order that was retried or placed. */
  onOrderOpened: ((orderUuid: string) => void) | undefined;
  /** See `OrderBackend`. It counts only for a backend without tracking. */
  readonly failsCleanly: boolean;
  readonly #context: OfferingContext;
  readonly #tracking: OrderTracking | undefined;
  readonly #location: LocationGuard;
  readonly #source: SourceOrders;
  readonly #writes: OrderWrites;
  /** Resources whose create order is done, or has failed for good. They are not read again. */
  readonly #finalResults = new Map<string, 'created' | 'failed'>();
  /** When each resource that is not final yet was first seen terminated. */
  readonly #terminatedSince = new Map<string, number>();

  constructor(
    context: OfferingContext,
    backend: OrderBackend | undefined,
    location: LocationGuard,
  ) {
    const tracking = (this.#tracking = backend?.tracking);
    this.failsCleanly = !tracking && backend?.failsCleanly === true;
    this.#location = location;
    this.#context = context;
    this.#source = new SourceOrders(context, tracking);
    this.#writes = new OrderWrites(context, this.#source);
  }

  /** Call this just before failing a create order. True if its resource is now without a link. */
  async unlinkIfNothingWasMade(row: OrderRow, resourceId: string): Promise<boolean> {
    // Another agent may have linked it since the order was read, so A is asked again.
    if (this.failsCleanly)
      return (await this.#source.resource(row.marketplace_resource_uuid)).backend_id === '';
    if (!(await this.#tracking?.leftNothing?.(row.backend_id, resourceId))) return false;
    // This goes first, since nothing looks at the order again once A's resource is terminated.
    await this.#tracking?.clearAway?.(row.backend_id, namedOrder(row, resourceId).resource);
    try {
      if (resourceId) await this.#writes.unlinkResource(namedOrder(row, resourceId));
      return true;
    } catch (error) {
      if (!isRefused(error, 400)) throw error;
      this.#warnOfBilling(row, error);
      return false;
    }
  }

  /** Call this after failing the order. Before 8.1, A leaves even an unlinked resource erred. */
  async terminateIfLeftErred(row: OrderRow): Promise<void> {
    const { gate, release } = this.#context;
    // A dry run has not failed the order, so A's release must tell what would become of the resource.
    const isLeftErred = gate.isDryRun
      ? !(await release.isAtLeast('8.1.0'))
      : (await this.#source.resource(row.marketplace_resource_uuid)).state === 'Erred';
    if (isLeftErred) await this.#terminate(row);
  }

  async #terminate(row: OrderRow): Promise<void> {
    try {
      const placed = await this.#writes.terminate(namedOrder(row), {
        action: 'Ordering the termination of a resource that the backend never made',
        reason: 'Before 8.1, A leaves the resource of a failed create order erred, and bills it.',
      });
      if (!isWithheld(placed)) this.onOrderOpened?.(placed.order_uuid);
    } catch (error) {
      if (!hasStatus(error, 400, 403, 404, 409)) throw error;
      this.#warnOfBilling(row, error);
    }
  }

  /** One pass over recent failures. Their resources may be terminated, which other passes skip. */
  async sweep(): Promise<Outcome> {
    const { clock, resourceLock } = this.#context;
    const outcomes: Outcome[] = [];
    for (const row of await this.#source.listFailedCreations(clock.now() - WATCHED_FOR_MS)) {
      const uuid = row.marketplace_resource_uuid;
      outcomes.push(await resourceLock.run(uuid, () => this.mend(uuid)).then(() => done, tryAgain));
    }
    return worstOf(outcomes);
  }

  /**
   * Retries or ends a resource whose create order has failed, as the backend's order now requires.
   * True if it is such a resource, in which case the caller must not mark it as OK.
   */
  async mend(resourceUuid: string, isWellOnBackend = false): Promise<boolean> {
    const known = this.#finalResults.get(resourceUuid);
    if (known) return known === 'failed';
    const orders = await this.#source.listOfResource(resourceUuid);
    const row = orders.find(isFailedCreation);
    if (!row) {
      if (orders.some(({ type, state }) => type === 'Create' && state === 'done'))
        this.#finalResults.set(resourceUuid, 'created');
      return false;
    }
    const resource = await this.#source.resource(resourceUuid);
    if (!this.#source.isInScope(resource.name)) return true;
    // Somebody has put the resource to use by hand, and it is now like any other.
    if (resource.state !== 'Erred' && resource.state !== 'Terminated') return false;
    // Before 8.1, a slow request to fail the create order makes even a terminated resource erred
    // again. So a finished termination is no reason to leave the resource alone.
    const mayTerminate = orders.every((order) => order === row || isFinishedTermination(order));
    if (this.failsCleanly && resource.state === 'Erred' && !resource.backend_id && mayTerminate)
      await this.#terminate(row);
    if (!this.#tracking || (await this.#location.obstacleFor(toResource(resource)))) return true;
    if (resource.state === 'Erred') this.#terminatedSince.delete(resourceUuid);
    if (row.backend_id === '') {
      if (resource.state === 'Terminated') this.#noteTerminated(resourceUuid, this.#tracking);
      else if (resource.backend_id === '' && mayTerminate) await this.#endUnforwarded(row);
      return true;
    }

    const progress = await this.#tracking.progress(row.backend_id);
    if (progress.status === 'done') {
      // The backend has made the resource after all. Unless it has ended since, A must follow.
      const resourceId = progress.resourceId ?? resource.backend_id;
      const hasEndedSince = await this.#tracking.leftNothing?.(row.backend_id, resourceId);
      const cure = !hasEndedSince && (await this.#retry(row, resource.backend_id, orders));
      if (cure) this.#warnOfRetry(row, cure);
    } else if (progress.status === 'failed' && resource.state === 'Terminated') {
      if (!progress.mayBeRetried) this.#noteTerminated(resourceUuid, this.#tracking);
    } else if (progress.status === 'failed' && isWellOnBackend) {
      this.#warnOfRetry(row, MENDED_WITHOUT_ORDER);
    } else if (progress.status === 'failed' && mayTerminate) {
      await this.#terminateIfNothingWasMade(row, resource.backend_id, progress.reason);
    }
    return true;
  }

  /** A termination is final only once no slow request can undo it any more. */
  #noteTerminated(resourceUuid: string, { settleMs }: OrderTracking): void {
    const now = this.#context.clock.monotonic();
    const since = this.#terminatedSince.get(resourceUuid) ?? now;
    if (now - since < settleMs) {
      this.#terminatedSince.set(resourceUuid, since);
      return;
    }
    this.#terminatedSince.delete(resourceUuid);
    this.#finalResults.set(resourceUuid, 'failed');
  }

  /** The order has no link. It may have been in doubt when a person failed it, so a search comes first. */
  async #endUnforwarded(row: OrderRow): Promise<void> {
    const order = await interpret(this.#source, row);
    if (!order || 'status' in order || !this.#tracking?.leftNothing) return;
    if ((await this.#tracking.search(order, 'anyone')).length > 0) return;
    if (await this.unlinkIfNothingWasMade(row, '')) await this.terminateIfLeftErred(row);
  }

  async #terminateIfNothingWasMade(row: OrderRow, resourceId: string, reason: string) {
    if (!(await this.unlinkIfNothingWasMade(row, resourceId))) return;
    if (await this.#context.release.isAtLeast('8.1.0'))
      await this.#writes.failAgain(namedOrder(row), reason);
    await this.terminateIfLeftErred(row);
  }

  /** Where the agent may not or cannot retry the order, it returns what an operator must do. */
  async #retry(row: OrderRow, resourceId: string, orders: OrderRow[]) {
    // A retry must not undo what a person did, such as failing the order or ordering a termination.
    // The agent's own error messages name the backend's order, which tells them from a person's.
    const wasFailedByAgent = row.error_message?.includes(row.backend_id);
    if (!wasFailedByAgent || orders.length > 1) return RETRY_BY_HAND;
    if (!(await this.#context.release.isAtLeast('8.0.7'))) return NO_RETRY;
    try {
      const result = await this.#writes.retry(namedOrder(row, resourceId));
      if (!isWithheld(result)) this.onOrderOpened?.(row.uuid);
    } catch (error) {
      if (lacksRoute(error)) return NO_RETRY;
      if (hasStatus(error, 400, 403, 405))
        return `${RETRY_BY_HAND} A refused the agent's retry: ${error.detail}`;
      // A conflict means that somebody else has retried it.
      if (!isRefused(error, 409)) throw error;
    }
    return undefined;
  }

  #warnOfRetry(row: OrderRow, cure: string): void {
    this.#context.findings.report({
      code: 'order-succeeded-late',
      subject: 'Order failed on A, but succeeded on the backend',
      text: `Until order ${row.uuid} is done, A invoices neither the creation nor the usage of resource ${resourceOf(row)}.`,
      cure,
      about: [row.marketplace_resource_uuid, row.uuid],
    });
  }

  #warnOfBilling(row: OrderRow, error: WaldurError): void {
    this.#context.findings.report({
      code: 'creation-failed',
      subject: 'A bills a resource that the backend never made',
      text: `Resource ${resourceOf(row)} stays erred on A after its create order failed. ${error.message}`,
      cure: 'Terminate it on A.',
      about: [row.marketplace_resource_uuid, row.uuid],
    });
  }
}

const isFinishedTermination = ({ type, state }: OrderRow) =>
  type === 'Terminate' && state === 'done';

function resourceOf({ marketplace_resource_uuid, resource_name = '' }: OrderRow): string {
  return `${marketplace_resource_uuid} ("${resource_name}")`;
}
