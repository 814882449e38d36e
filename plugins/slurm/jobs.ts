// The running and waiting jobs of some accounts. To `scancel` and `scontrol`, the id of an array or
// of a heterogeneous job means all its parts, which may be in other accounts, so each part is named.
import { groupBy } from 'waldur-site-agent/plugin';
import { messageOf } from '#internal';
import type { Cause } from './changes.js';
import type { Cluster } from './cluster.js';
import { folded, nameList } from './names.js';
import { rowsOf } from './tools.js';

interface Job {
  /** Such as `12`, or `12_3` for a task of an array, or `12+1` for a component. */
  id: string;
  account: string;
  /** In lower case. `scancel --user` would need the Unix spelling, which Slurm's database lacks. */
  login: string;
  qos: string;
  isWaiting: boolean;
}

/** These keep a command line far below the system's limit. */
const IDS_PER_COMMAND = 500;
const RANGES_PER_ID = 100;

export async function listJobs({ tools }: Cluster, accounts: string[]): Promise<Job[]> {
  const filter = `--account=${nameList(accounts)}`;
  const args = ['--noheader', '--all', '--array', filter, '--format=%i|%a|%t|%u|%q'];
  return rowsOf(await tools.read('squeue', args))
    .filter(([id = '']) => /^\d+([_+]\d+)?$/.test(id))
    .map(([id = '', account = '', state, login = '', qos = '']) => ({
      ...{ id, qos, account: folded(account), login: folded(login) },
      isWaiting: state === 'PD',
    }));
}

/**
 * `squeue` names a job's owner by their uid, and so wrongly once the Unix user is deleted or renamed.
 * The database still knows whose association the job is in.
 */
export async function withOwners({ tools }: Cluster, jobs: Job[], logins: string[]) {
  const known = new Set(logins.map(folded));
  const unclear = new Set(jobs.filter(({ login }) => !known.has(login)).map(wholeOf));
  const owners = new Map<string, string>();
  for (const ids of chunks([...unclear], IDS_PER_COMMAND)) {
    const args = ['-aXnP', `--jobs=${ids.join(',')}`, '--format=JobID,User'];
    for (const [id = '', login = ''] of rowsOf(await tools.read('sacct', args)))
      owners.set(wholeOf({ id }), folded(login));
  }
  return jobs.map((job) => ({ ...job, login: owners.get(wholeOf(job)) ?? job.login }));
}

export async function cancelJobs(cluster: Cluster, jobs: Job[], cause: Cause): Promise<void> {
  if (jobs.length === 0) return;
  const ids = await idsOf(cluster, jobs);
  const scancel = (...args: string[]) => cluster.tools.read('scancel', ['--quiet', ...args]);
  await cluster.apply(
    {
      ...cause,
      kind: 'state',
      action: 'Cancelling jobs',
      part: partOf(jobs),
      from: { jobs: ids },
      to: null,
    },
    async () => {
      for (const some of chunks(ids, IDS_PER_COMMAND))
        await scancel(...some).catch((error: unknown) => {
          // Only the releases that can ask for this flag know it.
          if (!/scrontab|--cron/.test(messageOf(error))) throw error;
          return scancel('--cron', ...some);
        });
    },
  );
}

/** For waiting jobs. Slurm refuses one that has started since, and one from scrontab. */
async function setQosOfJobs(cluster: Cluster, jobs: Job[], to: string, cause: Cause) {
  const ids = compressed(jobs);
  const action = 'Changing the QoS of waiting jobs';
  await cluster.apply(
    { ...cause, kind: 'state', action, part: partOf(jobs), from: { jobs: ids }, to },
    async () => {
      for (const id of ids)
        await cluster.tools
          .read('scontrol', ['update', `JobId=${id}`, `QOS=${nameList(to)}`])
          .catch((error: unknown) =>
            cluster.context.findings.mention({
              code: 'slurm-job-stranded',
              subject: 'A waiting job keeps a QoS that it may no longer use',
              text: `Job ${id}: ${messageOf(error)}`,
              cure: 'If squeue shows it with the reason InvalidQOS, have its owner submit it again.',
              about: [cause.subject.uuid],
            }),
          );
    },
  );
}

/** Slurm cancels a heterogeneous job that waits only as a whole, so one that is all ours is named so. */
async function idsOf({ tools }: Cluster, jobs: Job[]): Promise<string[]> {
  const components = jobs.filter(({ id }) => id.includes('+'));
  if (components.length === 0) return compressed(jobs);
  const ours = new Set(components.map(({ id }) => id));
  const all = rowsOf(await tools.read('squeue', ['--noheader', '--all', '--format=%i|']));
  const shared = new Set(all.flatMap(([id = '']) => (ours.has(id) ? [] : wholeOf({ id }))));
  const isWhole = (job: Job) => ours.has(job.id) && !shared.has(wholeOf(job));
  return compressed(jobs.map((job) => (isWhole(job) ? { id: wholeOf(job) } : job)));
}

/** Gives an array's tasks as ranges, such as `12_[1-3,7]`. */
function compressed(jobs: Pick<Job, 'id'>[]): string[] {
  const isTask = ({ id }: Pick<Job, 'id'>) => id.includes('_');
  const arrays = [...groupBy(jobs.filter(isTask), wholeOf)].flatMap(([array, tasks]) => {
    const ranges: [number, number][] = [];
    for (const task of tasks.map(({ id }) => Number(id.split('_')[1])).sort((a, b) => a - b)) {
      const last = ranges.at(-1);
      if (last?.[1] === task - 1) last[1] = task;
      else ranges.push([task, task]);
    }
    const texts = ranges.map((range) => [...new Set(range)].join('-'));
    return chunks(texts, RANGES_PER_ID).map((some) => `${array}_[${some.join(',')}]`);
  });
  return [...new Set(jobs.filter((job) => !isTask(job)).map(({ id }) => id)), ...arrays];
}

function wholeOf({ id }: Pick<Job, 'id'>): string {
  return id.replace(/\D.*/, '');
}

function partOf(jobs: Job[]) {
  const all = (key: 'account' | 'login') => [...new Set(jobs.map((job) => job[key]))].sort().join();
  return { account: all('account'), users: all('login') };
}

function chunks<Item>(items: Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}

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
