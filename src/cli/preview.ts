// Every command that changes something does it this way: a dry run, a yes, and a second run that reads
// both sides again and makes only the changes that were shown.
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { Command } from 'commander';
import { createRuntime, type Runtime, type RuntimeOptions } from '../agent/runtime.js';
import { prepareOfferings, type PreparedOffering } from '../agent/start.js';
import { gatherByCause } from '../inspect/causes.js';
import { gatherFindings } from '../inspect/dry-pass.js';
import { approvalOf } from '../report/plan.js';
import { countOf } from '../report/wording.js';
import type { Outcome } from '../runtime/outcome.js';
import { offeringCommand, quietRuntime, type ConfigOptions } from './offering-commands.js';
import { printPlan, type OfferingPlan, type Plans } from './print-plan.js';
import { print } from './print-report.js';

export interface PreviewOptions extends ConfigOptions {
  yes?: boolean;
}

/** `run` gets a dry runtime, the flags and the arguments, and says whether all was done. */
export function previewCommand(
  name: string,
  description: string,
  sample: string,
  run: (planning: Runtime, options: never, names: string[]) => Promise<boolean>,
): Command {
  const command = offeringCommand(name, description, sample).option('--yes', 'do not ask');
  return command.action(async () => {
    const options = command.opts<PreviewOptions>();
    const planning = await quietRuntime(options, { purpose: name });
    process.exitCode = (await run(planning, options as never, command.args)) ? 0 : 1;
  });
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

/** Runs what `start` queues, and gathers what it would change and what it warns of. */
export async function collectPlan(runtime: Runtime, start: Start): Promise<Plans> {
  const findingsOf = gatherFindings(runtime.findings);
  start(runtime);
  const unhandled = await runtime.queue.drained();
  const plans = runtime.config.offerings.map(({ settings: { name } }): OfferingPlan => ({
    offering: name,
    changes: runtime.plan.of(name),
    warnings: gatherByCause(findingsOf(name)),
  }));
  return { plans, isComplete: unhandled.length === 0 };
}

/** The operator's yes is what the brake would wait for, so the preview shows nothing as held. */
export async function collectUnheld(runtime: Runtime, start: Start): Promise<Plans> {
  const collected = await collectPlan(runtime, start);
  for (const change of collected.plans.flatMap(({ changes }) => changes)) change.isHeld = false;
  return collected;
}

interface Preview extends Plans {
  /** Said in place of a plan that is empty. */
  ifNone: string;
  /** Said below the plan. */
  remarks?: string[];
  yes: boolean | undefined;
  /** The second run, whose runtime admits only the changes of the plan. True if it has made them. */
  make: (runtime: Runtime) => Promise<boolean>;
  /** By default the second run logs to standard output, as the agent does. */
  writeLog?: RuntimeOptions['writeLog'];
}

/** True if the changes were made, or there were none. */
export async function previewAndApply(planning: Runtime, preview: Preview): Promise<boolean> {
  const { config, options, secrets } = planning;
  const { plans, isComplete, remarks = [], writeLog } = preview;
  const changes = plans.flatMap((plan) => plan.changes);
  if (changes.length === 0 && isComplete) {
    print(preview.ifNone, secrets, String);
    return true;
  }
  printPlan(preview, { secrets });
  if (changes.length === 0) return false;
  for (const remark of remarks) print(`\n${remark}`, secrets, String);
  if (!preview.yes && !(await confirm(`\nMake ${countOf(changes.length, 'change')}? Type yes: `))) {
    console.log('Nothing was changed. Without a terminal, pass --yes.');
    return false;
  }
  const approved = approvalOf(changes);
  return preview.make(createRuntime(config, { ...options, dryRun: false, approved, writeLog }));
}

/** The second run for changes that do not rest on each other: it makes those that still hold. */
export function makeEach(start: Start): Preview['make'] {
  return async (runtime) => {
    start(runtime);
    await runtime.queue.drained();
    const { approved, purpose } = runtime.options;
    const keys = [...(approved?.keys ?? [])];
    const made = keys.filter((key) => approved?.performed.has(key)).length;
    console.log(`Made ${made} of ${countOf(keys.length, 'change')}.`);
    if (made < keys.length)
      console.log(
        `The others were refused, or have changed since they were shown. Run ${purpose} again.`,
      );
    return made === keys.length;
  };
}

async function confirm(question: string): Promise<boolean> {
  const lines = createInterface({ input: process.stdin, output: process.stdout, prompt: question });
  lines.prompt();
  const answer: unknown[] = await Promise.race([once(lines, 'line'), once(lines, 'close')]);
  lines.close();
  return /^\s*y(es)?\s*$/i.test(String(answer[0]));
}
