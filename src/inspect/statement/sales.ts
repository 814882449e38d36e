import type { z } from 'zod';
import { Exact } from '../../backend/amounts.js';
import { peekBooks, takenOverKey } from '../../backend/books.js';
import { canonicalId } from '../../backend/ids.js';
import type { Amounts, Month } from '../../backend/usage.js';
import type { OfferingContext } from '../../offering/context.js';
import { isLive, resourceRow } from '../../offering/resources.js';
import { groupBy } from '../../runtime/collections.js';
import { chargedOfferingRow } from '../../waldur/charges.js';
import { field } from '../../waldur/values.js';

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

/**
 * `link` can give a terminated resource's counterpart to another, and both then name it. For each such
 * resource, this has the one that had the counterpart next.
 */
export function successorsAmong(rows: SoldRow[]): Map<string, SoldRow> {
  const linked = rows.filter(({ backend_id }) => backend_id !== '');
  const successors = new Map<string, SoldRow>();
  for (const group of groupBy(linked, ({ backend_id }) => canonicalId(backend_id)).values()) {
    const inTurn = group.toSorted(
      (one, other) =>
        Number(isLive(one)) - Number(isLive(other)) || (one.created ?? 0) - (other.created ?? 0),
    );
    inTurn.forEach((row, index) => {
      const next = inTurn[index + 1];
      if (next && !isLive(row)) successors.set(row.uuid, next);
    });
  }
  return successors;
}

/** What the counterpart had used of a month when the successor got it. Undefined if that is not stored. */
export function usageBefore(successor: SoldRow, month: Month): Amounts | undefined {
  const books = peekBooks({ metadata: successor.backend_metadata });
  const months = books?.former?.[takenOverKey(successor.backend_id)];
  const taken = Object.entries(months?.[month] ?? {});
  return (
    months && Object.fromEntries(taken.map(([type, each]) => [type, Exact.abs(each).toFixed()]))
  );
}
