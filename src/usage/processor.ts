// Decides when an offering's usage is reported, for which resources and for which months. Each month
// then goes through month-sync.ts.
import { hasBooks } from '../backend/books.js';
import type { Resource } from '../backend/model.js';
import type { Month } from '../backend/usage.js';
import type { RecordKeeper } from '../links/keeper.js';
import type { LocationGuard } from '../links/location.js';
import type { OfferingContext } from '../offering/context.js';
import { addMonths, latestMonthAt, monthAt, monthRange, startIn } from '../offering/months.js';
import {
  findLinkedResource,
  getResource,
  isLive,
  listLinkedResources,
  toResource,
} from '../offering/resources.js';
import { HOUR, MINUTE } from '../runtime/clock.js';
import { eachAtOnce } from '../runtime/each.js';
import { ExplainedError, outageOf } from '../runtime/errors.js';
import { lazy } from '../runtime/lazy.js';
import { done, waiting, type Outcome, type Waiting } from '../runtime/outcome.js';
import { PassMeter } from '../runtime/pass-meter.js';
import { Bookkeeper } from './bookkeeper.js';
import { writesTotal } from './compare.js';
import { SLOWEST_REQUEST_MS, UsageInStep } from './in-step.js';
import type { Comparison, ReaderOptions } from './month-reader.js';
import { MonthSync, outcomeOf, type MonthResult } from './month-sync.js';
import { UsageRepairs } from './repairs.js';
import {
  liftErred,
  listTerminatedSince,
  reportable,
  reportedRow,
  type ReportedRow,
} from './reported-resources.js';
import { monthsOf, monthsWithCarries } from './schedule.js';
import { usageFindings } from './wording.js';

interface UsageOptions extends Omit<ReaderOptions, 'occasion'> {
  /** How many months are reported, the current one included. */
  months: number;
  periodMs: number;
  location: LocationGuard;
  keeper?: RecordKeeper | undefined;
  /** Set for a single pass, which reads in full even when it is tried again. */
  isSinglePass?: boolean | undefined;
}

/** When more resources than this need another look, the whole pass is repeated instead of each. */
const FEW_RESOURCES = 8;
/** The last pass of a month is meant to end this long before A's midnight, for A to invoice it. */
const BEFORE_MIDNIGHT_MS = 3 * MINUTE;
/** While A has yet to invoice a late report, it is looked at this often. */
const FOLLOW_UP_MS = 2 * MINUTE;
/** How often the invoices of months that are no longer reported are compared with their carries. */
const REVIEW_MS = 24 * HOUR;
/** For this long after a termination, a carry that staff have billed a second time is a finding. */
const REVIEWED_AFTER_END_MS = 31 * 24 * HOUR;

/** Reports one offering's usage: all of it each period, and a resource's before it ends. */
export class UsageProcessor {
  readonly repairs: UsageRepairs;
  readonly #context: OfferingContext;
  readonly #options: UsageOptions;
  readonly #bookkeeper: Bookkeeper;
  readonly #inStep: UsageInStep | undefined;
  readonly #periodic: MonthSync;
  readonly #last: MonthSync;
  /**
   * Resources whose final usage was reported after the running pass began. The pass skips them, as
   * its figures are older.
   */
  #reportedSince: Set<string> | undefined;
  #meter: PassMeter | undefined;
  /** The invoice items of past months that differ from the usage, with no carry to explain it. */
  readonly #gaps = new Map<string, { month: Month; uuid: string; count: number }>();
  #reviewedAt = -Infinity;
  #longestPassMs = 0;

  constructor(context: OfferingContext, options: UsageOptions) {
    this.#context = context;
    this.#options = options;
    this.#bookkeeper = new Bookkeeper(context, options.months);
    this.#inStep = options.isSinglePass ? undefined : new UsageInStep(context, options.periodMs);
    const shared = { ...options, bookkeeper: this.#bookkeeper, inStep: this.#inStep };
    this.#periodic = new MonthSync(context, { ...shared, occasion: 'pass' });
    // No later pass will make up for a last report, so one figure that fell must not hold back the others.
    const policy = { ...options.policy, holdsWholeMonth: false };
    this.#last = new MonthSync(context, { ...shared, policy, occasion: 'last' });
    this.repairs = new UsageRepairs(context, { ...shared, reportedMonths: () => this.#months() });
  }

  sweep(afterMs = 0): void {
    const { id, name, queue, log, clock, metrics } = this.#context;
    const { periodMs } = this.#options;
    const gaps = () => [...this.#gaps.values()].reduce((sum, { count }) => sum + count, 0);
    if (!this.#meter) metrics.watch('usage_gaps', { offering: name }, gaps);
    const meter = (this.#meter ??= new PassMeter(this.#context, 'usage', () => periodMs));
    const run = async (stopping: AbortSignal) => {
      const began = clock.monotonic();
      try {
        return await meter.measure(() => this.#pass(stopping));
      } finally {
        this.#reportedSince = undefined;
        this.#longestPassMs = Math.max(this.#longestPassMs, clock.monotonic() - began);
        if (!this.#options.isSinglePass) this.#sweepBeforeMidnight();
      }
    };
    queue.add({ key: `${id}/usage`, lane: `${id}/usage`, log, periodMs, run }, afterMs);
  }

  /** For `describe`: a pass over one resource, and a look at those of `months` that no pass reports. */
  lookAt(uuid: string, months: Month[]): void {
    this.#retry(uuid);
    const { id, queue, log, findings } = this.#context;
    const policy = { ...this.#options.policy, onFall: 'accept', lateUsage: 'report' } as const;
    const sync = new MonthSync(this.#context, { ...this.#options, policy, occasion: 'pass' });
    const mayWrite = ({ where, changes }: Comparison) => {
      for (const change of changes.filter(writesTotal))
        findings.report(usageFindings.monthIsPast(where, change));
      return false;
    };
    const run = async () => {
      const row = await findLinkedResource(this.#context, uuid, reportedRow);
      const resources = reportable(row && isLive(row) ? [row] : []);
      const due = this.#monthsOf(resources, true).map(({ month }) => month);
      for (const month of months.filter((each) => !due.includes(each)))
        await sync.run(month, resources, { mayWrite });
      return done;
    };
    queue.add({ key: `${id}/usage/${uuid}/earlier`, lane: `${id}/usage`, log, run });
  }

  /** A closes its invoices at midnight, so what is reported just before need not be carried. */
  #sweepBeforeMidnight(): void {
    const { timeZone, periodMs } = this.#options;
    const now = this.#context.clock.now();
    const midnight = startIn(addMonths(monthAt(now, timeZone), 1), timeZone);
    const afterMs = midnight - BEFORE_MIDNIGHT_MS - Math.min(this.#longestPassMs, periodMs) - now;
    if (afterMs > 0 && afterMs < periodMs) this.sweep(afterMs);
  }

  async #pass(stopping: AbortSignal): Promise<Outcome> {
    const { log, findings, resourceLock, gate, workers } = this.#context;
    const { location, periodMs } = this.#options;
    const elsewhere = await location.obstacle();
    if (elsewhere) return elsewhere;
    const toRetry = new Set<string>();
    let outage: unknown;
    const reportedSince = (this.#reportedSince = new Set<string>());
    const { live, resources, past, reviews, listedAt } = await this.#list(toRetry);
    await this.#options.keeper?.doubtMappings(resources);
    const guard = async ({ uuid }: Resource, report: () => Promise<void>) => {
      try {
        await resourceLock.run(uuid, async () => (reportedSince.has(uuid) ? undefined : report()));
      } catch (error) {
        if (outageOf(error)) outage = error;
        if (toRetry.add(uuid).size > FEW_RESOURCES) return;
        findings.mention({
          code: 'step-retried',
          subject: 'Usage of a resource will be tried again',
          error,
          about: [uuid],
          fields: { resource: uuid },
        });
      }
    };

    await eachAtOnce(resources, { workers, stopping }, async (resource) => {
      if (resource.state !== 'Terminated' && !hasBooks(resource))
        await guard(resource, () => this.#bookkeeper.begin(resource));
    });
    const due = [...monthsWithCarries(past), ...this.#monthsOf(resources, reviews)];
    const months = due.map(({ month }) => month);
    this.#inStep?.beginPass(months, resources);
    if (reviews) this.#keepGapsOf(months, [...resources, ...past]);
    gate.brake.beginUsagePass(live.length);
    const since = gate.brake.now();

    let refused = 0;
    const awaited: string[] = [];
    const errors: unknown[] = [];
    const hasFailed = ({ uuid }: Resource) => errors.length > 0 || toRetry.has(uuid);
    for (const { month, resources: some, goesByBooks } of due) {
      if (stopping.aborted) return done;
      try {
        const run = { stopping, guard, hasFailed, goesByBooks, skipsUnchanged: !goesByBooks };
        refused += this.#tally(month, await this.#periodic.run(month, some, run), awaited);
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
    if (!stopping.aborted)
      gate.brake.endUsagePass({ since, isUnread: (_, uuid) => toRetry.has(uuid) });
    this.#followUp(awaited);
    if (reviews) this.#reviewedAt = listedAt;
    if (toRetry.size > FEW_RESOURCES) {
      const retryAfterMs = Math.min(periodMs, 5 * MINUTE);
      throw new ExplainedError(`The usage of ${toRetry.size} resources was not reported.`, {
        cause: outage,
        retryAfterMs,
      });
    }
    for (const uuid of toRetry) this.#retry(uuid);
    // A pass during an outage must not count as one that went well.
    if (outage && refused === 0) return waiting('Some resources are tried again by themselves');
    log.info({ resources: resources.length }, 'Usage pass finished');
    return outcomeOf(refused);
  }

  /** The `resources` of a pass, and for a daily review the `past` ones, which ended earlier. */
  async #list(unreadable: Set<string>) {
    const { findings, clock } = this.#context;
    const rows = await listLinkedResources(this.#context, reportedRow, {
      onUnreadable(uuid, error) {
        const subject = 'Usage of a resource is not reported';
        if (uuid) unreadable.add(uuid);
        else findings.report({ code: 'unreadable-reply', subject, error });
      },
    });
    // A slow request can change a user's share after the final report, so that is checked once more.
    const lately = clock.now() - 2 * this.#options.periodMs - SLOWEST_REQUEST_MS;
    const listedAt = clock.monotonic();
    const reviews = listedAt >= this.#reviewedAt + REVIEW_MS;
    const since = reviews ? Math.min(lately, clock.now() - REVIEWED_AFTER_END_MS) : lately;
    const terminated = await listTerminatedSince(this.#context, since).catch((error: unknown) => {
      findings.mention({
        code: 'step-retried',
        subject: 'Terminated resources are not compared in this pass',
        error,
      });
      return [];
    });
    const ended = terminated.filter(({ modified }) => modified >= lately);
    const past = terminated.filter(({ modified }) => modified < lately).map(toResource);
    const live = rows.filter(({ uuid }) => !ended.some((row) => row.uuid === uuid));
    return { live, resources: reportable([...live, ...ended]), past, reviews, listedAt };
  }

  /** Retries one resource by itself, so that it does not cause the whole offering to be read again. */
  #retry(uuid: string, afterMs = 0): void {
    const { id, queue, resourceLock } = this.#context;
    const report = async () => {
      const row = await findLinkedResource(this.#context, uuid, reportedRow);
      const resources = reportable(row ? [row] : []);
      for (const resource of resources) await this.#bookkeeper.begin(resource);
      let refused = 0;
      const awaited: string[] = [];
      for (const { month, goesByBooks } of this.#monthsOf(resources, true)) {
        const result = await this.#periodic.run(month, resources, { goesByBooks });
        refused += this.#tally(month, result, awaited);
      }
      this.#followUp(awaited);
      return outcomeOf(refused);
    };
    const log = this.#context.log.child({ resource: uuid });
    const run = () => resourceLock.run(uuid, report);
    queue.add({ key: `${id}/usage/${uuid}`, lane: `${id}/usage`, log, run }, afterMs);
  }

  /** Notes a month's gaps, and whose late reports are `awaited` on an invoice. Returns the refusals. */
  #tally(month: Month, { refused, settled }: MonthResult, awaited: string[]): number {
    for (const [uuid, { gaps, awaitsInvoice }] of settled) {
      if (awaitsInvoice) awaited.push(uuid);
      if (gaps.size > 0) this.#gaps.set(month + uuid, { month, uuid, count: gaps.size });
      else this.#gaps.delete(month + uuid);
    }
    return refused;
  }

  #keepGapsOf(months: Month[], resources: Resource[]): void {
    const uuids = new Set(resources.map(({ uuid }) => uuid));
    for (const [key, { month, uuid }] of this.#gaps)
      if (!months.includes(month) || !uuids.has(uuid)) this.#gaps.delete(key);
  }

  #followUp(awaited: string[]): void {
    if (this.#options.isSinglePass) return;
    if (awaited.length > FEW_RESOURCES) this.sweep(FOLLOW_UP_MS);
    else for (const uuid of awaited) this.#retry(uuid, FOLLOW_UP_MS);
  }

  /**
   * Reports a resource's usage before A stops taking it. Gives a wait if A has yet to invoice it.
   * Throws if that cannot be read or written now, or if its month is only just beginning on A. A
   * refusal that will last is only logged.
   */
  async reportFinal({ uuid, backendId }: Resource): Promise<Waiting | undefined> {
    if (!backendId) return undefined;
    this.#reportedSince?.add(uuid);
    // No later pass will report this resource, so a month that may have begun only on the backend
    // is included.
    const last = latestMonthAt(this.#context.clock.now());
    const read = () => getResource(this.#context, uuid, reportedRow);
    // A token that is without its role for a moment is refused too, so only a second refusal counts.
    for (let attempt = 0; attempt < 2; attempt++) {
      const refused = await this.#reportLast(await read(), last);
      if (typeof refused !== 'number') return refused;
      if (refused === 0) return undefined;
    }
    if ((await read()).state === 'Erred')
      throw new ExplainedError('The resource is erred on A, which then refuses its last usage.');
    return undefined;
  }

  /** Returns the number of figures that A refused. */
  async #reportLast(row: ReportedRow, last: Month): Promise<number | Waiting> {
    const lift = lazy(() => liftErred(this.#context, row));
    const mayWrite = async ({ changes }: Comparison) => {
      if (row.state === 'Erred' && changes.length > 0) await lift();
      return true;
    };
    const resources = [toResource(row)];
    let refused = 0;
    for (const { month, goesByBooks } of this.#monthsOf(resources, true, last)) {
      const result = await this.#last.run(month, resources, { mayWrite, goesByBooks });
      refused += result.refused;
      if (result.settled.get(row.uuid)?.awaitsInvoice)
        return waiting(
          `A has not invoiced the last usage of ${month} yet. What it does not invoice in ten minutes is carried.`,
          MINUTE,
        );
    }
    return refused;
  }

  #months(last?: Month): Month[] {
    const present = this.#context.mappings.presentMonth();
    return monthRange(addMonths(present, 1 - this.#options.months), last ?? present);
  }

  #monthsOf(resources: Resource[], reviews: boolean, last?: Month) {
    const present = this.#context.mappings.presentMonth();
    return monthsOf(resources, { reported: this.#months(last), present, reviews });
  }
}
