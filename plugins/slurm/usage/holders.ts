// Jobs outlive their account, so an account's name alone does not say which resource a job is of.
import { groupBy, MINUTE, SECOND, type Resource } from 'waldur-site-agent/plugin';
import { folded } from '../names.js';
import type { Run } from './runs.js';

export type Holder = Pick<Resource, 'uuid' | 'backendId' | 'createdAt'>;

/** How far Slurm's clock may be behind A's. Munge allows as much within a cluster. */
export const CLOCK_SKEW_MS = 5 * MINUTE;

/** Each account's resources, newest first. */
export function byAccount(holders: Holder[]): Map<string, Holder[]> {
  const newestFirst = holders.toSorted(
    (a, b) => (b.createdAt ?? 0) - (a.createdAt ?? 0) || a.uuid.localeCompare(b.uuid),
  );
  return groupBy(newestFirst, ({ backendId }) => folded(backendId));
}

/**
 * A job belongs to the newest resource that existed when it was submitted. A job that seems a little
 * older counts only if it ended after the creation: an account cannot be removed while it has jobs,
 * so by a clock that is behind, an earlier holder's jobs have all ended by then.
 */
export function ownerOf({ submit, end }: Pick<Run, 'submit' | 'end'>, newestFirst: Holder[]) {
  return newestFirst.find(
    ({ createdAt = 0 }) => submit * SECOND >= createdAt - CLOCK_SKEW_MS && end * SECOND > createdAt,
  );
}
