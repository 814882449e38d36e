import { isDeepStrictEqual } from 'node:util';
import { mappingChange } from '../backend/mappings.js';
import type { Resource } from '../backend/model.js';
import type { LinkRecord, StoredMapping } from '../backend/record.js';
import type { Month } from '../backend/usage.js';
import type { OfferingContext } from '../offering/context.js';
import { isSteady, listLinkedResources, resourceRow, toResource } from '../offering/resources.js';
import { eachAtOnce } from '../runtime/each.js';
import { done, failed, tryAgain, worstOf, type Outcome } from '../runtime/outcome.js';
import type { RecordKeeper } from './keeper.js';
import type { LocationGuard } from './location.js';

export interface RemapParts {
  context: OfferingContext;
  keeper: RecordKeeper;
  location: LocationGuard;
  /** Bring the figures on A in line with the new mapping, as far as the config syncs them. */
  syncLimits: ((uuids: Set<string>) => Promise<Outcome>) | undefined;
  restateUsage: ((uuids: Set<string>, from: Month) => Promise<Outcome>) | undefined;
}

export interface RemapRequest {
  from: Month;
  /** UUIDs on A. Undefined for all. */
  resources: string[] | undefined;
}

/** Moves resources to today's mapping from a month on, with their limits and usage. */
export async function remap(parts: RemapParts, request: RemapRequest): Promise<Outcome> {
  const { context, location, syncLimits, restateUsage } = parts;
  const obstacle = await location.obstacle();
  if (obstacle) return obstacle;
  const outcomes: Outcome[] = [];
  const rows = await listLinkedResources(context, resourceRow, {
    onUnreadable: (_, error) => outcomes.push(tryAgain(error)),
  });
  const chosen = rows.filter(({ uuid }) => request.resources?.includes(uuid) ?? true);

  const moved = new Set<string>();
  await eachAtOnce(chosen, { workers: context.workers }, async (row) => {
    const resource = toResource(row);
    try {
      const stored = context.mappings.storedFor(resource);
      const mappings = mappingsFrom(context, stored, request.from);
      const isDue = !isDeepStrictEqual(mappings, stored);
      // The backend's order was converted by the old mapping, and A's would end under the new one.
      if (isDue && !isSteady(row) && row.state !== 'Terminating') {
        outcomes.push(
          failed(`Resource ${row.uuid} is ${row.state}. Remap it once its order has ended.`),
        );
      } else if (isDue) {
        if (await store(parts, resource, request.from)) moved.add(row.uuid);
      } else if (mappings.at(-1)?.at) {
        // One that was moved before gets the rest, in case that run was cut short.
        moved.add(row.uuid);
      }
    } catch (error) {
      outcomes.push(tryAgain(error));
    }
  });
  if (moved.size > 0) {
    outcomes.push((await syncLimits?.(moved)) ?? done);
    outcomes.push((await restateUsage?.(moved, request.from)) ?? done);
    outcomes.push(await confirm(context, moved, request.from));
  }
  return worstOf(outcomes);
}

/** Another process that read a resource just before it was moved may have written just after. */
async function confirm(context: OfferingContext, moved: Set<string>, from: Month) {
  const rows = await listLinkedResources(context, resourceRow, { onUnreadable: () => undefined });
  const undone = rows.filter((row) => {
    const stored = moved.has(row.uuid) && context.mappings.storedFor(toResource(row));
    return stored && !isDeepStrictEqual(mappingsFrom(context, stored, from), stored);
  });
  return worstOf(
    undone.map(({ uuid }) =>
      failed(`Another process has replaced the record of resource ${uuid}. Run remap again.`),
    ),
  );
}

/** What the resource has for the months before `from`, and then today's. */
function mappingsFrom({ mappings, clock }: OfferingContext, stored: StoredMapping[], from: Month) {
  const earlier = stored.filter((mapping) => (mapping.from ?? '') < from);
  const last = earlier.at(-1);
  if (last && mappings.isTodays(last)) return earlier;
  const [next, ...later] = stored.slice(earlier.length);
  if (next?.from === from && mappings.isTodays(next) && later.length === 0) return stored;
  // With no mapping for the present month, its usage would go unreported until `from`.
  const present = mappings.presentMonth();
  const at = new Date(clock.now()).toISOString();
  return [
    // What they leave open is fixed as it is now, so that the config cannot change those months later.
    ...earlier.map((mapping) => mappings.settled(mapping, 'forOld')),
    { from: last || from < present ? from : present, at, ...mappings.forNew },
  ];
}

async function store({ context, keeper }: RemapParts, resource: Resource, from: Month) {
  const { mappings, gate } = context;
  const stored = mappings.storedFor(resource);
  const to = mappingsFrom(context, stored, from);
  const month = to.at(-1)?.from;
  const earlier =
    stored.length > 0
      ? 'Earlier months keep theirs.'
      : 'Earlier months are no longer reported, as their mapping is not known.';
  const isLater = (month ?? '') > mappings.presentMonth();
  const next = (current: LinkRecord | undefined) =>
    keeper.recordWith(mappingsFrom(context, current?.mappings ?? [], from));
  const isStored = await keeper.writes.update(resource, next, {
    action: "Moving a resource to today's mapping",
    ...mappingChange(stored.at(-1), to.at(-1)),
    reason: `It applies from ${month ?? 'the beginning'}. ${earlier}${isLater ? ' Its limits on A follow when that month begins.' : ''}`,
  });
  if (!gate.isDryRun) return isStored;
  mappings.assume(resource, to);
  return true;
}
