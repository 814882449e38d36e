// The limits that an order asks for, as B needs them.
import { failed, type Failed, type Limits, type Order } from 'waldur-site-agent/plugin';
import type { ComponentMap } from '#internal';
import type { TargetOffering } from '../offering.js';
import type { Target } from '../target.js';

/** A new resource gets today's mapping, and any other keeps its own. */
export function mappingFor({ context }: Target, { kind, resource }: Order): ComponentMap {
  return kind === 'create' ? context.components : context.mappings.forLimits(resource);
}

/** The order's limits in B's components. A zero for a component that B lacks is dropped, not refused. */
export function convertLimits(
  target: Target,
  offering: TargetOffering,
  order: Order<'create' | 'update' | 'renew'>,
): { limits: Limits } | Failed {
  const conversion = mappingFor(target, order).limitsToTarget(order.limits);
  if ('problem' in conversion) return failed(conversion.problem);
  const offered = new Set(offering.components.map(({ type }) => type));
  const wanted = Object.entries(conversion.limits).filter(
    ([type, value]) => value !== 0 || offered.has(type),
  );
  return { limits: Object.fromEntries(wanted) };
}
