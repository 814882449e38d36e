/** Stores in each resource's books what became of a month, and carries what its invoice cannot take. */
import { isDeepStrictEqual } from 'node:util';
import type { Decimal } from 'decimal.js';
import { Exact } from '../../backend/amounts.js';
import {
  booksOf,
  carriedOutOf,
  takenOverKey,
  type BookEntry,
  type Books,
} from '../../backend/books.js';
import type { Resource } from '../../backend/model.js';
import { RECORD_KEY } from '../../backend/record.js';
import { canonicalId } from '../../backend/ids.js';
import type { Amounts, Month } from '../../backend/usage.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { RecordWrites } from '../../source/records.js';
import { addMonths } from '../../source/usage/months.js';
import { isRecord } from '../../waldur/values.js';
import { describeCarry, termsOf } from './describe-change.js';
import type { Comparison } from './month-reader.js';
import { WATCHED_MONTHS } from './schedule.js';
import type { Standing } from './standing.js';

/** For this many months `statement` can say what was carried. */
const KEPT_MONTHS = 36;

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

interface Posting {
  standing: Standing;
  entry: BookEntry;
}

export class Bookkeeper {
  readonly #context: OfferingContext;
  readonly #writes: RecordWrites;
  readonly #reportedMonths: number;

  constructor(context: OfferingContext, reportedMonths: number) {
    this.#context = context;
    this.#reportedMonths = reportedMonths;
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

  /** Stores what the resource's counterpart has used, which counts once it is linked to another. */
  keepFormer(resource: Resource, usage: Record<Month, Amounts>): Promise<boolean> {
    const id = canonicalId(resource.backendId);
    const next = (books: Books) => ({ ...books, former: { ...books.former, [id]: usage } });
    return this.#store(resource, next, {
      action: "Storing the earlier counterpart's usage",
      from: null,
      to: usage,
      reason: 'It stays on the invoice beside the usage of the new one.',
    });
  }

  /** Stores what was invoiced for a counterpart before the resource got it. The amounts are negative. */
  keepTakenOver(resource: Resource, backendId: string, usage: Record<Month, Amounts>) {
    const key = takenOverKey(backendId);
    const next = (books: Books) => ({ ...books, former: { ...books.former, [key]: usage } });
    return this.#store(resource, next, {
      action: 'Storing the usage that a terminated resource was invoiced for',
      from: null,
      to: usage,
      reason: "It is taken off the counterpart's usage, so that it is not invoiced twice.",
    });
  }

  /** For a month that is over. Call it after the month's rows are written, and before a later month is compared. */
  async settle(
    resource: Resource,
    comparison: Comparison,
    sent: Map<string, Sent>,
  ): Promise<Settlement> {
    const { facts, standings, isWhole } = comparison;
    const { month, books, mayCarry } = facts;
    const present = this.#context.mappings.presentMonth();
    const onto = month < present ? present : addMonths(month, 1);
    const result = { isPending: !isWhole, awaitsInvoice: false, gaps: new Map() };
    const postings: Posting[] = [];
    for (const standing of standings) {
      const { invoice, component } = standing;
      if (!invoice) continue;
      const outcome = sent.get(component.type);
      const isClosed = outcome ? outcome === 'refused' : invoice.state === 'closed';
      const entry = entryFor(standing, invoice);
      if (isClosed) {
        const moved = mayCarry ? invoice.gap : takenBack(invoice.gap, invoice.entry);
        if (mayCarry || entry.carried) entry.carried = withCarry(entry, onto, moved);
        if (!moved.equals(invoice.gap)) result.gaps.set(component.type, invoice.gap.minus(moved));
      } else if (outcome !== undefined || invoice.state === 'following') {
        result.isPending = true;
        result.awaitsInvoice ||= mayCarry && outcome !== 'withheld';
        // The invoice has moved since it was read, so the next comparison carries what is left.
        if (outcome !== 'misfiled' || !mayCarry) continue;
        entry.carried = withCarry(entry, onto, new Exact(0));
      }
      if (!isBlank(entry) && !isDeepStrictEqual(entry, invoice.entry))
        postings.push({ standing, entry });
    }
    if (!books || month < books.since || resource.state === 'Terminated') return result;

    const carries = postings.filter((each) => !movedBy(each).isZero());
    const notes = postings.filter((each) => !carries.includes(each));
    for (const [index, posting] of carries.entries()) {
      // The last carry takes all else along, which saves a write.
      const isLast = index === carries.length - 1;
      const all = isLast ? [posting, ...notes.splice(0)] : [posting];
      const change = {
        ...describeCarry(posting.standing, { month, onto, amount: movedBy(posting) }),
        ...termsOf(comparison, posting.standing.component.type),
      };
      const next = (stored: Books) => this.#posted(stored, month, all, result.isPending || !isLast);
      if (await this.#store(resource, next, change)) continue;
      result.isPending = true;
      if (this.#writes.isOff) result.gaps.set(posting.standing.component.type, movedBy(posting));
    }
    const next = (stored: Books) => this.#posted(stored, month, notes, result.isPending);
    const current = booksOf(resource) ?? books;
    if (!isDeepStrictEqual(next(current), current)) {
      const reason = 'A later change of the invoice is then known to be deliberate.';
      const action = 'Noting what a month has invoiced';
      await this.#store(resource, next, { action, from: null, to: month, reason, isRoutine: true });
    }
    result.awaitsInvoice &&= !this.#writes.isOff;
    return result;
  }

  /** `books` may be newer than those that were compared. An entry that another process has changed stays. */
  #posted(books: Books, month: Month, postings: Posting[], isPending: boolean): Books {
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
    if (!isPending && month === first) next.unsettled = addMonths(month, 1);
    if (isPending && month < first && month >= ago(WATCHED_MONTHS)) next.unsettled = month;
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

function entryFor({ used, adjustment }: Standing, invoice: NonNullable<Standing['invoice']>) {
  const { quantity, isAssumed, entry } = invoice;
  const next: BookEntry = { used: used.toFixed(2), invoiced: quantity.toFixed() };
  if (isAssumed) next.isAssumed = true;
  if (!adjustment.waived.isZero()) next.waived = adjustment.waived.toFixed();
  if (entry?.carried) next.carried = entry.carried;
  return next;
}

function isBlank({ used, invoiced, waived, carried }: BookEntry): boolean {
  return Number(used) === 0 && Number(invoiced) === 0 && !waived && !carried;
}

function withCarry({ carried }: BookEntry, onto: Month, amount: Decimal) {
  if (carried && amount.isZero()) return carried;
  // Staff can give an item more places than a usage row has.
  return { ...carried, [onto]: amount.plus(carried?.[onto] ?? 0).toFixed(2) };
}

/** As much of a gap as undoes an earlier carry, which would otherwise be billed twice. */
function takenBack(gap: Decimal, entry: BookEntry | undefined): Decimal {
  const undone = carriedOutOf(entry).negated();
  return gap.clampedTo(Exact.min(undone, 0), Exact.max(undone, 0));
}

function movedBy({ standing, entry }: Posting): Decimal {
  return carriedOutOf(entry).minus(carriedOutOf(standing.invoice?.entry));
}
