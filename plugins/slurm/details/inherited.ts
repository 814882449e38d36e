// A resource may be linked to an account that the agent has closed for one that is now terminated.
// The site's earlier values are in the record of that one.
import { ofResource, type Resource } from 'waldur-site-agent/plugin';
import { isClosed, setClosure } from '../closure.js';
import type { Cluster } from '../cluster.js';
import type { AccountTree } from '../tree.js';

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
      const fields = { resource: resource.uuid };
      cluster.context.findings.mention({
        code: 'not-enforced',
        subject: 'Resource is out of step',
        error,
        fields,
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
