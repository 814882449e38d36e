// The repairs: `link`, `accept-usage` and `abandon`. Each is a chain of steps that rest on the one
// before, so nothing is made unless the whole of it could be planned.
import type { Command } from 'commander';
import { createRuntime, type Runtime } from '../../agent/runtime.js';
import { ServedOffering } from '../../agent/served-offering.js';
import type { PreparedOffering } from '../../agent/start.js';
import type { ExistingResource } from '../../backend/repairs.js';
import type { Month } from '../../backend/usage.js';
import { isFailedCreation, SourceOrders } from '../../offering/orders.js';
import { detailedRow } from '../../offering/resource-details.js';
import { getResource } from '../../offering/resources.js';
import { Abandonment } from '../../repairs/abandon.js';
import { CANNOT_LINK, Linking } from '../../repairs/link.js';
import { repaired } from '../../repairs/repair.js';
import type { Repaired, RepairParts, RepairResult } from '../../repairs/repair.js';
import { NotApproved } from '../../report/gate.js';
import { ExplainedError } from '../../runtime/errors.js';
import { writeTo } from '../../runtime/logger.js';
import { blocked, done, type Waiting } from '../../runtime/outcome.js';
import { printable } from '../../runtime/terminal.js';
import { withPlainIds, withPlainUuids } from '../../runtime/uuids.js';
import { OPEN_ORDER_STATES } from '../../waldur/values.js';
import { asTyped, readNames, readResourceNames, resourceOf, servedBy } from '../names.js';
import { theOnly, unwrapped } from '../names.js';
import { discardLog } from '../offering-commands.js';
import { collectUnheld, forEachOffering, previewAndApply, previewCommand } from '../preview.js';
import type { PreviewOptions } from '../preview.js';
import { readable } from '../print-plan.js';
import { checkLines, print } from '../print-report.js';
import { parseMonth } from './options.js';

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
  yes: boolean | undefined;
}

const WHOLE_MONTHS =
  "This usage includes what was used before the link. A bills it to the resource's customer for each month that it can still invoice.";

const NO_USAGE = blocked(
  'The offering reports no usage, so none is held back.',
  'Use the config in which it has a reporting_backend.',
);

export function linkCommand(): Command {
  return previewCommand(
    'link',
    'Ties a resource on A to one that B already has, and completes its create order if that is open, after a preview and a yes. Exits 1 unless they end up linked.',
    '"Climate model" climate-2025',
    (planning, { yes }: PreviewOptions, [onA = '', onB = '']) => link(planning, onA, onB, yes),
  )
    .argument('<resource on A>', 'its name or UUID')
    .argument('<resource on B>', 'its name or UUID');
}

export async function link(planning: Runtime, onA: string, onB: string, yes?: boolean) {
  const { served, uuid } = await (await readResourceNames(planning, 'live resource on A'))(onA);
  const linking = backendsOf(served).repairs?.linking;
  if (!linking) throw refusal(CANNOT_LINK);
  const existing = theOnly(onB, asTyped(onB, await linking.find(unwrapped(onB))), {
    label: ({ backendId, details }) => `${backendId}, ${details}`,
    ifNone: `The token sees no resource "${onB}" on B. Check the name or UUID. If the resource is in another organisation, have B's staff move its project into the target organisation.`,
  });

  const work: Work = (parts, { processors, runtime }) => {
    const { offerings: chosen, unselected } = runtime.config;
    const offerings = [...chosen, ...unselected].map(
      (each) => new ServedOffering(each, runtime).context,
    );
    const { keeper, usage } = processors;
    const linking = { ...parts, keeper, usage: usage?.repairs, offerings };
    return new Linking(linking, existing).run(uuid);
  };
  const aftermath: Work = async (parts, offering) => {
    // Planning the link again lets the backend answer as if it had been made.
    const result = await work({ ...parts, note: () => undefined }, offering);
    if (result.status === 'waiting') return result;
    offering.runtime.plan.clear();
    await foresee(offering, uuid, existing);
    const planned = offering.runtime.plan.of(parts.context.name);
    if (planned.some(({ kind }) => kind === 'usage')) parts.note(WHOLE_MONTHS);
    return repaired("What follows from the link, in the agent's next passes:");
  };
  return previewAndRepair(planning, { served, work, aftermath, yes });
}

/** Plans the membership pass and the usage pass for the resource as it will be once it is linked. */
async function foresee(
  { served: { context }, processors: { membership, usage } }: PreparedOffering,
  uuid: string,
  { backendId }: ExistingResource,
): Promise<void> {
  const stored = await getResource(context, uuid, detailedRow);
  const state = stored.state === 'Creating' ? 'OK' : stored.state;
  const row = { ...stored, state, backend_id: backendId };
  const outcome = await membership?.foresee(row);
  if (outcome?.status === 'try-again') throw outcome.error;
  await usage?.repairs.foresee(row);
}

export function acceptUsageCommand(): Command {
  return previewCommand(
    'accept-usage',
    'Reports the lower usage figures that are held back for one resource, after a preview and a yes. Exits 1 if any stays held back.',
    '"Climate model" --month 2027-01',
    (planning, options: PreviewOptions, [name = '']) => acceptUsage(planning, name, options),
  )
    .argument('<resource>', 'its name, or its UUID on either side')
    .option('--month <month>', 'only this month, as YYYY-MM', parseMonth);
}

export async function acceptUsage(
  planning: Runtime,
  name: string,
  { month, yes }: { month?: Month; yes?: boolean },
) {
  const what = 'live resource with a link';
  const named = await readResourceNames(planning, what, (row) => row.backend_id !== '');
  const { served, ...resource } = await named(name);
  const summary = `No usage of "${resource.name}" is held back${month ? ` for ${month}` : ''}.`;
  const work: Work = async (_, { processors: { usage } }) =>
    usage
      ? ((await usage.repairs.acceptFalls(resource.uuid, month)) ?? repaired(summary))
      : NO_USAGE;
  return previewAndRepair(planning, { served, work, yes });
}

export function abandonCommand(): Command {
  return previewCommand(
    'abandon',
    "Gives up on an order, and withdraws B's where that is possible, after a preview and a yes. Exits 1 unless the order has ended without being carried out.",
    '"Climate model"',
    (planning, { yes }: PreviewOptions, [name = '']) => abandon(planning, name, yes),
  ).argument('<order>', 'its UUID on either side, or the name or UUID of its resource');
}

export async function abandon(planning: Runtime, name: string, yes?: boolean) {
  const named = await readNames(servedBy(planning));
  const [found] = await named(name, {
    what: 'order or live resource',
    takes: (each) => (each.orderUuid ?? resourceOf(each)) !== undefined,
  });
  const { offering: served } = found;
  const uuid = found.orderUuid ?? (await orderToAbandon(served, name, resourceOf(found)?.uuid));
  const work: Work = (parts, { processors: { usage } }) =>
    new Abandonment({ ...parts, reportUsage: usage?.reportFinal.bind(usage) }).run(uuid);
  return previewAndRepair(planning, { served, work, yes });
}

async function orderToAbandon({ context }: ServedOffering, name: string, resourceUuid = '') {
  const orders = await new SourceOrders(context, undefined).listOfResource(resourceUuid);
  const open = orders.filter((row) => OPEN_ORDER_STATES.some((state) => state === row.state));
  // An earlier run may have stopped between failing a create order and ending its resource.
  return theOnly(name, open.length > 0 ? open : orders.slice(-1).filter(isFailedCreation), {
    label: (row) => `${row.uuid}, a ${row.state} order of type ${row.type}`,
    ifNone: `"${name}" (${resourceUuid}) has no open order, so there is nothing to abandon.`,
  }).uuid;
}

/** True if the repair was made, or was not needed. Throws if it is refused. */
async function previewAndRepair(planning: Runtime, { served, work, aftermath, yes }: Repair) {
  const { config, options, secrets } = planning;
  const { plan, notes, ...ending } = await attempt(planning, served, work);
  const isNeeded = plan.changes.length > 0;
  if (!isNeeded && ending.ifNothingChanges) throw refusal(ending.ifNothingChanges);
  const later =
    isNeeded && aftermath && (await attempt(createRuntime(config, options), served, aftermath));
  const remarks = [...notes, ...(later ? later.notes : [])].map(printable);
  if (later) {
    const follows = { ...later.plan, offering: later.summary };
    remarks.unshift(readable(withPlainIds(follows, (text) => secrets.redact(text))));
  }
  const outcomeOf = ({ warnings }: typeof plan, summary: string) =>
    [...checkLines(warnings), printable(summary)].join('\n');
  // A terminal shows each change below. Anything else gets the log too, as the record of the repair.
  const keepsRecord = options.writeLog === discardLog && !process.stderr.isTTY;
  return previewAndApply(planning, {
    plans: [plan],
    isComplete: true,
    ifNone: `${outcomeOf(plan, ending.summary)}\nNothing needs to change.`,
    remarks,
    yes,
    writeLog: keepsRecord ? writeTo(process.stderr) : options.writeLog,
    async make(runtime) {
      console.log();
      runtime.sinks.push({
        level: 'INFO',
        take({ event, change, action }) {
          // A change that got no answer is logged under another event, with its action in a field.
          if (change && !action) console.log(`Done: ${printable(event)}.`);
        },
      });
      const result = await attempt(runtime, served, work);
      print(outcomeOf(result.plan, result.summary), secrets, String);
      return true;
    },
  });
}

/** Runs the work in the queue, which tries again what fails for a moment. Throws if it is refused. */
async function attempt(runtime: Runtime, { offering }: ServedOffering, work: Work) {
  const notes = new Set<string>();
  let ending = new Error('The offering is not in the config.') as Repaired | Error;
  const start = forEachOffering(async (prepared) => {
    const { served, processors } = prepared;
    if (served.offering !== offering) return done;
    served.context.gate.stopAtUnapproved();
    const parts = { ...backendsOf(served), context: served.context, location: processors.location };
    try {
      const note = (sentence: string) => notes.add(sentence);
      const result = await work({ ...parts, note }, { ...prepared, runtime });
      ending = result.status === 'waiting' ? refusal(result) : result;
    } catch (error) {
      const again = `Run ${runtime.options.purpose} again`;
      if (error instanceof NotApproved) {
        const reason = `The repair has stopped, as things have changed. ${error.message}`;
        ending = refusal({ reason, cure: `${again}.` });
        return done;
      }
      if (error instanceof ExplainedError) {
        const cure = runtime.options.dryRun
          ? 'Nothing was changed.'
          : `${again}, and it goes on from where it stopped.`;
        ending = refusal({ reason: runtime.secrets.redact(error.message), cure });
      } else if (error instanceof Error) ending = error;
      throw error;
    }
    return done;
  });
  const { plans, isComplete } = await collectUnheld(runtime, start);
  if (ending instanceof Error) throw ending;
  const { name } = offering.settings;
  const { changes = [], warnings = [] } = plans.find((plan) => plan.offering === name) ?? {};
  // The queue's warning of a step that it gave up on would only repeat the ending.
  const plan = { offering: name, changes, warnings: isComplete ? warnings : [] };
  return { ...ending, plan, notes };
}

function backendsOf(served: ServedOffering): Pick<RepairParts, 'orders' | 'repairs'> {
  const name = served.offering.settings.order_processing_backend;
  const orders = served.capability(name, 'orders');
  const backends = served.backends.filter((each) => !orders || each.orders === orders);
  return { orders, repairs: backends.find(({ repairs }) => repairs)?.repairs };
}

function refusal({ reason, cure }: Pick<Waiting, 'reason' | 'cure'>): ExplainedError {
  return new ExplainedError(withPlainUuids([reason, cure].filter(Boolean).join('\n')));
}
