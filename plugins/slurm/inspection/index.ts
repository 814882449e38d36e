import { existsSync } from 'node:fs';
import path from 'node:path';
import { ExplainedError, type Check, type InspectionBackend } from 'waldur-site-agent/plugin';
import { messageOf, topic } from '#internal';
import type { Cluster } from '../cluster.js';
import { HELPER } from '../members/homes.js';
import { wordsOf, type Tool } from '../tools.js';
import { audit } from './audit.js';
import { checkController } from './controller.js';
import { checkDatabase } from './database.js';
import { describeAccount, describeProject, find } from './describe.js';

const COMMANDS = topic('slurm-unusable', 'Slurm commands');
const BILLING = topic('slurm-billing', 'Slurm billing');
const HOMES = topic('slurm-homes', 'Home directories');

export function createInspectionBackend(cluster: Cluster): InspectionBackend {
  return {
    label: 'Slurm',
    async diagnose(expectations) {
      const tools = await checkTools(cluster);
      // Every other check of the cluster would only repeat that its command cannot be run.
      const canAsk = tools.some(({ verdict }) => verdict !== 'problem');
      const answers = await Promise.all(
        canAsk ? [checkDatabase(cluster, expectations), checkController(cluster)] : [],
      );
      return [...tools, ...answers.flat(), ...checkBilling(cluster), ...checkHomes(cluster)];
    },
    audit: (scope) => audit(cluster, scope),
    find: (name) => find(cluster, name),
    describe: (account, months, resource) => describeAccount(cluster, account, months, resource),
    describeProject: (project) => describeProject(cluster, project),
  };
}

/** Settings that work, but may bill something else than the site expects. */
function checkBilling({ settings }: Cluster): Check[] {
  if (settings.usage_tres_source !== 'requested')
    return [BILLING.ok("A new resource's jobs are billed for what they hold.")];
  return [
    BILLING.note(
      'Jobs are billed for what they ask for. One that asks for 1 CPU with --exclusive holds a whole node, and pays for 1 CPU.',
      'To bill what jobs hold, take usage_tres_source out of the config, and run `waldur-site-agent remap`.',
    ),
  ];
}

// Whether this host has the programs that the agent runs.

const TOOLS: Tool[] = ['sacctmgr', 'sacct', 'squeue', 'scancel', 'scontrol'];
/** Releases are named by year and month, so they compare as text. */
const OLDEST_RELEASE = '22.05';

async function checkTools({ settings, tools }: Cluster): Promise<Check[]> {
  const answers = await Promise.allSettled(
    TOOLS.map(async (tool) => {
      const { version, ...finished } = await tools.askVersion(tool);
      if (version) return version;
      const file = path.join(settings.slurm_bin_path, tool);
      throw new ExplainedError(`${file} names no version: ${wordsOf(finished)}`);
    }),
  );
  const toolsThat = (status: 'fulfilled' | 'rejected') =>
    TOOLS.filter((_, index) => answers[index]?.status === status).join(', ');
  const checks: Check[] = [];
  const version = answers.find((answer) => answer.status === 'fulfilled')?.value;
  if (version) {
    const text = `Slurm ${version}: ${toolsThat('fulfilled')}.`;
    const cure = `The agent is written for ${OLDEST_RELEASE} and later. Upgrade Slurm, or watch its first orders closely.`;
    checks.push(version < OLDEST_RELEASE ? COMMANDS.note(text, cure) : COMMANDS.ok(text));
  }
  const failure = answers.find((answer) => answer.status === 'rejected');
  if (failure)
    checks.push(
      COMMANDS.problem(
        `The agent cannot use ${toolsThat('rejected')}. ${messageOf(failure.reason)}`,
        "Install Slurm's client commands and slurm.conf on this host, and name the commands' folder in slurm_bin_path.",
      ),
    );
  return checks;
}

function checkHomes({ settings }: Cluster): Check[] {
  if (!settings.enable_user_homedir_account_creation) return [];
  const { homedir_base_path: base, default_homedir_umask: umask } = settings;
  const unfit = (text: string, cure: string) => [
    HOMES.problem(text, `${cure}, or turn enable_user_homedir_account_creation off.`),
  ];
  if (!existsSync(HELPER))
    return unfit(`This host has no ${HELPER}.`, "Install PAM's modules, which include it");
  if (process.getuid?.() !== 0)
    return unfit(`${HELPER} needs root, which this process is not.`, 'Run the agent as root');
  if (base && !existsSync(base))
    return unfit(`This host has no folder ${base}.`, 'Mount it, correct homedir_base_path');
  return [HOMES.ok(`${HELPER} makes them, with the umask ${umask}.`)];
}
