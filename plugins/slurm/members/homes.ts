import { existsSync } from 'node:fs';
import path from 'node:path';
import { done, ExplainedError, failed, type Outcome } from 'waldur-site-agent/plugin';
import { messageOf } from '#internal';
import type { Cluster } from '../cluster.js';
import { loginList } from '../names.js';
import { runProgram } from '../process.js';

export const HELPER = '/sbin/mkhomedir_helper';

/** The helper prints nothing, and exits with one of PAM's codes. */
const FAILURES: Record<number, string> = {
  6: 'it may not write there. Run the agent as root, or turn enable_user_homedir_account_creation off.',
  10: 'this host has no such Unix user. Once it has, run `scontrol reconfigure`, without which Slurm refuses their jobs, and `waldur_site_create_homedirs`.',
};

/** The helper leaves a directory that exists as it is. */
export async function makeHome(cluster: Cluster, login: string): Promise<Outcome> {
  const { homedir_base_path: base, default_homedir_umask: umask } = cluster.settings;
  try {
    const args = [loginList(login), umask];
    if (base && existsSync(path.join(base, login))) return done;
    await cluster.apply(
      {
        kind: 'account',
        action: 'Making a home directory',
        subject: { kind: 'person', uuid: '', name: login },
        from: null,
        to: { umask },
        reason: 'They may have none yet.',
      },
      async () => {
        const { code } = await runProgram(HELPER, args, { timeoutMs: cluster.tools.timeoutMs });
        const why = FAILURES[code] ?? `it exited with ${code}. The system log says why.`;
        if (code !== 0) throw new ExplainedError(`${HELPER} failed, as ${why}`);
      },
    );
    return done;
  } catch (error) {
    return failed(`${login}: ${messageOf(error)}`);
  }
}
