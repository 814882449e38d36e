import { messageOf } from 'waldur-site-agent/plugin';
import type { Cause } from '../accounts.js';
import { SlurmRefusal, type Cluster } from '../cluster.js';
import { cancelJobs, listJobs } from '../jobs.js';
import { folded } from '../names.js';
import { AssociationWrites } from './associations.js';

/** Takes people out of an account, and cancels their jobs in it. */
export async function removeUsers(
  cluster: Cluster,
  account: string,
  logins: string[],
  cause: Cause,
) {
  const writes = new AssociationWrites(cluster, account, cause.subject);
  const theirJobs = async () =>
    (await listJobs(cluster, account)).filter(({ login }) => logins.map(folded).includes(login));
  // While slurmctld is down, slurmdbd can still remove those who have no jobs.
  const jobs = await theirJobs().catch((error: unknown) => {
    cluster.context.log.debug({ reason: messageOf(error) }, 'Jobs cannot be listed');
    return [];
  });
  const isBusy = (login: string) => jobs.some((job) => job.login === folded(login));
  const [idle, busy] = [logins.filter((login) => !isBusy(login)), logins.filter(isBusy)];

  // Slurm refuses a whole command for one user's job, even a runaway one that squeue does not list.
  const removeTogether = (some: string[]) =>
    writes.remove(some, cause.reason).then(
      () => [],
      (error: unknown) => {
        if (!(error instanceof SlurmRefusal)) throw error;
        return some;
      },
    );
  const left = [...(idle.length > 0 ? await removeTogether(idle) : []), ...busy];
  if (left.length === 0) return;
  await writes.block(left, cause.reason);
  await cancelJobs(cluster, account, await theirJobs(), cause);
  const errors: unknown[] = [];
  for (const login of left.length > 1 ? await removeTogether(left) : left)
    await writes.remove([login], cause.reason).catch((error: unknown) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}
