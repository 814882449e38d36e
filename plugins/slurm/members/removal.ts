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
  const removeTogether = (some: string[], waitsForJobs: boolean) =>
    writes.remove(some, cause.reason, { waitsForJobs }).then(
      () => [],
      (error: unknown) => {
        if (!(error instanceof SlurmRefusal)) throw error;
        return some;
      },
    );
  const left = [...(idle.length > 0 ? await removeTogether(idle, false) : []), ...busy];
  if (left.length === 0) return;
  // Otherwise they could start new jobs as fast as their old ones are cancelled.
  await writes.block(left, cause.reason);
  const late = await theirJobs();
  await cancelJobs(cluster, account, late, cause);
  const errors: unknown[] = [];
  for (const login of await removeTogether(left, jobs.length + late.length > 0))
    await writes.remove([login], cause.reason).catch((error: unknown) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}
