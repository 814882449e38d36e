/** Stores in each resource's books what became of a month, and carries what its invoice cannot take. */
import { isDeepStrictEqual } from 'node:util';
import type { Decimal } from 'decimal.js';
import { Exact, ZERO } from '../backend/amounts.js';
import { booksOf, carriedOutOf, entryOf, type BookEntry, type Books } from '../backend/books.js';
import type { Resource } from '../backend/model.js';
import { RECORD_KEY } from '../backend/record.js';
import type { Amounts, Month } from '../backend/usage.js';
import { RecordWrites } from '../links/records.js';
import type { OfferingContext } from '../offering/context.js';
import { addMonths } from '../offering/months.js';
import type { ProposedChange } from '../report/change.js';
import { isRecord } from '../waldur/values.js';
import { movesInvoice, termsOf } from './compare.js';
import type { Comparison } from './month-reader.js';
import { WATCHED_MONTHS } from './schedule.js';
import type { InvoiceStanding, Standing } from './standing.js';

/** For this many months `statement` can say what was carried. */
const KEPT_MONTHS = 36;

/** A month that is `out of turn` is right, but an earlier one could not be compared, and must be again. */
type MonthState = 'settled' | 'pending' | 'out of turn';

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
interface Posting {
  standing: Standing;
  entry: BookEntry;
  moved: Decimal;
}

export class Bookkeeper {
  readonly #context: OfferingContext;
  readonly #writes: RecordWrites;
  readonly #reportedMonths: number;

  constructor(context: OfferingContext, reportedMonths: number) {
    this.#context = context;
    this.#reportedMonths = Math.max(reportedMonths, 2);
    this.#writes = new RecordWrites(context);
  }

  /** Marks the month from which the resource's usage may be carried, unless that is marked already. */
  async begin(resource: Resource): Promise<void> {
    if (this.#writes.isOff || booksOf(resource)) return;
    await this.#writes.updateBooks(resource, (books) => books, {
      action: "Beginning a resource's books",
      from: null,
      to: this.#context.mappings.presentMonth(),
      reason: 'Late usage is carried only for months from this one on.',
      isRoutine: true,
    });
  }

  /** Stores usage of a counterpart that counts beside the backend's figure. `key` is as in `Books['former']`. */
  keepFormer(
    resource: Resource,
    key: string,
    to: Record<Month, Amounts>,
    words: Pick<ProposedChange, 'action' | 'reason'>,
  ): Promise<boolean> {
    const next = (books: Books) => ({ ...books, former: { ...books.former, [key]: to } });
    return this.#store(resource, next, { ...words, from: null, to });
  }

  /** For a month that is over. Call it before the month's rows are written. */
  async noteInvoice(comparison: Comparison): Promise<void> {
    const postings = comparison.facts.keepsBooks ? postingsBefore(comparison) : [];
    if (postings.length === 0) return;
    const { resource, month } = comparison.where;
    await this.#note(resource, month, postings, 'pending');
    for (const { standing, entry } of postings) {
      const stored = entryOf(booksOf(resource), month, standing.component.type);
      if (standing.invoice && isDeepStrictEqual(stored, entry)) standing.invoice.entry = entry;
    }
  }

  /** For a month that is over. Call it after the month's rows are written, and before a later month is compared. */
  async settle(
    comparison: Comparison,
    sent: Map<string, Sent>,
    followsFailure: boolean,
  ): Promise<Settlement> {
    const { resource, month } = comparison.where;
    const present = this.#context.mappings.presentMonth();
    const onto = month < present ? present : addMonths(month, 1);
    const { postings, ...result } = postingsOf(comparison, sent, onto);
    if (!comparison.facts.keepsBooks) return result;

    const stateOf = (isPending: boolean): MonthState =>
      isPending ? 'pending' : followsFailure ? 'out of turn' : 'settled';
    const told = postings.flatMap((posting) => {
      const change = describePosting(posting, month, onto);
      return change ? { posting, change } : [];
    });
    const routine = postings.filter((each) => !told.some(({ posting }) => posting === each));
    for (const [index, { posting, change }] of told.entries()) {
      // The routine entries go along, which saves a write.
      const state = stateOf(result.isPending || index < told.length - 1);
      const next = (stored: Books) => this.#posted(stored, month, [posting, ...routine], state);
      const { type } = posting.standing.component;
      if (await this.#store(resource, next, { ...change, ...termsOf(comparison, type) })) continue;
      result.isPending = true;
      if (this.#writes.isOff && !posting.moved.isZero()) result.gaps.set(type, posting.moved);
    }
    await this.#note(resource, month, routine, stateOf(result.isPending));
    return { ...result, awaitsInvoice: result.awaitsInvoice && !this.#writes.isOff };
  }

  async #note(resource: Resource, month: Month, postings: Posting[], state: MonthState) {
    const next = (stored: Books) => this.#posted(stored, month, postings, state);
    const current = booksOf(resource);
    if (!current || isDeepStrictEqual(next(current), current)) return;
    const reason = 'A later change of the invoice is then known to be deliberate.';
    const action = 'Noting what a month has invoiced';
    await this.#store(resource, next, { action, from: null, to: month, reason, isRoutine: true });
  }

  /** `books` may be newer than those that were compared. An entry that another process has changed stays. */
  #posted(books: Books, month: Month, postings: Posting[], state: MonthState): Books {
    const ago = (months: number) => addMonths(this.#context.mappings.presentMonth(), -months);
    const entries = { ...books.months?.[month] };
    for (const { standing, entry } of postings) {
      const { type } = standing.component;
      if (isDeepStrictEqual(entries[type], standing.invoice?.entry)) entries[type] = entry;
    }
    // An entry that explains no difference is of use only while its month is still reported.
    const kept = Object.entries({ ...books.months, [month]: entries }).filter(
      ([each, ofMonth]) =>
        each >= ago(KEPT_MONTHS) &&
        Object.values(ofMonth).some(
          (entry) => each >= ago(this.#reportedMonths) || (entry.waived ?? entry.carried),
        ),
    );
    const next = { ...books };
    if (kept.length > 0 || books.months) next.months = Object.fromEntries(kept);

    const { since, unsettled = since } = books;
    const first = unsettled < ago(WATCHED_MONTHS) ? ago(WATCHED_MONTHS) : unsettled;
    if (state === 'settled' && month === first) next.unsettled = addMonths(month, 1);
    if (state === 'pending' && month < first && month >= ago(WATCHED_MONTHS))
      next.unsettled = month;
    return next;
  }

  async #store(...[resource, next, change]: Parameters<RecordWrites['updateBooks']>) {
    const { gate } = this.#context;
    if (this.#writes.isOff) return false;
    if (await this.#writes.updateBooks(resource, next, change)) return true;
    const [books, record] = [booksOf(resource), resource.metadata?.[RECORD_KEY]];
    if (!gate.isDryRun || gate.wouldHold(change) || !books || !isRecord(record)) return false;
    // A preview goes on as if the carry had been stored, to show the month that it goes to.
    resource.metadata = { ...resource.metadata, [RECORD_KEY]: { ...record, books: next(books) } };
    return true;
  }
}

/** Decides what a month that is over adds to a resource's books. What is carried goes `onto` a later one. */
function postingsOf(
  { where, facts, standings, isWhole }: Comparison,
  sent: Map<string, Sent>,
  onto: Month,
): Settlement & { postings: Posting[] } {
  const { mayCarry } = facts;
  const hasEnded = where.resource.state === 'Terminated';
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
function postingsBefore({ standings, changes }: Comparison): Posting[] {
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

/** Undefined for an entry that only notes what has been invoiced. */
function describePosting({ standing, entry, moved }: Posting, month: Month, onto: Month) {
  const { component, used, invoice, adjustment } = standing;
  const part = { month, component: component.type };
  const figures = `The backend has ${used.toFixed(2)} for ${month}, and A has invoiced ${Number(entry.invoiced).toFixed(2)}.`;
  if (moved.isZero()) {
    const before = new Exact(invoice?.entry?.waived ?? 0);
    if (!adjustment.waived.greaterThan(before)) return undefined;
    const [from, to] = [before.toFixed(2), adjustment.waived.toFixed(2)];
    const reason = `${figures} The part that staff took off is never billed again.`;
    return { action: 'Noting what staff have waived', part, from, to, reason };
  }
  const before = carriedOutOf(invoice?.entry);
  const cause = before.times(moved).lessThan(0)
    ? 'An earlier carry is taken back'
    : 'That invoice takes no more';
  return {
    kind: 'usage',
    action: 'Carrying usage to a later month',
    part,
    from: before.toFixed(2),
    to: before.plus(moved).toFixed(2),
    reason: `${figures} ${cause}, so ${moved.abs().toFixed(2)} is ${moved.isNegative() ? 'taken off' : 'added to'} ${onto}.`,
  } as const;
}
