import { groupBy } from 'waldur-site-agent/plugin';
import type { Cause } from '../accounts.js';
import type { Cluster } from '../cluster.js';
import { listJobs, setQosOfJobs, type Job } from '../jobs.js';
import { folded } from '../names.js';

/**
 * A job whose QoS is taken from its owner would wait for ever, so it gets their default. `lost` lists
 * those that a change of ours may have taken away, in this account and below it.
 */
export async function freeJobs(cluster: Cluster, account: string, lost: string[], cause: Cause) {
  if (lost.length === 0) return;
  const tree = await cluster.treeWith([account]);
  const users = groupBy(
    tree.usersWithin(account),
    (each) => `${each.account}|${folded(each.user)}`,
  );
  const newQosOf = (job: Job) => {
    const [user] = users.get(`${job.account}|${job.login}`) ?? [];
    if (!user || !job.isWaiting || !lost.includes(job.qos) || user.qos.includes(job.qos)) return '';
    return [user.defaultQos, 'normal', ...user.qos].find((name) => user.qos.includes(name)) ?? '';
  };
  const jobs = await listJobs(cluster, tree.namesWithin(account));
  for (const [qos, stranded] of groupBy(jobs, newQosOf))
    if (qos) await setQosOfJobs(cluster, stranded, qos, cause);
}
