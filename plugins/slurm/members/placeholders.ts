// A placeholder is an association in `default_account` that takes no jobs. It gives its user a default
// account, and keeps them in Slurm's database.
import { CLOSING_CAPS } from '../closure.js';
import type { Cluster } from '../cluster.js';
import { folded, loginList } from '../names.js';
import type { Association } from '../tree.js';

/** A placeholder has 0 for all of these. */
export const PLACEHOLDER_CAPS = [...CLOSING_CAPS, 'GrpJobsAccrue'] as const;

/** That tells it from an association that the site has made, or has opened since. */
export function isPlaceholder({ caps }: Association): boolean {
  return PLACEHOLDER_CAPS.every((cap) => caps[cap] === 0);
}

/**
 * Slurm deletes a user with their last association, and with them the rights that the site gave.
 * A role in the account that they are `leaving` is not one of those.
 */
export async function privilegedAmong({ tools }: Cluster, logins: string[], leaving?: string) {
  if (logins.length === 0) return new Set<string>();
  const query = ['user', `name=${loginList(logins)}`, 'WithCoord'];
  const rows = await tools.show([...query, 'format=User,AdminLevel,Coordinators']);
  const privileged = rows.filter(
    ([, level, accounts = '']) =>
      level !== 'None' || accounts.split(',').some((name) => name && name !== leaving),
  );
  return new Set(privileged.map(([user = '']) => folded(user)));
}

/** The accounts that are known to be no resource's. Access must end even while A does not tell. */
export async function sitesAmong({ context }: Cluster, accounts: string[]): Promise<Set<string>> {
  const found = new Set<string>();
  for (const account of new Set(accounts)) {
    const holders = await context.source.holdersOf(account).catch(() => undefined);
    if (holders?.every(({ isLive }) => !isLive)) found.add(account);
  }
  return found;
}
