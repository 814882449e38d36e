import { Exact } from '../../backend/amounts.js';
import { peekBooks, takenOverKey } from '../../backend/books.js';
import { canonicalId } from '../../backend/ids.js';
import type { Amounts, Month } from '../../backend/usage.js';
import { isLive } from '../../offering/resources.js';
import { groupBy } from '../../runtime/collections.js';
import type { FullRow } from '../overview.js';

/**
 * `link` can give a terminated resource's counterpart to another, and both then name it. For each such
 * resource, this has the one that had the counterpart next.
 */
export function successorsAmong(rows: FullRow[]): Map<string, FullRow> {
  const linked = rows.filter(({ backend_id }) => backend_id !== '');
  const successors = new Map<string, FullRow>();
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
export function usageBefore(successor: FullRow, month: Month): Amounts | undefined {
  const books = peekBooks({ metadata: successor.backend_metadata });
  const months = books?.former?.[takenOverKey(successor.backend_id)];
  const taken = Object.entries(months?.[month] ?? {});
  return (
    months && Object.fromEntries(taken.map(([type, each]) => [type, Exact.abs(each).toFixed()]))
  );
}
