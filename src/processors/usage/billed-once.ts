import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import type { OfferingContext } from '../../source/offering-context.js';
import type { ReportedComponent } from '../../source/usage/components.js';

/**
 * Leaves out each component that would invoice the same usage as an earlier one. The config may not
 * ask for that, but a stored mapping can, and A may bill a component otherwise than the config says.
 */
export function billedOnce(
  { mappings, findings }: OfferingContext,
  resource: Resource,
  month: Month,
  components: ReportedComponent[],
): ReportedComponent[] {
  const billed = components.flatMap(({ type, isBilledByUsage }) => (isBilledByUsage ? type : []));
  const fanIns = billed.length > 1 ? mappings.forUsage(resource, month)?.fanIns() : [];
  const repeats = (fanIns ?? []).flatMap(([target, sources]) => {
    const [first = '', ...others] = sources.filter((type) => billed.includes(type)).sort();
    if (others.length > 0)
      findings.report({
        code: 'usage-counted-twice',
        subject: 'Usage would be invoiced twice',
        text: `A bills both ${first} and ${others.join(' and ')} by usage, and a resource maps each of them to ${target}. Only ${first} is reported for it.`,
        cure: `Map only one of them to ${target} in the config, and run \`waldur-site-agent remap\`.`,
      });
    return others;
  });
  return components.filter(({ type }) => !repeats.includes(type));
}
