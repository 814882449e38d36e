/** How a change of usage is told, and each finding of why usage did not reach A or its invoice. */
import type { Decimal } from 'decimal.js';
import { ofResource, type ProposedChange } from '../report/change.js';
import type { Finding } from '../report/finding.js';
import type { TotalRow } from '../waldur/usage-rows.js';
import { differs, type ComponentChange } from './compare.js';
import type { ResourceMonth } from './plan-periods.js';
import type { Standing } from './standing.js';

const LOAD_AS_STAFF =
  "Load the month with waldur_site_load_historical_usage and a staff token. If its invoice is final, have A's staff run rebill_historical_usage afterwards.";

const MOST_SHARES_NAMED = 3;

/** `mayBeClosed` is for a dry run, which cannot learn whether A still takes usage for the month. */
export function describeChange(
  { resource, month }: ResourceMonth,
  change: ComponentChange,
  { mayBeClosed, isCarried }: { mayBeClosed: boolean; isCarried: boolean },
): ProposedChange {
  const reasons = [
    reasonForTotal(change),
    reasonForAdjustment(change),
    reasonForShares(change),
    mayBeClosed &&
      `The month has ended, so A may refuse this from the agent. ${isCarried ? 'What A does not invoice is carried to the present month.' : LOAD_AS_STAFF}`,
  ];
  return {
    side: 'source',
    kind: 'usage',
    action: 'Reporting usage',
    subject: ofResource(resource),
    part: { month, component: change.type },
    from: change.total.from?.toFixed(2) ?? null,
    to: change.total.to.toFixed(2),
    reason: reasons.filter(Boolean).join(' '),
  };
}

function reasonForAdjustment({ adjustment: { carried, waived } }: ComponentChange): string {
  const parts = [
    !carried.amount.isZero() &&
      `It includes ${carried.amount.toFixed(2)} carried from ${carried.from.join(' and ')}.`,
    !waived.isZero() && `Staff have waived ${waived.toFixed(2)}.`,
  ];
  return parts.filter(Boolean).join(' ');
}

function reasonForTotal(change: ComponentChange): string | undefined {
  const { total, unfiled, isInDoubt } = change;
  if (unfiled.length > 0)
    return "A's figure is dated outside the resource's plan periods, where it is not invoiced.";
  if (change.isReadjusted) return 'What is carried into this month, or waived, has changed.';
  if (!total.from) return 'The backend has usage that A has no record of.';
  if (differs(total)) return "The backend's total differs from A's.";
  return isInDoubt ? 'After a plan switch, A may be invoicing another figure.' : undefined;
}

function reasonForShares({ users }: ComponentChange): string | undefined {
  if (users.size === 0) return undefined;
  const named = [...users]
    .slice(0, MOST_SHARES_NAMED)
    .map(
      ([username, { from, to }]) => `${username} ${from?.toFixed(2) ?? 'none'} → ${to.toFixed(2)}`,
    );
  const more = users.size > named.length ? `, and ${users.size - named.length} more` : '';
  return `Users' shares differ: ${named.join(', ')}${more}.`;
}

/** One component's figure in one month of a resource. */
type Figure = Pick<ComponentChange, 'type'> & Partial<Pick<ComponentChange, 'total'>>;

export function fieldsOf({ resource, month }: ResourceMonth, figure?: Figure) {
  const { type: component, total } = figure ?? {};
  const [from, to] = [total?.from?.toFixed(2), total?.to.toFixed(2)];
  return { resource: resource.uuid, month, component, from, to };
}

/** Unless it has a key of its own, a finding stays the same one while its amounts change. */
function at(where: ResourceMonth, figure?: Figure) {
  const { resource, month } = where;
  const key = `${month} ${figure?.type ?? ''}`;
  return { about: [resource.uuid], part: month, key, fields: fieldsOf(where, figure) };
}

export const usageFindings = {
  heldBack: (where: ResourceMonth, { component, used, usedBefore }: Standing): Finding => ({
    ...at(where, { type: component.type, total: { from: usedBefore, to: used } }),
    code: 'usage-held-back',
    subject: 'Usage fell and is held back',
    text: `The backend has less usage of "${where.resource.name}" than A.`,
    cure: `If the lower figure is right, run \`waldur-site-agent accept-usage ${where.resource.uuid} --month ${where.month}\`.`,
  }),

  refused: (where: ResourceMonth, change: ComponentChange, detail: string): Finding => ({
    ...at(where, change),
    code: 'usage-refused',
    subject: 'Usage refused',
    text: detail,
    key: `${where.month} ${change.type} ${detail}`,
  }),

  invoiceDiffers: (where: ResourceMonth, type: string, gap: Decimal): Finding => ({
    ...at(where, { type }),
    code: 'invoice-differs',
    subject: 'The invoice differs from the usage',
    text: `A has invoiced "${where.resource.name}" for ${gap.abs().toFixed(2)} ${gap.isNegative() ? 'more' : 'less'} than it used, and the agent does not carry this.`,
    cure: `Have A's staff correct the invoice. \`waldur-site-agent statement --month ${where.month}\` has the figures.`,
    key: `${where.month} ${type} ${gap.toFixed(2)}`,
  }),

  monthIsClosed: (where: ResourceMonth, figure: Figure, detail: string): Finding => ({
    ...at(where, figure),
    code: 'usage-month-closed',
    subject: 'Usage came after its month was closed',
    text: `A takes no more usage for this month from this token, for this resource or others like it. ${detail}`,
    cure: LOAD_AS_STAFF,
    key: where.month,
    isShared: true,
  }),

  monthIsPast: (where: ResourceMonth, change: ComponentChange): Finding => ({
    ...at(where, change),
    code: 'usage-month-closed',
    subject: 'Usage came after its month was closed',
    text: 'The backend has other usage than A, and the agent no longer reports that month.',
    cure: LOAD_AS_STAFF,
  }),

  exceedsUserLimit: (where: ResourceMonth, change: ComponentChange, detail: string): Finding => ({
    ...at(where, change),
    code: 'usage-refused',
    subject: "A user's share of usage is not reported",
    text: `A has a per-user usage limit, and refuses a share above it. Totals are not affected. ${detail}`,
    cure: "Raise or remove the user's limit on the resource on A.",
    key: 'user limit',
    isShared: true,
  }),

  datesAreIgnored: ({ resource, month }: ResourceMonth): Finding => ({
    code: 'usage-month-closed',
    subject: 'Usage of another month is not reported',
    text: 'A ignores the date of a usage report, and would book it to its present month.',
    cure: 'Upgrade A to Waldur 7.9.8 or later.',
    about: [resource.uuid],
    isShared: true,
    fields: { month },
  }),

  lacksPlanPeriod: (where: ResourceMonth): Finding => ({
    ...at(where),
    code: 'usage-not-invoiced',
    subject: 'Usage is not invoiced',
    text: 'The resource has no plan period on A in this month, so its usage is only stored.',
    cure: "Ask A's staff to add a plan period for the resource, or to invoice the month by hand.",
  }),

  readsBackWrong: (where: ResourceMonth, change: ComponentChange, rows: TotalRow[]): Finding => ({
    ...at(where, change),
    code: 'usage-reads-back-wrong',
    subject: 'Usage on A differs from what was reported',
    text: `A accepted ${change.total.to.toFixed(2)}, and shows ${rows.map(({ usage }) => usage).join(' and ') || 'nothing'}.`,
    cure: "Check the month's invoice on A, and that nothing else reports usage for this resource.",
  }),
};
