// Chooses the plan on B, for a new resource or a switch. Plans differ in price, so one is never
// picked merely for being listed first.
import {
  blocked,
  done,
  ExplainedError,
  failed,
  type Preparation,
  type Waiting,
} from 'waldur-site-agent/plugin';
import type { TargetOffering } from '../offering.js';
import { findResources, isLive, resourceWith } from '../resources.js';
import type { Target } from '../target.js';
import { readyToPlace, resourceToChange } from './resource-order.js';
import { placedRow, type Supported } from './target-orders.js';

export type TargetPlan = TargetOffering['plans'][number];

interface PlanChoice {
  /** Undefined if the offering has no open plan, which B may allow. */
  plan: TargetPlan | undefined;
  /** Set if nothing but the linked resources speaks for it. */
  isInferred?: boolean;
}

const resourceRow = resourceWith(['uuid', 'state', 'offering_uuid'], { uses: ['plan_uuid'] });

function listed(plans: TargetPlan[]): string {
  return plans.map(({ name, uuid }) => `${name} (${uuid})`).join(', ') || 'none';
}

/** The open plans of that name. Waldur lets several have one. */
export function plansNamed(offering: TargetOffering, name: string): TargetPlan[] {
  const open = offering.plans.filter((plan) => !plan.archived);
  const fold = (text: string) => text.trim().toLowerCase();
  const exact = open.filter((plan) => plan.name === name);
  return exact.length > 0 ? exact : open.filter((plan) => fold(plan.name) === fold(name));
}

/** The configured plan, or the one named like A's, or the only one, or that of all linked resources. */
export async function choosePlan(
  target: Target,
  offering: TargetOffering,
  name: string,
): Promise<PlanChoice | Waiting> {
  const pinned = target.settings.target_plan_uuid;
  if (pinned) {
    const plan = offering.plans.find(({ uuid }) => uuid === pinned);
    if (plan) return { plan };
    throw new ExplainedError(
      `target_plan_uuid ${pinned} is not a plan of the target offering. Its plans: ${listed(offering.plans)}.`,
    );
  }
  const named = plansNamed(offering, name);
  const candidates = named.length > 0 ? named : offering.plans.filter((plan) => !plan.archived);
  if (candidates.length <= 1) return { plan: candidates[0] };
  const inUse = await target.plansInUse.get('', () => readPlansInUse(target));
  const plan = candidates.find(({ uuid }) => inUse.size === 1 && inUse.has(uuid));
  if (plan) return { plan, isInferred: true };
  return blocked(
    `The target offering has ${named.length > 0 ? 'several plans' : 'no plan'} named "${name}", and the linked resources do not show which is meant.`,
    `Set target_plan_uuid to one of these, or give the plan on A the name of just one: ${listed(candidates)}.`,
  );
}

/** The plans of the counterparts that are live in the target offering. */
async function readPlansInUse(target: Target) {
  const links = await target.context.source.links();
  const rows = await findResources(target, links, resourceRow);
  const live = links
    .flatMap((link) => rows.get(link) ?? [])
    .filter(isLive)
    .filter(({ offering_uuid }) => offering_uuid === target.settings.target_offering_uuid);
  return new Set(live.map(({ plan_uuid }) => plan_uuid));
}

export function planUrl({ waldur, settings }: Target, planUuid: string): string {
  return waldur.urlOf(
    `marketplace-public-offerings/${settings.target_offering_uuid}/plans/${planUuid}`,
  );
}

export async function prepareSwitchPlan(
  configured: Target,
  order: Supported<'switch-plan'>,
): Promise<Preparation> {
  const resource = await resourceToChange(configured, order);
  if ('status' in resource) return resource;
  const target = configured.inOffering(resource.offering_uuid);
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
  return readyToPlace(target, order, resource, { what: 'the plan switch', ...change }, () =>
    target.waldur.create('/api/marketplace-resources/{uuid}/switch_plan/', input, placedRow),
  );
}
