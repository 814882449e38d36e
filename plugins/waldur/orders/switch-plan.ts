import { blocked, done, failed, type Order, type Preparation } from 'waldur-site-agent/plugin';
import { placedRow, placeOnTarget } from './changes.js';
import type { OrderParts } from './parts.js';
import { partsFor, readyToSend, resourceToChange } from './resource-order.js';
import { listed, plansNamed, planUrl } from './plans.js';

export async function prepareSwitchPlan(
  configured: OrderParts,
  order: Order<'switch-plan'>,
): Promise<Preparation> {
  const resource = await resourceToChange(configured, order);
  if ('status' in resource) return resource;
  const parts = partsFor(configured, resource);
  const { target } = parts;
  const offering = await target.currentOffering();
  const named = plansNamed(offering, order.planName);
  const pinned = named.find(({ uuid }) => uuid === target.settings.target_plan_uuid);
  if (named.length > 1 && !pinned)
    return blocked(
      `The target offering has several plans of that name: ${listed(named)}.`,
      "Ask B's provider to rename or archive all but one.",
    );
  const plan = pinned ?? named[0];
  if (!plan) {
    const names = offering.plans.map(({ name }) => `"${name}"`).join(', ');
    return failed(
      `The target offering has no plan named "${order.planName}", so the switch cannot be forwarded. Its plans: ${names}.`,
    );
  }
  if (plan.uuid === resource.plan_uuid) return done;
  if ((target.settings.target_plan_uuid ?? plan.uuid) !== plan.uuid) {
    return failed(
      'The site agent holds all resources to one plan on the target Waldur (target_plan_uuid), so the switch cannot be forwarded.',
    );
  }
  const present = offering.plans.find(({ uuid }) => uuid === resource.plan_uuid);
  const from = present?.name ?? resource.plan_uuid ?? null;
  const change = { action: 'Ordering a plan switch on B', from, to: plan.name };
  const input = { path: { uuid: resource.uuid }, body: { plan: planUrl(target, plan.uuid) } };
  return readyToSend(parts, order, resource, 'the plan switch', () =>
    placeOnTarget(target, order, change, () =>
      target.waldur.create('/api/marketplace-resources/{uuid}/switch_plan/', input, placedRow),
    ),
  );
}
