import { type Check, type Expectations } from 'waldur-site-agent/plugin';
import { BILLING_CURE, billingMismatch, billingOf, note, problem } from '#internal';
import { takesLimit, type TargetOffering } from '../offering.js';
import { choosePlan } from '../orders/plans.js';
import type { Target } from '../target.js';

/** Holds the way in which A bills each component against B's, under each plan that is ordered. */
export async function checkBilling(
  target: Target,
  offering: TargetOffering,
  expected: Expectations,
): Promise<Check[]> {
  const pairs = expected.components.flatMap((source) =>
    target.context.components.targetsOf(source.type).map(([type]) => ({ source, type })),
  );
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
      if (billing_type === 'usage' && !reachesA) unbilled.add(type);
    }
  }
  return [
    ...[...mismatches].map((text) => problem('billing-differs', 'Billing', text, BILLING_CURE)),
    ...[...unbilled].map((type) =>
      note(
        'billing-differs',
        'Billing',
        `B bills ${type} by usage, which reaches no component of A.`,
        'If your customers are to pay for it, map a component to it.',
      ),
    ),
  ];
}
