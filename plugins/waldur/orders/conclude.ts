// What is left of an update or a renewal once B's order is done. B bills for that order, so A's is
// done too, and whatever differs is only reported. It fails only if B's order had no effect at all.
import { done, failed, sameLimits, type Outcome } from 'waldur-site-agent/plugin';
import { field, isRefused, needed } from '#internal';
import { ordersOptions } from '../offering.js';
import type { OrderParts } from './parts.js';
import { judgeRefusal } from './refusals.js';
import { partsFor } from './resource-order.js';
import { remainderOf, type Update } from './update.js';

export async function concludeUpdate(
  configured: OrderParts,
  order: Update,
  orderId: string,
): Promise<Outcome> {
  const { uuid, name, backendId } = order.resource;
  // A shadow order has no link if its project now has several resources. There is nothing to check.
  const resource = backendId ? await configured.target.resource(backendId) : undefined;
  if (!resource || resource.state === 'Terminated') return done;
  const parts = partsFor(configured, resource);
  const { target, orders } = parts;
  const warn = (reason: string) => {
    const cure = 'Mend the difference by hand, on either side.';
    const fields = { order: order.uuid, resource: uuid, name };
    target.context.findings.mention({
      code: 'order-result-differs',
      subject: 'Order is done, but the two sides differ',
      text: reason,
      cure,
      fields,
    });
    return done;
  };

  // The mapping may have changed since the order was placed, so only B's own order says what it asked.
  const present = needed(resource, 'limits');
  const placed = await orders.askedFor(orderId);
  if (placed && Object.keys(placed.limits).length > 0 && !sameLimits(present, placed.limits)) {
    const before = field.limits.safeParse(placed.attributes.old_limits).data;
    const difference = `its limits there are not those ordered: ${JSON.stringify(present)}.`;
    if (order.kind === 'update' && before && sameLimits(present, before))
      return failed(`The order is done on the target Waldur, but ${difference} Order them again.`);
    warn(`The resource has been changed on the target Waldur since, and ${difference}`);
  }

  // The offering costs a request, and matters only if something differs.
  if (!remainderOf(target, order, resource)) return done;
  const offering = await target.currentOffering();
  const rest = remainderOf(target, order, resource, offering);
  if (!rest) return done;
  if (order.kind === 'update' && ordersOptions(offering)) {
    return failed(
      'The order is done on the target Waldur, but the options there are not those ordered. Order them again.',
    );
  }
  try {
    await rest.apply();
    return done;
  } catch (error) {
    if (!isRefused(error, 400)) throw error;
    const refusal = `The target Waldur took the rest of the order, but refused ${rest.what}`;
    if (order.kind === 'renew')
      return warn(
        `${refusal}. The resource ends on ${resource.end_date ?? ''} there, and on ${order.endDate} on A. ${error.detail}`,
      );
    const verdict = await judgeRefusal(parts, order, rest.what, error);
    return verdict.status === 'failed' ? warn(`${refusal}: ${error.detail}`) : verdict;
  }
}
