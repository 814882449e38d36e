import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { Command } from 'commander';
import { createRuntime, type Runtime } from '../../agent/runtime.js';
import { prepareOfferings } from '../../agent/start.js';
import { planKeyOf, type PlannedChange } from '../../changes/plan.js';
import { countOf } from '../../changes/wording.js';
import { quietRuntime } from '../report-commands.js';
import { printPlan } from '../print-plan.js';
import { configOption, example, offeringOption, type ConfigOptions } from './options.js';
import { collectPlan } from './plan.js';

export function applyCommand(): Command {
  return new Command('apply')
    .description(
      'Shows the changes that the brake holds, and makes them after a yes. It handles no orders, so it is safe beside the running agent. Exits 1 unless all of them were made.',
    )
    .addOption(configOption())
    .addOption(offeringOption())
    .option('--yes', 'do not ask')
    .addHelpText('after', example('waldur-site-agent apply -c config.yaml'))
    .action(async (options: ConfigOptions & { yes?: boolean }) => {
      process.exitCode = (await showAndApply(options)) ? 0 : 1;
    });
}

async function showAndApply(options: ConfigOptions & { yes?: boolean }): Promise<boolean> {
  const planning = await quietRuntime(options, { purpose: 'apply' });
  const { plans, isComplete } = await collectHeld(planning);
  const held = plans.flatMap(({ changes }) => changes);
  if (held.length === 0 && isComplete) {
    console.log('The brake holds nothing.');
    return true;
  }
  printPlan(plans, { secrets: planning.secrets, isComplete });
  if (held.length === 0) return false;
  if (!options.yes && !(await confirm(`\nMake ${countOf(held.length, 'change')}? Type yes: `))) {
    console.log('Nothing was changed. Without a terminal, pass --yes.');
    return false;
  }

  const approved = approvalOf(held);
  const runtime = createRuntime(planning.config, { purpose: 'apply', once: true, approved });
  sweepMembership(runtime);
  await runtime.queue.drained();
  const made = [...approved.keys].filter((key) => approved.performed.has(key)).length;
  console.log(`Made ${made} of ${countOf(held.length, 'change')}.`);
  if (made < held.length)
    console.log('The others were refused, or have changed since they were shown. Run apply again.');
  return made === held.length;
}

/** Only the membership pass makes changes that the brake can hold. */
function sweepMembership(runtime: Runtime): void {
  for (const { processors } of prepareOfferings(runtime)) processors.membership?.sweep();
}

async function collectHeld(runtime: Runtime) {
  const { plans, isComplete } = await collectPlan(runtime, () => sweepMembership(runtime));
  return {
    isComplete,
    plans: plans.map(({ offering, changes, warnings }) => ({
      offering,
      changes: changes.filter(({ isHeld }) => isHeld),
      warnings: isComplete ? [] : warnings,
    })),
  };
}

/** The pass that follows reads everything again, and makes a change only if it is one of these. */
function approvalOf(changes: PlannedChange[]) {
  const keys = new Set(changes.map(planKeyOf));
  return { mode: 'approved', keys, performed: new Set<string>() } as const;
}

async function confirm(question: string): Promise<boolean> {
  const lines = createInterface({ input: process.stdin, output: process.stdout, prompt: question });
  lines.prompt();
  const answer: unknown[] = await Promise.race([once(lines, 'line'), once(lines, 'close')]);
  lines.close();
  return /^\s*y(es)?\s*$/i.test(String(answer[0]));
}
