// Compares an account's users with the team on A. Nothing here reads or writes.
import { groupBy } from 'waldur-site-agent/plugin';
import { folded } from '../names.js';
import type { Association } from '../tree.js';

export interface WantedUsers {
  logins: string[];
  /** The only partitions that they may use. Empty if that is not enforced. */
  partitions: string[];
}

export interface Difference {
  /** Spelled as on A. */
  joiners: string[];
  /** From here on, logins are spelled as in Slurm. */
  leavers: string[];
  /** Members who lack one of the enforced partitions. */
  lackingPartitions: string[];
  /** Members' associations outside the enforced partitions, unless they take no jobs. */
  misplaced: Association[];
}

export function differenceOf(users: Association[], wanted: WantedUsers): Difference {
  const logins = new Map(wanted.logins.map((login) => [folded(login), login]));
  const present = groupBy(users, ({ user }) => folded(user));
  const staying = [...present].flatMap(([login, own]) => (logins.has(login) ? [own] : []));
  const partitions = wanted.partitions.map(folded);
  const partitionOf = ({ partition }: Association) => folded(partition);

  return {
    joiners: [...logins].flatMap(([key, login]) => (present.has(key) ? [] : login)).sort(),
    leavers: [...new Set(users.flatMap(({ user }) => (logins.has(folded(user)) ? [] : user)))],
    lackingPartitions: staying
      .filter((own) => partitions.some((name) => !own.map(partitionOf).includes(name)))
      .map(([{ user }]) => user),
    misplaced: staying
      .flat()
      .filter((each) => !each.isBlocked && isOutside(wanted.partitions, each)),
  };
}

export function isOutside(
  enforced: string[],
  { partition }: Pick<Association, 'partition'>,
): boolean {
  return enforced.length > 0 && !enforced.map(folded).includes(folded(partition));
}
