import type { z } from 'zod';
import { chargedOfferingRow } from '../waldur/charges.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';
import { resourceRow } from './resources.js';

const soldRow = resourceRow.extend({
  modified: field.instant.optional().catch(undefined),
  plan_uuid: field.uuid.nullish(),
});

export type SoldRow = z.output<typeof soldRow>;

/** How the offering charges, and every resource that it has ever had. A can bill one that has no link. */
export async function readSales(
  { source, offeringUuid: uuid }: OfferingContext,
  onUnreadable: (error: unknown) => void,
) {
  const query = { offering_uuid: [uuid] };
  const [offering, rows] = await Promise.all([
    source.get(
      '/api/marketplace-provider-offerings/{uuid}/',
      { path: { uuid } },
      chargedOfferingRow,
    ),
    source.list('/api/marketplace-provider-resources/', { query }, soldRow, {
      keep: (row) => row.offering_uuid === uuid,
      onUnreadable: (_, error) => onUnreadable(error),
    }),
  ]);
  return { offering, rows };
}
