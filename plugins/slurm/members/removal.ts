import type { Resource } from 'waldur-site-agent/plugin';
import { messageOf } from '#internal';
import type { Cause } from '../accounts.js';
import { CLOSING_CAPS, zeroesOn } from '../closure.js';
import { SlurmRefusal, type Cluster } from '../cluster.js';
import { cancelJobs, listJobs, withOwners } from '../jobs.js';
import { folded } from '../names.js';
import { applyOverrides, planOverrides, writeSettings } from '../overrides.js';
import type { Association } from '../tree.js';
import { AssociationWrites } from './associations.js';
import { withoutRole } from './coordinators.js';

export interface Departure {
  resource: Resource;
  /** The resource's account, or one below it. */
  account: string;
  /** All of the resource's accounts, parents first. One can coordinate any without being its user. */
  subtree: string[];
  logins: string[];
  cause: Cause;
}

/** Takes people out of an account, and cancels their jobs in it. */
export function removeUsers(cluster: Cluster, departure: Departure): Promise<void> {
  const { subtree, logins, cause } = departure;
  return withoutRole(cluster, subtree, logins, cause, () => removeWithJobs(cluster, departure));
}

async function removeWithJobs(cluster: Cluster, { resource, account, logins, cause }: Departure) {
  const writes = new AssociationWrites(cluster, account, cause.subject);
  // Slurm refuses a whole command for one user's job, even a runaway one that squeue does not list.
  const removeTogether = (some: string[], waitsForJobs: boolean) =>
    writes.remove(some, cause.reason, { waitsForJobs }).then(
      () => [],
      (error: unknown) => {
        if (!(error instanceof SlurmRefusal)) throw error;
        return some;
      },
    );
  // While slurmctld is down, slurmdbd can still remove those who have no jobs.
  const jobs = await listJobs(cluster, [account]).catch((error: unknown) => {
    cluster.context.log.debug({ reason: messageOf(error) }, 'Jobs cannot be listed');
    return [];
  });
  const owners = new Set(jobs.map(({ login }) => login));
  const isBusy = (login: string) => owners.has(folded(login));
  const [idle, busy] = [logins.filter((login) => !isBusy(login)), logins.filter(isBusy)];
  const left = [...(idle.length > 0 ? await removeTogether(idle, false) : []), ...busy];
  if (left.length === 0) return;

  // Otherwise they could start new jobs as fast as their old ones are cancelled.
  await bar(cluster, resource, account, ({ user }) => left.includes(user), cause, CLOSING_CAPS);
  const users = (await cluster.treeWith([account])).usersOf(account).map(({ user }) => user);
  const leaving = new Set(logins.map(folded));
  const late = (await withOwners(cluster, await listJobs(cluster, [account]), users)).filter(
    ({ login }) => leaving.has(login),
  );
  await cancelJobs(cluster, late, cause);
  const errors: unknown[] = [];
  for (const login of await removeTogether(left, busy.length + late.length > 0))
    await writes.remove([login], cause.reason).catch((error: unknown) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}

/** Stops the new jobs of associations that cannot go yet. `AccountSync` lifts it if they are to stay. */
export async function bar(
  cluster: Cluster,
  resource: Resource,
  account: string,
  isBarred: (association: Association) => boolean,
  cause: Cause,
  caps: readonly string[] = ['GrpSubmitJobs'],
): Promise<void> {
  const { memory } = cluster;
  const tree = await cluster.treeWith([resource.backendId]);
  const wanted = zeroesOn(tree.usersOf(account).filter(isBarred), caps);
  const remembered = await memory.read(resource).catch(() => memory.of(resource));
  try {
    const aim = { purpose: 'bar', wanted, keeps: () => true } as const;
    await applyOverrides(cluster, resource, planOverrides(tree, remembered, aim), cause);
  } catch (error) {
    // Access must end even if neither A nor Slurm takes the earlier values.
    cluster.context.log.debug({ reason: messageOf(error) }, 'A bar is not remembered');
    await writeSettings(cluster, wanted, 'bar', 'set', cause);
  }
}
