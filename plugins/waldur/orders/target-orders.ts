// Reads orders on B, and hands the gate each write to B that carries out an order on A.
import {
  blocked,
  done,
  failed,
  ofResource,
  waiting,
  z,
  type Completed,
  type EndedBadly,
  type Limits,
  type Order,
  type OrderSupport,
  type Placed,
  type ProposedChange,
  type Waiting,
} from 'waldur-site-agent/plugin';
import { dashed, field, OPEN_ORDER_STATES, type ReplySchema } from '#internal';
import { oldestFirst, rowsWith, uuidOfLink, type Access } from '../reading.js';
import { markerComment, markerOf } from './markers.js';

const ONE = '/api/marketplace-orders/{uuid}/';

const BAD_ENDINGS: Record<string, string> = {
  erred: 'erred',
  canceled: 'was canceled',
  rejected: 'was rejected',
};

export const orderWith = rowsWith({
  uuid: field.uuid,
  type: z.string(),
  state: z.string(),
  created: field.instant,
  modified: field.instant,
  created_by_username: field.text,
  attributes: field.object,
  request_comment: field.text,
  limits: field.limits,
  plan_uuid: field.uuid.nullable(),
  offering_uuid: field.uuid,
  offering_type: z.string(),
  customer_uuid: field.uuid,
  project_uuid: field.uuid,
  marketplace_resource_uuid: field.uuid,
  error_message: field.text,
  // Not in 7.9.
  provider_rejection_comment: field.text,
  consumer_rejection_comment: field.text,
});

export const MARKED_FIELDS = ['uuid', 'type', 'state', 'attributes', 'request_comment'] as const;
/** Where B says why an order has ended badly, the most telling first. */
export const REASON_FIELDS = [
  'provider_rejection_comment',
  'consumer_rejection_comment',
  'error_message',
] as const;

const openRow = orderWith([...MARKED_FIELDS, 'offering_uuid', 'customer_uuid']);
const orderRow = openRow.extend(
  orderWith(['created', 'limits', 'project_uuid', 'marketplace_resource_uuid'], {
    uses: ['modified', 'created_by_username', 'plan_uuid'],
  }).shape,
);
const progressRow = orderWith(['state', 'marketplace_resource_uuid'], { uses: REASON_FIELDS });

export type TargetOrder = z.output<typeof orderRow>;

/** An order on A, with the help that A's side gives for it. */
export type Supported<Kind extends Order['kind'] = Order['kind']> = Order<Kind> & {
  support: OrderSupport | undefined;
};

export type OrderChange = Pick<ProposedChange, 'action' | 'from' | 'to'> &
  Partial<Pick<ProposedChange, 'kind' | 'part' | 'reason'>>;

/** B's reply to an action that makes an order for a resource. */
export const placedRow = z.object({ order_uuid: field.uuid });

export function endedBadly({ state }: { state: string }): boolean {
  return Object.hasOwn(BAD_ENDINGS, state);
}

/** Unlike an erred order, such a one was never carried out, and cannot be retried. */
export function wasWithdrawn({ state }: { state: string }): boolean {
  return state === 'canceled' || state === 'rejected';
}

/** A state that we do not know counts as open, so that A's order is never ended on a guess. */
export function isOpen(row: { state: string }): boolean {
  return row.state !== 'done' && !endedBadly(row);
}

export function placed(orderUuid: string, resourceUuid?: string): Placed {
  return {
    status: 'placed',
    orderId: dashed(orderUuid),
    resourceId: resourceUuid && dashed(resourceUuid),
  };
}

function approvalObstacle(state: string, link: string): Waiting | undefined {
  if (state !== 'pending-consumer') return undefined;
  return blocked(
    `Order ${link} is pending-consumer on the target Waldur.`,
    'Approve it there for the target organisation, with a purchase order if the offering asks for one.',
  );
}

function listed(row: z.output<typeof openRow>) {
  const orderId = dashed(row.uuid);
  return {
    orderId,
    sourceOrderUuid: markerOf(row),
    obstacle: approvalObstacle(row.state, orderId),
  };
}

/** Reads and places orders on B. Lists come oldest first. */
export class TargetOrders {
  readonly #target: Access;

  constructor(target: Access) {
    this.#target = target;
  }

  /** Missing a row is harmless: the agent then asks for that order by its UUID. */
  async listOpen() {
    const rows = await this.#listRoughly({ state: [...OPEN_ORDER_STATES] });
    const { target_offering_uuid } = this.#target.settings;
    return rows
      .filter((row) => row.offering_uuid === target_offering_uuid && isOpen(row))
      .map(listed);
  }

  /** For finding duplicates, so a row that is missed is only found later. */
  async listChangedSince(since: number) {
    return (await this.#listRoughly({ modified: new Date(since).toISOString() })).map(listed);
  }

  #listRoughly(filter: { state: (typeof OPEN_ORDER_STATES)[number][] } | { modified: string }) {
    const { waldur, settings } = this.#target;
    const { target_offering_uuid: offering_uuid, target_customer_uuid: customer_uuid } = settings;
    const query = { offering_uuid, customer_uuid, ...filter };
    return waldur.list('/api/marketplace-orders/', { query }, openRow, {
      keep: (row) => row.customer_uuid === customer_uuid,
      completeness: 'best-effort',
      onUnreadable: () => undefined,
    });
  }

  async ofResource(resourceUuid: string): Promise<TargetOrder[]> {
    const query = { resource_uuid: resourceUuid };
    const rows = await this.#target.waldur.list('/api/marketplace-orders/', { query }, orderRow, {
      keep: (row) => row.marketplace_resource_uuid === resourceUuid,
    });
    return rows.sort(oldestFirst);
  }

  /** The create orders of every offering, since target_offering_uuid may have changed meanwhile. */
  async creationsIn(projectUuids: string[]): Promise<TargetOrder[]> {
    const lists = projectUuids.map((project_uuid) =>
      this.#target.waldur.list(
        '/api/marketplace-orders/',
        { query: { project_uuid, type: ['Create'] } },
        orderRow,
        { keep: (row) => row.project_uuid === project_uuid && row.type === 'Create' },
      ),
    );
    return (await Promise.all(lists)).flat().sort(oldestFirst);
  }

  /**
   * The whole organisation's, since somebody may have edited the link of their project. A row that
   * cannot be read is passed over, unless `matters` says otherwise of its attributes.
   */
  async creationsSince(
    since: number,
    { name: resource_name, matters }: { name?: string; matters?: (attributes: unknown) => boolean },
  ): Promise<TargetOrder[]> {
    const { waldur, settings } = this.#target;
    const { target_customer_uuid: customer_uuid } = settings;
    const created = new Date(since).toISOString();
    const query = { customer_uuid, type: ['Create' as const], created, resource_name };
    const rows = await waldur.list('/api/marketplace-orders/', { query }, orderRow, {
      keep: (row) => row.customer_uuid === customer_uuid && row.type === 'Create',
      onUnreadable(_, error, row) {
        if (matters?.(row.attributes)) throw error;
      },
    });
    return rows.sort(oldestFirst);
  }

  /** Undefined only if the order is definitely gone. */
  find<Schema extends z.ZodObject>(link: string, schema: ReplySchema<typeof ONE, 'get', Schema>) {
    const input = { path: { uuid: uuidOfLink(link, 'order') } };
    return this.#target.prove(() =>
      this.#target.waldur.find<typeof ONE, Schema>(ONE, input, schema),
    );
  }

  async resourceOf(link: string): Promise<string | undefined> {
    const row = await this.find(link, orderWith(['marketplace_resource_uuid']));
    return row?.marketplace_resource_uuid;
  }

  async progress(link: string): Promise<Completed | Waiting | EndedBadly> {
    const row = await this.find(link, progressRow);
    if (!row)
      return failed(`Order ${link} no longer exists on the target Waldur. Place a new order.`);
    const obstacle = approvalObstacle(row.state, link);
    if (obstacle) return obstacle;
    if (isOpen(row)) return waiting(`The order is ${row.state} on the target`);
    if (row.state === 'done') return { ...done, resourceId: dashed(row.marketplace_resource_uuid) };
    const reasons = REASON_FIELDS.map((name) => row[name]);
    const reason = [...new Set(reasons.filter(Boolean))].join(' ') || 'No reason was given.';
    const failure = failed(
      `Order ${link} ${BAD_ENDINGS[row.state] ?? ''} on the target Waldur: ${reason}\n` +
        `A retry follows that same order, and fails again while it is still ${row.state}.`,
    );
    return { ...failure, mayBeRetried: row.state === 'erred' };
  }

  /** None of these changes has a `risk`: a customer asked for it, so the brake must not hold it. */
  applyFor<Result>(order: Order, change: OrderChange, write: () => Promise<Result>) {
    return this.#target.context.gate.apply(
      {
        side: 'target',
        kind: 'order',
        subject: ofResource(order.resource),
        part: { order: order.uuid },
        reason: `The ${order.kind} order on A asks for it.`,
        ...change,
      },
      write,
    );
  }

  /** This and the two below write at once, so call them only inside the gate. */
  terminate(uuid: string, attributes?: Record<string, string>) {
    const input = { path: { uuid }, body: { attributes } };
    return this.#target.waldur.create(
      '/api/marketplace-resources/{uuid}/terminate/',
      input,
      placedRow,
    );
  }

  changeLimits(uuid: string, limits: Limits, order: Order) {
    const input = { path: { uuid }, body: { limits, request_comment: markerComment(order) } };
    return this.#target.waldur.create(
      '/api/marketplace-resources/{uuid}/update_limits/',
      input,
      placedRow,
    );
  }

  changeOptions(uuid: string, options: Record<string, unknown>, makesOrder = false) {
    return this.#target.waldur.create(
      '/api/marketplace-resources/{uuid}/update_options/',
      { path: { uuid }, body: { options } },
      makesOrder ? placedRow : placedRow.partial(),
    );
  }
}
