// Tells resources' accounts from the others in the tree, without relying on a link from A. The three
// prefixes may be equal, so a name alone never says what an account is.
import { groupBy, type ServedProject } from 'waldur-site-agent/plugin';
import type { Cluster } from './cluster.js';
import { topAccount } from './layout.js';
import { folded, standInFor } from './names.js';
import type { AccountTree, Association } from './tree.js';

export interface ResourceAccount {
  account: Association;
  /** The provider's projects whose account is its parent. Two projects may have one slug. */
  projects: ServedProject[];
}

/** The accounts that are where a resource's would be, whether or not one is linked to them. */
export async function listResourceAccounts(
  cluster: Cluster,
  tree: AccountTree,
): Promise<ResourceAccount[]> {
  const { settings, context } = cluster;
  const [served, organizations] = await Promise.all([
    context.source.projects(),
    readOrganizations(cluster),
  ]);
  const projectsAt = groupBy(served, ({ slug }) => {
    const name = folded(settings.project_prefix + slug);
    return tree.account(standInFor(name)) ? standInFor(name) : name;
  });
  const below = (parent: string) =>
    tree.childrenOf(parent).filter(({ account }) => !cluster.isReserved(account));
  const withPrefix = (prefix: string) => (each: Association) =>
    each.account.startsWith(folded(prefix));

  const firstTier = below(topAccount(settings));
  const organisations = settings.parent_account
    ? []
    : firstTier.filter(withPrefix(settings.customer_prefix));
  // Where an organisation and a project share an account, it holds both projects and resources. An
  // agent gives a project's account itself as its Organization, and a resource's its parent.
  const isResourceIn = (organisation: string, { account }: Association) =>
    projectsAt.has(organisation) &&
    organizations.get(account) !== account &&
    tree.childrenOf(account).length === 0;
  const projectAccounts = [
    ...firstTier.filter(({ account }) => settings.parent_account || projectsAt.has(account)),
    ...organisations.flatMap(({ account }) =>
      below(account).filter((each) => !isResourceIn(account, each)),
    ),
  ].filter(withPrefix(settings.project_prefix));

  return projectAccounts
    .flatMap(({ account }) => below(account))
    .filter((each) => !projectAccounts.includes(each) && !projectsAt.has(each.account))
    .map((account) => ({ account, projects: projectsAt.get(account.parent) ?? [] }));
}

/** Whether it is as a termination with `soft_delete` leaves an account. */
export function isSoftDeleted(tree: AccountTree, { account, limits }: Association): boolean {
  const amounts = Object.values(limits);
  const isZeroed = amounts.length > 0 && amounts.every((amount) => amount === 0);
  return isZeroed && tree.usersOf(account).length === 0;
}

async function readOrganizations({ tools }: Cluster): Promise<Map<string, string>> {
  const rows = await tools.show(['account', 'format=Account,Organization']);
  return new Map(rows.map(([account = '', organization = '']) => [account, organization]));
}
