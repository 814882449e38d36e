// One month's usage, from the backend to A's invoice, from top to bottom:
//
//   1. Read     Both sides are read, with A's invoice if the month is over.    month-reader.ts
//   2. Compare  What A should invoice is worked out, and so what to write.     standing.ts, compare.ts
//   3. Confirm  Before a fall, a carry or a waiver, the reading is repeated.
//   4. Write    A gets the totals and the users' shares, and is read back.     writer.ts, shares.ts
//   5. Settle   What an invoice no longer takes is carried to a later month.   bookkeeper.ts
//
// Every amount on A and in a resource's books is absolute, so any stage may be repeated after a crash.
import type { Resource } from '../backend/model.js';
import type { Month, ResourceUsage } from '../backend/usage.js';
import type { OfferingContext } from '../offering/context.js';
import { hasSurelyEnded, isSurelyIn } from '../offering/months.js';
import { refreshMetadata } from '../offering/resources.js';
import { isWithheld } from '../report/change.js';
import type { FindingCode } from '../report/codes.js';
import { Cache } from '../runtime/cache.js';
import { HOUR } from '../runtime/clock.js';
import { eachAtOnce } from '../runtime/each.js';
import { ExplainedError } from '../runtime/errors.js';
import { done, failed, type Outcome } from '../runtime/outcome.js';
import type { Refused } from '../waldur/errors.js';
import type { Bookkeeper, Sent, Settlement } from './bookkeeper.js';
import { lowersAnything, movesInvoice, riskOf, termsOf, type ComponentChange } from './compare.js';
import { isAboutDate, readsDates } from './dates.js';
import type { UsageInStep } from './in-step.js';
import { MonthReader, type Comparison, type ReaderOptions } from './month-reader.js';
import { makeWritable } from './reported-resources.js';
import { exceedsUserLimit, SharesWriter } from './shares.js';
import { describeChange, fieldsOf, usageFindings } from './wording.js';
import { UsageWriter } from './writer.js';

export interface SyncOptions extends ReaderOptions {
  /** Shared by all that report for an offering, so that each one's writes are known to the next pass. */
  inStep?: UsageInStep | undefined;
  /** Without one, months that are over are only written to. */
  bookkeeper?: Bookkeeper;
}

interface MonthRun {
  stopping?: AbortSignal;
  /** Leaves out the resources that were found in step, and have not changed since. */
  skipsUnchanged?: boolean;
  /** Compares A's invoice with the resources' books, and does not ask the backend. */
  goesByBooks?: boolean;
  /** Wraps the work on one resource, to take its lock or to catch its errors. */
  guard?: (resource: Resource, work: () => Promise<void>) => Promise<void>;
  /** Asked once the changes are known, which may be none. By default the resource's state decides. */
  mayWrite?: (comparison: Comparison) => boolean | Promise<boolean>;
  /** Whether an earlier month of the resource has failed in this pass. */
  hasFailed?: (resource: Resource) => boolean;
}

export interface MonthResult {
  /** The number of figures that A refused. */
  refused: number;
  /** How each resource stands, by its UUID, in a month that is over. */
  settled: Map<string, Settlement>;
}

type Refusal = [ComponentChange, Refused];

const TURN_OF_MONTH_MS = 48 * HOUR;

/** The findings that end when all of a resource's month is compared, and written, without them. */
const OF_COMPARING: FindingCode[] = ['usage-held-back', 'invoice-differs', 'usage-wrong-state'];
const OF_WRITING: FindingCode[] = ['usage-refused', 'usage-not-invoiced', 'usage-reads-back-wrong'];

const unguarded = (_: Resource, work: () => Promise<void>) => work();

/** Brings one month on A in step with the backend, for any set of resources. */
export class MonthSync {
  readonly #context: OfferingContext;
  readonly #options: SyncOptions;
  readonly #isLast: boolean;
  readonly #reader: MonthReader;
  readonly #shares: SharesWriter;
  readonly #readsDates: Cache<boolean>;

  constructor(context: OfferingContext, options: SyncOptions) {
    this.#options = options;
    this.#isLast = options.occasion === 'last';
    // An order waits for a last report, so its requests go ahead of those of a running pass.
    this.#context = this.#isLast ? { ...context, source: context.source.urgent } : context;
    this.#reader = new MonthReader(this.#context, options);
    this.#shares = new SharesWriter(this.#context);
    this.#readsDates = new Cache(context.clock, HOUR);
  }

  async run(month: Month, resources: Resource[], run: MonthRun = {}): Promise<MonthResult> {
    const result: MonthResult = { refused: 0, settled: new Map() };
    if (resources.length === 0) return result;
    const { workers, clock, gate } = this.#context;
    const { stopping, guard = unguarded } = run;
    const forEach = (all: Resource[], work: (resource: Resource) => Promise<void>) =>
      eachAtOnce(all, { workers, stopping, clock }, (each) => guard(each, () => work(each)));

    const components = await this.#reader.components();
    const known = run.skipsUnchanged ? this.#options.inStep?.open(month, components) : undefined;
    // Stage 1. The reading's `compare` is stage 2.
    const { toCompare, compare } = run.goesByBooks
      ? await this.#reader.readBooked(month, resources)
      : await this.#reader.read(month, resources, known);

    const reportedLate = new Map<Resource, ResourceUsage>();
    const finish = async (comparison: Comparison | undefined, how = run) => {
      if (!comparison) return;
      const { where, facts } = comparison;
      const { refused, settlement, isLate } = await this.#writeAndSettle(comparison, how);
      result.refused += refused;
      if (settlement) result.settled.set(where.resource.uuid, settlement);
      if (isLate) reportedLate.set(where.resource, facts.wanted);
      if (how === run && needsNothing(comparison) && !settlement?.isPending)
        known?.confirm(where.resource, facts.wanted);
    };

    // The brake must know of all the falls before the first is written.
    const falling: Resource[] = [];
    await forEach(toCompare, async (resource) => {
      known?.doubt(resource);
      const comparison = await compare(resource);
      if (comparison && !this.#isLast && riskOf(comparison)) falling.push(resource);
      else await finish(await this.#confirm(comparison));
    });
    gate.brake.weigh(falling.map(({ uuid }) => ['lower-usage', uuid]));
    await forEach(falling, async (resource) => {
      const comparison = await compare(resource);
      // A fall that is held anyway is not worth a second reading.
      await finish(gate.brake.holds('lower-usage') ? comparison : await this.#confirm(comparison));
    });

    if (reportedLate.size === 0 || stopping?.aborted) return result;
    // An invoice usually follows at once. Until that is noted, an edit by staff could be misread.
    const back = await this.#reader.readBack(month, reportedLate);
    await forEach(back.toCompare, async (resource) => {
      const comparison = await this.#confirm(await back.compare(resource));
      await finish(comparison, { ...run, mayWrite: () => false });
    });
    return result;
  }

  /** Stage 3. A reading may be stale or have missed a row. */
  async #confirm(first: Comparison | undefined): Promise<Comparison | undefined> {
    if (!first) return undefined;
    const inBooks = first.facts.mayCarry ? first.standings.filter(({ invoice }) => invoice) : [];
    const carries = inBooks.some(
      ({ invoice }) => invoice?.state === 'closed' && !invoice.gap.isZero(),
    );
    const waives = inBooks.some(({ adjustment, invoice }) =>
      adjustment.waived.greaterThan(invoice?.entry?.waived ?? 0),
    );
    const lowers = lowersAnything(first);
    if (!lowers && !carries && !waives) return first;
    // Another process may have carried something since the resource was listed. A preview has its own
    // carries only in memory, and would lose them.
    if (!this.#context.gate.isDryRun) await refreshMetadata(this.#context, first.where.resource);
    // Every resource may have a carry, and a wrong one is taken back. A waiver or an end is for good.
    return this.#reader.reread(first, { backend: !lowers, invoices: !waives && !this.#isLast });
  }

  /** Stages 4 and 5. */
  async #writeAndSettle(comparison: Comparison, run: MonthRun) {
    const { changes, heldBack, facts, where, isWhole } = comparison;
    const { resource, month } = where;
    const { findings, gate } = this.#context;
    const { inStep, bookkeeper } = this.#options;
    const isBraked = riskOf(comparison) && gate.brake.holds('lower-usage');
    if (this.#isLast && isBraked)
      throw new ExplainedError("The brake holds a fall in the resource's last usage. Run apply.");
    // A last report's falls are not counted, since a process that makes no passes would never forget them.
    const toWrite = this.#isLast ? { ...comparison, onFall: 'accept' as const } : comparison;
    // A month that is not judged whole ends no finding.
    const judging = <Result>(codes: FindingCode[], step: () => Promise<Result>) =>
      findings.judging(isWhole && !isBraked ? codes : [], resource.uuid, step, month);

    return judging(OF_COMPARING, async () => {
      for (const standing of heldBack) findings.report(usageFindings.heldBack(where, standing));
      const sent = new Map<string, Sent>(
        changes.filter(movesInvoice).map(({ type }) => [type, 'withheld']),
      );
      let refused = 0;
      if (await (run.mayWrite?.(comparison) ?? makeWritable(this.#context, where, changes))) {
        if (!isBraked) await bookkeeper?.noteInvoice(toWrite);
        try {
          refused = await judging(OF_WRITING, () => this.#write(toWrite, sent));
        } finally {
          if (changes.length > 0) inStep?.noteWrite(month, resource);
        }
      }

      const followsFailure = run.hasFailed?.(resource) ?? false;
      const settlement = facts.end && (await bookkeeper?.settle(toWrite, sent, followsFailure));
      for (const [type, gap] of settlement?.gaps ?? lastExcessOf(comparison)) {
        // A closed month is not sent again, so its finding lasts through the gap that it leaves.
        const refusal = facts.mayCarry ? undefined : facts.end?.refusals.get(type);
        if (refusal) findings.report(usageFindings.monthIsClosed(where, { type }, refusal));
        else if (facts.mayCarry || !sent.has(type))
          findings.report(usageFindings.invoiceDiffers(where, type, gap));
      }
      const isLate = settlement?.awaitsInvoice && [...sent.values()].includes('accepted');
      return { refused, settlement, isLate };
    });
  }

  /** Notes in `sent` what became of each total, and returns the number of unexpected refusals. */
  async #write(comparison: Comparison, sent: Map<string, Sent>): Promise<number> {
    const { changes, where, facts } = comparison;
    const { gate, clock, findings } = this.#context;
    const { occasion, policy } = this.#options;
    const mark = ({ type }: ComponentChange, outcome: Sent) =>
      sent.has(type) && sent.set(type, outcome);
    const needsDate = changes.length > 0 && !isSurelyIn(where.month, clock.now());
    if (needsDate && !(await this.#readsDates.get('', () => readsDates(this.#context)))) {
      findings.report(usageFindings.datesAreIgnored(where));
      for (const change of changes) mark(change, 'refused');
      return occasion === 'command' ? changes.length : 0;
    }

    const carries = facts.mayCarry && facts.end !== undefined;
    const isCarried = (change: ComponentChange) => carries && change.isBilledByUsage;
    const mayBeClosed =
      gate.isDryRun && policy.lateUsage !== 'load' && hasSurelyEnded(where.month, clock.now());
    const propose = (change: ComponentChange) => ({
      ...describeChange(where, change, { mayBeClosed, isCarried: isCarried(change) }),
      ...termsOf(comparison, change.type),
    });
    const proposed = new Map(changes.map((change) => [change, propose(change)]));
    const writer = new UsageWriter(this.#context, this.#shares, where, facts.totals);
    // Each component is a change of its own for the gate, but A takes them in one request.
    const answer = await gate.applyTogether(proposed, (admitted) => writer.write(admitted));
    const result = isWithheld(answer) ? undefined : answer;
    if (!carries && (comparison.lacksPlanPeriod || result?.lacksPlanPeriod))
      findings.report(usageFindings.lacksPlanPeriod(where));
    if (!result) return 0;

    for (const change of result.sent) mark(change, 'accepted');
    for (const [change, rows] of result.mismatches) {
      mark(change, 'misfiled');
      findings.report(usageFindings.readsBackWrong(where, change, rows));
    }
    for (const change of result.refusedTotals.keys()) mark(change, 'refused');
    return [...result.refusedTotals, ...result.refusedShares].filter(([change, error]) => {
      const isMadeUpFor = isCarried(change) && sent.get(change.type) === 'refused';
      return !this.#excuse(comparison, [change, error], isMadeUpFor);
    }).length;
  }

  /** Tells of a refusal, and says whether it was to be expected. */
  #excuse({ where, facts }: Comparison, refusal: Refusal, isCarried: boolean): boolean {
    const { month } = where;
    const [change, error] = refusal;
    const { clock, findings, log } = this.#context;
    const { occasion } = this.#options;
    const now = clock.now();
    const hasEnded = hasSurelyEnded(month, now);
    const isNotOpen = isAboutDate(error) && !isSurelyIn(month, now);
    // No later pass reports a resource that is about to end. A month that is only just beginning
    // will soon be open to any token, so the order waits for that.
    if (this.#isLast && isNotOpen && isSurelyIn(month, now + TURN_OF_MONTH_MS))
      throw new ExplainedError(
        `A takes no usage for ${month} yet, so this waits until that month has begun in every time zone.`,
      );
    const isExpected = isNotOpen && (hasEnded ? occasion !== 'command' : occasion === 'pass');
    if (isExpected && hasEnded) facts.end?.refusals.set(change.type, error.detail);
    if (isCarried || (isExpected && !hasEnded)) {
      const fields = { ...fieldsOf(where, change), reason: error.detail };
      log.info(fields, 'Usage skipped, as the month is not open');
    } else if (isExpected) {
      findings.report(usageFindings.monthIsClosed(where, change, error.detail));
    } else if (exceedsUserLimit(error)) {
      findings.report(usageFindings.exceedsUserLimit(where, change, error.detail));
    } else {
      // After a last report, nothing would end the finding.
      const tell = this.#isLast ? 'mention' : 'report';
      findings[tell](usageFindings.refused(where, change, error.detail));
      return false;
    }
    return true;
  }
}

export function outcomeOf(refused: number): Outcome {
  return refused > 0 ? failed(`The source Waldur refused ${refused} usage figures.`) : done;
}

/** A resource that has ended has no later month from which an excess could be taken. */
function lastExcessOf({ where, standings }: Comparison) {
  const hasEnded = where.resource.state === 'Terminated';
  const left = hasEnded ? standings.filter(({ excess }) => !excess.isZero()) : [];
  return left.map(({ component, excess }) => [component.type, excess.negated()] as const);
}

function needsNothing({ changes, heldBack, lacksPlanPeriod, facts }: Comparison): boolean {
  return changes.length === 0 && heldBack.length === 0 && (!lacksPlanPeriod || !!facts.end);
}
