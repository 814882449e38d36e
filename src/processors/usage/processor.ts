import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import { MINUTE } from '../../engine/clock.js';
import { done, failed, type Outcome } from '../../engine/outcome.js';
import { errorFields, ExplainedError } from '../../telemetry/errors.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { PassMeter } from '../../engine/pass-meter.js';
import { findLinkedResource, listLinkedResources } from '../../source/resources.js';
import { addMonths, latestMonthAt, monthAt, monthRange } from '../../source/usage/months.js';
import { reportedRow, takesUsage, toReported } from '../../source/usage/reported-resources.js';
import { UsageReporter, type ReporterOptions } from './reporter.js';

interface UsageProcessorOptions extends Omit<ReporterOptions, 'expects'> {
  /** How many months are reported, the current one included. */
  months: number;
  periodMs: number;
}

/**
 * When more resources than this fail, the server is at fault, so the whole pass is retried later
 * instead of each resource.
 */
const FEW_FAILURES = 8;

/** Reports one offering's usage: all of it each period, and a resource's before it ends. */
export class UsageProcessor {
  readonly #context: OfferingContext;
  readonly #options: UsageProcessorOptions;
  readonly #periodic: UsageReporter;
  readonly #final: UsageReporter;
  /**
   * Resources whose final usage was reported after the running pass began. The pass skips them, as
   * its figures are older.
   */
  #reportedSince: Set<string> | undefined;
  #meter: PassMeter | undefined;

  constructor(context: OfferingContext, options: UsageProcessorOptions) {
    this.#context = context;
    this.#options = options;
    this.#periodic = new UsageReporter(context, {
      ...options,
      expects: ['closed months', 'the turn of a month'],
    });
    this.#final = new UsageReporter(context, {
      ...options,
      isUrgent: true,
      expects: ['closed months'],
    });
  }

  sweep(): void {
    const { id, queue, log } = this.#context;
    const { periodMs } = this.#options;
    const meter = (this.#meter ??= new PassMeter(this.#context, 'usage', () => periodMs));
    queue.add({
      key: `${id}/usage`,
      lane: `${id}/usage`,
      log,
      periodMs,
      run: (stopping) =>
        meter.measure(() => this.#pass(stopping)).finally(() => (this.#reportedSince = undefined)),
    });
  }

  /**
   * Reports a resource's usage before A stops taking it. Throws if it cannot be read or written
   * now, or if its month is only just beginning on A. Any other refusal is only logged.
   */
  async reportFinal(resource: Resource): Promise<void> {
    if (!resource.backendId) return;
    this.#reportedSince?.add(resource.uuid);
    // No later pass will report this resource, so a month that may have begun only on the backend
    // is included.
    const months = this.#months(latestMonthAt(this.#context.clock.now()));
    for (const month of months) await this.#final.report(month, [resource]);
  }

  #months(last?: Month): Month[] {
    const current = monthAt(this.#context.clock.now(), this.#options.timeZone);
    return monthRange(addMonths(current, 1 - this.#options.months), last ?? current);
  }

  async #pass(stopping: AbortSignal): Promise<Outcome> {
    const { log, resourceLock } = this.#context;
    const toRetry = new Set<string>();
    const reportedSince = (this.#reportedSince = new Set<string>());
    const rows = await listLinkedResources(this.#context, reportedRow, {
      onUnreadable: (uuid, error) => {
        if (uuid) toRetry.add(uuid);
        else this.#context.notices.warnOnce('Usage of a resource is not reported', error);
      },
    });
    for (const { uuid } of rows.filter(({ state }) => state === 'Erred')) {
      log.warn({ resource: uuid }, 'Usage waits, as A takes none for an erred resource');
    }
    const resources = rows.filter(takesUsage).map(toReported);
    const guard = async ({ uuid }: Resource, report: () => Promise<void>) => {
      try {
        await resourceLock.run(uuid, async () => (reportedSince.has(uuid) ? undefined : report()));
      } catch (error) {
        const level = toRetry.add(uuid).size > FEW_FAILURES ? 'debug' : 'warn';
        log[level](
          { resource: uuid, ...errorFields(error) },
          'Usage of a resource will be tried again',
        );
      }
    };

    let refused = 0;
    const errors: unknown[] = [];
    for (const month of this.#months()) {
      if (stopping.aborted) return done;
      try {
        refused += await this.#periodic.report(month, resources, { stopping, guard });
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
    if (toRetry.size > FEW_FAILURES) {
      const retryAfterMs = Math.min(this.#options.periodMs, 5 * MINUTE);
      throw new ExplainedError(`The usage of ${toRetry.size} resources was not reported.`, {
        retryAfterMs,
      });
    }
    for (const uuid of toRetry) this.#retry(uuid);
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
      let refused = 0;
      if (!row || !takesUsage(row)) return done;
      for (const month of this.#months())
        refused += await this.#periodic.report(month, [toReported(row)]);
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
