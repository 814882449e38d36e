// A resource whose counterpart has ended stays erred for three days, in which it can be linked anew.
// When they began is kept in its `backend_metadata`, so that no restart begins them again.
import { z } from 'zod';
import type { ResourceFinding } from '../../backend/details.js';
import { sameId } from '../../backend/ids.js';
import { HOUR } from '../../engine/clock.js';
import type { OfferingContext } from '../../source/offering-context.js';
import type { DetailedRow } from '../../source/resource-details.js';
import { ResourceWrites } from '../../source/resource-writes.js';

const KEY = 'site_agent_counterpart_ended';
const WAIT_MS = 3 * 24 * HOUR;

const noteSchema = z.object({ backend_id: z.string(), seen_at: z.iso.datetime() });

export function isLost({ hasEnded, isMissing }: ResourceFinding): boolean {
  return hasEnded === true || isMissing === true;
}

/** When the resource is to be terminated. Undefined until the end of its present counterpart is noted. */
export function terminationTimeOf({ backend_id, backend_metadata }: DetailedRow) {
  const note = noteSchema.safeParse(backend_metadata[KEY]).data;
  return note && sameId(note.backend_id, backend_id)
    ? Date.parse(note.seen_at) + WAIT_MS
    : undefined;
}

export async function noteEnding(context: OfferingContext, row: DetailedRow): Promise<void> {
  if (terminationTimeOf(row) !== undefined) return;
  const seen_at = new Date(context.clock.now()).toISOString();
  await new ResourceWrites(context, row).addMetadata(
    { [KEY]: { backend_id: row.backend_id, seen_at } },
    {
      action: 'Noting that a counterpart has ended',
      reason: 'Unless the resource is linked anew, its termination on A falls due in three days.',
    },
  );
}

/** The metadata that takes the note back, for a resource whose counterpart has not ended. */
export function withoutEnding({ backend_metadata }: DetailedRow): Record<string, null> {
  return backend_metadata[KEY] ? { [KEY]: null } : {};
}
