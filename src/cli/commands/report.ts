import { Command } from 'commander';
import {
  configOption,
  dryRunOption,
  example,
  ignoredModeOption,
  offeringOption,
  type ConfigOptions,
} from './options.js';
import { runAgent } from './run.js';

export function reportCommand(): Command {
  return new Command('waldur_site_report')
    .description('Reports usage once. Exits 1 if a side cannot be read, or A refuses a figure.')
    .addOption(configOption())
    .addOption(offeringOption())
    .addOption(dryRunOption())
    .addOption(ignoredModeOption())
    .addHelpText('after', example('waldur_site_report -c config.yaml'))
    .action((options: ConfigOptions) => runAgent({ ...options, mode: 'report', once: true }));
}
