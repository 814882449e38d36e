// What an order asks for, as B needs it: the converted limits and the plan.
import {
  ExplainedError,
  failed,
  type ComponentMap,
  type Failed,
  type Limits,
  type Order,
} from 'waldur-site-agent/plugin';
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

export function planNamed(offering: TargetOffering, name: string) {
  const open = offering.plans.filter((plan) => !plan.archived);
  const fold = (text: string) => text.trim().toLowerCase();
  return (
    open.find((plan) => plan.name === name) ?? open.find((plan) => fold(plan.name) === fold(name))
  );
}

/** The configured plan, or the one named like A's, or the first. */
export function choosePlan({ settings }: Target, offering: TargetOffering, name: string) {
  const pinned = settings.target_plan_uuid;
  if (!pinned) return planNamed(offering, name) ?? offering.plans.find((plan) => !plan.archived);
  const plan = offering.plans.find(({ uuid }) => uuid === pinned);
  if (plan) return plan;
  const known = offering.plans.map(({ name, uuid }) => `${name} (${uuid})`).join(', ');
  throw new ExplainedError(
    `target_plan_uuid ${pinned} is not a plan of the target offering. Its plans: ${known || 'none'}.`,
  );
}

export function planUrl({ waldur, settings }: Target, planUuid: string): string {
  return waldur.urlOf(
    `marketplace-public-offerings/${settings.target_offering_uuid}/plans/${planUuid}`,
  );
}
