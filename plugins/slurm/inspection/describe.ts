// What `describe` shows of an account.
import {
  Exact,
  type Amounts,
  type BackendMatch,
  type Counterpart,
  type CounterpartProject,
  type Month,
  type Project,
  type Resource,
} from 'waldur-site-agent/plugin';
import { Budgets } from '../budgets.js';
import type { Cluster } from '../cluster.js';
import { layoutOf } from '../layout.js';
import { folded } from '../names.js';
import { listResourceAccounts } from '../survey.js';
import type { AccountTree } from '../tree.js';
import { pickTres, showsAmount } from '../tres.js';
import { countMonth } from '../usage/count.js';
import type { Holder } from '../usage/holders.js';
import { spanOf } from '../usage/month.js';
import { sacctOf } from '../usage/sacct.js';

const SECONDS_PER_MINUTE = 60;

export async function find(cluster: Cluster, text: string): Promise<BackendMatch[]> {
  const tree = await cluster.tree();
  const id = folded(text);
  if (!tree.account(id)) return [];
  const resources = await listResourceAccounts(cluster, tree);
  const below = resources.filter(({ account }) => account.parent === id);
  const [first] = below;
  if (first) {
    const [project, twin] = first.projects;
    const resourceIds = below.map(({ account }) => account.account);
    const sourceUuid = twin ? undefined : project?.uuid;
    return [{ kind: 'project', id, name: id, resourceIds, sourceUuid }];
  }
  const isResource = resources.some(({ account }) => account.account === id);
  return isResource ? [{ kind: 'resource', id, name: id, resourceIds: [id] }] : [];
}

export async function describeAccount(
  cluster: Cluster,
  name: string,
  months: Month[],
  resource?: Resource,
): Promise<Counterpart | undefined> {
  const tree = await cluster.treeWith([name]);
  const account = tree.account(name);
  if (!account) return undefined;
  const budget = resource && new Budgets(cluster.context).changed(resource.limits, resource);
  const ordered = budget && 'limits' in budget ? budget.limits : undefined;
  // Slurm prints some sizes rounded.
  const exact = pickTres(ordered ?? {}, (tres, amount) =>
    showsAmount(account.limits[tres], tres, amount),
  );
  const usage: Record<Month, Amounts> = {};
  for (const month of months) {
    const amounts = await tresMinutesOf(
      cluster,
      resource ?? { uuid: name, backendId: name },
      month,
    );
    if (amounts) usage[month] = amounts;
  }
  return {
    id: account.account,
    name: account.account,
    state: account.isBlocked ? 'Closed to jobs' : 'OK',
    limits: { ...account.limits, ...exact },
    orderedLimits: ordered,
    usage,
    projectId: cluster.isReserved(account.parent) ? undefined : account.parent,
    details: {
      Parent: account.parent,
      QoS: account.qos.join(', '),
      Users: loginsOf(tree, name).join(', ') || 'none',
    },
  };
}

/** Undefined if a job cannot be read. The usage that is reported to A then says why. */
async function tresMinutesOf(
  { context, settings, tools }: Cluster,
  holder: Holder,
  month: Month,
): Promise<Amounts | undefined> {
  const tres = new Budgets(context).mappedTres;
  const tallies = await countMonth(sacctOf(tools), {
    month: spanOf(month, context.timeZone),
    resources: [holder],
    others: [],
    tres,
    source: settings.usage_tres_source,
    // Whatever is left of a suspension is better to show than a lower bound.
    suspensionsKeptSince: -Infinity,
  });
  const tally = tallies.get(holder.uuid);
  if (!tally || tally.fault) return undefined;
  const minutesAt = (index: number) =>
    Exact.div(tally.billed.at(index).toString(), SECONDS_PER_MINUTE).toFixed(2);
  return Object.fromEntries(tres.map((name, index) => [name, minutesAt(index)]));
}

/** An association has no role, so each member is shown with the accounts that they are in. */
export async function describeProject(
  cluster: Cluster,
  project: string | Project,
): Promise<CounterpartProject | undefined> {
  const tree = await cluster.tree();
  const id = typeof project === 'string' ? folded(project) : accountOf(cluster, project, tree);
  if (!id || !tree.account(id)) return undefined;
  const accounts = [id, ...tree.childrenOf(id).map(({ account }) => account)];
  const members = accounts.flatMap((account) =>
    loginsOf(tree, account).map((username) => ({ username, role: account })),
  );
  return { id, name: id, members };
}

function accountOf({ settings }: Cluster, project: Project, tree: AccountTree) {
  const layout = layoutOf(settings, project, tree);
  return 'projectAccount' in layout ? layout.projectAccount : undefined;
}

function loginsOf(tree: AccountTree, account: string): string[] {
  return [...new Set(tree.usersOf(account).map(({ user }) => user))].sort();
}
