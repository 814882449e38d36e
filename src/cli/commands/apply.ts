import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { Command } from 'commander';
import { createRuntime, type Runtime } from '../../agent/runtime.js';
import { prepareOfferings } from '../../agent/start.js';
import { approvalOf } from '../../changes/plan.js';
import { countOf } from '../../changes/wording.js';
import { quietRuntime } from '../report-commands.js';
import { printPlan } from '../print-plan.js';
import { configOption, example, offeringOption, type ConfigOptions } from './options.js';
import { collectPlan } from './plan.js';

interface ApplyOptions extends ConfigOptions {
  yes?: boolean;
  all?: boolean;
}

export function applyCommand(): Command {
  return new Command('apply')
    .description(
      'Shows the changes that the brake holds, and makes them after a yes. It handles no orders, so it is safe beside the running agent. Exits 1 unless all of them were made.',
    )
    .addOption(configOption())
    .addOption(offeringOption())
    .option('--yes', 'do not ask')
    .option('--all', 'also the risky changes that are too few to be held by a new process')
    .addHelpText('after', example('waldur-site-agent apply -c config.yaml'))
    .action(async (options: ApplyOptions) => {
      process.exitCode = (await showAndApply(options)) ? 0 : 1;
    });
}

async function showAndApply(options: ApplyOptions): Promise<boolean> {
  const planning = await quietRuntime(options, { purpose: 'apply' });
  const { plans, isComplete, hasOthers } = await collectHeld(planning, options.all);
  const held = plans.flatMap(({ changes }) => changes);
  if (held.length === 0 && isComplete) {
    console.log('The brake holds nothing.');
    if (hasOthers) console.log('If the running agent still holds the rest of a flood, add --all.');
    return true;
  }
  printPlan(plans, { secrets: planning.secrets, isComplete });
  if (held.length === 0) return false;
  const approved = approvalOf(held);
  if (approved.toBeErred.size > 0)
    console.log('A takes no usage for an erred resource, so the usage of each is reported first.');
  if (!options.yes && !(await confirm(`\nMake ${countOf(held.length, 'change')}? Type yes: `))) {
    console.log('Nothing was changed. Without a terminal, pass --yes.');
    return false;
  }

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

async function collectHeld(runtime: Runtime, all = false) {
  const { plans, isComplete } = await collectPlan(runtime, () => sweepMembership(runtime));
  return {
    isComplete,
    hasOthers: plans.some(({ changes }) => changes.some(({ risk }) => risk)),
    plans: plans.map(({ offering, changes, warnings }) => ({
      offering,
      changes: changes.filter(({ isHeld, risk }) => (all ? risk : isHeld)),
      warnings: isComplete ? [] : warnings,
    })),
  };
}

async function confirm(question: string): Promise<boolean> {
  const lines = createInterface({ input: process.stdin, output: process.stdout, prompt: question });
  lines.prompt();
  const answer: unknown[] = await Promise.race([once(lines, 'line'), once(lines, 'close')]);
  lines.close();
  return /^\s*y(es)?\s*$/i.test(String(answer[0]));
}
