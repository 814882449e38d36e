// Slurm refuses to remove an association while it has jobs, so they are cancelled first.
import type { Cause } from './accounts.js';
import type { Cluster } from './cluster.js';
import { folded, nameList } from './names.js';

export interface Job {
  id: string;
  /** In lower case. `scancel --user` would need the Unix spelling, which Slurm's database lacks. */
  login: string;
}

/** Keeps a command line far below the system's limit. */
const IDS_PER_COMMAND = 2000;

/** The account's running and waiting jobs. An array counts as one. */
export async function listJobs({ tools }: Cluster, account: string): Promise<Job[]> {
  const args = ['--noheader', '--all', `--account=${nameList(account)}`, '--format=%F|%u'];
  const lines = new Set((await tools.read('squeue', args)).split('\n'));
  return [...lines].flatMap((line) => {
    const [, id, login] = /^(\d+)\|(.*)$/.exec(line) ?? [];
    return id && login ? [{ id, login: folded(login) }] : [];
  });
}

export async function cancelJobs(cluster: Cluster, account: string, jobs: Job[], cause: Cause) {
  const ids = jobs.map(({ id }) => id);
  if (ids.length === 0) return;
  const users = [...new Set(jobs.map(({ login }) => login))].sort().join(',');
  await cluster.apply(
    {
      ...cause,
      kind: 'state',
      action: 'Cancelling jobs',
      part: { account, users },
      from: { jobs: ids.length },
      to: null,
    },
    async () => {
      for (let start = 0; start < ids.length; start += IDS_PER_COMMAND) {
        const some = ids.slice(start, start + IDS_PER_COMMAND);
        await cluster.tools.read('scancel', ['--quiet', ...some]);
      }
    },
  );
}
