import { hasBooks } from '../../backend/books.js';
import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import { HOUR, MINUTE } from '../../engine/clock.js';
import { eachAtOnce } from '../../engine/each.js';
import { lazy } from '../../engine/lazy.js';
import {
  blocked,
  done,
  failed,
  waiting,
  type Outcome,
  type Waiting,
} from '../../engine/outcome.js';
import { errorFields, ExplainedError, outageOf } from '../../telemetry/errors.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { PassMeter } from '../../engine/pass-meter.js';
import { findLinkedResource, getResource, listLinkedResources } from '../../source/resources.js';
import { writesTotal, type ComponentChange } from '../../source/usage/component-change.js';
import {
  addMonths,
  latestMonthAt,
  monthAt,
  monthRange,
  startIn,
} from '../../source/usage/months.js';
import {
  listTerminatedSince,
  reportedRow,
  toReported,
  type ReportedRow,
} from '../../source/usage/reported-resources.js';
import type { LocationGuard } from '../links/location.js';
import { Bookkeeper } from './bookkeeper.js';
import { ErredResources } from './erred-resources.js';
import { readFormerUsage, readUsageTakenOver } from './former-usage.js';
import { OpenGaps } from './gaps.js';
import { monthsOf } from './schedule.js';
import { SLOWEST_REQUEST_MS, UsageInStep } from './in-step.js';
import { UsageReporter, type MonthRun, type ReporterOptions } from './reporter.js';

interface UsageProcessorOptions extends Omit<ReporterOptions, 'expects' | 'inStep' | 'bookkeeper'> {
  /** How many months are reported, the current one included. */
  months: number;
  periodMs: number;
  location: LocationGuard;
  /** Set for a single pass, which reads in full even when it is tried again. */
  isSinglePass?: boolean | undefined;
}

/**
 * When more resources than this fail, the server is at fault, so the whole pass is retried later
 * instead of each resource.
 */
const FEW_FAILURES = 8;
/** The last pass of a month is meant to end this long before A's midnight, for A to invoice it. */
const BEFORE_MIDNIGHT_MS = 3 * MINUTE;
/** How often the invoices of months that are no longer reported are compared with their carries. */
const REVIEW_MS = 24 * HOUR;
const LOWER_AS_STAFF =
  "A month that has ended can be lowered by A's staff: with waldur_site_load_historical_usage, --resource-backend-id and a config that sets accept_usage_decreases, or on the invoice if that is final.";

/** Reports one offering's usage: all of it each period, and a resource's before it ends. */
export class UsageProcessor {
  readonly #context: OfferingContext;
  readonly #options: UsageProcessorOptions &
    Pick<ReporterOptions, 'inStep'> & { bookkeeper: Bookkeeper };
  readonly #periodic: UsageReporter;
  readonly #final: UsageReporter;
  readonly #erred: ErredResources;
  /**
   * Resources whose final usage was reported after the running pass began. The pass skips them, as
   * its figures are older.
   */
  #reportedSince: Set<string> | undefined;
  #meter: PassMeter | undefined;
  readonly #gaps = new OpenGaps();
  #reviewedAt = -Infinity;
  #longestPassMs = 0;
  /** For a preview, which stores nothing: the resource with its former usage in its books. */
  #relinked: Resource | undefined;

  constructor(context: OfferingContext, options: UsageProcessorOptions) {
    this.#context = context;
    const inStep = options.isSinglePass ? undefined : new UsageInStep(context, options.periodMs);
    this.#options = { ...options, inStep, bookkeeper: new Bookkeeper(context, options.months) };
    const { policy } = options;
    this.#periodic = new UsageReporter(context, {
      ...this.#options,
      expects: ['closed months', 'the turn of a month'],
    });
    this.#final = new UsageReporter(context, {
      ...this.#options,
      // No later pass will make up for it, so one figure that fell must not hold back the others.
      policy: { ...policy, holdsWholeMonth: false },
      isUrgent: true,
      expects: ['closed months'],
    });
    this.#erred = new ErredResources(context);
  }

  sweep(afterMs = 0): void {
    const { id, name, queue, log, clock, metrics } = this.#context;
    const { periodMs } = this.#options;
    if (!this.#meter) metrics.watch('usage_gaps', { offering: name }, () => this.#gaps.size);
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

  /** A closes its invoices at midnight, so what is reported just before need not be carried. */
  #sweepBeforeMidnight(): void {
    const { timeZone, periodMs } = this.#options;
    const now = this.#context.clock.now();
    const midnight = startIn(addMonths(monthAt(now, timeZone), 1), timeZone);
    const afterMs = midnight - BEFORE_MIDNIGHT_MS - Math.min(this.#longestPassMs, periodMs) - now;
    if (afterMs > 0 && afterMs < periodMs) this.sweep(afterMs);
  }

  /**
   * Reports a resource's usage before A stops taking it. Throws if it cannot be read or written
   * now, or if its month is only just beginning on A. A refusal that will last is only logged.
   */
  async reportFinal(resource: Resource): Promise<void> {
    if (!resource.backendId) return;
    this.#reportedSince?.add(resource.uuid);
    // No later pass will report this resource, so a month that may have begun only on the backend
    // is included.
    const last = latestMonthAt(this.#context.clock.now());
    const read = () => getResource(this.#context, resource.uuid, reportedRow);
    // A token that is without its role for a moment is refused too, so only a second refusal counts.
    for (let attempt = 0; attempt < 2; attempt++)
      if ((await this.#reportLast(await read(), last)) === 0) return;
    if ((await read()).state === 'Erred')
      throw new ExplainedError('The resource is erred on A, which then refuses its last usage.');
  }

  /** Returns the number of figures that A refused. */
  async #reportLast(row: ReportedRow, last: Month): Promise<number> {
    const lift = lazy(() => this.#erred.lift(row));
    const mayWrite = async (_: Resource, changes: unknown[]) => {
      if (row.state === 'Erred' && changes.length > 0) await lift();
      return true;
    };
    const resources = [toReported(row)];
    let refused = 0;
    for (const { month, goesByBooks } of this.#monthsOf(resources, { last, reviews: true })) {
      const invoice = { isAwaited: false };
      const onSettled: MonthRun['onSettled'] = (_, __, { awaitsInvoice }) => {
        invoice.isAwaited = awaitsInvoice;
      };
      const report = () =>
        this.#final.report(month, resources, { mayWrite, onSettled, goesByBooks });
      refused += await report();
      if (invoice.isAwaited) await report();
      if (invoice.isAwaited)
        throw new ExplainedError(
          `A has not invoiced the resource's last usage of ${month} yet. This waits a few minutes, and then carries what is missing.`,
        );
    }
    return refused;
  }

  /** Reports some resources from a month on, whether their figures rise or fall by a new mapping. */
  async restate(uuids: ReadonlySet<string>, from: Month): Promise<Outcome> {
    const policy = { ...this.#options.policy, onFall: 'accept' } as const;
    const expects: ReporterOptions['expects'] = ['closed months', 'the turn of a month'];
    const reporter = new UsageReporter(this.#context, { ...this.#options, policy, expects });
    const onUnreadable = () => undefined;
    const all = await listLinkedResources(this.#context, reportedRow, { onUnreadable });
    const { resources, mayWrite } = this.#reportable(all.filter(({ uuid }) => uuids.has(uuid)));
    let refused = 0;
    for (const month of this.#months().filter((each) => each >= from))
      refused += await reporter.report(month, resources, { mayWrite });
    return outcomeOf(refused);
  }

  /**
   * Writes those of one resource's totals that are lower on the backend, with their users' shares.
   * Returns what stood in the way, if anything did.
   */
  async acceptFalls(uuid: string, month: Month | undefined): Promise<Waiting | undefined> {
    const reported = this.#months();
    if (month && !reported.includes(month))
      return blocked(
        `The agent reports only ${reported.join(' and ')}, so it holds nothing back for ${month}.`,
        `Name one of those months. ${LOWER_AS_STAFF}`,
      );
    const row = await getResource(this.#context, uuid, reportedRow);
    const resource = toReported(row);
    const elsewhere = await this.#options.location.obstacleFor(resource);
    if (elsewhere) return elsewhere;

    const policy = { ...this.#options.policy, onFall: 'accept', takesOnlyFalls: true } as const;
    // A preview only notes that a month may be closed. In a real run, A's refusal fails the command.
    const expects = this.#context.gate.isDryRun ? ['closed months' as const] : [];
    const reporter = new UsageReporter(this.#context, { ...this.#options, policy, expects });
    const { resources, mayWrite } = this.#reportable([row]);
    const obstacles: Waiting[] = [];
    for (const each of month ? [month] : reported) {
      const refused = await reporter.report(each, resources, {
        async mayWrite(_, changes) {
          if (changes.length === 0 || (await mayWrite(resource, changes))) return true;
          const reason = `The resource is ${row.state} on A, which then takes no usage for it.`;
          obstacles.push(blocked(reason, 'Mark it as OK on A, and run accept-usage again.'));
          return false;
        },
      });
      if (refused > 0)
        obstacles.push(blocked(`A refused the lower figure for ${each}.`, LOWER_AS_STAFF));
    }
    return obstacles[0];
  }

  /** Call before a resource's link is replaced. False if its usage could not be stored. */
  async keepFormerUsage(uuid: string): Promise<boolean> {
    const resource = toReported(await getResource(this.#context, uuid, reportedRow));
    const usage = await readFormerUsage(this.#context, this.#options, resource);
    if (Object.keys(usage).length === 0) return true;
    this.#relinked = resource;
    return this.#options.bookkeeper.keepFormer(resource, usage);
  }

  /** Call before a resource gets the counterpart of terminated ones. False if that could not be stored. */
  async keepUsageTakenOver(uuid: string, backendId: string, predecessors: Resource[]) {
    const usage = await readUsageTakenOver(this.#context, this.#options, predecessors);
    if (Object.keys(usage).length === 0) return true;
    if (this.#relinked?.uuid !== uuid)
      this.#relinked = toReported(await getResource(this.#context, uuid, reportedRow));
    return this.#options.bookkeeper.keepTakenOver(this.#relinked, backendId, usage);
  }

  /** For a preview: plans all that a pass would report for a resource that is about to be linked. */
  async foresee(row: ReportedRow): Promise<void> {
    const resource = toReported(row);
    if (this.#relinked?.uuid === row.uuid) resource.metadata = this.#relinked.metadata;
    for (const month of this.#months()) await this.#periodic.report(month, [resource]);
  }

  /** Erred resources may be made to take usage, and terminated ones still take users' shares. */
  #reportable(rows: ReportedRow[]) {
    const states = new Map(rows.map(({ uuid, state }) => [uuid, state]));
    return {
      resources: rows.filter(({ state }) => state !== 'Creating').map(toReported),
      mayWrite: async (resource: Resource, changes: ComponentChange[]) => {
        const state = states.get(resource.uuid);
        if (state === 'Erred') return this.#erred.liftIfOurs(resource, changes);
        if (state !== 'Terminated' || !changes.some(writesTotal)) return true;
        const { uuid, name } = resource;
        this.#context.notices.warnOnce(
          'Usage of a terminated resource is not reported',
          `Resource ${uuid} ("${name}") has other usage on the backend, and A no longer takes any.`,
          "Correct the resource's invoice on A.",
        );
        return false;
      },
    };
  }

  #months(last?: Month): Month[] {
    const current = monthAt(this.#context.clock.now(), this.#options.timeZone);
    return monthRange(addMonths(current, 1 - this.#options.months), last ?? current);
  }

  #monthsOf(resources: Resource[], { last, reviews }: { last?: Month; reviews: boolean }) {
    const present = this.#context.mappings.presentMonth();
    return monthsOf(resources, { reported: this.#months(last), present, reviews });
  }

  async #pass(stopping: AbortSignal): Promise<Outcome> {
    const { log, resourceLock, clock, gate, workers } = this.#context;
    const elsewhere = await this.#options.location.obstacle();
    if (elsewhere) return elsewhere;
    const toRetry = new Set<string>();
    let outage: unknown;
    const reportedSince = (this.#reportedSince = new Set<string>());
    const rows = await listLinkedResources(this.#context, reportedRow, {
      onUnreadable: (uuid, error) => {
        if (uuid) toRetry.add(uuid);
        else this.#context.notices.warnOnce('Usage of a resource is not reported', error);
      },
    });
    // A slow request can change a user's share after the final report, so that is checked once more.
    const since = this.#context.clock.now() - 2 * this.#options.periodMs - SLOWEST_REQUEST_MS;
    const ended = await listTerminatedSince(this.#context, since).catch((error: unknown) => {
      log.warn(errorFields(error), 'Terminated resources are not compared in this pass');
      return [];
    });
    const live = rows.filter(({ uuid }) => !ended.some((row) => row.uuid === uuid));
    const { resources, mayWrite } = this.#reportable([...live, ...ended]);
    const guard = async ({ uuid }: Resource, report: () => Promise<void>) => {
      try {
        await resourceLock.run(uuid, async () => (reportedSince.has(uuid) ? undefined : report()));
      } catch (error) {
        if (outageOf(error)) outage = error;
        const level = toRetry.add(uuid).size > FEW_FAILURES ? 'debug' : 'warn';
        log[level](
          { resource: uuid, ...errorFields(error) },
          'Usage of a resource will be tried again',
        );
      }
    };

    let refused = 0;
    const errors: unknown[] = [];
    await eachAtOnce(resources, { workers, stopping }, async (resource) => {
      if (resource.state !== 'Terminated' && !hasBooks(resource))
        await guard(resource, () => this.#options.bookkeeper.begin(resource));
    });
    const began = clock.monotonic();
    const reviews = began >= this.#reviewedAt + REVIEW_MS;
    const due = this.#monthsOf(resources, { reviews });
    const months = due.map(({ month }) => month);
    this.#options.inStep?.beginPass(months, resources);
    if (reviews) this.#gaps.keepOnly(months, resources);
    gate.brake.beginUsagePass(live.length);
    const run = { stopping, guard, mayWrite, onSettled: this.#gaps.note.bind(this.#gaps) };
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
    if (reviews) this.#reviewedAt = began;
    if (toRetry.size > FEW_FAILURES) {
      const retryAfterMs = Math.min(this.#options.periodMs, 5 * MINUTE);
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

  /**
   * Retries one resource by itself, so that it does not cause the whole offering to be read again.
   */
  #retry(uuid: string): void {
    const { id, queue, resourceLock } = this.#context;
    const run = async () => {
      const row = await findLinkedResource(this.#context, uuid, reportedRow);
      const { resources, mayWrite } = this.#reportable(row ? [row] : []);
      let refused = 0;
      for (const resource of resources) await this.#options.bookkeeper.begin(resource);
      for (const { month, goesByBooks } of this.#monthsOf(resources, { reviews: true }))
        refused += await this.#periodic.report(month, resources, { mayWrite, goesByBooks });
      return outcomeOf(refused);
    };
    const log = this.#context.log.child({ resource: uuid });
    queue.add({
      key: `${id}/usage/${uuid}`,
      lane: `${id}/usage`,
      log,
      run: () => resourceLock.run(uuid, run),
    });
  }
}

function outcomeOf(refused: number): Outcome {
  return refused > 0 ? failed(`The source Waldur refused ${refused} usage figures.`) : done;
}
