// The part of a resource's record that says what became of each month's usage.
import type { Decimal } from 'decimal.js';
import { z } from 'zod';
import { ExplainedError } from '../runtime/errors.js';
import { isRecord } from '../waldur/values.js';
import { Exact } from './amounts.js';
import { canonicalId, sameId } from './ids.js';
import type { Resource } from './model.js';
import { RECORD_KEY, recordOf } from './record.js';
import type { Month } from './usage.js';

const month = z.string().regex(/^\d{4}-\d\d$/);
const amount = z.string().regex(/^-?\d+(\.\d+)?$/);

/** One component in a month that has ended, in A's units. */
const entrySchema = z.object({
  /** The backend's figure. */
  used: amount,
  /** The quantity on A's invoice when it was last read. */
  invoiced: amount,
  /** Set if the token could not read invoices, so that `invoiced` is what A's usage rows showed. */
  isAssumed: z.literal(true).optional(),
  /** What staff have taken off the invoice on purpose. */
  waived: amount.optional(),
  /** By the month that it went to, and negative for an excess. Present once the invoice takes no more. */
  carried: z.record(month, amount).optional(),
});

const booksSchema = z.object({
  /** The first month whose usage may be carried. */
  since: month,
  /** The earliest month whose invoice is yet to be found right. Absent while that is `since`. */
  unsettled: month.optional(),
  /** By month and component. */
  months: z.record(month, z.record(z.string(), entrySchema)).optional(),
  /**
   * The usage of counterparts that `link` has replaced: by their id, month and component. Under
   * `before:<id>`, and negative, what terminated resources had of a counterpart that it took over.
   */
  former: z.record(z.string(), z.record(month, z.record(z.string(), amount))).optional(),
});

const booksReader = z.compile(z.object({ books: booksSchema.optional() }).optional());

export type Books = z.output<typeof booksSchema>;
export type BookEntry = z.output<typeof entrySchema>;

/** Undefined until this release first serves the resource. Throws for a record that cannot be read. */
export function booksOf(resource: Pick<Resource, 'uuid' | 'metadata'>): Books | undefined {
  recordOf(resource);
  const parsed = booksReader.safeParse(resource.metadata?.[RECORD_KEY]);
  if (parsed.success) return parsed.data?.books;
  throw new ExplainedError(
    `Resource ${resource.uuid} has damaged books in the ${RECORD_KEY} of its backend_metadata on A, so its usage waits. Restore them, or remove the key "books" and check its last invoices with \`waldur-site-agent statement\`.`,
  );
}

/** For a look over many resources, which one damaged record must not end. */
export function peekBooks({ metadata }: Pick<Resource, 'metadata'>): Books | undefined {
  return booksReader.safeParse(metadata?.[RECORD_KEY]).data?.books;
}

/** Whether they can be read or not. */
export function hasBooks({ metadata }: Pick<Resource, 'metadata'>): boolean {
  const record = metadata?.[RECORD_KEY];
  return isRecord(record) && 'books' in record;
}

export function entryOf(books: Books | undefined, month: Month, type: string) {
  return books?.months?.[month]?.[type];
}

/** What earlier months have passed on to this one, and which months those are. */
export function carriedInto(books: Books | undefined, month: Month, type: string) {
  const parts = Object.entries(books?.months ?? {})
    .map(([from, entries]) => ({ from, amount: new Exact(entries[type]?.carried?.[month] ?? 0) }))
    .filter(({ amount }) => !amount.isZero());
  return {
    amount: Exact.sum(0, ...parts.map(({ amount }) => amount)),
    from: parts.map(({ from }) => from).sort(),
  };
}

export function carriedOutOf(entry: BookEntry | undefined): Decimal {
  return Exact.sum(0, ...Object.values(entry?.carried ?? {}));
}

export const takenOverKey = (backendId: string) => `before:${canonicalId(backendId)}`;

/** What the resource used in a month while it was linked to other counterparts than today's. */
export function formerUsage(
  books: Books | undefined,
  backendId: string,
  month: Month,
  type: string,
): Decimal {
  const others = Object.entries(books?.former ?? {}).filter(([id]) => !sameId(id, backendId));
  return Exact.sum(0, ...others.map(([, months]) => months[month]?.[type] ?? 0));
}
