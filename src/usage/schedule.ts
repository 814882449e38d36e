/** Decides which months a pass compares for which resources. */
import { carriedOutOf, peekBooks, type Books } from '../backend/books.js';
import type { Resource } from '../backend/model.js';
import type { Month } from '../backend/usage.js';
import { addMonths, monthRange } from '../offering/months.js';
import { groupBy } from '../runtime/collections.js';

/** For this many months an invoice is compared with what was carried out of it. */
export const WATCHED_MONTHS = 12;

export interface MonthToCompare {
  month: Month;
  resources: Resource[];
  /** Set where only a correction of A's invoice is looked for. */
  goesByBooks: boolean;
}

interface Scope {
  /** The months of `reporting_periods`, oldest first. */
  reported: Month[];
  present: Month;
  /** Whether to include the settled months that something was carried out of. */
  reviews: boolean;
}

/** Oldest first, since a month's total includes what earlier ones pass on. */
export function monthsOf(all: Resource[], { reported, present, reviews }: Scope): MonthToCompare[] {
  const lastMonth = addMonths(present, -1);
  const older = monthRange(addMonths(present, -WATCHED_MONTHS), lastMonth).filter(
    (month) => !reported.includes(month),
  );
  const served = all.flatMap((resource) => {
    const books = resource.state === 'Terminated' ? undefined : peekBooks(resource);
    return books ? { resource, books } : [];
  });
  const among = (month: Month, goesByBooks: boolean, isDue: (books: Books) => boolean) => {
    const due = served.filter(({ books }) => books.since <= month && isDue(books));
    return due.length > 0
      ? [{ month, resources: due.map((each) => each.resource), goesByBooks }]
      : [];
  };
  const earlier = older.flatMap((month) => {
    // The backend may book usage for a month until the next one is over, whatever `reporting_periods`
    // says, so it is read until that one is settled too.
    const isUnsettled = ({ unsettled = '' }: Books) =>
      addMonths(month, 1) >= unsettled || month === lastMonth;
    return [
      ...among(month, false, isUnsettled),
      ...among(month, true, (books) => reviews && !isUnsettled(books) && hasCarry(books, month)),
    ];
  });
  return [...earlier, ...reported.map((month) => ({ month, resources: all, goesByBooks: false }))];
}

/** For resources that have ended, of which nothing else is compared any more. */
export function monthsWithCarries(all: Resource[]): MonthToCompare[] {
  const pairs = all.flatMap((resource) => {
    const books = peekBooks(resource);
    const months = Object.keys(books?.months ?? {}).filter((month) => hasCarry(books, month));
    return months.map((month) => ({ month, resource }));
  });
  return [...groupBy(pairs, ({ month }) => month)].map(([month, group]) => ({
    month,
    resources: group.map(({ resource }) => resource),
    goesByBooks: true,
  }));
}

function hasCarry(books: Books | undefined, month: Month): boolean {
  return Object.values(books?.months?.[month] ?? {}).some((entry) => !carriedOutOf(entry).isZero());
}
