// What `describe` shows of an account.
import {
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
import { measureOf } from '../links.js';
import { folded } from '../names.js';
import { listResourceAccounts } from '../survey.js';
import { unrounded } from '../tres.js';
import { Ledger } from '../usage/ledger.js';
import { Meter } from '../usage/meter.js';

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
  const budget = resource && Budgets.of(cluster, resource).changed(resource.limits, resource);
  const ordered = budget && 'limits' in budget ? budget.limits : undefined;
  const usage = await tresMinutesOf(cluster, name, months, resource);
  return {
    id: account.account,
    name: account.account,
    state: account.isBlocked ? 'Closed to jobs' : 'OK',
    limits: unrounded(account.limits, ordered),
    orderedLimits: ordered,
    usage,
    projectId: cluster.isReserved(account.parent) ? undefined : account.parent,
    details: {
      Parent: account.parent,
      QoS: account.qos.join(', '),
      Users: tree.loginsOf(name).sort().join(', ') || 'none',
    },
  };
}

/** A month with a job that cannot be read is left out. The usage that is reported to A then says why. */
async function tresMinutesOf(cluster: Cluster, name: string, months: Month[], resource?: Resource) {
  const { context } = cluster;
  const tres = (resource ? Budgets.of(cluster, resource) : new Budgets(context)).mappedTres;
  const [meter, ledger] = [new Meter(cluster), await Ledger.read(cluster)];
  const usage: Record<Month, Amounts> = {};
  for (const month of months) {
    const measure = resource
      ? measureOf(cluster, resource, month)
      : ({ source: 'allocated', appliesUsageFactor: true } as const);
    const one = { uuid: name, backendId: name, ...resource, measure };
    const tally = (await meter.read({ month, resources: [one], tres, ledger })).get(one.uuid);
    if (!tally || tally.fault) continue;
    const minutes = tres.map(
      (each, index) => [each, tally.billed.minutesAt(index).toFixed(2)] as const,
    );
    usage[month] = Object.fromEntries(minutes);
  }
  return usage;
}

/** An association has no role, so each member is shown with the accounts that they are in. */
export async function describeProject(
  cluster: Cluster,
  project: string | Project,
): Promise<CounterpartProject | undefined> {
  const tree = await cluster.tree();
  const layout =
    typeof project === 'string'
      ? { projectAccount: folded(project) }
      : layoutOf(cluster.settings, project, tree);
  if ('status' in layout || !tree.account(layout.projectAccount)) return undefined;
  const id = layout.projectAccount;
  const accounts = [id, ...tree.childrenOf(id).map(({ account }) => account)];
  const members = accounts.flatMap((account) =>
    tree
      .loginsOf(account)
      .sort()
      .map((username) => ({ username, role: account })),
  );
  return { id, name: id, members };
}
