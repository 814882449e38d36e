import { check, type Check, type Expectations } from 'waldur-site-agent/plugin';
import { problem, note } from '#internal';
import { isVolumeType, TENANT } from '../openstack.js';
import type { TargetOffering } from '../offering.js';
import type { Target } from '../target.js';

const NAME = 'B tenant limits';
const IN_MIB = ['ram', 'storage'];

/** What an OpenStack tenant asks of the mapping, beyond that its components exist. */
export function checkTenant(
  { context }: Target,
  offering: TargetOffering,
  { components }: Expectations,
): Check[] {
  if (offering.type !== TENANT) return [];
  const mappings = components
    .filter(({ isLimit }) => isLimit)
    .flatMap(({ type: source }) =>
      context.components.targetsOf(source).map(([type, factor]) => ({ source, type, factor })),
    );
  const mapped = mappings.map(({ type }) => type);
  const [hasStorage, hasVolumeType] = [mapped.includes('storage'), mapped.some(isVolumeType)];
  const missing = [
    ...['cores', 'ram'].filter((type) => !mapped.includes(type)),
    ...(hasStorage || hasVolumeType ? [] : ['storage or a gigabytes_<volume type>']),
  ];
  const checks = missing.map((type) =>
    problem(
      'components-differ',
      NAME,
      `A tenant needs ${type}, and no limit on A maps to it.`,
      'Add it to the target_components of a limit.',
    ),
  );
  if (hasStorage && hasVolumeType) {
    checks.push(
      problem(
        'components-differ',
        NAME,
        'A tenant takes storage or volume types, not both.',
        'Keep one kind in target_components.',
      ),
    );
  }
  for (const { source, type, factor } of mappings) {
    const [unit, usual] = IN_MIB.includes(type) ? ['MiB', 1024] : ['GiB', 1];
    if (factor === usual || !(unit === 'MiB' || isVolumeType(type))) continue;
    checks.push(
      note(
        'components-differ',
        NAME,
        `${type} is counted in ${unit}, and ${source} is multiplied by ${factor}.`,
        `If ${source} is in GiB, set the factor to ${usual}.`,
      ),
    );
  }
  return checks.length > 0 ? checks : [check.ok(NAME, 'Cores, RAM and storage are all mapped.')];
}
