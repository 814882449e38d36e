import { Command, Option } from 'commander';
import { MODES, type Mode } from '../../agent/modes.js';
import { startAgent } from '../../agent/start.js';
import { collectPlan } from '../preview.js';
import { printPlan } from '../print-plan.js';
import { quietRuntime } from '../report-commands.js';
import {
  configOption,
  example,
  jsonOption,
  offeringOption,
  type ConfigOptions,
} from './options.js';

export function planCommand(): Command {
  return new Command('plan')
    .description(
      'Shows what one pass would change, without writing. Exits 1 if something could not be looked at or handled.',
    )
    .addOption(configOption())
    .addOption(offeringOption())
    .addOption(
      new Option('-m, --mode <mode>', 'only this part of the work').choices(MODES).default('all'),
    )
    .addOption(jsonOption())
    .addHelpText('after', example('waldur-site-agent plan -c config.yaml'))
    .action(async (options: ConfigOptions & { mode: Mode }) => {
      const runtime = await quietRuntime(options, { purpose: 'plan' });
      const planned = await collectPlan(runtime, () => startAgent(runtime, options.mode));
      printPlan(planned, { json: options.json, secrets: runtime.secrets });
      process.exitCode = planned.isComplete ? 0 : 1;
    });
}
