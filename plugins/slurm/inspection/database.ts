// Whether Slurm's database has what the config names.
import type { Check, Expectations } from 'waldur-site-agent/plugin';
import { messageOf, suggest, topic } from '#internal';
import { Budgets } from '../budgets.js';
import type { Cluster } from '../cluster.js';
import { topAccount } from '../layout.js';
import { PLACEHOLDER_CAPS } from '../members/associations.js';
import { folded, someOf } from '../names.js';
import type { AccountTree } from '../tree.js';

const DATABASE = topic('slurm-unusable', 'Slurm database');
const CLUSTER = topic('slurm-names-differ', 'Slurm cluster');
const ACCOUNTS = topic('slurm-names-differ', 'Slurm accounts');
const DEFAULT_ACCOUNT = topic('slurm-default-account', 'Slurm default account');
const QOS = topic('slurm-names-differ', 'Slurm QoS');
const TRES = topic('slurm-unknown-tres', 'Slurm TRES');

export async function checkDatabase(cluster: Cluster, expected: Expectations): Promise<Check[]> {
  let tree: AccountTree;
  try {
    tree = await cluster.tree();
  } catch (error) {
    const cure = 'Mend that, and run this again. Accounts, QoS and TRES have not been checked.';
    return [DATABASE.problem(messageOf(error), cure)];
  }
  return [
    DATABASE.ok("It answers, and this user has an operator's rights or more."),
    ...(await CLUSTER.checking(() => checkCluster(cluster, expected))),
    checkTop(cluster, tree),
    ...checkDefaultAccount(cluster, tree),
    ...(await QOS.checking(() => checkQos(cluster))),
    ...(await TRES.checking(() => checkTres(cluster))),
  ];
}

/** By convention, an offering's `backend_id` on A is the name of its cluster. */
async function checkCluster({ settings, tools }: Cluster, expected: Expectations) {
  const clusters = (await tools.show(['cluster', 'format=Cluster,RPC'])).map(([name = '']) => name);
  const name = settings.cluster_name || clusters.join();
  const onA = folded(expected.offeringBackendId ?? '');
  if (onA === '' || onA === name) return [CLUSTER.ok(name)];
  const text = `The agent works on ${name}, but the offering's backend_id on A is ${onA}.`;
  const cure = 'Correct cluster_name, or that backend_id.';
  return [(clusters.includes(onA) ? CLUSTER.problem : CLUSTER.note)(text, cure)];
}

function checkTop({ settings, tools }: Cluster, tree: AccountTree): Check {
  const top = topAccount(settings);
  const account = tree.account(top);
  if (!account)
    return ACCOUNTS.problem(
      `The account ${top}, under which new accounts are made, does not exist.`,
      `Run \`sacctmgr add account ${[top, ...tools.onCluster].join(' ')}\`, or correct parent_account, root_account or default_account.`,
    );
  return account.isBlocked
    ? ACCOUNTS.problem(
        `The account ${top} has GrpSubmitJobs=0, which stops the jobs of every account below it.`,
        'Lift that limit, or name another account in root_account.',
      )
    : ACCOUNTS.ok(`New accounts are made under ${top}.`);
}

function checkDefaultAccount({ settings, tools }: Cluster, tree: AccountTree): Check[] {
  const { default_account: name, default_account_policy: policy } = settings;
  if (policy !== 'common') return [];
  const account = tree.account(name);
  if (!account) {
    if (name === topAccount(settings)) return [];
    return [
      DEFAULT_ACCOUNT.problem(
        `The account ${name} does not exist, so no member can be added.`,
        `Run \`sacctmgr add account ${[name, ...tools.onCluster].join(' ')} GrpSubmitJobs=0\`, or correct default_account.`,
      ),
    ];
  }
  if (account.isBlocked) return [DEFAULT_ACCOUNT.ok(`${name} takes no jobs.`)];
  const open = tree.usersOf(name).filter(({ user, isBlocked }) => user !== 'root' && !isBlocked);
  if (open.length === 0) return [DEFAULT_ACCOUNT.ok(`No member runs jobs in ${name}.`)];
  const logins = [...new Set(open.map(({ user }) => user))];
  return [
    DEFAULT_ACCOUNT.note(
      `Some users can run jobs in ${name}, which nobody is billed for. The membership pass closes only those that slurmdbd's log shows to be an earlier agent's: ${someOf(logins, 5)}.`,
      `For each who is not the site's own, run \`sacctmgr modify user where name=<login> ${[`account=${name}`, ...tools.onCluster].join(' ')} set ${PLACEHOLDER_CAPS.map((cap) => `${cap}=0`).join(' ')}\`.`,
    ),
  ];
}

async function checkQos({ settings, tools }: Cluster): Promise<Check[]> {
  const known = (await tools.show(['qos', 'format=Name,Priority'])).map(([name = '']) => name);
  const keys = (['qos_default', 'qos_paused', 'qos_downscaled'] as const).filter(
    (key) => settings[key],
  );
  // The default is used only to end one of the other two.
  if (keys.every((key) => key === 'qos_default')) return [];
  const unknown = keys
    .filter((key) => !known.includes(settings[key]))
    .map((key) =>
      QOS.problem(
        `${key} is ${settings[key]}, which does not exist. ${suggest(settings[key], known)}`,
        `Add it with \`sacctmgr add qos\`, or correct ${key}.`,
      ),
    );
  return QOS.orOk(unknown, keys.map((key) => settings[key]).join(', '));
}

async function checkTres(cluster: Cluster): Promise<Check[]> {
  const known = [...(await cluster.knownTres())];
  const { mappedTres } = new Budgets(cluster.context);
  const unknown = mappedTres.filter((name) => !known.includes(name));
  if (unknown.length === 0) return [TRES.ok(mappedTres.join(', ') || 'none')];
  return unknown.map((name) =>
    TRES.problem(
      `The cluster does not account for ${name}, so it is neither limited nor billed. ${suggest(name, known)}`,
      'Add it to AccountingStorageTRES in slurm.conf, or map the component to a TRES with target_components.',
    ),
  );
}
