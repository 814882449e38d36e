// Compares a resource's limits on A with its account's, and says which side has to follow.
import {
  ExplainedError,
  type Limits,
  type Resource,
  type ResourceDetails,
} from 'waldur-site-agent/plugin';
import { Budgets } from '../budgets.js';
import type { Cluster } from '../cluster.js';
import type { AccountTree, Association } from '../tree.js';
import { differing, pickTres } from '../tres.js';

export interface LimitsComparison {
  /** What A should have, if it follows Slurm. */
  onA?: Limits | undefined;
  /** The account's limits that have to follow A. */
  due: Limits;
  unmendable: string[];
}

/** A limit that an account lacks is no fault if the cluster lacks its TRES, so that is found out first. */
export async function learnOfLackingTres(cluster: Cluster, tree: AccountTree, all: Resource[]) {
  const mayLack = (resource: Resource) => {
    const shown = tree.account(resource.backendId)?.limits;
    const ordered = new Budgets(cluster.context).ordered(resource, 'limit');
    const names = shown && 'limits' in ordered ? Object.keys(ordered.limits) : [];
    return names.some((name) => shown?.[name] === undefined && !cluster.lacksTres(name));
  };
  if (cluster.settings.limit_sync_direction === 'b_to_a' && all.some(mayLack))
    await cluster.knownTres();
}

/** A record that cannot be read holds up the limits, and nothing else that is compared. */
export function compareLimits(
  cluster: Cluster,
  account: Association,
  resource: ResourceDetails,
): LimitsComparison {
  try {
    return compare(cluster, account, resource);
  } catch (error) {
    if (!(error instanceof ExplainedError)) throw error;
    return { due: {}, unmendable: [`Its limits are left alone. ${error.message}`] };
  }
}

function compare(
  cluster: Cluster,
  { account, limits: shown }: Association,
  resource: ResourceDetails,
) {
  const direction = cluster.settings.limit_sync_direction;
  const budgets = Budgets.of(cluster, resource);
  const unmendable: string[] = [];
  /** A TRES that the cluster is known to lack would be found wrong, in vain, by every pass. */
  const differences = (...kinds: ('one' | 'limit')[]) => {
    const ordered = budgets.ordered(resource, ...kinds);
    if ('limits' in ordered)
      return pickTres(differing(shown, ordered.limits), (name) => !cluster.lacksTres(name));
    unmendable.push(`The limits of its account ${account} cannot be worked out. ${ordered.reason}`);
    return {};
  };
  if (direction === 'a_to_b') return { due: differences('one', 'limit'), unmendable };

  // A is the authority on a prepaid budget, which cannot be turned back into a limit and a length.
  const prepaid = differences('one');
  const due = pickTres(prepaid, (name) => shown[name] !== 0);
  const back = direction === 'b_to_a' ? budgets.toSource(shown, resource) : undefined;
  for (const [name, amount] of Object.entries({ ...(back && differences('limit')), ...prepaid })) {
    if (name in due || (shown[name] ?? 0) > 0) continue;
    const state = shown[name] === 0 ? `is locked by ${name}=0` : `has no limit of ${name}`;
    unmendable.push(
      `Its account ${account} ${state}, while A bills a limit of ${name}=${amount}. That is not copied to A. Set its GrpTRESMins again, or set limit_sync_direction to a_to_b.`,
    );
  }
  for (const type of back?.irreversible ?? [])
    unmendable.push(
      `The limits of its account ${account} do not convert back to one limit of ${type}.`,
    );
  return { onA: back?.limits, due, unmendable };
}
