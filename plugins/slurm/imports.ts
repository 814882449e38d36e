import type {
  ImportableResource,
  ImportBackend,
  UnimportableResource,
} from 'waldur-site-agent/plugin';
import type { Cluster } from './cluster.js';
import { isName, NAME_RULE } from './names.js';
import { isSoftDeleted, listResourceAccounts, type ResourceAccount } from './survey.js';
import type { AccountTree } from './tree.js';

/** Offers the accounts that hang under the account of a project that the provider serves. */
export function createImportBackend(cluster: Cluster): ImportBackend {
  return {
    async list() {
      const tree = await cluster.tree();
      return (await listResourceAccounts(cluster, tree))
        .filter(({ account }) => !isSoftDeleted(tree, account))
        .flatMap((each) => offerOf(cluster, tree, each) ?? []);
    },
  };
}

function offerOf(
  { context }: Cluster,
  tree: AccountTree,
  { account: { account, parent, limits }, projects: [project, twin] }: ResourceAccount,
): ImportableResource | UnimportableResource | undefined {
  if (!project) return undefined;
  const named = { backendId: account, name: account };
  const refuse = (obstacle: string) => ({ ...named, obstacle });
  if (!isName(account)) return refuse(`Its name is not safe to pass to Slurm. ${NAME_RULE}`);
  if (twin)
    return refuse(`Its parent ${parent} stands for both project ${project.uuid} and ${twin.uuid}.`);
  if (tree.possibleChildrenOf(account).length > 0)
    return refuse('It has accounts below it, which may be resources of their own.');
  const prepaid = Object.entries(context.componentTerms).find(
    ([type, terms]) =>
      terms.accountingType === 'one' &&
      context.components.targetsOf(type).some(([tres]) => tres in limits),
  );
  if (prepaid)
    return refuse(`Its budget of ${prepaid[0]} is prepaid, and does not tell a limit and a term.`);
  return { ...named, projectUuid: project.uuid, limits };
}
