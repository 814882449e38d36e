import type { Decimal } from 'decimal.js';
import type { Month } from '../../backend/usage.js';
import type { Logger } from '../../telemetry/logger.js';
import type { ResourceMonth } from '../../source/usage/plan-periods.js';
import type { ComponentChange } from '../../source/usage/component-change.js';
import type { Mismatch, UsageRefusal } from '../../source/usage/writer.js';
import type { Standing } from './standing.js';

export const LOAD_AS_STAFF =
  "Load the month with waldur_site_load_historical_usage and a staff token. If its invoice is final, have A's staff run rebill_historical_usage afterwards.";

/** Logs why usage did not reach A, or its invoice. `status` shows each warning with its cure. */
export class UsageWarnings {
  readonly #log: Logger;
  readonly #told = new Set<string>();

  constructor(log: Logger) {
    this.#log = log;
  }

  heldBack(where: ResourceMonth, name: string, { component, used, usedBefore }: Standing): void {
    const change = { type: component.type, total: { from: usedBefore, to: used } };
    const reason = `The backend has less usage of "${name}" than A.`;
    const cure = `If the lower figure is right, run \`waldur-site-agent accept-usage ${where.resourceUuid} --month ${where.month}\`.`;
    this.#log.warn({ ...describe(where, change), reason, cure }, 'Usage fell and is held back');
  }

  refused(where: ResourceMonth, { change, error }: UsageRefusal): void {
    this.#log.warn({ ...describe(where, change), reason: error.detail }, 'Usage refused');
  }

  invoiceDiffers(where: ResourceMonth, name: string, type: string, gap: Decimal): void {
    const { resourceUuid: resource, month } = where;
    const way = gap.isNegative() ? 'more' : 'less';
    this.#log.warn(
      {
        resource,
        month,
        component: type,
        reason: `A has invoiced "${name}" for ${gap.abs().toFixed(2)} ${way} than it used, and the agent does not carry this.`,
        cure: `Have A's staff correct the invoice. \`waldur-site-agent statement --month ${month}\` has the figures.`,
      },
      'The invoice differs from the usage',
    );
  }

  /** For a month that has not begun on A, or whose usage is carried instead. */
  skipped(where: ResourceMonth, { change, error }: UsageRefusal): void {
    const key = `skipped ${where.month}`;
    this.#log[this.#told.has(key) ? 'debug' : 'info'](
      { ...describe(where, change), reason: error.detail },
      'Usage skipped, as the month is not open',
    );
    this.#told.add(key);
  }

  /** A refuses a closed month for every resource, so only the first refusal is a warning. */
  monthIsClosed(where: ResourceMonth, { change, error }: UsageRefusal): void {
    this.#warnOnce(`closed ${where.month}`, 'Usage came after its month was closed', {
      ...describe(where, change),
      reason: `A takes no more usage for this month from this token, for this resource or others like it. ${error.detail}`,
      cure: LOAD_AS_STAFF,
    });
  }

  exceedsUserLimit(where: ResourceMonth, { change, error }: UsageRefusal): void {
    this.#warnOnce('user limit', "A user's share of usage is not reported", {
      ...describe(where, change),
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

  lacksPlanPeriod({ resourceUuid, month }: ResourceMonth): void {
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

  readsBackWrong(where: ResourceMonth, { change, rows }: Mismatch): void {
    const shown = rows.map(({ usage }) => usage).join(' and ') || 'nothing';
    this.#log.warn(
      {
        ...describe(where, change),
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

function describe(
  { resourceUuid, month }: ResourceMonth,
  { type, total }: Pick<ComponentChange, 'type' | 'total'>,
) {
  return {
    resource: resourceUuid,
    month,
    component: type,
    from: total.from?.toFixed(2),
    to: total.to.toFixed(2),
  };
}
