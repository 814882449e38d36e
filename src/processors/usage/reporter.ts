import type { Resource } from '../../backend/model.js';
import type { Month, ResourceUsage } from '../../backend/usage.js';
import { HOUR } from '../../engine/clock.js';
import { eachAtOnce } from '../../engine/each.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { getResource, resourceRow } from '../../source/resources.js';
import { hasSurelyEnded, isSurelyIn } from '../../source/usage/months.js';
import { movesInvoice, type ComponentChange } from '../../source/usage/component-change.js';
import type { ResourceMonth } from '../../source/usage/plan-periods.js';
import { isAboutDate } from '../../source/usage/report-dates.js';
import { exceedsUserLimit } from '../../source/usage/shares.js';
import { SourceUsage } from '../../source/usage/source-usage.js';
import type { UsageRefusal } from '../../source/usage/writer.js';
import { ExplainedError } from '../../telemetry/errors.js';
import type { Bookkeeper } from './bookkeeper.js';
import { lowersAnything } from './compare.js';
import { describeChange, riskOf, termsOf } from './describe-change.js';
import type { MonthInStep, UsageInStep } from './in-step.js';
import { MonthReader, type Comparison, type ReaderOptions } from './month-reader.js';
import type { Sent, Settlement } from './postings.js';
import { UsageWarnings } from './warnings.js';

export interface ReporterOptions extends ReaderOptions {
  timeZone: string;
  /** The cases in which A may refuse a date without that counting as a failure. */
  expects: ('closed months' | 'the turn of a month')[];
  /** Shared by an offering's reporters, so that each one's writes are known to the next pass. */
  inStep?: UsageInStep | undefined;
  /** Without one, months that are over are only written to. */
  bookkeeper?: Bookkeeper;
}

export interface MonthRun {
  stopping?: AbortSignal;
  /** Leaves out the resources that were found in step, and have not changed since. */
  skipsUnchanged?: boolean;
  /** Compares A's invoice with the resources' books, and does not ask the backend. */
  goesByBooks?: boolean;
  /** Wraps the work on one resource, to take its lock or to catch its errors. */
  guard?: (resource: Resource, write: () => Promise<void>) => Promise<void>;
  /** Asked once the changes are known, and before any is written. */
  mayWrite?: (resource: Resource, changes: ComponentChange[]) => Promise<boolean>;
  /** Told what is about to be written for each resource, which may be nothing. */
  onCompared?: (resource: Resource, comparison: Comparison) => void;
  /** Whether an earlier month of the resource has failed in this pass. */
  hasFailed?: (resource: Resource) => boolean;
  /** Told how each resource stands in a month that is over. */
  onSettled?: (resource: Resource, month: Month, settlement: Settlement) => void;
}

const TURN_OF_MONTH_MS = 48 * HOUR;

const unguarded = (_: Resource, write: () => Promise<void>) => write();
const writesNothing = () => Promise.resolve(false);

/** Brings one month on A in step with the backend, for any set of resources. */
export class UsageReporter {
  readonly #context: OfferingContext;
  readonly #options: ReporterOptions;
  readonly #onA: SourceUsage;
  readonly #reader: MonthReader;
  readonly #warnings: UsageWarnings;

  constructor(context: OfferingContext, options: ReporterOptions) {
    this.#context = context;
    this.#options = options;
    this.#onA = new SourceUsage(context, options);
    this.#reader = new MonthReader(context, this.#onA, options);
    this.#warnings = new UsageWarnings(context.findings);
  }

  /** Returns the number of figures that A refused. */
  async report(month: Month, resources: Resource[], run: MonthRun = {}): Promise<number> {
    if (resources.length === 0) return 0;
    const { workers, clock, gate } = this.#context;
    const { inStep, isUrgent } = this.#options;
    const { stopping, guard = unguarded } = run;
    const components = await this.#reader.components();
    const known = run.skipsUnchanged ? inStep?.open(month, components) : undefined;
    const { toCompare, compare } = await this.#read(month, resources, run, known);

    let refused = 0;
    const reportedLate = new Map<Resource, ResourceUsage>();
    const finish = async (resource: Resource, comparison: Comparison | undefined) => {
      if (!comparison) return;
      const result = await this.#finish(resource, comparison, run, known);
      refused += result.refused;
      if (result.isLate) reportedLate.set(resource, comparison.facts.wanted);
    };
    const forEach = (all: Resource[], work: (resource: Resource) => Promise<void>) =>
      eachAtOnce(all, { workers, stopping, clock }, (each) => guard(each, () => work(each)));

    // The brake must know of all the falls before the first is written.
    const falling: Resource[] = [];
    await forEach(toCompare, async (resource) => {
      known?.doubt(resource);
      const comparison = await compare(resource);
      if (comparison && !isUrgent && riskOf(comparison)) falling.push(resource);
      else await finish(resource, comparison && (await this.#confirm(resource, comparison)));
    });
    gate.brake.weigh(falling.map(({ uuid }) => ['lower-usage', uuid]));
    await forEach(falling, async (resource) => {
      const comparison = await compare(resource);
      // A fall that is held anyway is not worth a second reading.
      const isHeld = gate.brake.holds('lower-usage');
      await finish(
        resource,
        comparison && !isHeld ? await this.#confirm(resource, comparison) : comparison,
      );
    });

    if (reportedLate.size === 0 || stopping?.aborted) return refused;
    // An invoice usually follows at once. Until that is noted, an edit by staff could be misread.
    const back = await this.#reader.readBack(month, reportedLate);
    await forEach(back.toCompare, async (resource) => {
      const first = await back.compare(resource);
      const comparison = first && (await this.#confirm(resource, first));
      if (comparison) await this.#finish(resource, comparison, { ...run, mayWrite: writesNothing });
    });
    return refused;
  }

  #read(month: Month, resources: Resource[], run: MonthRun, known: MonthInStep | undefined) {
    if (run.goesByBooks) return this.#reader.readBooked(month, resources);
    return known?.coversMostOf(resources)
      ? this.#reader.readChanged(month, resources, known)
      : this.#reader.read(month, resources);
  }

  /** A reading may be stale or have missed a row, so it is repeated before anything is lowered or carried. */
  async #confirm(resource: Resource, first: Comparison): Promise<Comparison | undefined> {
    const { month, wanted, mayCarry } = first.facts;
    const inBooks = mayCarry ? first.standings.filter(({ invoice }) => invoice) : [];
    const carries = inBooks.some(
      ({ invoice }) => invoice?.state === 'closed' && !invoice.gap.isZero(),
    );
    const waives = inBooks.some(({ adjustment, invoice }) =>
      adjustment.waived.greaterThan(invoice?.entry?.waived ?? 0),
    );
    const lowers = lowersAnything(first);
    if (!lowers && !carries && !waives) return first;
    // Another process may have carried something since the resource was listed.
    if (!this.#context.gate.isDryRun) {
      const row = await getResource(this.#context, resource.uuid, resourceRow);
      resource.metadata = row.backend_metadata;
    }
    return this.#reader.reread(month, resource, {
      wanted: lowers ? undefined : wanted,
      confirmsFall: first.fallen.length > 0,
      // Every resource may have a carry, and a wrong one is taken back. A waiver or an end is for good.
      invoices: waives || this.#options.isUrgent ? undefined : first.invoices,
    });
  }

  async #finish(resource: Resource, comparison: Comparison, run: MonthRun, known?: MonthInStep) {
    const { changes, heldBack, facts, periods } = comparison;
    const { inStep, bookkeeper, isUrgent } = this.#options;
    const isHeld = riskOf(comparison) && this.#context.gate.brake.holds('lower-usage');
    if (isUrgent && isHeld)
      throw new ExplainedError("The brake holds a fall in the resource's last usage. Run apply.");
    // The brake of a process that makes no passes would never forget these.
    const toWrite = isUrgent ? { ...comparison, onFall: 'accept' as const } : comparison;
    for (const standing of heldBack)
      this.#warnings.heldBack(periods.resourceMonth, resource.name, standing);

    run.onCompared?.(resource, comparison);
    const sent = new Map<string, Sent>(
      changes.filter(movesInvoice).map(({ type }) => [type, 'withheld']),
    );
    let refused = 0;
    if ((await run.mayWrite?.(resource, changes)) ?? true) {
      if (!isHeld) await bookkeeper?.noteInvoice(resource, toWrite);
      try {
        refused = await this.#write(resource, toWrite, sent);
      } finally {
        if (changes.length > 0) inStep?.noteWrite(facts.month, resource);
      }
    }
    const followsFailure = run.hasFailed?.(resource) ?? false;
    const settlement =
      facts.end && (await bookkeeper?.settle(resource, toWrite, sent, followsFailure));
    if (settlement) run.onSettled?.(resource, facts.month, settlement);
    for (const [type, gap] of settlement?.gaps ?? lastExcessOf(resource, comparison)) {
      const wasTold = !facts.mayCarry && (sent.has(type) || facts.end?.isRefused(type));
      if (!wasTold) this.#warnings.invoiceDiffers(periods.resourceMonth, resource.name, type, gap);
    }
    if (needsNothing(comparison) && !settlement?.isPending) known?.confirm(resource, facts.wanted);
    const isLate = settlement?.awaitsInvoice && [...sent.values()].includes('accepted');
    return { refused, isLate };
  }

  /** Notes in `sent` what became of each total, and returns the number of unexpected refusals. */
  async #write(resource: Resource, comparison: Comparison, sent: Map<string, Sent>) {
    const { changes, periods, facts } = comparison;
    const { gate, clock } = this.#context;
    const where = periods.resourceMonth;
    const { month } = where;
    const expectsClosedMonths = this.#options.expects.includes('closed months');
    const mark = ({ type }: ComponentChange, outcome: Sent) =>
      sent.has(type) && sent.set(type, outcome);
    const isCarried = (change: ComponentChange) =>
      facts.mayCarry && facts.end !== undefined && change.isBilledByUsage;
    if (changes.length > 0 && !(await this.#onA.canFileUnder(month))) {
      this.#warnings.datesAreIgnored(month);
      for (const change of changes) mark(change, 'refused');
      return expectsClosedMonths ? 0 : changes.length;
    }

    const mayBeClosed = gate.isDryRun && expectsClosedMonths && hasSurelyEnded(month, clock.now());
    const result = await this.#onA.write({
      periods,
      changes,
      stored: facts.totals,
      describe: (change) => ({
        ...describeChange(resource, month, change, { mayBeClosed, isCarried: isCarried(change) }),
        ...termsOf(comparison, change.type),
      }),
    });
    const lacksPlanPeriod = comparison.lacksPlanPeriod || result?.lacksPlanPeriod;
    if (lacksPlanPeriod && !(facts.mayCarry && facts.end)) this.#warnings.lacksPlanPeriod(where);
    if (!result) return 0;
    for (const change of result.sent) mark(change, 'accepted');
    for (const mismatch of result.mismatches) {
      mark(mismatch.change, 'misfiled');
      this.#warnings.readsBackWrong(where, mismatch);
    }
    for (const { change } of result.refusedTotals) mark(change, 'refused');
    const refusals = [...result.refusedTotals, ...result.refusedShares];
    return refusals.filter((refusal) => {
      const isMadeUpFor = isCarried(refusal.change) && sent.get(refusal.change.type) === 'refused';
      return !this.#excuse(resource, where, refusal, isMadeUpFor);
    }).length;
  }

  /** Logs a refusal, and says whether it was to be expected. */
  #excuse(resource: Resource, where: ResourceMonth, refusal: UsageRefusal, isCarried: boolean) {
    const { month } = where;
    const now = this.#context.clock.now();
    const hasEnded = hasSurelyEnded(month, now);
    // No later pass reports a resource that is about to end. A month that is only just beginning
    // will soon be open to any token, so the order waits for that.
    const opensSoon = !isSurelyIn(month, now) && isSurelyIn(month, now + TURN_OF_MONTH_MS);
    if (this.#options.isUrgent && opensSoon && isAboutDate(refusal.error)) {
      throw new ExplainedError(
        `A takes no usage for ${month} yet, so this waits until that month has begun in every time zone.`,
      );
    }
    const isExpected =
      isAboutDate(refusal.error) &&
      !isSurelyIn(month, now) &&
      this.#options.expects.includes(hasEnded ? 'closed months' : 'the turn of a month');
    if (isExpected && hasEnded) this.#reader.noteRefused(month, resource, refusal.change.type);
    if (isCarried || (isExpected && !hasEnded)) {
      this.#warnings.skipped(where, refusal);
    } else if (isExpected) {
      this.#warnings.monthIsClosed(where, refusal);
    } else if (exceedsUserLimit(refusal.error)) {
      this.#warnings.exceedsUserLimit(where, refusal);
    } else {
      this.#warnings.refused(where, refusal);
      return false;
    }
    return true;
  }
}

/** A resource that has ended has no later month from which an excess could be taken. */
function lastExcessOf({ state }: Resource, { standings }: Comparison) {
  const left = state === 'Terminated' ? standings.filter(({ excess }) => !excess.isZero()) : [];
  return left.map(({ component, excess }) => [component.type, excess.negated()] as const);
}

function needsNothing({ changes, heldBack, lacksPlanPeriod, facts }: Comparison): boolean {
  return changes.length === 0 && heldBack.length === 0 && (!lacksPlanPeriod || !!facts.end);
}
