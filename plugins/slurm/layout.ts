// Where the config puts the accounts of an organisation, a project and a resource.
import { blocked, type Project, type Waiting } from 'waldur-site-agent/plugin';
import { folded, isLong, isName, NAME_RULE, standInFor } from './names.js';
import type { Settings } from './settings.js';
import type { AccountTree } from './tree.js';

export interface Tier {
  kind: 'organisation' | 'project';
  account: string;
  parent: string;
  /** Its name on A. */
  description: string;
}

export interface Layout {
  /** The account that the site itself has made for all others to hang on. */
  top: string;
  /** From the top down. The last is the project's. */
  tiers: Tier[];
  projectAccount: string;
}

export function topAccount({ parent_account, root_account, default_account }: Settings): string {
  return parent_account || root_account || default_account;
}

export function accountName(
  prefix: string,
  slug: string | undefined,
  owner: string,
): string | Waiting {
  if (slug && isName(prefix + slug)) return folded(prefix + slug);
  return blocked(
    slug
      ? `The slug "${slug}" of the ${owner} cannot be part of an account's name. ${NAME_RULE}`
      : `A shows no slug for the ${owner}, and the name of its account is made of that.`,
    `Have A's staff give the ${owner} a slug of letters, digits and "-".`,
  );
}

/** Without a tree, it gives the plain names, and not the stand-ins that some accounts have. */
export function layoutOf(
  settings: Settings,
  project: Project,
  tree?: AccountTree,
): Layout | Waiting {
  const nameOf = (...parts: Parameters<typeof accountName>) => {
    const name = accountName(...parts);
    return tree && typeof name === 'string' ? distinctName(name, tree) : name;
  };
  const top = topAccount(settings);
  const tiers: Tier[] = [];
  if (!settings.parent_account) {
    const account = nameOf(settings.customer_prefix, project.customerSlug, 'organisation');
    if (typeof account !== 'string') return account;
    const description = project.customerName ?? '';
    tiers.push({ kind: 'organisation', account, parent: top, description });
  }
  const account = nameOf(settings.project_prefix, project.slug, 'project');
  if (typeof account !== 'string') return account;
  // With equal prefixes and slugs, one account serves as both.
  const parent = tiers[0]?.account ?? top;
  if (account !== parent)
    tiers.push({ kind: 'project', account, parent, description: project.name });
  return { top, tiers, projectAccount: account };
}

/** The name or its stand-in: whichever is an account already, and otherwise one that is safe to make. */
export function distinctName(name: string, tree: AccountTree): string {
  const standIn = standInFor(name);
  if (tree.account(standIn)) return standIn;
  if (tree.account(name)) return name;
  const looksAlike = ({ account }: { account: string }) =>
    account.length === name.length && (isLike(account, name) || isLike(name, account));
  return isLong(name) || tree.accounts.some(looksAlike) ? standIn : name;
}

function isLike(name: string, pattern: string): boolean {
  return pattern.split('').every((sign, index) => sign === '_' || sign === name[index]);
}
