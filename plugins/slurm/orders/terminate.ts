// Terminate orders. Jobs outlive their account, so the agent reports the last usage afterwards, and
// that includes the final seconds of the jobs that are cancelled here.
import {
  blocked,
  done,
  ofResource,
  type Order,
  type Preparation,
  type Resource,
} from 'waldur-site-agent/plugin';
import { removeAccount } from '../accounts.js';
import type { Cause } from '../changes.js';
import { Budgets, onlyKnown } from '../budgets.js';
import { setClosure, zeroesOn } from '../closure.js';
import type { Cluster } from '../cluster.js';
import { cancelJobs, listJobs } from '../jobs.js';
import { layoutOf } from '../layout.js';
import { AssociationWrites } from '../members/associations.js';
import { withoutRole } from '../members/removal.js';
import { folded, isLogin } from '../names.js';
import { applyOverrides, planOverrides } from '../overrides.js';
import { NoSafeRemoval } from '../removals.js';
import type { AccountTree } from '../tree.js';
import { differing } from '../tres.js';
import { obstacleInLink } from './obstacles.js';

export async function prepareTermination(
  cluster: Cluster,
  { resource }: Order<'terminate'>,
): Promise<Preparation> {
  if (resource.backendId === '') return done;
  const obstacle =
    (await obstacleInLink(cluster, resource)) ?? obstacleInTree(await cluster.tree(), resource);
  if (obstacle) return obstacle;
  const cause = { subject: ofResource(resource), reason: 'A has a terminate order for it.' };
  return {
    status: 'ready',
    submit: () =>
      cluster.exclusively(async () => {
        const tree = await cluster.tree();
        const late = obstacleInTree(tree, resource);
        if (late) return late;
        try {
          await end(cluster, tree, resource, cause);
        } catch (error) {
          if (error instanceof NoSafeRemoval) return blocked(error.reason, error.cure);
          throw error;
        }
        if (!cluster.settings.soft_delete) await removeEmptyProject(cluster, resource, cause);
        return done;
      }),
  };
}

function obstacleInTree(tree: AccountTree, { backendId }: Pick<Resource, 'backendId'>) {
  const children = tree.possibleChildrenOf(backendId);
  if (children.length > 0)
    return blocked(
      `The account ${backendId} has accounts below it, which would end with it: ${children.join(', ')}.`,
      'Move or remove them with sacctmgr.',
    );
  const unsafe = tree.usersOf(backendId).find(({ user }) => !isLogin(user));
  return (
    unsafe &&
    blocked(
      `The account ${backendId} has the user ${JSON.stringify(unsafe.user)}, whose name is not safe to pass to Slurm.`,
      'Remove that user from the account with sacctmgr.',
    )
  );
}

async function end(cluster: Cluster, tree: AccountTree, resource: Resource, cause: Cause) {
  const account = tree.account(resource.backendId);
  if (!account) return;
  const { account: name } = account;
  const logins = tree.loginsOf(name);
  // Without users there are no jobs.
  if (logins.length > 0) {
    await setClosure(cluster, resource, { termination: true }, cause);
    await withoutRole(cluster, [name], logins, cause, async () => {
      await cancelJobs(cluster, await listJobs(cluster, [name]), cause);
      const users = new AssociationWrites(cluster, name, cause.subject);
      await users.remove(logins, cause.reason, { waitsForJobs: true });
    });
  }
  if (!cluster.settings.soft_delete) {
    await removeAccount(cluster, account, cause);
    return;
  }
  const names = [...new Budgets(cluster.context).mappedTres, ...Object.keys(account.limits)];
  const due = differing(account.limits, Object.fromEntries(names.map((tres) => [tres, 0])));
  const wanted = zeroesOn([account], Object.keys(await onlyKnown(cluster, due)));
  const aim = { purpose: 'soft-deletion', wanted, keeps: () => true } as const;
  const plan = planOverrides(tree, await cluster.memory.read(resource), aim);
  await applyOverrides(cluster, resource, plan, cause);
  await setClosure(cluster, resource, { termination: false }, cause);
}

/** It goes by the project's slug, since a repeat no longer finds the account whose parent it was. */
async function removeEmptyProject(cluster: Cluster, resource: Resource, { subject }: Cause) {
  const tree = await cluster.tree();
  const layout = layoutOf(cluster.settings, resource.project, tree);
  const tier = 'tiers' in layout && layout.tiers.find(({ kind }) => kind === 'project');
  if (!tier || cluster.isReserved(tier.account)) return;
  const account = tree.account(tier.account);
  // One of that name under another parent may be another organisation's own account.
  if (account?.parent !== tier.parent || tree.usersOf(tier.account).length > 0) return;
  // A dry run has left the resource's account in place.
  const children = tree.possibleChildrenOf(tier.account);
  if (children.some((child) => child !== folded(resource.backendId))) return;
  if ((await cluster.holdersOf(tier.account)).length > 0) return;
  const reason = "The project's last resource is terminated.";
  await removeAccount(cluster, account, { subject, reason }).catch((error: unknown) => {
    // An empty account runs no jobs, so nothing need wait for it to go.
    if (!(error instanceof NoSafeRemoval)) throw error;
  });
}
