import { Command } from 'commander';
import { done } from '../../engine/outcome.js';
import { relocate } from '../../processors/links/location.js';
import { forEachOffering, previewAndMake, yesOption, type Start } from '../confirm.js';
import { quietRuntime } from '../report-commands.js';
import { configOption, example, offeringOption, type ConfigOptions } from './options.js';

interface RelocateOptions extends ConfigOptions {
  yes?: boolean;
  force?: boolean;
}

export function relocateCommand(): Command {
  return new Command('relocate')
    .description(
      'Confirms that the counterparts have moved to the server or organisation in the config, after a preview and a yes. Exits 1 if any is left behind.',
    )
    .addOption(configOption())
    .addOption(offeringOption())
    .addOption(yesOption())
    .option('--force', 'also the resources that are not found there, which may then count as gone')
    .addHelpText('after', example('waldur-site-agent relocate -c config.yaml'))
    .action(async (options: RelocateOptions) => {
      const planning = await quietRuntime(options, { purpose: 'relocate' });
      const ifNone = 'Every link was made where the config points.';
      const isDone = await previewAndMake(planning, relocating(options), { ...options, ifNone });
      process.exitCode = isDone ? 0 : 1;
    });
}

export function relocating(options: { force?: boolean }): Start {
  return forEachOffering(async ({ served, processors: { keeper } }) =>
    keeper ? relocate(served.context, keeper, options) : done,
  );
}
