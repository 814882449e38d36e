// Works out what the arguments of a command mean. Each must mean exactly one thing, since a bill
// depends on it.
import { InvalidArgumentError } from 'commander';
import type { Runtime } from '../agent/runtime.js';
import { ServedOffering } from '../agent/served-offering.js';
import { sameId } from '../backend/ids.js';
import type { Month } from '../backend/usage.js';
import { listLiveResources, type ResourceRow } from '../source/resources.js';
import { confirmOffering } from '../source/verification.js';
import { ExplainedError } from '../telemetry/errors.js';
import { withPlainUuids } from '../telemetry/uuids.js';

export function parseMonth(text: string): Month {
  if (/^\d{4}-(0[1-9]|1[0-2])$/.test(text)) return text;
  throw new InvalidArgumentError('Write it as YYYY-MM.');
}

export function theOnly<Match>(
  name: string,
  matches: Match[],
  { label, ifNone }: { label: (match: Match) => string; ifNone: string },
): Match {
  const [first, ...others] = matches;
  if (first === undefined) throw new ExplainedError(ifNone);
  if (others.length === 0) return first;
  const lines = matches.map((match) => `  ${withPlainUuids(label(match))}`);
  throw new ExplainedError(
    [`"${name}" could mean any of these. Give the UUID.`, ...lines].join('\n'),
  );
}

export type NamedResource = ResourceRow & { served: ServedOffering };

interface Choice {
  /** Completes the sentence "No ... is called". */
  what: string;
  takes?: (served: ServedOffering, row: ResourceRow) => boolean;
}

/** Lists A's live resources. The function that it returns takes a name, or a UUID of either side. */
export async function resourcesOnA(
  runtime: Runtime,
  { what, takes = () => true }: Choice,
): Promise<(name: string) => NamedResource> {
  const unreadable: { error: Error; row: Record<string, unknown> }[] = [];
  const lists = runtime.config.offerings.map(async (offering) => {
    const served = new ServedOffering(offering, runtime);
    const rows = await listLiveResources(served.context, (_, error, row) =>
      unreadable.push({ error, row }),
    );
    if (rows.length === 0) await confirmOffering(served.context);
    return rows.filter((row) => takes(served, row)).map((row) => ({ ...row, served }));
  });
  const resources = (await Promise.all(lists)).flat();
  return (name) => {
    const isMeant = (row: Record<string, unknown>) =>
      name !== '' &&
      (row.name === name || [row.uuid, row.backend_id].some((id) => sameId(String(id), name)));
    const hidden = unreadable.find(({ row }) => isMeant(row));
    if (hidden) throw hidden.error;
    return theOnly(name, resources.filter(isMeant), {
      label: (row) =>
        `${row.uuid}, ${row.state} in project "${row.project_name}" of "${row.served.context.name}"`,
      ifNone: `No ${what} is called "${name}". Give its name, or its UUID on either side.`,
    });
  };
}
