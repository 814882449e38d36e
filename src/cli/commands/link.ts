import { Command } from 'commander';
import type { Runtime } from '../../agent/runtime.js';
import { ServedOffering } from '../../agent/served-offering.js';
import type { PreparedOffering } from '../../agent/start.js';
import type { ExistingResource } from '../../backend/repairs.js';
import { CANNOT_LINK, Linking } from '../../processors/repairs/link.js';
import { repaired, type RepairParts } from '../../processors/repairs/repair.js';
import { detailedRow } from '../../source/resource-details.js';
import { getResource } from '../../source/resources.js';
import { yesOption } from '../confirm.js';
import { resourcesOnA, theOnly } from '../naming.js';
import { backendsOf, previewAndRepair, refusal, type RepairOptions } from '../repair.js';
import { quietRuntime } from '../report-commands.js';
import { configOption, example, offeringOption } from './options.js';

const WHOLE_MONTHS =
  "This usage includes what was used before the link. A bills it to the resource's customer for each month that it can still invoice.";

export function linkCommand(): Command {
  return new Command('link')
    .description(
      'Ties a resource on A to one that B already has, and completes its create order if that is open, after a preview and a yes. Exits 1 unless they end up linked.',
    )
    .argument('<resource on A>', 'its name or UUID')
    .argument('<resource on B>', 'its name or UUID')
    .addOption(configOption())
    .addOption(offeringOption())
    .addOption(yesOption())
    .addHelpText(
      'after',
      example('waldur-site-agent link -c config.yaml "Climate model" climate-2025'),
    )
    .action(async (onA: string, onB: string, options: RepairOptions) => {
      const planning = await quietRuntime(options, { purpose: 'link' });
      process.exitCode = (await link(planning, onA, onB, options.yes)) ? 0 : 1;
    });
}

export async function link(planning: Runtime, onA: string, onB: string, yes?: boolean) {
  const { served, uuid } = (await resourcesOnA(planning, { what: 'live resource on A' }))(onA);
  const linking = backendsOf(served).repairs?.linking;
  if (!linking) throw refusal(CANNOT_LINK);
  const existing = theOnly(onB, await linking.find(onB), {
    label: ({ backendId, details }) => `${backendId}, ${details}`,
    ifNone: `The token sees no resource "${onB}" on B. Check the name or UUID. If the resource is in another organisation, have B's staff move its project into the target organisation.`,
  });

  const work = (
    parts: RepairParts,
    { processors, runtime }: PreparedOffering & { runtime: Runtime },
  ) => {
    const { offerings: chosen, unselected } = runtime.config;
    const offerings = [...chosen, ...unselected].map(
      (each) => new ServedOffering(each, runtime).context,
    );
    const { keeper, usage } = processors;
    const keepUsage = usage?.repairs.keepFormerUsage.bind(usage.repairs);
    const keepTakenOver = usage?.repairs.keepUsageTakenOver.bind(usage.repairs);
    const linking = { ...parts, keeper, keepUsage, keepTakenOver, offerings };
    return new Linking(linking, existing).run(uuid);
  };
  const aftermath: typeof work = async (parts, offering) => {
    // Planning the link again lets the backend answer as if it had been made.
    const result = await work({ ...parts, note: () => undefined }, offering);
    if (result.status === 'waiting') return result;
    offering.runtime.plan.clear();
    await foresee(offering, uuid, existing);
    const planned = offering.runtime.plan.of(parts.context.name);
    if (planned.some(({ kind }) => kind === 'usage')) parts.note(WHOLE_MONTHS);
    return repaired("What follows from the link, in the agent's next passes:");
  };
  return previewAndRepair(planning, { served, work, aftermath }, yes);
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
