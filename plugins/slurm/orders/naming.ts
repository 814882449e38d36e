// Chooses the name of a new resource's account.
import { failed, type Failed, type Resource, type Waiting } from 'waldur-site-agent/plugin';
import type { Cluster } from '../cluster.js';
import { accountName, distinctName, type Layout } from '../layout.js';
import { asDescription, folded } from '../names.js';
import type { AccountTree } from '../tree.js';

export interface Site {
  cluster: Cluster;
  tree: AccountTree;
  layout: Layout;
}

export async function chooseName(
  site: Site,
  resource: Resource,
  mayBeRepeat: boolean,
): Promise<string | Waiting | Failed> {
  const { settings } = site.cluster;
  const isNumbered = await numbersNames(site.cluster);
  const stem = isNumbered
    ? accountName(settings.allocation_prefix, resource.project.slug, 'project')
    : accountName(settings.allocation_prefix, resource.slug, 'resource');
  if (typeof stem !== 'string') return stem;

  const count = isNumbered ? settings.backend_id_max_retries : 0;
  // A may set the count, so no list of that length is made.
  for (let tried = 0; tried <= count; tried++) {
    const name = distinctName(tried === 0 ? stem : `${stem}-${tried - 1}`, site.tree);
    if (await isFree(site, name, resource)) return name;
    if (await isLinkedMeanwhile(site, name, resource)) return name;
    if (mayBeRepeat && (await isLeftByEarlierAttempt(site, name, resource))) return name;
  }
  return failed(
    isNumbered
      ? `The cluster's account ${stem} and its ${count} numbered names are all taken. Terminate a resource, or ask the provider to raise backend_id_max_retries.`
      : `The name ${stem} is taken on the cluster. Order the resource again under another name.`,
  );
}

/**
 * Two agents may link two orders to one numbered name at the same moment. The resource that is not
 * made yet takes another, or else the one with the higher UUID.
 */
export async function mustYieldName({ cluster, tree }: Site, resource: Resource) {
  const rival = (await numbersNames(cluster)) && (await cluster.rivalOf(resource));
  if (!rival) return false;
  if (rival.state !== 'Creating') return true;
  return !tree.account(resource.backendId) && resource.uuid > rival.uuid;
}

async function numbersNames({ context }: Cluster): Promise<boolean> {
  const { pluginOptions } = await context.source.offering();
  return pluginOptions.account_name_generation_policy === 'project_slug';
}

/** A second agent may have linked this very resource, and made its account, since it was read. */
async function isLinkedMeanwhile({ cluster }: Site, name: string, { uuid, backendId }: Resource) {
  return backendId === '' && (await cluster.holdersOf(name)).some((each) => each.uuid === uuid);
}

function isForParents({ cluster, layout }: Site, name: string): boolean {
  return cluster.isReserved(name) || layout.tiers.some(({ account }) => account === name);
}

/** A name can be taken although its account is gone, since jobs are billed by that name. */
async function isFree(site: Site, name: string, resource: Resource): Promise<boolean> {
  const { cluster, tree } = site;
  if (tree.account(name) || cluster.planned.has(name) || isForParents(site, name)) return false;
  return !(await cluster.contemporaryOf(name, resource));
}

/**
 * This agent links a name before it makes the account. The Python agent does it the other way round,
 * and may have stopped in between.
 */
async function isLeftByEarlierAttempt(site: Site, name: string, resource: Resource) {
  const { cluster, tree, layout } = site;
  if (tree.account(name)?.parent !== layout.projectAccount || isForParents(site, name))
    return false;
  if (tree.possibleChildrenOf(name).length > 0) return false;
  // Another agent may serve another offering on this cluster, so any offering's link counts.
  if ((await cluster.context.source.holdersOf(name)).length > 0) return false;
  if (tree.usersOf(name).length === 0) return true;
  // Adopting an account that the site made by hand would remove its users.
  const description = (await cluster.tools.descriptionOf(name)) ?? '';
  return folded(description) === folded(asDescription(resource.name));
}
