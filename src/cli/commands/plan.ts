import { Command, Option } from 'commander';
import { MODES, type Mode } from '../../agent/modes.js';
import type { Runtime } from '../../agent/runtime.js';
import { startAgent } from '../../agent/start.js';
import { gatherFindings } from '../../inspection/gathered.js';
import { quietRuntime } from '../report-commands.js';
import { printPlan, type OfferingPlan } from '../print-plan.js';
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
      const { plans, isComplete } = await collectPlan(runtime, () =>
        startAgent(runtime, options.mode),
      );
      printPlan(plans, { json: options.json, secrets: runtime.secrets, isComplete });
      process.exitCode = isComplete ? 0 : 1;
    });
}

/** Runs the dry pass that `start` queues, and gathers what it would change and what it warns of. */
export async function collectPlan(
  { config, queue, findings, plan }: Runtime,
  start: () => unknown,
) {
  const findingsOf = gatherFindings(findings);
  start();
  const unhandled = await queue.drained();
  const plans = config.offerings.map(({ settings: { name } }): OfferingPlan => ({
    offering: name,
    changes: plan.of(name),
    warnings: findingsOf(name),
  }));
  return { plans, isComplete: unhandled.length === 0 };
}
