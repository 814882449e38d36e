// What makes an order wait for an operator.
import { blocked, type Project, type Resource, type Waiting } from 'waldur-site-agent/plugin';
import type { Cluster } from '../cluster.js';
import { isName, NAME_RULE } from '../names.js';
import type { Site } from './naming.js';

const RELINK = "Correct the resource's backend_id on A.";

/** Why the agent may not touch the account that a resource is linked to, as its name alone tells. */
export function obstacleInName(cluster: Cluster, backendId: string): Waiting | undefined {
  const link = `The resource is linked to ${JSON.stringify(backendId)}`;
  if (!isName(backendId))
    return blocked(`${link}, which is not passed to Slurm. ${NAME_RULE}`, RELINK);
  if (cluster.isReserved(backendId))
    return blocked(`${link}, which the config names as an account of the site itself.`, RELINK);
  return undefined;
}

export async function obstacleInLink(cluster: Cluster, resource: Resource) {
  const { backendId } = resource;
  const obstacle = obstacleInName(cluster, backendId);
  if (obstacle) return obstacle;
  const rival = await cluster.rivalOf(resource);
  return (
    rival &&
    blocked(
      `The account ${backendId} is also linked to the resource "${rival.name}" (${rival.uuid}).`,
      'Correct or clear the backend_id of one of the two on A.',
    )
  );
}

/** Why a project's account and its organisation's cannot be made or used. */
export async function obstacleInParents(site: Site, project: Project) {
  const { cluster, tree, layout } = site;
  if (!tree.account(layout.top))
    return blocked(
      `The account ${layout.top}, under which new accounts are made, does not exist.`,
      'Add it with sacctmgr, or correct parent_account, root_account or default_account.',
    );
  for (const { kind, account, parent } of layout.tiers) {
    const rename = `A's staff change the ${kind}'s slug`;
    const existing = tree.account(account);
    // Its jobs would count against that resource's limits, which could then never be terminated.
    const holder = (await cluster.holdersOf(account)).find(({ isLive }) => isLive || existing);
    if (holder)
      return blocked(
        `The ${kind}'s account would be ${account}, which belongs to the resource "${holder.name}" (${holder.uuid}).`,
        `Have ${rename}, or give the three prefixes different values.`,
      );
    const isElsewhere = kind === 'project' && existing && existing.parent !== parent;
    if (isElsewhere && (await childrenByOwner(site, account, project)).own.length === 0)
      return blocked(
        `The project's account would be ${account}, which exists under ${existing.parent} and holds none of the project's resources.`,
        `If it is this project's, move it under ${parent} with sacctmgr. If not, have ${rename}.`,
      );
  }
  return undefined;
}

/** An account's children, by whether a resource of the project is linked to them. */
export async function childrenByOwner({ cluster, tree }: Site, account: string, project: Project) {
  const children = { own: [] as string[], foreign: [] as string[] };
  for (const child of tree.possibleChildrenOf(account)) {
    const holders = await cluster.context.source.holdersOf(child);
    const isOwn = holders.some(({ projectUuid }) => projectUuid === project.uuid);
    children[isOwn ? 'own' : 'foreign'].push(child);
  }
  return children;
}
