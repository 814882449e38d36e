import type { Command } from 'commander';
import { watchRecords } from '../../agent/processors.js';
import type { Runtime } from '../../agent/runtime.js';
import { prepareOfferings } from '../../agent/start.js';
import { collectPlan, makeEach, previewAndApply, previewCommand } from '../preview.js';
import type { PreviewOptions } from '../preview.js';

interface ApplyOptions extends PreviewOptions {
  all?: boolean;
  orphans?: boolean;
}

export function applyCommand(): Command {
  return previewCommand(
    'apply',
    'Shows the changes that are held, and makes them after a yes. It handles no orders, so it is safe beside the running agent. Exits 1 unless all of them were made.',
    '',
    apply,
  )
    .option('--all', 'also the risky changes that are too few to be held by a new process')
    .option('--orphans', 'also the terminations of orphans, which destroy their data');
}

async function apply(planning: Runtime, { all, orphans, yes }: ApplyOptions): Promise<boolean> {
  const { plans: whole, isComplete } = await collectPlan(planning, sweepRisky);
  const planned = whole.flatMap(({ changes }) => changes);
  if (!orphans && planned.some(({ destroysData }) => destroysData))
    console.log(
      'Terminations that destroy data are left out. To see and make them, add --orphans.',
    );
  const plans = whole.map(({ offering, changes, warnings }) => ({
    offering,
    changes: changes.filter(({ isHeld, risk, destroysData }) =>
      destroysData ? orphans : isHeld || (all && risk),
    ),
    warnings: isComplete ? [] : warnings,
  }));
  const hint = planned.some(({ risk }) => risk)
    ? '\nIf the running agent still holds the rest of a flood, add --all.'
    : '';
  const remarks = plans.some(({ changes }) => changes.some(({ risk }) => risk === 'erred'))
    ? ['A takes no usage for an erred resource, so the usage of each is reported first.']
    : [];
  const [ifNone, make] = [`The brake holds nothing.${hint}`, makeEach(sweepRisky)];
  return previewAndApply(planning, { plans, isComplete, ifNone, remarks, yes, make });
}

/** The passes that make changes which can be held. */
export function sweepRisky(runtime: Runtime): void {
  for (const { processors } of prepareOfferings(runtime)) {
    processors.membership?.sweep();
    processors.usage?.sweep();
    watchRecords(processors);
  }
}
