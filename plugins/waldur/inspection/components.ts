// Holds the config's mapping of components against B's offering, for `diagnostics`.
import type { Check, Expectations } from 'waldur-site-agent/plugin';
import { BILLING_CURE, billingMismatch, billingOf, suggest, topic } from '#internal';
import { takesLimit, type TargetOffering } from '../offering.js';
import { isVolumeType, TENANT } from '../orders/contents.js';
import { choosePlan } from '../orders/plans.js';
import type { Target } from '../target.js';

const COMPONENTS = topic('components-differ', 'B components');
const BILLING = topic('billing-differs', 'Billing');
const TENANT_LIMITS = topic('components-differ', 'B tenant limits');

const IN_MIB = ['ram', 'storage'];

/** One of A's components, and one of B's that it maps to. */
interface Pair {
  source: Expectations['components'][number];
  type: string;
  factor: number;
}

export async function checkMapping(
  target: Target,
  offering: TargetOffering,
  expected: Expectations,
): Promise<Check[]> {
  const pairs = expected.components.flatMap((source) =>
    target.context.components
      .targetsOf(source.type)
      .map(([type, factor]) => ({ source, type, factor })),
  );
  return [
    ...checkComponents(offering, pairs),
    ...(await checkBilling(target, offering, expected, pairs)),
    ...(offering.type === TENANT ? checkTenant(pairs.filter(({ source }) => source.isLimit)) : []),
  ];
}

function checkComponents(offering: TargetOffering, pairs: Pair[]): Check[] {
  const types = offering.components.map(({ type }) => type);
  const problems = pairs.flatMap(({ source, type }) => {
    const cure = `Correct target_components of ${source.type}.`;
    if (!types.includes(type)) {
      const text = `${source.type} maps to ${type}, which the offering does not have. ${suggest(type, types)}`;
      return COMPONENTS.problem(text, cure);
    }
    return source.isLimit && !takesLimit(offering, type)
      ? COMPONENTS.problem(`${source.type} is a limit on A, but ${type} takes none on B.`, cure)
      : [];
  });
  return COMPONENTS.orOk(problems, [...new Set(pairs.map(({ type }) => type))].join(', '));
}

/** Holds the way in which A bills each component against B's, under each plan that is ordered. */
async function checkBilling(
  target: Target,
  offering: TargetOffering,
  expected: Expectations,
  pairs: Pair[],
): Promise<Check[]> {
  // The checks of the components and of the plans report whatever is passed over here.
  const fitting = pairs.filter(({ source, type }) => !source.isLimit || takesLimit(offering, type));
  const mismatches = new Set<string>();
  const unbilled = new Set<string>();
  for (const name of expected.planNames) {
    const choice = await choosePlan(target, offering, name).catch(() => undefined);
    const plan = choice && 'plan' in choice ? choice.plan : undefined;
    for (const { source, type } of fitting) {
      const onA = expected.billingOf?.(name, source.type);
      const text = billingMismatch([source.type, onA], [type, billingOf(offering, plan, type)]);
      if (text) mismatches.add(text);
    }
    for (const { type, billing_type } of offering.components) {
      const reachesA = pairs.some((pair) => pair.type === type) || expected.billingOf?.(name, type);
      if (billing_type === 'usage' && !reachesA)
        unbilled.add(`B bills ${type} by usage, which reaches no component of A.`);
    }
  }
  const cure = 'If your customers are to pay for it, map a component to it.';
  return [
    ...[...mismatches].map((text) => BILLING.problem(text, BILLING_CURE)),
    ...[...unbilled].map((text) => BILLING.note(text, cure)),
  ];
}

/** What an OpenStack tenant asks of the mapping of limits, beyond that its components exist. */
function checkTenant(pairs: Pair[]): Check[] {
  const mapped = pairs.map(({ type }) => type);
  const [hasStorage, hasVolumeType] = [mapped.includes('storage'), mapped.some(isVolumeType)];
  const missing = [
    ...['cores', 'ram'].filter((type) => !mapped.includes(type)),
    ...(hasStorage || hasVolumeType ? [] : ['storage or a gigabytes_<volume type>']),
  ];
  const checks = missing.map((type) =>
    TENANT_LIMITS.problem(
      `A tenant needs ${type}, and no limit on A maps to it.`,
      'Add it to the target_components of a limit.',
    ),
  );
  if (hasStorage && hasVolumeType) {
    const text = 'A tenant takes storage or volume types, not both.';
    checks.push(TENANT_LIMITS.problem(text, 'Keep one kind in target_components.'));
  }
  for (const { source, type, factor } of pairs) {
    const [unit, usual] = IN_MIB.includes(type) ? ['MiB', 1024] : ['GiB', 1];
    if (factor === usual || !(unit === 'MiB' || isVolumeType(type))) continue;
    const text = `${type} is counted in ${unit}, and ${source.type} is multiplied by ${factor}.`;
    const cure = `If ${source.type} is in GiB, set the factor to ${usual}.`;
    checks.push(TENANT_LIMITS.note(text, cure));
  }
  return TENANT_LIMITS.orOk(checks, 'Cores, RAM and storage are all mapped.');
}
