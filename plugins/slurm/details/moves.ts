// When a project moves to another organisation on A, its account moves too.
import { ofProject, type Project } from 'waldur-site-agent/plugin';
import { addAccount, moveAccount } from '../accounts.js';
import type { Cluster } from '../cluster.js';
import { freeJobs } from '../jobs.js';
import { layoutOf } from '../layout.js';
import { folded } from '../names.js';
import type { Site } from '../orders/naming.js';
import { childrenByOwner, obstacleInParents } from '../orders/obstacles.js';
import type { AccountTree } from '../tree.js';

/** Only an account that hangs under another organisation's moves. Any other place is the site's choice. */
export function dueMove(cluster: Cluster, tree: AccountTree, project: Project) {
  const { settings } = cluster;
  const layout = layoutOf(settings, project, tree);
  if ('status' in layout) return undefined;
  const [organisation, tier] = layout.tiers;
  const account = tier && tree.account(tier.account);
  if (!organisation || !account || account.parent === organisation.account) return undefined;
  if (cluster.isReserved(account.account)) return undefined;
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
    const site = { cluster, tree, layout };
    const obstacle =
      (await obstacleInParents(site, project))?.reason ??
      (await strangerIn(site, account.account, project));
    if (obstacle) {
      cluster.context.findings.report({
        code: 'slurm-account-not-moved',
        subject: "A project's account is not moved",
        text: `${account.account} belongs under ${organisation.account}. ${obstacle}`,
        cure: 'Move it with sacctmgr if that is right, or have the slugs on A changed.',
        about: [project.uuid, account.account],
      });
      return;
    }
    const reason = 'The project belongs to another organisation on A.';
    const cause = { subject: ofProject(project, account.account), reason };
    if (!tree.account(organisation.account)) await addAccount(cluster, organisation, cause);
    await moveAccount(cluster, account, organisation.account, cause);
    // It now inherits another organisation's QoS list.
    const now = await cluster.account(account.account);
    const lost = account.qos.filter((name) => !now?.qos.includes(name));
    await freeJobs(cluster, account.account, lost, cause);
  });
}

/** The account may be the site's own, or be shared by two projects that would pull it to and fro. */
async function strangerIn(site: Site, account: string, project: Project) {
  const [user] = site.tree.usersOf(account);
  if (user) return `It has users of its own, such as ${user.user}.`;
  const [child] = (await childrenByOwner(site, account, project)).foreign;
  return child && `It also holds ${child}, which is no resource of project ${project.uuid}.`;
}
