// Hands the gate each write to B that carries out an order on A.
import {
  isWithheld,
  ofResource,
  z,
  type Order,
  type Placed,
  type ProposedChange,
  type Withheld,
} from 'waldur-site-agent/plugin';
import { field } from '#internal';
import type { Target } from '../target.js';
import { placed } from './target-orders.js';

export type OrderChange = Pick<ProposedChange, 'action' | 'from' | 'to'> &
  Partial<Pick<ProposedChange, 'kind'>>;

/** B's reply to an action that makes an order for a resource. */
export const placedRow = z.object({ order_uuid: field.uuid });

/** None of these changes has a `risk`: a customer asked for it, so the brake must not hold it. */
export function applyForOrder<Result>(
  { context }: Target,
  order: Order,
  change: OrderChange,
  write: () => Promise<Result>,
): Promise<Result | Withheld> {
  return context.gate.apply(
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

/** For a write that B answers with the UUID of a new order. */
export async function placeOnTarget(
  target: Target,
  order: Order,
  change: OrderChange,
  post: () => Promise<z.output<typeof placedRow>>,
): Promise<Placed | Withheld> {
  const reply = await applyForOrder(target, order, change, post);
  return isWithheld(reply) ? reply : placed(reply.order_uuid);
}
