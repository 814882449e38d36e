import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import { ofResource, type ProposedChange } from '../../changes/change.js';
import { differs, type ComponentChange } from '../../source/usage/component-change.js';
import { LOAD_AS_STAFF } from './warnings.js';

const MOST_SHARES_NAMED = 3;

/** `mayBeClosed` is for a dry run, which cannot learn whether A still takes usage for the month. */
export function describeChange(
  resource: Resource,
  month: Month,
  change: ComponentChange,
  mayBeClosed: boolean,
): ProposedChange {
  const reasons = [
    reasonForTotal(change),
    reasonForShares(change),
    mayBeClosed && `The month has ended, so A may refuse this from the agent. ${LOAD_AS_STAFF}`,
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

function reasonForTotal({ total, unfiled, isInDoubt }: ComponentChange): string | undefined {
  if (unfiled.length > 0)
    return "A's figure is dated outside the resource's plan periods, where it is not invoiced.";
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
