import { messageOf } from 'waldur-site-agent/plugin';
import type { Cause } from '../accounts.js';
import type { Cluster } from '../cluster.js';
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

  // Slurm refuses a whole command for one user's job, so those without any do not wait.
  if (idle.length > 0) await writes.remove(idle, cause.reason);
  if (busy.length === 0) return;
  await writes.block(busy, cause.reason);
  await cancelJobs(cluster, account, await theirJobs(), cause);
  await writes.remove(busy, cause.reason);
}
