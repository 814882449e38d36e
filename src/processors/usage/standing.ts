/** Works out what A should invoice for one component in one month. Nothing here reads or writes. */
import type { Decimal } from 'decimal.js';
import { Exact, roundUsage, sumOf } from '../../backend/amounts.js';
import {
  carriedInto,
  carriedOutOf,
  entryOf,
  formerUsage,
  type BookEntry,
  type Books,
} from '../../backend/books.js';
import type { Month, ResourceUsage } from '../../backend/usage.js';
import { MINUTE } from '../../engine/clock.js';
import { usageInvoicedBy, type ReportedComponent } from '../../source/usage/components.js';
import type { InvoiceItem } from '../../source/usage/invoices.js';
import {
  monthTotalOf,
  NO_ADJUSTMENT,
  type Adjustment,
  type Note,
} from '../../source/usage/month-total.js';
import type { TotalRow } from '../../waldur/usage-rows.js';

/** The newest Waldur invoices a report in the background. One that takes longer is carried, and taken back. */
export const INVOICING_MS = 10 * MINUTE;

const ZERO = new Exact(0);

/** What is known of one resource in one month. */
export interface MonthFacts {
  month: Month;
  backendId: string;
  wanted: ResourceUsage;
  totals: TotalRow[];
  books: Books | undefined;
  /** Set if the month is over, or may be. */
  end: MonthEnd | undefined;
}

export interface MonthEnd {
  now: number;
  /** False where the month is taken as over only because no later pass will come. */
  isCertain: boolean;
  /** Undefined if the token cannot read invoices. */
  items: InvoiceItem[] | undefined;
  /** Whether A has already refused the month for this customer and component. */
  isRefused(type: string): boolean;
}

interface InvoiceStanding {
  entry: BookEntry | undefined;
  quantity: Decimal;
  /** Set if the quantity is that of the usage rows, for want of an invoice that shows it. */
  isAssumed: boolean;
  /** `following` is an invoice that may yet take the last report. A `closed` one takes no more. */
  state: 'open' | 'following' | 'closed';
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
  const carried =
    isBilledByUsage && books && books.since < month ? carriedInto(books, month, type) : noted;

  // When staff edit an invoice item, its usage row follows and keeps our description.
  const cut = note && !hasOverage ? note.waived.plus(note.total).minus(sumOf(rows)) : ZERO;
  const usedBefore = entry?.carried
    ? new Exact(entry.used)
    : stored.plus(Exact.max(cut, 0)).minus(noted.amount);

  const reading = wanted.totals[type];
  const former = formerUsage(books, facts.backendId, month, type);
  const isZero = component.isConfigured && zeroesAbsent && !wanted.isPartial;
  const hasBooks = entry !== undefined || [carried.amount, noted.amount].some(isNotZero);
  if (reading === undefined && !hasBooks && !(isZero && (shown || isNotZero(former))))
    return undefined;
  const read =
    reading === undefined && !isZero
      ? usedBefore
      : Exact.max(0, roundUsage(reading ?? 0).plus(former));
  const used =
    keepsFigure || (wanted.isLowerBound && read.lessThan(usedBefore)) ? usedBefore : read;

  const due = used.plus(carried.amount);
  const waivedOnRow = within(cut, due.minus(sumOf(rows)));
  const { invoice, waived = waivedOnRow } =
    invoiceStandingOf(component, facts, { due, stored, note, waivedOnRow }) ?? {};
  const total = Exact.max(0, due.minus(waived));
  // An excess is taken off only down to 0, and the description gives the part that was.
  const applied = carried.amount.isZero() ? ZERO : total.plus(waived).minus(used);
  return {
    component,
    shown,
    used,
    usedBefore,
    isMissing: reading === undefined,
    total,
    adjustment: { carried: { ...carried, amount: applied }, waived },
    excess: Exact.max(0, due.negated()),
    invoice,
  };
}

interface Figures {
  due: Decimal;
  /** What the rows show. */
  stored: Decimal;
  note: Note | undefined;
  waivedOnRow: Decimal;
}

function invoiceStandingOf(
  component: ReportedComponent,
  { month, books, end }: MonthFacts,
  figures: Figures,
): { invoice: InvoiceStanding; waived: Decimal } | undefined {
  if (!end || !component.isBilledByUsage) return undefined;
  const { due, stored, note } = figures;
  const entry = entryOf(books, month, component.type);
  const read = end.items && usageInvoicedBy(end.items, component);
  // A month that was settled with usage and without an entry did not bill this component then.
  const wasNotBilled =
    !entry && month < (books?.unsettled ?? '') && !stored.isZero() && note?.sentAt === undefined;
  if (read === 'billed by limit' || (wasNotBilled && read?.isZero() !== false)) return undefined;
  // The rows of a closed month can show what it never invoiced, so a real reading outlasts them.
  const known =
    read ?? (entry?.carried && !entry.isAssumed ? new Exact(entry.invoiced) : undefined);
  const quantity = known ?? stored;

  const isBehind = !quantity.equals(stored);
  const isRecent = end.now < (note?.sentAt ?? -Infinity) + INVOICING_MS;
  const takesNoMore =
    end.isRefused(component.type) ||
    (due.lessThan(0) && quantity.isZero()) ||
    // A stores a late prepaid figure without invoicing its overage, and no item would show that.
    (component.hasOverage && end.isCertain);
  const isClosed = entry?.carried !== undefined || (isBehind ? !isRecent : takesNoMore);
  const state = isClosed ? 'closed' : isBehind ? 'following' : 'open';

  const isComparable = state !== 'following' && (entry?.isAssumed ?? false) === !known;
  const waived = within(waivedOf(entry, isComparable && quantity, figures), due.minus(quantity));
  const gap = due.minus(waived).minus(quantity).minus(carriedOutOf(entry));
  return { invoice: { entry, quantity, isAssumed: !known, state, gap }, waived };
}

/** An invoice that has fallen since it was last read, and not by our doing, was lowered on purpose. */
function waivedOf(
  entry: BookEntry | undefined,
  quantity: Decimal | false,
  { note, waivedOnRow }: Figures,
): Decimal {
  if (!entry) return waivedOnRow;
  const { invoiced, waived = 0, carried } = entry;
  const expected = carried || !note ? invoiced : Exact.min(invoiced, note.total);
  const fall = quantity ? Exact.sub(expected, quantity) : ZERO;
  return Exact.max(fall.plus(waived), carried ? 0 : waivedOnRow);
}

/** Staff can waive no more than is missing from the invoice. Beyond that they have mended an excess. */
function within(waived: Decimal, missing: Decimal): Decimal {
  return Exact.max(0, Exact.min(waived, missing));
}

function isNotZero(amount: Decimal): boolean {
  return !amount.isZero();
}

export function hasFallen({ used, usedBefore }: Standing): boolean {
  return used.lessThan(usedBefore);
}
