// What a described resource waits for: the findings of `status` about it, and differences in its figures.
import { Exact } from '../../backend/amounts.js';
import { carriedInto, carriedOutOf, entryOf, formerUsage, peekBooks } from '../../backend/books.js';
import { canonicalId } from '../../backend/ids.js';
import type { ComponentMap } from '../../backend/components.js';
import type { Counterpart } from '../../backend/inspection.js';
import type { Amounts, Month } from '../../backend/usage.js';
import type { DescribedRow } from '../../source/overview.js';
import { isLive, toResource } from '../../source/resources.js';
import { note, problem, type Check } from '../../report/finding.js';
import { uuidsIn } from '../causes.js';

export interface MonthOfUsage {
  month: Month;
  /** Each of these is undefined where it could not be read. */
  a: Amounts | undefined;
  b: Amounts | undefined;
  /** B's usage in A's components. */
  converted: Amounts | undefined;
}

export interface UsageRules {
  acceptsFalls: boolean;
  /** The agent's passes leave earlier months alone. */
  firstReportedMonth: Month;
}

type Side = { uuid: string } | null | undefined;

export function isFailureToRead(finding: Check): boolean {
  const isOutage = finding.code === 'no-answer' || finding.code === 'token-refused';
  return finding.verdict === 'problem' && (isOutage || finding.subject === 'Backend');
}

export function findingsAbout(
  { a, b, timeline }: { a: Side; b: Side; timeline: { order: string }[] },
  findings: Check[],
): Check[] {
  const ids = [a?.uuid, b?.uuid, ...timeline.map(({ order }) => order)].map((id) =>
    canonicalId(id ?? ''),
  );
  const concerns = (finding: Check) => {
    const code = finding.code;
    // These two are about a whole offering, and name no resource.
    if (code === 'points-elsewhere') return true;
    if (code === 'orphans-not-checked') return !a;
    if (finding.resourceId !== undefined && finding.resourceId === b?.uuid) return true;
    return uuidsIn(finding).some((uuid) => ids.includes(uuid));
  };
  const about = findings.filter(
    (each) => each.verdict !== 'ok' && !isFailureToRead(each) && concerns(each),
  );
  // Offerings that share a backend may each have found the same.
  return [...new Map(about.map((each) => [each.text, each])).values()];
}

export function checkUsage(
  row: DescribedRow,
  usage: MonthOfUsage[],
  { acceptsFalls, firstReportedMonth }: UsageRules,
): Check[] {
  const books = peekBooks(toResource(row));
  return usage.flatMap(({ month, a, converted = {} }) =>
    Object.entries(a ? converted : {}).flatMap(([type, wanted]) => {
      const shown = a?.[type] ?? '0';
      const text = `In ${month} A has ${shown} ${type}, and the backend's usage converts to ${wanted}.`;
      const entry = entryOf(books, month, type);
      const carriedIn = carriedInto(books, month, type).amount;
      const carriedOut = carriedOutOf(entry);
      const used = formerUsage(books, row.backend_id, month, type).plus(wanted);
      const due = used.plus(carriedIn).minus(entry?.waived ?? 0);
      const rise = entry?.carried ? used.minus(entry.used) : Exact.max(due, 0).minus(shown);
      if (rise.isZero() && carriedIn.isZero() && carriedOut.isZero()) return [];
      if (rise.isZero())
        return note(
          'usage-carried',
          'Carried usage',
          `${text} ${carriedIn.toFixed(2)} was carried into that month, and ${carriedOut.toFixed(2)} out of it.`,
        );
      if (!isLive(row))
        return problem(
          'usage-wrong-state',
          'Usage of a terminated resource is not reported',
          text,
          "Correct the resource's invoice on A.",
        );
      if (month < firstReportedMonth)
        return problem(
          'usage-month-closed',
          'Usage came after its month was closed',
          `${text} The agent no longer reports that month.`,
          'Load it with waldur_site_load_historical_usage, or correct the invoice on A.',
        );
      if (rise.isPositive())
        return note(
          'out-of-step',
          'Usage out of step',
          `${text} It waits for the agent's next usage pass.`,
        );
      if (acceptsFalls)
        return note(
          'out-of-step',
          'Usage out of step',
          `${text} The next usage pass lowers it, unless \`status\` shows it as held.`,
        );
      const cure = `If the lower figure is right, run \`waldur-site-agent accept-usage ${row.uuid} --month ${month}\`.`;
      return problem(
        'usage-held-back',
        'Usage fell and is held back',
        `${text} It waits for an operator.`,
        cure,
      );
    }),
  );
}

/** Limits differ for a good reason while either side has an order open. */
export function checkLimits(
  row: DescribedRow,
  counterpart: Counterpart | null | undefined,
  mapping: ComponentMap | undefined,
): Check[] {
  if (row.state !== 'OK' || counterpart?.state !== 'OK' || !mapping) return [];
  const { limits, orderedLimits } = counterpart;
  const agree = orderedLimits
    ? Object.entries(orderedLimits).every(([type, amount]) => limits[type] === amount)
    : mapping.limitsAgree(limits, row.limits);
  if (agree) return [];
  const cure = '`waldur-site-agent plan` shows what the agent will do about that.';
  return [
    note('out-of-step', 'Limits out of step', "A's limits do not convert to the backend's.", cure),
  ];
}
