// The commands that rewrite resources' records: `remap` their mappings, and `relocate` their locations.
import type { Command } from 'commander';
import type { Runtime } from '../../agent/runtime.js';
import { relocate } from '../../links/location.js';
import { remap, type RemapRequest } from '../../links/remap.js';
import { done } from '../../runtime/outcome.js';
import { readResourceNames } from '../names.js';
import { collectUnheld, forEachOffering, makeEach, previewAndApply } from '../preview.js';
import { previewCommand, type PreviewOptions, type Start } from '../preview.js';
import { parseMonth } from './options.js';

interface RemapOptions extends PreviewOptions {
  from: string;
  all?: boolean;
}

export function remapCommand(): Command {
  return previewCommand(
    'remap',
    "Moves resources to the config's mapping from a month on, with their limits and usage on A, after a preview and a yes. Exits 1 unless all of that was done.",
    '--from 2027-01 --all',
    async (planning, options: RemapOptions, names) => {
      const resources = options.all ? undefined : await resourcesToRemap(planning, names);
      const ifNone = "They have the config's mapping from that month on already.";
      return rewrite(planning, remapping({ from: options.from, resources }), ifNone, options);
    },
  )
    .argument('[resources...]', 'names, or UUIDs on either side')
    .requiredOption(
      '--from <month>',
      'the first month under the new mapping, as YYYY-MM',
      parseMonth,
    )
    .option('--all', 'every live resource')
    .hook('preAction', (self) => {
      if (self.args.length > 0 === (self.opts().all === true))
        self.error('error: name the resources or pass --all, but not both');
    });
}

export async function resourcesToRemap(runtime: Runtime, names: string[]): Promise<string[]> {
  const named = await readResourceNames(
    runtime,
    'live resource with a mapping of its own',
    (row, { links }) => links !== undefined && row.backend_id !== '',
  );
  return Promise.all(names.map(async (name) => (await named(name)).uuid));
}

export function remapping(request: RemapRequest): Start {
  return forEachOffering(async ({ served: { context }, processors }) => {
    const { keeper, location, details, usage } = processors;
    if (!keeper) return done;
    return remap(
      {
        context,
        keeper,
        location,
        syncLimits: details && ((only) => details.syncLimits({ only })),
        restateUsage: usage?.repairs.restate.bind(usage.repairs),
      },
      request,
    );
  });
}

export function relocateCommand(): Command {
  const ifNone = 'Every link was made where the config points.';
  return previewCommand(
    'relocate',
    'Confirms that the counterparts have moved to the server or organisation in the config, after a preview and a yes. Exits 1 if any is left behind.',
    '',
    (planning, options: PreviewOptions & { force?: boolean }) =>
      rewrite(planning, relocating(options), ifNone, options),
  ).option('--force', 'also the resources that are not found there, which may then count as gone');
}

export function relocating(options: { force?: boolean }): Start {
  return forEachOffering(async ({ served, processors: { keeper } }) =>
    keeper ? relocate(served.context, keeper, options) : done,
  );
}

/** True if nothing is left undone. */
async function rewrite(planning: Runtime, start: Start, ifNone: string, { yes }: PreviewOptions) {
  const planned = await collectUnheld(planning, start);
  const preview = { ...planned, ifNone, yes, make: makeEach(start) };
  return (await previewAndApply(planning, preview)) && planned.isComplete;
}
