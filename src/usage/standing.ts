/** Works out what A should invoice for one component in one month. Nothing here reads or writes. */
import type { Decimal } from 'decimal.js';
import { Exact, roundUsage, sumOf, ZERO } from '../backend/amounts.js';
import {
  carriedInto,
  carriedOutOf,
  entryOf,
  formerUsage,
  type BookEntry,
  type Books,
} from '../backend/books.js';
import type { Month, ResourceUsage } from '../backend/usage.js';
import { mayHaveEnded } from '../offering/months.js';
import { MINUTE } from '../runtime/clock.js';
import { chargesFor, type InvoiceItem } from '../waldur/charges.js';
import type { TotalRow } from '../waldur/usage-rows.js';
import { usageInvoicedBy, type ReportedComponent } from './components.js';
import {
  monthTotalOf,
  newestFirst,
  NO_ADJUSTMENT,
  noteOn,
  type Adjustment,
  type Note,
} from './month-total.js';

/** The newest Waldur invoices a report in the background. One that takes longer is carried, and taken back. */
const INVOICING_MS = 10 * MINUTE;

/** What is known of one resource in one month. */
export interface MonthFacts {
  month: Month;
  backendId: string;
  wanted: ResourceUsage;
  totals: TotalRow[];
  books: Books | undefined;
  /** The components whose newest row has fallen through an edit of another plan's item. */
  misled?: string[];
  /** Set if the month is over, or may be. */
  end?: MonthEnd | undefined;
}

export interface MonthEnd {
  /** When the invoice was read. */
  readAt: number;
  /** False where the month is taken as over only because no later pass will come. */
  isCertain: boolean;
  /** Undefined if the token cannot read invoices. */
  items: InvoiceItem[] | undefined;
  /** The components of the month that A has refused for this customer, with its words. Later readings share it. */
  refusals: Map<string, string>;
}

interface SeenInvoice {
  quantity: Decimal;
  /** False if it may be about to change, or was read in another way than the entry's. */
  isComparable: boolean;
  /** Set if the invoice was read, and has no item for the component. */
  lacksItem: boolean;
  /** Set if the quantity is that of the usage rows, for want of an invoice that shows it. */
  isAssumed: boolean;
  /** `following` is an invoice that may yet take the last report. A `closed` one takes no more. */
  state: 'open' | 'following' | 'closed';
}

export interface InvoiceStanding extends SeenInvoice {
  entry: BookEntry | undefined;
  /** What is neither invoiced, waived nor carried. Negative for an excess. */
  gap: Decimal;
}

export interface Standing {
  component: ReportedComponent;
  shown: ReturnType<typeof monthTotalOf>;
  /** The backend's figure, and the one that A was last given. */
  used: Decimal;
  usedBefore: Decimal;
  /** Set if the backend has no record of the component. */
  isMissing: boolean;
  /** Set if somebody has raised A's row above what was sent, and above `total`. */
  isRaised: boolean;
  /** The month's usage, with what is carried into it and without what staff have waived. */
  total: Decimal;
  adjustment: Adjustment;
  /** The part of a carried excess that the month has too little usage to take off. */
  excess: Decimal;
  /** Only for a component that is billed by usage, in a month that is over. */
  invoice: InvoiceStanding | undefined;
}

/**
 * Undefined if there is nothing to report or to compare. With `keepsFigure`, the backend's figure
 * is taken to be what it was.
 */
export function standingOf(
  component: ReportedComponent,
  facts: MonthFacts,
  { zeroesAbsent, keepsFigure }: { zeroesAbsent: boolean; keepsFigure?: boolean },
): Standing | undefined {
  const { type, isBilledByUsage, hasOverage } = component;
  const { month, wanted, books } = facts;
  const rows = facts.totals.filter((row) => row.type === type);
  const shown = monthTotalOf(rows, isBilledByUsage);
  const { note, amount: stored = ZERO } = shown ?? {};
  const entry = entryOf(books, month, type);
  const noted = note?.carried ?? NO_ADJUSTMENT.carried;
  // Books that began in this month know of no carry, so they were lost if the row has one.
  const carried = books && books.since < month ? carriedInto(books, month, type) : noted;

  const sent = isBilledByUsage ? (lastSentTo(rows, shown) ?? stored) : stored;
  const usedBefore = entry?.carried
    ? new Exact(entry.used)
    : Exact.max(0, sent.minus(noted.amount));
  const reading = wanted.totals[type];
  const former = formerUsage(books, facts.backendId, month, type);
  const isZero = component.isConfigured && zeroesAbsent && !wanted.isPartial;
  const isInBooks = entry !== undefined || [carried.amount, noted.amount].some(isNotZero);
  if (reading === undefined && !isInBooks && !(isZero && (shown || isNotZero(former))))
    return undefined;
  const read =
    reading === undefined && !isZero
      ? usedBefore
      : Exact.max(0, roundUsage(reading ?? 0).plus(former));
  const used =
    keepsFigure || (wanted.isLowerBound && read.lessThan(usedBefore)) ? usedBefore : read;

  const due = used.plus(carried.amount);
  const seen = invoiceOf(component, facts, { stored, note });
  const waived = waivedOf({
    month,
    type,
    books,
    entry,
    used,
    carriedIn: carried.amount,
    invoice: seen,
    note: isBilledByUsage && !hasOverage ? note : undefined,
    wasReportedInTime: rows.some(
      ({ created }) => created && !mayHaveEnded(month, Date.parse(created)),
    ),
    stored: note && facts.misled?.includes(type) ? note.total : sumOf(rows),
  });
  const total = Exact.max(0, due.minus(waived));
  // An excess is taken off only down to 0, and the description gives the part that was.
  const applied = carried.amount.isZero() ? ZERO : total.plus(waived).minus(used);
  const gap = due
    .minus(waived)
    .minus(seen?.quantity ?? 0)
    .minus(carriedOutOf(entry));
  // A month that is down to 0 can take no more of an excess, even if its invoice is open.
  const isSpent = gap.lessThan(0) && total.isZero() && seen?.state === 'open' && stored.isZero();
  return {
    component,
    shown,
    used,
    usedBefore,
    isMissing: reading === undefined,
    isRaised: stored.greaterThan(sent) && stored.greaterThan(total),
    total,
    adjustment: { carried: { ...carried, amount: applied }, waived },
    excess: Exact.max(0, waived.minus(due)),
    invoice: seen && { ...seen, entry, gap, state: isSpent ? 'closed' : seen.state },
  };
}

/** Somebody may have edited the rows, but their descriptions still give what was sent, before any waiver. */
function lastSentTo(rows: TotalRow[], shown: Standing['shown']): Decimal | undefined {
  const notes = shown?.isCertain ? [shown.note] : rows.map(noteOn);
  if (notes.length === 0 || !notes.every((note) => note !== undefined)) return undefined;
  return Exact.max(...notes.map(({ total, waived }) => total.plus(waived)));
}

function invoiceOf(
  component: ReportedComponent,
  { month, books, end, totals }: MonthFacts,
  { stored, note }: { stored: Decimal; note: Note | undefined },
): SeenInvoice | undefined {
  if (!end || !component.isBilledByUsage) return undefined;
  const entry = entryOf(books, month, component.type);
  const read = end.items && usageInvoicedBy(end.items, component);
  // A month that was settled with usage and without an entry did not bill this component then.
  const wasNotBilled =
    !entry && month < (books?.unsettled ?? '') && !stored.isZero() && note?.sentAt === undefined;
  if (read === 'billed by limit' || (wasNotBilled && read?.isZero() !== false)) return undefined;
  // The rows of a closed month can show what it never invoiced, so a real reading outlasts them.
  const known =
    read ?? (entry?.carried && !entry.isAssumed ? new Exact(entry.invoiced) : undefined);
  // Where the newest row is invoiced, it is staff who have lowered the item of an earlier plan.
  const charges = chargesFor(end.items ?? [], component.type);
  const [newest] = newestFirst(totals, component.type);
  const isNewestInvoiced =
    charges.length > 1 &&
    charges.some((item) => new Exact(item.quantity).equals(newest?.usage ?? NaN));
  const isShortByStaff = isNewestInvoiced && note?.total.equals(stored) && known?.lessThan(stored);
  const quantity = isShortByStaff && !entry?.carried ? stored : (known ?? stored);

  const isBehind = !quantity.equals(stored);
  const isRecent = end.readAt < (note?.sentAt ?? -Infinity) + INVOICING_MS;
  // A stores a late prepaid figure without invoicing its overage, and no item would show that.
  const takesNoMore = end.refusals.has(component.type) || (component.hasOverage && end.isCertain);
  const isClosed = entry?.carried !== undefined || (isBehind ? !isRecent : takesNoMore);
  const state = isClosed ? 'closed' : isBehind ? 'following' : 'open';
  return {
    quantity,
    state,
    isAssumed: !known,
    isComparable: state !== 'following' && (entry?.isAssumed ?? false) === !known,
    lacksItem: read !== undefined && charges.length === 0,
  };
}

interface WaiverFacts {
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

/** What staff have taken off an invoice on purpose. */
function waivedOf(facts: WaiverFacts): Decimal {
  const { note, stored, used, carriedIn, invoice } = facts;
  const notedCarry = note?.carried.amount ?? carriedIn;
  const cut = cutOf(facts);
  // Staff who move a carry back to its own month lower this month by just that amount.
  if (cut.equals(notedCarry.minus(carriedIn)) || cut.equals(undoneCarries(facts)))
    if (carriedIn.greaterThanOrEqualTo(0)) return ZERO;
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
  const onRow = note ? note.waived.plus(note.total).minus(left) : ZERO;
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

function isNotZero(amount: Decimal): boolean {
  return !amount.isZero();
}

export function hasFallen({ used, usedBefore }: Standing): boolean {
  return used.lessThan(usedBefore);
}
