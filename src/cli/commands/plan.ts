import { Option, type Command } from 'commander';
import { MODES, type Mode } from '../../agent/modes.js';
import { startAgent } from '../../agent/start.js';
import { JSON_HELP, offeringCommand, quietRuntime } from '../offering-commands.js';
import type { ConfigOptions } from '../offering-commands.js';
import { collectPlan } from '../preview.js';
import { printPlan } from '../print-plan.js';

export function planCommand(): Command {
  return offeringCommand(
    'plan',
    'Shows what one pass would change, without writing. Exits 1 if something could not be looked at or handled.',
  )
    .addOption(
      new Option('-m, --mode <mode>', 'only this part of the work').choices(MODES).default('all'),
    )
    .option('--json', JSON_HELP)
    .action(async (options: ConfigOptions & { mode: Mode }) => {
      const runtime = await quietRuntime(options, { purpose: 'plan' });
      const planned = await collectPlan(runtime, () => startAgent(runtime, options.mode));
      printPlan(planned, { json: options.json, secrets: runtime.secrets });
      process.exitCode = planned.isComplete ? 0 : 1;
    });
}
