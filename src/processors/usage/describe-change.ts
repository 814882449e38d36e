import { Exact } from '../../backend/amounts.js';
import { carriedOutOf } from '../../backend/books.js';
import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import { ofResource, type ProposedChange } from '../../changes/change.js';
import { differs, type ComponentChange } from '../../source/usage/component-change.js';
import type { Comparison } from './month-reader.js';
import type { Posting } from './postings.js';
import { LOAD_AS_STAFF } from './warnings.js';

const MOST_SHARES_NAMED = 3;

/** `mayBeClosed` is for a dry run, which cannot learn whether A still takes usage for the month. */
export function describeChange(
  resource: Resource,
  month: Month,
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

/** Undefined for an entry that only notes what has been invoiced. */
export function describePosting({ standing, entry, moved }: Posting, month: Month, onto: Month) {
  const { component, used, invoice, adjustment } = standing;
  const part = { month, component: component.type };
  const figures = `The backend has ${used.toFixed(2)} for ${month}, and A has invoiced ${Number(entry.invoiced).toFixed(2)}.`;
  if (moved.isZero()) {
    const before = new Exact(invoice?.entry?.waived ?? 0);
    if (!adjustment.waived.greaterThan(before)) return undefined;
    const [from, to] = [before.toFixed(2), adjustment.waived.toFixed(2)];
    const reason = `${figures} The part that staff took off is never billed again.`;
    return { action: 'Noting what staff have waived', part, from, to, reason };
  }
  const before = carriedOutOf(invoice?.entry);
  const cause = before.times(moved).lessThan(0)
    ? 'An earlier carry is taken back'
    : 'That invoice takes no more';
  return {
    kind: 'usage',
    action: 'Carrying usage to a later month',
    part,
    from: before.toFixed(2),
    to: before.plus(moved).toFixed(2),
    reason: `${figures} ${cause}, so ${moved.abs().toFixed(2)} is ${moved.isNegative() ? 'taken off' : 'added to'} ${onto}.`,
  } as const;
}

/** Whether a figure goes on its own month or is carried shows only once A has answered. */
export function termsOf(comparison: Comparison, type: string) {
  const { used, usedBefore } =
    comparison.standings.find((each) => each.component.type === type) ?? {};
  const isNew = used && usedBefore && !used.equals(usedBefore);
  return {
    risk: riskOf(comparison, type),
    aim: isNew ? `${usedBefore.toFixed(2)} to ${used.toFixed(2)}` : undefined,
  };
}

/** Set for a fall that the brake may hold: of this component, or of any. */
export function riskOf({ onFall, fallen }: Comparison, type?: string) {
  const falls = fallen.some(({ component }) => component.type === (type ?? component.type));
  return onFall === 'follow' && falls ? ('lower-usage' as const) : undefined;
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
