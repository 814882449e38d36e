// What the commands that change something after a preview have in common.
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { Option } from 'commander';
import { createRuntime, type Runtime } from '../agent/runtime.js';
import { prepareOfferings, type PreparedOffering } from '../agent/start.js';
import { approvalOf, type PlannedChange } from '../changes/plan.js';
import { countOf } from '../changes/wording.js';
import type { Outcome } from '../engine/outcome.js';
import { collectPlan } from './commands/plan.js';
import { printPlan } from './print-plan.js';

export function yesOption(): Option {
  return new Option('--yes', 'do not ask');
}

/** Queues a command's work: once in a dry run, and once more for the changes that were approved. */
export type Start = (runtime: Runtime) => void;

/** Work that runs once for each offering. */
export function forEachOffering(work: (offering: PreparedOffering) => Promise<Outcome>): Start {
  return (runtime) => {
    for (const prepared of prepareOfferings(runtime)) {
      const { id, log } = prepared.served.context;
      runtime.queue.add({ key: `${id}/command`, lane: id, log, run: () => work(prepared) });
    }
  };
}

/** Shows all that the work would change, and makes it after a yes. True if nothing is left undone. */
export async function previewAndMake(
  planning: Runtime,
  start: Start,
  { yes, ifNone }: { yes?: boolean | undefined; ifNone: string },
): Promise<boolean> {
  const { plans, isComplete } = await collectPlan(planning, () => start(planning));
  // The operator's yes is what the brake would wait for.
  for (const change of plans.flatMap(({ changes }) => changes)) change.isHeld = false;
  const changes = plans.flatMap((plan) => plan.changes);
  if (changes.length === 0 && isComplete) {
    console.log(ifNone);
    return true;
  }
  printPlan(plans, { secrets: planning.secrets, isComplete });
  return changes.length > 0 && (await confirmAndMake(planning, changes, start, yes)) && isComplete;
}

/** Reads both sides again, and makes only these changes. True if all of them were made. */
export async function confirmAndMake(
  { config, options: { purpose } }: Runtime,
  changes: PlannedChange[],
  start: Start,
  yes = false,
): Promise<boolean> {
  const count = countOf(changes.length, 'change');
  if (!(await isConfirmed(changes, yes))) return false;
  const approved = approvalOf(changes);
  const runtime = createRuntime(config, { purpose, once: true, approved });
  start(runtime);
  await runtime.queue.drained();
  const made = [...approved.keys].filter((key) => approved.performed.has(key)).length;
  console.log(`Made ${made} of ${count}.`);
  if (made < changes.length)
    console.log(
      `The others were refused, or have changed since they were shown. Run ${purpose} again.`,
    );
  return made === changes.length;
}

export async function isConfirmed(changes: PlannedChange[], yes = false): Promise<boolean> {
  if (yes || (await confirm(`\nMake ${countOf(changes.length, 'change')}? Type yes: `)))
    return true;
  console.log('Nothing was changed. Without a terminal, pass --yes.');
  return false;
}

async function confirm(question: string): Promise<boolean> {
  const lines = createInterface({ input: process.stdin, output: process.stdout, prompt: question });
  lines.prompt();
  const answer: unknown[] = await Promise.race([once(lines, 'line'), once(lines, 'close')]);
  lines.close();
  return /^\s*y(es)?\s*$/i.test(String(answer[0]));
}
