import { Command } from 'commander';
import type { Runtime } from '../../agent/runtime.js';
import { ServedOffering } from '../../agent/served-offering.js';
import { sameId } from '../../backend/ids.js';
import { Abandonment } from '../../processors/repairs/abandon.js';
import { isFailedCreation, SourceOrders } from '../../source/orders.js';
import { OPEN_ORDER_STATES, parseUuid } from '../../waldur/values.js';
import { yesOption } from '../confirm.js';
import { resourcesOnA, theOnly } from '../naming.js';
import { previewAndRepair, type RepairOptions } from '../repair.js';
import { quietRuntime } from '../report-commands.js';
import { configOption, example, offeringOption } from './options.js';

interface NamedOrder {
  served: ServedOffering;
  uuid: string;
}

export function abandonCommand(): Command {
  return new Command('abandon')
    .description(
      "Gives up on an order, and withdraws B's where that is possible, after a preview and a yes. Exits 1 unless the order has ended without being carried out.",
    )
    .argument('<order>', 'its UUID on either side, or the name or UUID of its resource')
    .addOption(configOption())
    .addOption(offeringOption())
    .addOption(yesOption())
    .addHelpText('after', example('waldur-site-agent abandon -c config.yaml "Climate model"'))
    .action(async (name: string, options: RepairOptions) => {
      const planning = await quietRuntime(options, { purpose: 'abandon' });
      process.exitCode = (await abandon(planning, name, options.yes)) ? 0 : 1;
    });
}

export async function abandon(planning: Runtime, name: string, yes?: boolean) {
  const { served, uuid } = (await byOwnUuid(planning, name)) ?? (await byResource(planning, name));
  return previewAndRepair(
    planning,
    {
      served,
      work: (parts, { processors: { usage } }) =>
        new Abandonment({ ...parts, reportUsage: usage?.reportFinal.bind(usage) }).run(uuid),
    },
    yes,
  );
}

async function byOwnUuid(runtime: Runtime, name: string): Promise<NamedOrder | undefined> {
  const uuid = parseUuid(name);
  if (!uuid) return undefined;
  for (const offering of runtime.config.offerings) {
    const served = new ServedOffering(offering, runtime);
    const orders = new SourceOrders(served.context, undefined);
    const row =
      (await orders.find(uuid)) ??
      (await orders.listOpen(() => undefined)).find(({ backend_id }) => sameId(backend_id, uuid));
    if (row?.offering_uuid === offering.uuid) return { served, uuid: row.uuid };
  }
  return undefined;
}

async function byResource(runtime: Runtime, name: string): Promise<NamedOrder> {
  const resource = (await resourcesOnA(runtime, { what: 'order or live resource' }))(name);
  const { served } = resource;
  const orders = await new SourceOrders(served.context, undefined).listOfResource(resource.uuid);
  const open = orders.filter((row) => OPEN_ORDER_STATES.some((state) => state === row.state));
  // An earlier run may have stopped between failing a create order and ending its resource.
  const { uuid } = theOnly(
    name,
    open.length > 0 ? open : orders.slice(-1).filter(isFailedCreation),
    {
      label: (row) => `${row.uuid}, a ${row.state} order of type ${row.type}`,
      ifNone: `"${resource.name}" (${resource.uuid}) has no open order, so there is nothing to abandon.`,
    },
  );
  return { served, uuid };
}
