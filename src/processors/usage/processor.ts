import { hasBooks } from '../../backend/books.js';
import type { Resource } from '../../backend/model.js';
import { HOUR, MINUTE } from '../../engine/clock.js';
import { eachAtOnce } from '../../engine/each.js';
import { done, waiting, type Outcome, type Waiting } from '../../engine/outcome.js';
import { ExplainedError, outageOf } from '../../telemetry/errors.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { PassMeter } from '../../engine/pass-meter.js';
import { findLinkedResource, listLinkedResources } from '../../source/resources.js';
import { addMonths, monthAt, startIn } from '../../source/usage/months.js';
import {
  listTerminatedSince,
  reportedRow,
  toReported,
} from '../../source/usage/reported-resources.js';
import { OpenGaps } from './gaps.js';
import { SLOWEST_REQUEST_MS } from './in-step.js';
import { LastReport } from './last-report.js';
import { outcomeOf, UsageParts, type UsageOptions } from './parts.js';
import { UsageRepairs } from './repairs.js';
import type { MonthRun, UsageReporter } from './reporter.js';
import { monthsWithCarries } from './schedule.js';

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
  readonly #parts: UsageParts;
  readonly #periodic: UsageReporter;
  readonly #last: LastReport;
  /**
   * Resources whose final usage was reported after the running pass began. The pass skips them, as
   * its figures are older.
   */
  #reportedSince: Set<string> | undefined;
  #meter: PassMeter | undefined;
  readonly #gaps = new OpenGaps();
  #reviewedAt = -Infinity;
  #longestPassMs = 0;

  constructor(context: OfferingContext, options: UsageOptions) {
    this.#parts = new UsageParts(context, options);
    this.#periodic = this.#parts.reporter();
    this.#last = new LastReport(this.#parts);
    this.repairs = new UsageRepairs(this.#parts);
  }

  sweep(afterMs = 0): void {
    const { id, name, queue, log, clock, metrics } = this.#parts.context;
    const { periodMs } = this.#parts.options;
    if (!this.#meter) metrics.watch('usage_gaps', { offering: name }, () => this.#gaps.size);
    const meter = (this.#meter ??= new PassMeter(this.#parts.context, 'usage', () => periodMs));
    const run = async (stopping: AbortSignal) => {
      const began = clock.monotonic();
      try {
        return await meter.measure(() => this.#pass(stopping));
      } finally {
        this.#reportedSince = undefined;
        this.#longestPassMs = Math.max(this.#longestPassMs, clock.monotonic() - began);
        if (!this.#parts.options.isSinglePass) this.#sweepBeforeMidnight();
      }
    };
    queue.add({ key: `${id}/usage`, lane: `${id}/usage`, log, periodMs, run }, afterMs);
  }

  /** A closes its invoices at midnight, so what is reported just before need not be carried. */
  #sweepBeforeMidnight(): void {
    const { timeZone, periodMs } = this.#parts.options;
    const now = this.#parts.context.clock.now();
    const midnight = startIn(addMonths(monthAt(now, timeZone), 1), timeZone);
    const afterMs = midnight - BEFORE_MIDNIGHT_MS - Math.min(this.#longestPassMs, periodMs) - now;
    if (afterMs > 0 && afterMs < periodMs) this.sweep(afterMs);
  }

  async reportFinal(resource: Resource): Promise<Waiting | undefined> {
    if (!resource.backendId) return undefined;
    this.#reportedSince?.add(resource.uuid);
    return this.#last.make(resource);
  }

  async #pass(stopping: AbortSignal): Promise<Outcome> {
    const { log, findings, resourceLock, clock, gate, workers } = this.#parts.context;
    const elsewhere = await this.#parts.options.location.obstacle();
    if (elsewhere) return elsewhere;
    const toRetry = new Set<string>();
    let outage: unknown;
    const reportedSince = (this.#reportedSince = new Set<string>());
    const rows = await listLinkedResources(this.#parts.context, reportedRow, {
      onUnreadable: (uuid, error) => {
        if (uuid) toRetry.add(uuid);
        else
          this.#parts.context.findings.report({
            code: 'unreadable-reply',
            subject: 'Usage of a resource is not reported',
            error,
          });
      },
    });
    // A slow request can change a user's share after the final report, so that is checked once more.
    const lately = clock.now() - 2 * this.#parts.options.periodMs - SLOWEST_REQUEST_MS;
    const began = clock.monotonic();
    const reviews = began >= this.#reviewedAt + REVIEW_MS;
    const since = reviews ? Math.min(lately, clock.now() - REVIEWED_AFTER_END_MS) : lately;
    const terminated = await listTerminatedSince(this.#parts.context, since).catch(
      (error: unknown) => {
        findings.mention({
          code: 'step-retried',
          subject: 'Terminated resources are not compared in this pass',
          error,
        });
        return [];
      },
    );
    const ended = terminated.filter(({ modified }) => modified >= lately);
    const past = terminated.filter(({ modified }) => modified < lately).map(toReported);
    const live = rows.filter(({ uuid }) => !ended.some((row) => row.uuid === uuid));
    const { resources, mayWrite } = this.#parts.reportable([...live, ...ended]);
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
          fields: { resource: uuid },
        });
      }
    };

    let refused = 0;
    const errors: unknown[] = [];
    await eachAtOnce(resources, { workers, stopping }, async (resource) => {
      if (resource.state !== 'Terminated' && !hasBooks(resource))
        await guard(resource, () => this.#parts.bookkeeper.begin(resource));
    });
    const due = [...monthsWithCarries(past), ...this.#parts.monthsOf(resources, { reviews })];
    const months = due.map(({ month }) => month);
    this.#parts.inStep?.beginPass(months, resources);
    if (reviews) this.#gaps.keepOnly(months, [...resources, ...past]);
    gate.brake.beginUsagePass(live.length);
    const { onSettled, followUp } = this.#watchInvoices();
    const hasFailed = ({ uuid }: Resource) => errors.length > 0 || toRetry.has(uuid);
    const run = { stopping, guard, mayWrite, onSettled, hasFailed };
    for (const { month, resources: some, goesByBooks } of due) {
      if (stopping.aborted) return done;
      try {
        const how = { goesByBooks, skipsUnchanged: !goesByBooks };
        refused += await this.#periodic.report(month, some, { ...run, ...how });
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
    followUp();
    if (reviews) this.#reviewedAt = began;
    if (toRetry.size > FEW_RESOURCES) {
      const retryAfterMs = Math.min(this.#parts.options.periodMs, 5 * MINUTE);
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

  /** `followUp` looks again soon at the resources whose late reports A has yet to invoice. */
  #watchInvoices() {
    const awaited = new Map<string, string>();
    const onSettled: MonthRun['onSettled'] = (resource, month, settlement) => {
      this.#gaps.note(resource, month, settlement);
      if (settlement.awaitsInvoice) awaited.set(month + resource.uuid, resource.uuid);
      else awaited.delete(month + resource.uuid);
    };
    const followUp = () => {
      if (this.#parts.options.isSinglePass) return;
      if (awaited.size > FEW_RESOURCES) this.sweep(FOLLOW_UP_MS);
      else for (const uuid of awaited.values()) this.#retry(uuid, FOLLOW_UP_MS);
    };
    return { onSettled, followUp };
  }

  /**
   * Retries one resource by itself, so that it does not cause the whole offering to be read again.
   */
  #retry(uuid: string, afterMs = 0): void {
    const { id, queue, resourceLock } = this.#parts.context;
    const run = async () => {
      const row = await findLinkedResource(this.#parts.context, uuid, reportedRow);
      const { resources, mayWrite } = this.#parts.reportable(row ? [row] : []);
      const { onSettled, followUp } = this.#watchInvoices();
      let refused = 0;
      for (const resource of resources) await this.#parts.bookkeeper.begin(resource);
      for (const { month, goesByBooks } of this.#parts.monthsOf(resources, { reviews: true }))
        refused += await this.#periodic.report(month, resources, {
          mayWrite,
          goesByBooks,
          onSettled,
        });
      followUp();
      return outcomeOf(refused);
    };
    const log = this.#parts.context.log.child({ resource: uuid });
    queue.add(
      {
        key: `${id}/usage/${uuid}`,
        lane: `${id}/usage`,
        log,
        run: () => resourceLock.run(uuid, run),
      },
      afterMs,
    );
  }
}
