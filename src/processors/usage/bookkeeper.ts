/** Stores in each resource's books what became of a month, and carries what its invoice cannot take. */
import { isDeepStrictEqual } from 'node:util';
import { booksOf, entryOf, takenOverKey, type Books } from '../../backend/books.js';
import type { Resource } from '../../backend/model.js';
import { RECORD_KEY } from '../../backend/record.js';
import { canonicalId } from '../../backend/ids.js';
import type { Amounts, Month } from '../../backend/usage.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { RecordWrites } from '../../source/records.js';
import { addMonths } from '../../source/usage/months.js';
import { isRecord } from '../../waldur/values.js';
import { describePosting, termsOf } from './describe-change.js';
import type { Comparison } from './month-reader.js';
import {
  postingsBefore,
  postingsOf,
  type Posting,
  type Sent,
  type Settlement,
} from './postings.js';
import { WATCHED_MONTHS } from './schedule.js';

/** For this many months `statement` can say what was carried. */
const KEPT_MONTHS = 36;

/** A month that is `out of turn` is right, but an earlier one could not be compared, and must be again. */
type MonthState = 'settled' | 'pending' | 'out of turn';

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

  /** For a month that is over. Call it before the month's rows are written. */
  async noteInvoice(resource: Resource, comparison: Comparison): Promise<void> {
    const postings = keepsBooks(resource, comparison) ? postingsBefore(comparison) : [];
    if (postings.length === 0) return;
    const { month } = comparison.facts;
    await this.#note(resource, month, postings, 'pending');
    for (const { standing, entry } of postings) {
      const stored = entryOf(booksOf(resource), month, standing.component.type);
      if (standing.invoice && isDeepStrictEqual(stored, entry)) standing.invoice.entry = entry;
    }
  }

  /** For a month that is over. Call it after the month's rows are written, and before a later month is compared. */
  async settle(
    resource: Resource,
    comparison: Comparison,
    sent: Map<string, Sent>,
    followsFailure: boolean,
  ): Promise<Settlement> {
    const { month } = comparison.facts;
    const present = this.#context.mappings.presentMonth();
    const onto = month < present ? present : addMonths(month, 1);
    const hasEnded = resource.state === 'Terminated';
    const { postings, ...result } = postingsOf(comparison, sent, { onto, hasEnded });
    if (!keepsBooks(resource, comparison)) return result;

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

function keepsBooks({ state }: Resource, { facts: { books, month } }: Comparison): boolean {
  return books !== undefined && books.since <= month && state !== 'Terminated';
}
