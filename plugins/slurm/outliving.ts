// The accounts of resources that were terminated without their removal. Nobody is billed for jobs there.
import {
  ofResource,
  SECOND,
  type EndedResource,
  type Outliving,
  type Resource,
} from 'waldur-site-agent/plugin';
import { HOUR, lazy } from '#internal';
import { isClosed, setClosure } from './closure.js';
import type { Cluster } from './cluster.js';
import { readAssociationLog, type AssociationLog } from './members/origins.js';
import { folded, isName } from './names.js';
import { keyOf, type AccountTree, type Association } from './tree.js';

/** The sweep of the default account reads the whole tree each hour, so this costs no command. */
const TREE_LIFETIME_MS = 2 * HOUR;

/** `settled` are the terminations that the log does not show to have left anybody behind. It never will. */
export async function findOutliving(
  cluster: Cluster,
  settled: Set<string>,
  ended: EndedResource[],
  links: string[],
) {
  const tree = await cluster.treeSince(cluster.context.clock.now() - TREE_LIFETIME_MS);
  const log = lazy(() => readAssociationLog(cluster));
  const taken = new Set(links.map(folded));
  const found: Outliving[] = [];
  for (const resource of ended.toSorted((a, b) => (b.createdAt ?? 0) - (a.createdAt ?? 0))) {
    const name = folded(resource.backendId);
    if (taken.has(name) || !(await isDue(cluster, tree, resource))) continue;
    const until = await resource.servedUntil();
    const key = `${resource.uuid} ${name} ${until}`;
    if (until === undefined || settled.has(key)) continue;
    if (!isAnyOlder(tree.usersOf(name), await log(), until)) {
      settled.add(key);
      continue;
    }
    taken.add(name);
    const end = () => cluster.exclusively(() => close(cluster, resource));
    found.push({ uuid: resource.uuid, risk: 'closed', end });
  }
  return found;
}

async function isDue(cluster: Cluster, tree: AccountTree, resource: Resource): Promise<boolean> {
  const { backendId: name } = resource;
  const account = isName(name) && tree.account(name);
  if (!account || tree.usersOf(name).length === 0) return false;
  // One that we have closed for another reason gets this one too, so that an heir can open it.
  const { closedFor } = cluster.memory.of(resource);
  if (isClosed(account) && (closedFor.length === 0 || closedFor.includes('ended'))) return false;
  // A closure holds for the accounts below too.
  for (const each of tree.namesWithin(name))
    if (cluster.isReserved(each) || (await cluster.isInUse(each))) return false;
  return true;
}

async function close(cluster: Cluster, resource: Resource): Promise<void> {
  if (!(await isDue(cluster, await cluster.treeWith([resource.backendId]), resource))) return;
  if ((await cluster.context.source.stateOf(resource.uuid)) !== 'Terminated') return;
  const reason = 'The resource is terminated on A, so nobody is billed for its jobs.';
  const cause = { subject: ofResource(resource), reason, risk: 'closed' } as const;
  await setClosure(cluster, resource, { ended: true }, cause);
}

/**
 * Whether one of the users was added before `time`, which rules out a later account of the same name,
 * and one that the site has put to its own use. One whose entry is purged is older than the log.
 */
function isAnyOlder(users: Association[], { additions }: AssociationLog, time: number): boolean {
  return users.some((user) => {
    const key = keyOf({ ...user, user: folded(user.user) });
    const addition = additions.findLast((each) => keyOf(each) === key) ?? additions[0];
    // The log has whole seconds.
    return addition !== undefined && (addition.time + 1) * SECOND <= time;
  });
}

// A resource may be linked to an account that the agent has closed for one that is now terminated.
// The site's earlier values are in the record of that one.

/** By a live resource's UUID, the terminated ones for which its account is still closed. */
export async function findInheritedClosures(
  cluster: Cluster,
  tree: AccountTree,
  resources: Resource[],
): Promise<Map<string, Resource[]>> {
  const found = new Map<string, Resource[]>();
  for (const resource of resources) {
    const account = tree.account(resource.backendId);
    if (!account || !isClosed(account) || resource.isPaused) continue;
    if (cluster.memory.of(resource).closedFor.length > 0) continue;
    try {
      const formers = await closersOf(cluster, resource);
      if (formers.length > 0) found.set(resource.uuid, formers);
    } catch (error) {
      cluster.context.findings.mention({
        code: 'not-enforced',
        subject: 'Resource is out of step',
        error,
        about: [resource.uuid],
        fields: { resource: resource.uuid },
      });
    }
  }
  return found;
}

async function closersOf(cluster: Cluster, resource: Resource): Promise<Resource[]> {
  const closers: Resource[] = [];
  for (const { uuid, name, state, isLive } of await cluster.holdersOf(resource.backendId)) {
    const former = { ...resource, uuid, name, state };
    if (!isLive && (await cluster.memory.read(former)).closedFor.includes('ended'))
      closers.push(former);
  }
  return closers;
}

/** Call it inside `cluster.exclusively`. */
export async function liftInherited(cluster: Cluster, heir: Resource, formers: Resource[]) {
  const reason = `The account is now linked to the resource ${heir.uuid}.`;
  const none = { ended: false, termination: false, pause: false, limit: false };
  for (const former of formers)
    await setClosure(cluster, former, none, { subject: ofResource(former), reason });
}
