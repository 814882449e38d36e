// Chooses the plan on B. Plans differ in price, so one is never picked merely for being listed first.
import { blocked, ExplainedError, z, type Waiting } from 'waldur-site-agent/plugin';
import { field, parseUuid } from '#internal';
import type { TargetOffering } from '../offering.js';
import type { Target } from '../target.js';

export type TargetPlan = TargetOffering['plans'][number];

interface PlanChoice {
  /** Undefined if the offering has no open plan, which B may allow. */
  plan: TargetPlan | undefined;
  /** Set if nothing but the linked resources speaks for it. */
  isInferred?: boolean;
}

const resourceRow = z.object({
  uuid: field.uuid,
  state: z.string(),
  offering_uuid: field.uuid,
  plan_uuid: field.uuid.nullish(),
});

export function listed(plans: TargetPlan[]): string {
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
  const uuids = links.flatMap((link) => parseUuid(link) ?? []);
  const rows = await target.resources(uuids, resourceRow);
  const live = uuids
    .flatMap((uuid) => rows.get(uuid) ?? [])
    .filter(({ state }) => state !== 'Terminated')
    .filter(({ offering_uuid }) => offering_uuid === target.settings.target_offering_uuid);
  return new Set(live.map(({ plan_uuid }) => plan_uuid));
}

export function planUrl({ waldur, settings }: Target, planUuid: string): string {
  return waldur.urlOf(
    `marketplace-public-offerings/${settings.target_offering_uuid}/plans/${planUuid}`,
  );
}
