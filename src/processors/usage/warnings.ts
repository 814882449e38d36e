import type { Decimal } from 'decimal.js';
import type { Month } from '../../backend/usage.js';
import type { Reporter } from '../../report/reporter.js';
import type { ResourceMonth } from '../../source/usage/plan-periods.js';
import type { ComponentChange } from '../../source/usage/component-change.js';
import type { Mismatch, UsageRefusal } from '../../source/usage/writer.js';
import type { Standing } from './standing.js';

export const LOAD_AS_STAFF =
  "Load the month with waldur_site_load_historical_usage and a staff token. If its invoice is final, have A's staff run rebill_historical_usage afterwards.";

/** Reports why usage did not reach A, or its invoice. */
export class UsageWarnings {
  readonly #findings: Reporter;
  readonly #skippedMonths = new Set<Month>();

  constructor(findings: Reporter) {
    this.#findings = findings;
  }

  heldBack(where: ResourceMonth, name: string, { component, used, usedBefore }: Standing): void {
    const change = { type: component.type, total: { from: usedBefore, to: used } };
    this.#findings.mention({
      code: 'usage-held-back',
      subject: 'Usage fell and is held back',
      text: `The backend has less usage of "${name}" than A.`,
      cure: `If the lower figure is right, run \`waldur-site-agent accept-usage ${where.resourceUuid} --month ${where.month}\`.`,
      fields: describe(where, change),
    });
  }

  refused(where: ResourceMonth, { change, error }: UsageRefusal): void {
    this.#findings.mention({
      code: 'usage-refused',
      subject: 'Usage refused',
      text: error.detail,
      fields: describe(where, change),
    });
  }

  invoiceDiffers(where: ResourceMonth, name: string, type: string, gap: Decimal): void {
    const { resourceUuid: resource, month } = where;
    const way = gap.isNegative() ? 'more' : 'less';
    this.#findings.mention({
      code: 'invoice-differs',
      subject: 'The invoice differs from the usage',
      text: `A has invoiced "${name}" for ${gap.abs().toFixed(2)} ${way} than it used, and the agent does not carry this.`,
      cure: `Have A's staff correct the invoice. \`waldur-site-agent statement --month ${month}\` has the figures.`,
      fields: { resource, month, component: type },
    });
  }

  /** For a month that has not begun on A, or whose usage is carried instead. */
  skipped(where: ResourceMonth, { change, error }: UsageRefusal): void {
    this.#findings.log[this.#skippedMonths.has(where.month) ? 'debug' : 'info'](
      { ...describe(where, change), reason: error.detail },
      'Usage skipped, as the month is not open',
    );
    this.#skippedMonths.add(where.month);
  }

  /** A refuses a closed month for every resource, so all its refusals are one finding. */
  monthIsClosed(where: ResourceMonth, { change, error }: UsageRefusal): void {
    this.#findings.report({
      code: 'usage-month-closed',
      subject: 'Usage came after its month was closed',
      text: `A takes no more usage for this month from this token, for this resource or others like it. ${error.detail}`,
      cure: LOAD_AS_STAFF,
      key: where.month,
      fields: describe(where, change),
    });
  }

  exceedsUserLimit(where: ResourceMonth, { change, error }: UsageRefusal): void {
    this.#findings.report({
      code: 'usage-refused',
      subject: "A user's share of usage is not reported",
      text: `A has a per-user usage limit, and refuses a share above it. Totals are not affected. ${error.detail}`,
      cure: "Raise or remove the user's limit on the resource on A.",
      key: 'user limit',
      fields: describe(where, change),
    });
  }

  datesAreIgnored(month: Month): void {
    this.#findings.report({
      code: 'usage-month-closed',
      subject: 'Usage of another month is not reported',
      text: 'A ignores the date of a usage report, and would book it to its present month.',
      cure: 'Upgrade A to Waldur 7.9.8 or later.',
      fields: { month },
    });
  }

  lacksPlanPeriod({ resourceUuid, month }: ResourceMonth): void {
    this.#findings.mention({
      code: 'usage-not-invoiced',
      subject: 'Usage is not invoiced',
      text: 'The resource has no plan period on A in this month, so its usage is only stored.',
      cure: "Ask A's staff to add a plan period for the resource, or to invoice the month by hand.",
      fields: { resource: resourceUuid, month },
    });
  }

  readsBackWrong(where: ResourceMonth, { change, rows }: Mismatch): void {
    const shown = rows.map(({ usage }) => usage).join(' and ') || 'nothing';
    this.#findings.mention({
      code: 'usage-reads-back-wrong',
      subject: 'Usage on A differs from what was reported',
      text: `A accepted ${change.total.to.toFixed(2)}, and shows ${shown}.`,
      cure: "Check the month's invoice on A, and that nothing else reports usage for this resource.",
      fields: describe(where, change),
    });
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
