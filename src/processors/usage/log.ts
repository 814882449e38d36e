import type { Month } from '../../backend/usage.js';
import type { Logger } from '../../telemetry/logger.js';
import type { Subject } from './plan-periods.js';
import type { ComponentChange } from './plan.js';
import type { Mismatch, UsageRefusal } from './writer.js';

const LOAD_AS_STAFF =
  'Load the month with waldur_site_load_historical_usage and a staff token. If its invoice is final, correct that on A.';

/** What the log says about usage. `status` shows each warning with its cure. */
export class UsageLog {
  readonly #log: Logger;
  readonly #told = new Set<string>();

  constructor(log: Logger) {
    this.#log = log;
  }

  /** `mayBeClosed` is for a dry run, which cannot learn whether A would accept the figure. */
  reported(subject: Subject, change: ComponentChange, mayBeClosed: boolean): void {
    const cure = mayBeClosed
      ? `The month has ended, so A may refuse this figure from the agent. ${LOAD_AS_STAFF}`
      : undefined;
    this.#log.info(
      { ...describe(subject, change), users: change.users.size, topic: 'usage', cure },
      'Reporting usage',
    );
  }

  heldBack(subject: Subject, change: ComponentChange): void {
    const cure = 'If the lower figure is right, set accept_usage_decreases.';
    this.#log.warn({ ...describe(subject, change), cure }, 'Usage fell and is held back');
  }

  refused(subject: Subject, { change, error }: UsageRefusal): void {
    this.#log.warn({ ...describe(subject, change), reason: error.detail }, 'Usage refused');
  }

  waitsForMonth(subject: Subject, { change, error }: UsageRefusal): void {
    this.#log.debug(
      { ...describe(subject, change), reason: error.detail },
      'Usage skipped, as the month is not open',
    );
  }

  /** A closed month refuses every resource alike, so the first stands for all. */
  monthIsClosed(subject: Subject, { change, error }: UsageRefusal): void {
    this.#warnOnce(`closed ${subject.month}`, 'Usage came after its month was closed', {
      ...describe(subject, change),
      reason: `A takes no more usage for this month from this token, for this resource or others like it. ${error.detail}`,
      cure: LOAD_AS_STAFF,
    });
  }

  exceedsUserLimit(subject: Subject, { change, error }: UsageRefusal): void {
    this.#warnOnce('user limit', "A user's share of usage is not reported", {
      ...describe(subject, change),
      reason: `A has a per-user usage limit, and refuses a share above it. Totals are not affected. ${error.detail}`,
      cure: "Raise or remove the user's limit on the resource on A.",
    });
  }

  datesAreIgnored(month: Month): void {
    this.#warnOnce('dates', 'Usage of another month is not reported', {
      month,
      reason: 'A ignores the date of a usage report, and would book it to its present month.',
      cure: 'Upgrade A to Waldur 7.9.8 or later.',
    });
  }

  lacksPlanPeriod({ resourceUuid, month }: Subject): void {
    this.#log.warn(
      {
        resource: resourceUuid,
        month,
        reason: 'The resource has no plan period on A in this month, so its usage is only stored.',
        cure: "Ask A's staff to add a plan period for the resource, or to invoice the month by hand.",
      },
      'Usage is not invoiced',
    );
  }

  readsBackWrong(subject: Subject, { change, rows }: Mismatch): void {
    const shown = rows.map(({ usage }) => usage).join(' and ') || 'nothing';
    this.#log.warn(
      {
        ...describe(subject, change),
        reason: `A accepted ${change.total.to.toFixed(2)}, and shows ${shown}.`,
        cure: "Check the month's invoice on A, and that nothing else reports usage for this resource.",
      },
      'Usage on A differs from what was reported',
    );
  }

  #warnOnce(key: string, event: string, fields: Record<string, unknown>): void {
    this.#log[this.#told.has(key) ? 'debug' : 'warn'](fields, event);
    this.#told.add(key);
  }
}

function describe({ resourceUuid, month }: Subject, { type, total }: ComponentChange) {
  return {
    resource: resourceUuid,
    month,
    component: type,
    from: total.from?.toFixed(2),
    to: total.to.toFixed(2),
  };
}
