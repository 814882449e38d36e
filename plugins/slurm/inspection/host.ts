// Whether this host has the programs that the agent runs.
import { existsSync } from 'node:fs';
import path from 'node:path';
import { check, type Check } from 'waldur-site-agent/plugin';
import { messageOf, note, problem } from '#internal';
import type { Cluster } from '../cluster.js';
import type { Tool } from '../daemons.js';
import { HELPER } from '../members/homes.js';
import { wordsOf } from '../tools.js';

const TOOLS: Tool[] = ['sacctmgr', 'sacct', 'squeue', 'scancel', 'scontrol'];
/** Releases are named by year and month, so they compare as text. */
const OLDEST_RELEASE = '22.05';

export async function checkTools(cluster: Cluster): Promise<Check[]> {
  const answers = await Promise.all(TOOLS.map((tool) => askVersion(cluster, tool)));
  const checks: Check[] = [];
  const working = answers.flatMap((each) => ('version' in each ? each : []));
  const [{ version } = { version: '' }] = working;
  if (version) {
    const text = `Slurm ${version}: ${working.map(({ tool }) => tool).join(', ')}.`;
    const cure = `The agent is written for ${OLDEST_RELEASE} and later. Upgrade Slurm, or watch its first orders closely.`;
    checks.push(
      version < OLDEST_RELEASE
        ? note('slurm-unusable', 'Slurm commands', text, cure)
        : check.ok('Slurm commands', text),
    );
  }
  const broken = answers.flatMap((each) => ('fault' in each ? each : []));
  const [first] = broken;
  if (first)
    checks.push(
      problem(
        'slurm-unusable',
        'Slurm commands',
        `The agent cannot use ${broken.map(({ tool }) => tool).join(', ')}. ${first.fault}`,
        "Install Slurm's client commands and slurm.conf on this host, and name the commands' folder in slurm_bin_path.",
      ),
    );
  return checks;
}

async function askVersion({ settings, tools }: Cluster, tool: Tool) {
  try {
    const file = path.join(settings.slurm_bin_path, tool);
    const { version, ...finished } = await tools.askVersion(tool);
    return version
      ? ({ tool, version } as const)
      : ({ tool, fault: `${file} names no version: ${wordsOf(finished)}` } as const);
  } catch (error) {
    return { tool, fault: messageOf(error) } as const;
  }
}

export function checkHomes({ settings }: Cluster): Check[] {
  if (!settings.enable_user_homedir_account_creation) return [];
  const { homedir_base_path: base, default_homedir_umask: umask } = settings;
  const unfit = (text: string, cure: string) => [
    problem(
      'slurm-homes',
      'Home directories',
      text,
      `${cure}, or turn enable_user_homedir_account_creation off.`,
    ),
  ];
  if (!existsSync(HELPER))
    return unfit(`This host has no ${HELPER}.`, "Install PAM's modules, which include it");
  if (process.getuid?.() !== 0)
    return unfit(`${HELPER} needs root, which this process is not.`, 'Run the agent as root');
  if (base && !existsSync(base))
    return unfit(`This host has no folder ${base}.`, 'Mount it, correct homedir_base_path');
  return [check.ok('Home directories', `${HELPER} makes them, with the umask ${umask}.`)];
}
