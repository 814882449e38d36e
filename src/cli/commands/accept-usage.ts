import { Command } from 'commander';
import type { Runtime } from '../../agent/runtime.js';
import type { Month } from '../../backend/usage.js';
import { blocked } from '../../engine/outcome.js';
import { repaired } from '../../processors/repairs/repair.js';
import { yesOption } from '../confirm.js';
import { parseMonth, resourcesOnA } from '../naming.js';
import { previewAndRepair, type RepairOptions } from '../repair.js';
import { quietRuntime } from '../report-commands.js';
import { configOption, example, offeringOption } from './options.js';

interface AcceptOptions {
  month?: Month;
  yes?: boolean;
}

const NO_USAGE = blocked(
  'The offering reports no usage, so none is held back.',
  'Use the config in which it has a reporting_backend.',
);

export function acceptUsageCommand(): Command {
  return new Command('accept-usage')
    .description(
      'Reports the lower usage figures that are held back for one resource, after a preview and a yes. Exits 1 if any stays held back.',
    )
    .argument('<resource>', 'its name, or its UUID on either side')
    .option('--month <month>', 'only this month, as YYYY-MM', parseMonth)
    .addOption(configOption())
    .addOption(offeringOption())
    .addOption(yesOption())
    .addHelpText(
      'after',
      example('waldur-site-agent accept-usage -c config.yaml "Climate model" --month 2027-01'),
    )
    .action(async (name: string, options: RepairOptions & AcceptOptions) => {
      const planning = await quietRuntime(options, { purpose: 'accept-usage' });
      process.exitCode = (await acceptUsage(planning, name, options)) ? 0 : 1;
    });
}

export async function acceptUsage(planning: Runtime, name: string, { month, yes }: AcceptOptions) {
  const named = await resourcesOnA(planning, {
    what: 'live resource with a link',
    takes: (_, row) => row.backend_id !== '',
  });
  const resource = named(name);
  const summary = `No usage of "${resource.name}" is held back${month ? ` for ${month}` : ''}.`;
  return previewAndRepair(
    planning,
    {
      served: resource.served,
      async work(_, { processors: { usage } }) {
        if (!usage) return NO_USAGE;
        return (await usage.repairs.acceptFalls(resource.uuid, month)) ?? repaired(summary);
      },
    },
    yes,
  );
}
