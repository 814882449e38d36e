/** Decides what a month that is over adds to a resource's books. Nothing here reads or writes. */
import { isDeepStrictEqual } from 'node:util';
import type { Decimal } from 'decimal.js';
import { Exact } from '../../backend/amounts.js';
import { carriedOutOf, type BookEntry } from '../../backend/books.js';
import type { Month } from '../../backend/usage.js';
import { movesInvoice } from '../../source/usage/component-change.js';
import type { Comparison } from './month-reader.js';
import type { InvoiceStanding, Standing } from './standing.js';

/** What came of writing a component's total. A has `misfiled` one that it stores as something else. */
export type Sent = 'accepted' | 'refused' | 'misfiled' | 'withheld';

export interface Settlement {
  /** Whether a later pass has more to do for the month. */
  isPending: boolean;
  /** Whether something may have to be carried once A has had time to invoice a report. */
  awaitsInvoice: boolean;
  /** Differences between the invoice and the usage that nothing explains, by component. */
  gaps: Map<string, Decimal>;
}

/** A component's new entry, and how much more it carries than the old one. */
export interface Posting {
  standing: Standing;
  entry: BookEntry;
  moved: Decimal;
}

const ZERO = new Exact(0);

export function postingsOf(
  { facts, standings, isWhole }: Comparison,
  sent: Map<string, Sent>,
  { onto, hasEnded }: { onto: Month; hasEnded: boolean },
): Settlement & { postings: Posting[] } {
  const { mayCarry } = facts;
  const result = { isPending: !isWhole, awaitsInvoice: false, gaps: new Map<string, Decimal>() };
  const postings: Posting[] = [];
  for (const standing of standings) {
    const { invoice, component } = standing;
    if (!invoice) continue;
    const outcome = sent.get(component.type);
    const post = (moved?: Decimal) => {
      const entry = entryFor(standing, invoice, moved && { onto, moved });
      if (!isBlank(entry) && !isDeepStrictEqual(entry, invoice.entry))
        postings.push({ standing, entry, moved: moved ?? ZERO });
    };

    if (outcome ? outcome === 'refused' : invoice.state === 'closed') {
      const moved = mayCarry ? invoice.gap : hasEnded ? ZERO : takenBack(invoice);
      if (!moved.equals(invoice.gap)) result.gaps.set(component.type, invoice.gap.minus(moved));
      post(mayCarry || invoice.entry?.carried ? moved : undefined);
    } else if (outcome === undefined && invoice.state === 'open') {
      post();
    } else {
      result.isPending = true;
      result.awaitsInvoice ||= mayCarry && outcome !== 'withheld';
      // Sending it again would not help. The invoice has moved since it was read, so the month is
      // only marked as closed, and the next comparison carries what is left.
      if (outcome === 'misfiled' && mayCarry) post(ZERO);
      else if (outcome === undefined && !invoice.entry) post();
    }
  }
  return { ...result, postings };
}

/**
 * What the invoices hold before late reports are sent. An edit by staff overwrites the row too, and
 * only this then tells what they took off from what the invoice never took.
 */
export function postingsBefore({ standings, changes }: Comparison): Posting[] {
  return standings.flatMap((standing) => {
    const { invoice, component } = standing;
    const isSent = changes.some((each) => each.type === component.type && movesInvoice(each));
    if (!isSent || !invoice || invoice.isAssumed) return [];
    if (
      invoice.entry &&
      (invoice.state !== 'open' || invoice.quantity.equals(invoice.entry.invoiced))
    )
      return [];
    return { standing, entry: entryFor(standing, invoice, undefined), moved: ZERO };
  });
}

function entryFor(
  { used, adjustment }: Standing,
  { quantity, isAssumed, entry }: InvoiceStanding,
  carry: { onto: Month; moved: Decimal } | undefined,
): BookEntry {
  const next: BookEntry = { used: used.toFixed(2), invoiced: quantity.toFixed() };
  if (isAssumed) next.isAssumed = true;
  if (!adjustment.waived.isZero()) next.waived = adjustment.waived.toFixed();
  if (entry?.carried) next.carried = entry.carried;
  if (carry && !(next.carried && carry.moved.isZero())) {
    const amount = carry.moved.plus(next.carried?.[carry.onto] ?? 0);
    next.carried = { ...next.carried, [carry.onto]: amount.toFixed(2) };
  }
  return next;
}

function isBlank({ used, invoiced, waived, carried }: BookEntry): boolean {
  return Number(used) === 0 && Number(invoiced) === 0 && !waived && !carried;
}

/** As much of a gap as undoes an earlier carry, which would otherwise be billed twice. */
function takenBack({ gap, entry }: InvoiceStanding): Decimal {
  const undone = carriedOutOf(entry).negated();
  return gap.clampedTo(Exact.min(undone, 0), Exact.max(undone, 0));
}
