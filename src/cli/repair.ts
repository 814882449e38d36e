// Previews a repair, asks, makes it and says how it went. A repair is a chain of steps that each rest
// on the one before, so nothing is made unless the whole of it could be planned.
import { createRuntime, type Runtime } from '../agent/runtime.js';
import type { ServedOffering } from '../agent/served-offering.js';
import type { PreparedOffering } from '../agent/start.js';
import { NotApproved } from '../changes/gate.js';
import { approvalOf } from '../changes/plan.js';
import { blocked, done, type Waiting } from '../engine/outcome.js';
import type { RepairParts, RepairResult } from '../processors/repairs/repair.js';
import { ExplainedError } from '../telemetry/errors.js';
import { writeTo } from '../telemetry/logger.js';
import { printable } from '../telemetry/terminal.js';
import { withPlainUuids } from '../telemetry/uuids.js';
import { collectPlan } from './commands/plan.js';
import type { ConfigOptions } from './commands/options.js';
import { forEachOffering, isConfirmed } from './confirm.js';
import { printPlan, readable } from './print-plan.js';
import { checkLines } from './print-report.js';
import { discardLog } from './report-commands.js';

export interface RepairOptions extends ConfigOptions {
  yes?: boolean;
}

type Work = (
  parts: RepairParts,
  offering: PreparedOffering & { runtime: Runtime },
) => Promise<RepairResult>;

interface Repair {
  /** The offering that it concerns, as the arguments were looked up in. */
  served: ServedOffering;
  work: Work;
  /** A dry run of what the agent will do by itself afterwards. It is shown, and never made. */
  aftermath?: Work;
}

export function refusal({ reason, cure }: Waiting): ExplainedError {
  return new ExplainedError(withPlainUuids([reason, cure].filter(Boolean).join('\n')));
}

/** True if the repair was made, or was not needed. Throws if it is refused. */
export async function previewAndRepair(
  planning: Runtime,
  { served, work, aftermath }: Repair,
  yes: boolean | undefined,
): Promise<boolean> {
  const { config, options, secrets } = planning;
  const say = (text: string) => console.log(withPlainUuids(secrets.redact(text)));
  const preview = await attempt(planning, served, work);
  const summary = summaryOf(preview);
  const { changes, warnings } = preview.plan;
  if (changes.length === 0) {
    const { ending } = preview;
    if ('ifNothingChanges' in ending && ending.ifNothingChanges)
      throw refusal(ending.ifNothingChanges);
    say([...checkLines(warnings), printable(summary), 'Nothing needs to change.'].join('\n'));
    return true;
  }
  const later = aftermath && (await attempt(createRuntime(config, options), served, aftermath));
  const heading = later && summaryOf(later);

  printPlan([preview.plan], { secrets, isComplete: true });
  if (later && heading) say(`\n${readable({ ...later.plan, offering: heading })}`);
  for (const sentence of [...preview.notes, ...(later?.notes ?? [])])
    say(`\n${printable(sentence)}`);
  if (!(await isConfirmed(changes, yes))) return false;

  console.log();
  // A terminal shows each change below. Anything else gets the log too, as the record of the repair.
  const runtime = createRuntime(config, {
    ...options,
    dryRun: false,
    approved: approvalOf(changes),
    writeLog:
      options.writeLog === discardLog && !process.stderr.isTTY
        ? writeTo(process.stderr)
        : options.writeLog,
  });
  runtime.sinks.push({
    level: 'INFO',
    take({ event, change, action }) {
      // A change that got no answer is logged under another event, with its action in a field.
      if (change && !action) say(`Done: ${printable(event)}.`);
    },
  });
  const result = await attempt(runtime, served, work);
  for (const line of checkLines(result.plan.warnings)) say(line);
  say(printable(summaryOf(result)));
  return true;
}

/** Runs the work in the queue, which tries again what fails for a moment. */
async function attempt(runtime: Runtime, { offering }: ServedOffering, work: Work) {
  const notes = new Set<string>();
  let ending: RepairResult | Error = new Error('The offering is not in the config.');
  const start = forEachOffering(async (prepared) => {
    const { served, processors } = prepared;
    if (served.offering !== offering) return done;
    served.context.gate.stopAtUnapproved();
    const parts = { ...backendsOf(served), context: served.context, location: processors.location };
    try {
      ending = await work(
        { ...parts, note: (sentence) => notes.add(sentence) },
        { ...prepared, runtime },
      );
    } catch (error) {
      const again = `Run ${runtime.options.purpose} again`;
      if (error instanceof NotApproved) {
        ending = blocked(
          `The repair has stopped, as things have changed. ${error.message}`,
          `${again}.`,
        );
        return done;
      }
      if (error instanceof ExplainedError) {
        const next = runtime.options.dryRun
          ? 'Nothing was changed.'
          : `${again}, and it goes on from where it stopped.`;
        ending = blocked(runtime.secrets.redact(error.message), next);
      } else if (error instanceof Error) ending = error;
      throw error;
    }
    return done;
  });
  const { plans, isComplete } = await collectPlan(runtime, () => start(runtime));
  const name = offering.settings.name;
  const own = plans.find((plan) => plan.offering === name);
  const plan = {
    offering: name,
    // The operator's yes is what the brake would wait for.
    changes: (own?.changes ?? []).map((change) => ({ ...change, isHeld: false })),
    // The queue's warning of a step that it gave up on would only repeat the ending.
    warnings: isComplete ? (own?.warnings ?? []) : [],
  };
  return { ending: ending as RepairResult | Error, plan, notes };
}

export function backendsOf(served: ServedOffering): Pick<RepairParts, 'orders' | 'repairs'> {
  const name = served.offering.settings.order_processing_backend;
  const orders = served.capability(name, 'orders');
  const backends = served.backends.filter((each) => !orders || each.orders === orders);
  return { orders, repairs: backends.find(({ repairs }) => repairs)?.repairs };
}

/** Throws for a repair that was refused, or could not be finished. */
function summaryOf({ ending }: { ending: RepairResult | Error }): string {
  if (ending instanceof Error) throw ending;
  if (ending.status === 'waiting') throw refusal(ending);
  return ending.summary;
}
