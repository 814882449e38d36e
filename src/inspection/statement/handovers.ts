/** `link` can give a terminated resource's counterpart to another resource. Both then name it. */
import { Exact } from '../../backend/amounts.js';
import { peekBooks, takenOverKey } from '../../backend/books.js';
import { canonicalId } from '../../backend/ids.js';
import type { Amounts, Month } from '../../backend/usage.js';
import { groupBy } from '../../engine/collections.js';
import { isLive } from '../../source/resources.js';
import type { SoldRow } from '../../source/sales.js';

/** For each terminated resource whose counterpart went to another, the one that had it next. */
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
