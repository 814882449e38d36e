import { Command } from 'commander';
import { watchRecords } from '../../agent/processors.js';
import type { Runtime } from '../../agent/runtime.js';
import { prepareOfferings } from '../../agent/start.js';
import { confirmAndMake, yesOption } from '../confirm.js';
import { quietRuntime } from '../report-commands.js';
import { printPlan } from '../print-plan.js';
import { configOption, example, offeringOption, type ConfigOptions } from './options.js';
import { collectPlan } from './plan.js';

interface ApplyOptions extends ConfigOptions {
  yes?: boolean;
  all?: boolean;
  orphans?: boolean;
}

export function applyCommand(): Command {
  return new Command('apply')
    .description(
      'Shows the changes that are held, and makes them after a yes. It handles no orders, so it is safe beside the running agent. Exits 1 unless all of them were made.',
    )
    .addOption(configOption())
    .addOption(offeringOption())
    .addOption(yesOption())
    .option('--all', 'also the risky changes that are too few to be held by a new process')
    .option('--orphans', 'also the terminations of orphans, which destroy their data')
    .addHelpText('after', example('waldur-site-agent apply -c config.yaml'))
    .action(async (options: ApplyOptions) => {
      process.exitCode = (await showAndApply(options)) ? 0 : 1;
    });
}

async function showAndApply(options: ApplyOptions): Promise<boolean> {
  const planning = await quietRuntime(options, { purpose: 'apply' });
  const { plans, isComplete, hasOthers, hasOrphans } = await collectHeld(planning, options);
  const held = plans.flatMap(({ changes }) => changes);
  if (hasOrphans && !options.orphans)
    console.log(
      'Terminations that destroy data are left out. To see and make them, add --orphans.',
    );
  if (held.length === 0 && isComplete) {
    console.log('The brake holds nothing.');
    if (hasOthers) console.log('If the running agent still holds the rest of a flood, add --all.');
    return true;
  }
  printPlan(plans, { secrets: planning.secrets, isComplete });
  if (held.length === 0) return false;
  if (held.some(({ risk }) => risk === 'erred'))
    console.log('A takes no usage for an erred resource, so the usage of each is reported first.');
  return confirmAndMake(planning, held, sweepRisky, options.yes);
}

/** The passes that make changes which can be held. */
export function sweepRisky(runtime: Runtime): void {
  for (const { processors } of prepareOfferings(runtime)) {
    processors.membership?.sweep();
    processors.usage?.sweep();
    watchRecords(processors);
  }
}

async function collectHeld(runtime: Runtime, { all, orphans }: ApplyOptions) {
  const { plans, isComplete } = await collectPlan(runtime, () => sweepRisky(runtime));
  return {
    isComplete,
    hasOthers: plans.some(({ changes }) => changes.some(({ risk }) => risk)),
    hasOrphans: plans.some(({ changes }) => changes.some(({ destroysData }) => destroysData)),
    plans: plans.map(({ offering, changes, warnings }) => ({
      offering,
      changes: changes.filter(({ isHeld, risk, destroysData }) =>
        destroysData ? orphans : isHeld || (all && risk),
      ),
      warnings: isComplete ? [] : warnings,
    })),
  };
}
