// When a project moves to another organisation on A, its account moves too.
import { ofProject, type Project } from 'waldur-site-agent/plugin';
import { AccountWrites } from '../accounts.js';
import type { Cluster } from '../cluster.js';
import { layoutOf, type Layout, type Tier } from '../layout.js';
import { folded } from '../names.js';
import { obstacleInParents } from '../orders/obstacles.js';
import type { AccountTree, Association } from '../tree.js';

interface Move {
  account: Association;
  organisation: Tier;
  layout: Layout;
}

/** Only an account that hangs under another organisation's moves. Any other place is the site's choice. */
export function dueMove(
  { settings }: Cluster,
  tree: AccountTree,
  project: Project,
): Move | undefined {
  const layout = layoutOf(settings, project);
  if ('status' in layout) return undefined;
  const [organisation, tier] = layout.tiers;
  const account = tier && tree.account(tier.account);
  if (!organisation || !account || account.parent === organisation.account) return undefined;
  const isUnderOrganisation =
    account.parent.startsWith(folded(settings.customer_prefix)) &&
    tree.account(account.parent)?.parent === layout.top;
  return isUnderOrganisation ? { account, organisation, layout } : undefined;
}

export function moveProject(cluster: Cluster, project: Project): Promise<void> {
  return cluster.exclusively(async () => {
    const tree = await cluster.tree();
    const move = dueMove(cluster, tree, project);
    if (!move) return;
    const { account, organisation, layout } = move;
    const obstacle =
      (await obstacleInParents({ cluster, tree, layout }))?.reason ??
      (await strangerBelow(cluster, tree, account, project));
    if (obstacle) {
      cluster.context.notices.warnOnce(
        "A project's account is not moved",
        `${account.account} belongs under ${organisation.account}. ${obstacle}`,
        'Move it with sacctmgr if that is right, or have the slugs on A changed.',
      );
      return;
    }
    const reason = 'The project belongs to another organisation on A.';
    const writes = new AccountWrites(cluster, {
      subject: ofProject(project, account.account),
      reason,
    });
    if (!tree.account(organisation.account))
      await writes.add({ ...organisation, organization: organisation.account });
    await writes.move(account, organisation.account);
  });
}

/** Two projects may have one slug, and would then pull their shared account to and fro. */
async function strangerBelow(
  cluster: Cluster,
  tree: AccountTree,
  parent: Association,
  project: Project,
) {
  for (const child of tree.possibleChildrenOf(parent.account)) {
    const holders = await cluster.context.source.holdersOf(child);
    if (!holders.some(({ projectUuid }) => projectUuid === project.uuid))
      return `It also holds ${child}, which is no resource of project ${project.uuid}.`;
  }
  return undefined;
}
