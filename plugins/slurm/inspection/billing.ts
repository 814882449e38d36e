// Settings that work, but may bill something else than the site expects.
import { check, type Check } from 'waldur-site-agent/plugin';
import type { Cluster } from '../cluster.js';

export function checkBilling({ settings, context }: Cluster): Check[] {
  const source =
    settings.usage_tres_source === 'requested'
      ? check.note(
          'Slurm billing',
          'Jobs are billed for what they ask for. One that asks for 1 CPU with --exclusive holds a whole node, and pays for 1 CPU.',
          'To bill what jobs hold, set usage_tres_source to allocated. That also raises the months that are still reported.',
        )
      : check.ok('Slurm billing', 'Jobs are billed for what they hold.');
  const fanOuts = Object.keys(context.componentTerms).flatMap((type) => {
    const targets = context.components.targetsOf(type).map(([tres]) => tres);
    if (targets.length < 2) return [];
    return check.note(
      'Slurm billing',
      `The usage of ${type} is the sum of its shares in ${targets.join(' and ')}. A job that uses all of them is billed ${targets.length} times over.`,
      'If that is not meant, map it to one TRES, such as `billing` with TRESBillingWeights.',
    );
  });
  return [source, ...fanOuts];
}
