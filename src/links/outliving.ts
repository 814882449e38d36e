// A resource can end on A without the backend's doing, as when staff set it to Terminated.
import type { MemberBackend } from '../backend/members.js';
import type { OfferingContext } from '../offering/context.js';
import { SourceOrders } from '../offering/orders.js';
import type { DetailedRow } from '../offering/resource-details.js';
import { isLive, toResource } from '../offering/resources.js';
import { needed } from '../waldur/values.js';

/** Ends the use of counterparts whose resources are terminated. `rows` are all of the offering's. */
export async function endOutliving(
  { context, backend }: { context: OfferingContext; backend: MemberBackend },
  { rows, warn }: { rows: DetailedRow[]; warn: (cause: unknown) => void },
  stopping: AbortSignal,
): Promise<void> {
  const ended = rows
    .filter((row) => !isLive(row))
    .map((row) => ({ ...toResource(row), servedUntil: () => servedUntil(context, row) }));
  const links = rows.filter(isLive).map((row) => row.backend_id);
  const found = ended.length > 0 ? ((await backend.findOutliving?.(ended, links)) ?? []) : [];
  context.gate.brake.weighEnded(found.flatMap(({ uuid, risk }) => (risk ? [[risk, uuid]] : [])));
  for (const each of found) {
    if (stopping.aborted) return;
    await context.resourceLock.run(each.uuid, () => each.end()).catch(warn);
  }
}

/** See `EndedResource`. */
async function servedUntil(context: OfferingContext, row: DetailedRow) {
  const orders = await new SourceOrders(context, undefined).listOfResource(row.uuid);
  const last = orders.findLast(({ state }) => state === 'done');
  if (!last && orders.some(({ type }) => type === 'Create')) return undefined;
  // A keeps no time of termination, and any later edit of the resource advances its `modified`.
  return last?.type === 'Terminate' ? needed(last, 'modified') : needed(row, 'modified');
}
