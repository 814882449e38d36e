import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import { MINUTE } from '../../engine/clock.js';
import { lazy } from '../../engine/lazy.js';
import { waiting, type Waiting } from '../../engine/outcome.js';
import { getResource } from '../../source/resources.js';
import { latestMonthAt } from '../../source/usage/months.js';
import {
  reportedRow,
  toReported,
  type ReportedRow,
} from '../../source/usage/reported-resources.js';
import { ExplainedError } from '../../telemetry/errors.js';
import type { UsageParts } from './parts.js';
import type { Settlement } from './postings.js';
import type { MonthRun, UsageReporter } from './reporter.js';

/** Reports a resource's usage before A stops taking it. */
export class LastReport {
  readonly #parts: UsageParts;
  readonly #reporter: UsageReporter;

  constructor(parts: UsageParts) {
    this.#parts = parts;
    // No later pass will make up for it, so one figure that fell must not hold back the others.
    const policy = { holdsWholeMonth: false };
    this.#reporter = parts.reporter(policy, { isUrgent: true, expects: ['closed months'] });
  }

  /**
   * Gives a wait if A has yet to invoice the usage. Throws if that cannot be read or written now, or if
   * its month is only just beginning on A. A refusal that will last is only logged.
   */
  async make(resource: Resource): Promise<Waiting | undefined> {
    // No later pass will report this resource, so a month that may have begun only on the backend
    // is included.
    const last = latestMonthAt(this.#parts.context.clock.now());
    const read = () => getResource(this.#parts.context, resource.uuid, reportedRow);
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
    const lift = lazy(() => this.#parts.erred.lift(row));
    const mayWrite = async (_: Resource, changes: unknown[]) => {
      if (row.state === 'Erred' && changes.length > 0) await lift();
      return true;
    };
    const resources = [toReported(row)];
    let refused = 0;
    for (const { month, goesByBooks } of this.#parts.monthsOf(resources, { last, reviews: true })) {
      const settlements: Settlement[] = [];
      const onSettled: MonthRun['onSettled'] = (_, __, each) => void settlements.push(each);
      refused += await this.#reporter.report(month, resources, {
        mayWrite,
        onSettled,
        goesByBooks,
      });
      if (settlements.at(-1)?.awaitsInvoice)
        return waiting(
          `A has not invoiced the last usage of ${month} yet. What it does not invoice in ten minutes is carried.`,
          MINUTE,
        );
    }
    return refused;
  }
}
