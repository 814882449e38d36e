// What makes an order wait for an operator.
import { blocked, type Resource, type Waiting } from 'waldur-site-agent/plugin';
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

export async function obstacleInLink(cluster: Cluster, { uuid, backendId }: Resource) {
  const obstacle = obstacleInName(cluster, backendId);
  if (obstacle) return obstacle;
  const rival = await cluster.rivalFor(backendId, uuid);
  return (
    rival &&
    blocked(
      `The account ${backendId} is also linked to the resource "${rival.name}" (${rival.uuid}).`,
      'Correct or clear the backend_id of one of the two on A.',
    )
  );
}

/** Why a project's account and its organisation's cannot be made or used. */
export async function obstacleInParents({ cluster, tree, layout }: Site) {
  if (!tree.account(layout.top))
    return blocked(
      `The account ${layout.top}, under which new accounts are made, does not exist.`,
      'Add it with sacctmgr, or correct parent_account, root_account or default_account.',
    );
  for (const { kind, account } of layout.tiers) {
    // Its jobs would count against that resource's limits, which could then never be terminated.
    const holder = (await cluster.holdersOf(account)).find(
      ({ isLive }) => isLive || tree.account(account),
    );
    if (holder)
      return blocked(
        `The ${kind}'s account would be ${account}, which belongs to the resource "${holder.name}" (${holder.uuid}).`,
        `Have A's staff change the ${kind}'s slug, or give the three prefixes different values.`,
      );
  }
  return undefined;
}
