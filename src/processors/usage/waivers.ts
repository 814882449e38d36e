/** Works out what staff have taken off an invoice on purpose. Nothing here reads or writes. */
import type { Decimal } from 'decimal.js';
import { Exact } from '../../backend/amounts.js';
import { carriedOutOf, type BookEntry, type Books } from '../../backend/books.js';
import type { Month } from '../../backend/usage.js';
import type { Note } from '../../source/usage/month-total.js';

export interface WaiverFacts {
  month: Month;
  type: string;
  books: Books | undefined;
  entry: BookEntry | undefined;
  /** What was last sent. Undefined where a row is no guide to its invoice item. */
  note: Note | undefined;
  /** Whether a row was stored before the month can have ended. */
  wasReportedInTime: boolean;
  /** What the rows add up to. */
  stored: Decimal;
  used: Decimal;
  carriedIn: Decimal;
  /** Only in a month that is over. */
  invoice: SeenInvoice | undefined;
}

export interface SeenInvoice {
  quantity: Decimal;
  /** False if it may be about to change, or was read in another way than the entry's. */
  isComparable: boolean;
  /** Set if the invoice was read, and has no item for the component. */
  lacksItem: boolean;
}

export function waivedOf(facts: WaiverFacts): Decimal {
  const { note, stored, used, carriedIn, invoice } = facts;
  const notedCarry = note?.carried.amount ?? carriedIn;
  const cut = cutOf(facts);
  // Staff who move a carry back to its own month lower this month by just that amount.
  if (cut.equals(notedCarry.minus(carriedIn)) || cut.equals(undoneCarries(facts)))
    if (carriedIn.greaterThanOrEqualTo(0)) return new Exact(0);
  // What they take off beyond the part that is missing has mended an excess. An excess that is
  // carried in later is another matter, and leaves the waiver whole.
  const missing = used.plus(Exact.max(carriedIn, notedCarry)).minus(invoice?.quantity ?? stored);
  return Exact.max(0, Exact.min(cut, missing));
}

function cutOf(facts: WaiverFacts): Decimal {
  const { month, books, entry, note, stored, invoice } = facts;
  // When staff edit an item, its usage row follows and keeps our description.
  const isEdited = note !== undefined && stored.lessThan(note.total);
  // A row that was sent well before the month's end, in a plan period, had an item once.
  const isDeleted =
    invoice?.lacksItem === true &&
    note?.hasPlanPeriod === true &&
    (note.sentAt === undefined || facts.wasReportedInTime) &&
    month >= (books?.since ?? '9999');
  const left = isEdited || isDeleted ? (invoice?.quantity ?? stored) : stored;
  const onRow = note ? note.waived.plus(note.total).minus(left) : new Exact(0);
  if (!entry || !invoice) return onRow;

  // An invoice that has fallen since it was last read, and not by our doing, was lowered on purpose.
  // A very slow invoice may take a lower report even after the difference has been carried.
  const mayBeOurs =
    note && (!entry.carried || (note.sentAt !== undefined && note.total.equals(invoice.quantity)));
  const expected = mayBeOurs ? Exact.min(entry.invoiced, note.total) : entry.invoiced;
  const fall = invoice.isComparable ? Exact.max(0, Exact.sub(expected, invoice.quantity)) : 0;
  // The row may hold a late report that the invoice never took, so its own fall can be too large.
  const goesByInvoice = entry.carried ?? (invoice.isComparable && !entry.isAssumed);
  return Exact.max(Exact.add(fall, entry.waived ?? 0), goesByInvoice ? 0 : onRow);
}

/** What was carried into the month, and has since been taken off a later one. */
function undoneCarries({ books, month, type }: WaiverFacts): Decimal {
  const entries = Object.values(books?.months ?? {}).map((ofMonth) => ofMonth[type]);
  const undone = entries.filter((entry) => carriedOutOf(entry).isZero());
  return Exact.sum(0, ...undone.map((entry) => entry?.carried?.[month] ?? 0));
}
