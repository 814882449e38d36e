// A user's limit on A is the `GrpTRESMins` of their associations, which caps their total.
import { ofResource, type Limits, type Resource } from 'waldur-site-agent/plugin';
import { modification } from '../accounts.js';
import type { Cluster } from '../cluster.js';
import type { Remembered } from '../memory.js';
import { folded, isLogin } from '../names.js';
import { applyOverrides, planOverrides, type Plan } from '../overrides.js';
import { keyOf, type AccountTree, type Association } from '../tree.js';
import { formatTres, NO_LIMIT, showsAmount } from '../tres.js';

/** By login in lower case. Null for somebody whose limits are to stay as they are. */
export type UserLimits = Map<string, Limits | null>;

/** `onA` is undefined if A does not tell, so that everybody's limits stay as they are. */
export function planUserLimits(
  tree: AccountTree,
  remembered: Remembered,
  members: Association[],
  onA: UserLimits | undefined,
): Plan {
  const wanted = members
    .filter(({ user }) => isLogin(user))
    .flatMap((association) =>
      Object.entries(onA?.get(folded(association.user)) ?? {}).map(([field, value]) => ({
        ...{ association, field, value },
      })),
    );
  const keeps = ({ user }: { user: string }) => !onA || onA.get(folded(user)) === null;
  return planOverrides(tree, remembered, { purpose: 'user-limit', wanted, keeps });
}

export async function applyUserLimits(
  cluster: Cluster,
  resource: Resource,
  tree: AccountTree,
  plan: Plan,
): Promise<void> {
  const reason = 'Their limits for this resource on A have changed.';
  const cause = { subject: ofResource(resource), reason };
  const known = new Set(cluster.memory.of(resource).overrides.map(keyOf));
  // Earlier agents made each job's limit of it, which would not grow with the limit on A.
  for (const { association, field, value } of plan.toSet) {
    const inherited = tree.account(association.account)?.jobLimits[field];
    const shown = association.jobLimits[field];
    if (known.has(keyOf(association)) || shown === inherited || !showsAmount(shown, field, value))
      continue;
    const { account, user } = association;
    const action = "Clearing a user's limit for each job";
    const from = { [field]: shown };
    const values = [`MaxTRESMins=${formatTres({ [field]: NO_LIMIT })}`];
    await cluster.write(
      { ...cause, kind: 'role', action, part: { account, user }, from, to: null },
      modification(cluster, [association], values, (now) => now?.jobLimits[field] !== shown),
    );
  }
  await applyOverrides(cluster, resource, plan, cause);
}
