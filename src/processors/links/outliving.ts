// A resource can end on A without the backend's doing, as when staff set it to Terminated.
import { z } from 'zod';
import type { EndedResource, MemberBackend } from '../../backend/members.js';
import type { OfferingContext } from '../../source/offering-context.js';
import type { DetailedRow } from '../../source/resource-details.js';
import { isLive, toResource } from '../../source/resources.js';
import { confirmOffering } from '../../source/verification.js';
import { listOrProveEmpty } from '../../waldur/absence.js';
import { field, needed } from '../../waldur/values.js';

const orderRow = z.object({
  uuid: field.uuid,
  type: z.string(),
  state: z.string(),
  created: field.instant,
  modified: field.instant,
  marketplace_resource_uuid: field.uuid,
});

/** Ends the use of counterparts whose resources are terminated. `rows` are all of the offering's. */
export async function endOutliving(
  { context, backend }: { context: OfferingContext; backend: MemberBackend },
  { rows, warn }: { rows: DetailedRow[]; warn: (cause: unknown) => void },
  stopping: AbortSignal,
): Promise<void> {
  const ended = rows.filter((row) => !isLive(row)).map((row) => toEnded(context, row));
  if (ended.length === 0) return;
  const links = rows.filter(isLive).map((row) => row.backend_id);
  const found = (await backend.findOutliving?.(ended, links)) ?? [];
  context.gate.brake.weigh(found.flatMap(({ uuid, risk }) => (risk ? [[risk, uuid]] : [])));
  for (const each of found) {
    if (stopping.aborted) return;
    await context.resourceLock.run(each.uuid, () => each.end()).catch(warn);
  }
}

function toEnded(context: OfferingContext, row: DetailedRow): EndedResource {
  return { ...toResource(row), servedUntil: () => servedUntil(context, row) };
}

async function servedUntil(context: OfferingContext, row: DetailedRow) {
  const orders = await listOrProveEmpty(
    () =>
      context.source.list(
        '/api/marketplace-orders/',
        { query: { resource_uuid: row.uuid } },
        orderRow,
        { keep: (order) => order.marketplace_resource_uuid === row.uuid },
      ),
    () => confirmOffering(context),
  );
  const done = orders.filter(({ state }) => state === 'done').sort((a, b) => a.created - b.created);
  const last = done.at(-1);
  if (!last && orders.some(({ type }) => type === 'Create')) return undefined;
  // A keeps no time of termination, and any later edit of the resource advances its `modified`.
  return last?.type === 'Terminate' ? last.modified : needed(row, 'modified');
}
