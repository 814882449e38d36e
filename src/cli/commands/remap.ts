import { Command } from 'commander';
import type { Runtime } from '../../agent/runtime.js';
import { done } from '../../engine/outcome.js';
import { remap, type RemapRequest } from '../../processors/links/remap.js';
import { forEachOffering, previewAndMake, yesOption, type Start } from '../confirm.js';
import { parseMonth, resourcesOnA } from '../naming.js';
import { quietRuntime } from '../report-commands.js';
import { configOption, example, offeringOption, type ConfigOptions } from './options.js';

interface RemapOptions extends ConfigOptions {
  from: string;
  all?: boolean;
  yes?: boolean;
}

export function remapCommand(): Command {
  return new Command('remap')
    .description(
      "Moves resources to the config's mapping from a month on, with their limits and usage on A, after a preview and a yes. Exits 1 unless all of that was done.",
    )
    .argument('[resources...]', 'names, or UUIDs on either side')
    .requiredOption(
      '--from <month>',
      'the first month under the new mapping, as YYYY-MM',
      parseMonth,
    )
    .option('--all', 'every live resource')
    .addOption(configOption())
    .addOption(offeringOption())
    .addOption(yesOption())
    .addHelpText('after', example('waldur-site-agent remap -c config.yaml --from 2027-01 --all'))
    .action(async (named: string[], options: RemapOptions, command: Command) => {
      if (named.length > 0 === (options.all === true))
        command.error('error: name the resources or pass --all, but not both');
      const planning = await quietRuntime(options, { purpose: 'remap' });
      const resources = options.all ? undefined : await uuidsOf(planning, named);
      const start = remapping({ from: options.from, resources });
      const ifNone = "They have the config's mapping from that month on already.";
      process.exitCode = (await previewAndMake(planning, start, { ...options, ifNone })) ? 0 : 1;
    });
}

async function uuidsOf(runtime: Runtime, names: string[]): Promise<string[]> {
  const named = await resourcesOnA(runtime, {
    what: 'live resource with a mapping of its own',
    takes: ({ links }, row) => links !== undefined && row.backend_id !== '',
  });
  return names.map((name) => named(name).uuid);
}

export function remapping(request: RemapRequest): Start {
  return forEachOffering(async ({ served: { context }, processors }) => {
    const { keeper, location, membership, usage } = processors;
    if (!keeper) return done;
    return remap(
      {
        context,
        keeper,
        location,
        syncLimits: membership && ((only) => membership.passOverLimits({ only })),
        restateUsage: usage?.repairs.restate.bind(usage.repairs),
      },
      request,
    );
  });
}
