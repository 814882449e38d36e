// Compares an account's users with the team on A. Nothing here reads or writes.
import { groupBy, type Limits } from 'waldur-site-agent/plugin';
import { folded } from '../names.js';
import type { Association } from '../tree.js';
import { differing, isEmpty, NO_LIMIT } from '../tres.js';

export interface WantedUsers {
  logins: string[];
  /** The only partitions that they may use. Empty if that is not enforced. */
  partitions: string[];
  /** Undefined if A does not tell, so that limits stay as they are. */
  jobLimits: JobLimits | undefined;
}

export interface JobLimits {
  /** The TRES whose limits A decides. */
  tres: string[];
  /** By login in lower case. Null for somebody whose limits are to stay as they are. */
  byLogin: Map<string, Limits | null>;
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
  wrongLimits: { association: Association; limits: Limits }[];
}

export function differenceOf(
  account: Association | undefined,
  users: Association[],
  wanted: WantedUsers,
): Difference {
  const logins = new Map(wanted.logins.map((login) => [folded(login), login]));
  const present = groupBy(users, ({ user }) => folded(user));
  const staying = [...present].flatMap(([login, own]) => (logins.has(login) ? [own] : []));
  const partitions = wanted.partitions.map(folded);
  const partitionOf = ({ partition }: Association) => folded(partition);

  const wrongLimits = staying.flatMap((own) =>
    own
      .map((association) => ({
        association,
        limits: limitsToSet(association, account?.jobLimits ?? {}, wanted.jobLimits),
      }))
      .filter(({ limits }) => !isEmpty(limits))
      // One command sets them in all of a user's partitions.
      .slice(0, 1),
  );
  return {
    joiners: [...logins].flatMap(([key, login]) => (present.has(key) ? [] : login)).sort(),
    leavers: [...new Set(users.flatMap(({ user }) => (logins.has(folded(user)) ? [] : user)))],
    lackingPartitions: staying
      .filter((own) => partitions.some((name) => !own.map(partitionOf).includes(name)))
      .map(([{ user }]) => user),
    misplaced: staying
      .flat()
      .filter((each) => !each.isBlocked && isOutside(wanted.partitions, each)),
    wrongLimits,
  };
}

export function isOutside(enforced: string[], { partition }: Association): boolean {
  return enforced.length > 0 && !enforced.map(folded).includes(folded(partition));
}

export function isInStep(difference: Difference): boolean {
  return Object.values(difference).every((list: unknown[]) => list.length === 0);
}

/** A limit that equals the account's is inherited, or as good as, and needs no taking away. */
function limitsToSet({ user, jobLimits: shown }: Association, inherited: Limits, onA?: JobLimits) {
  const wanted = onA?.byLogin.get(folded(user));
  if (!onA || wanted === null) return {};
  const own = onA.tres.filter((name) => shown[name] !== inherited[name]);
  return differing(shown, {
    ...Object.fromEntries(own.map((name) => [name, NO_LIMIT])),
    ...wanted,
  });
}
