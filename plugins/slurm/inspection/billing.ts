// Settings that work, but may bill something else than the site expects.
import { check, type Check } from 'waldur-site-agent/plugin';
import { note } from '#internal';
import type { Cluster } from '../cluster.js';

export function checkBilling({ settings }: Cluster): Check[] {
  if (settings.usage_tres_source !== 'requested')
    return [check.ok('Slurm billing', "A new resource's jobs are billed for what they hold.")];
  return [
    note(
      'slurm-billing',
      'Slurm billing',
      'Jobs are billed for what they ask for. One that asks for 1 CPU with --exclusive holds a whole node, and pays for 1 CPU.',
      'To bill what jobs hold, take usage_tres_source out of the config, and run `waldur-site-agent remap`.',
    ),
  ];
}
