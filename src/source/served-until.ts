import { z } from 'zod';
import { listOrProveEmpty } from '../waldur/absence.js';
import { field, needed } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';
import type { DetailedRow } from './resource-details.js';
import { confirmOffering } from './verification.js';

const orderRow = z.object({
  uuid: field.uuid,
  type: z.string(),
  state: z.string(),
  created: field.instant,
  modified: field.instant,
  marketplace_resource_uuid: field.uuid,
});

/** For a terminated resource. See `EndedResource`. */
export async function servedUntil(context: OfferingContext, row: DetailedRow) {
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
