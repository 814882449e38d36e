import {
  ExplainedError,
  MINUTE,
  SECOND,
  type Amounts,
  type Resource,
  type ResourceUsage,
  type UsageBackend,
  type UsageQuery,
  type UsageReading,
} from 'waldur-site-agent/plugin';
import type { Cluster } from '../cluster.js';
import type { AccountTree } from '../tree.js';
import { Conversion } from './conversion.js';
import { countMonth } from './count.js';
import { spanOf } from './month.js';
import { mayHaveLostJobs, purgedBefore } from './purges.js';
import { RecentReads } from './recent-reads.js';
import { sacctOf } from './sacct.js';

/** The months of a pass share a tree, although writing one month to A may take minutes. */
const TREE_LIFETIME_MS = 10 * MINUTE;

export class SlurmUsage implements UsageBackend {
  readonly #cluster: Cluster;
  readonly #recent: RecentReads;
  /** The resources whose account a fresh tree has lacked. */
  readonly #missing = new Set<string>();

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#recent = new RecentReads(cluster.context.clock);
  }

  async read(query: UsageQuery): Promise<UsageReading> {
    const { context, settings, tools } = this.#cluster;
    const { resources } = query;
    if (resources.length === 0) return () => undefined;
    const month = spanOf(query.month, context.timeZone);
    const conversion = new Conversion(context, query.components);
    const tree = await this.#treeFor(query);
    const keptSince = (key: string) => purgedBefore(tree.config.get(key), context.clock.now());
    const tallies = await countMonth(sacctOf(tools), {
      month,
      resources,
      others: this.#recent.besides(resources),
      tres: conversion.tres,
      source: settings.usage_tres_source,
      suspensionsKeptSince: keptSince('PurgeSuspendAfter'),
    });
    this.#recent.note(query.month, resources);

    return (resource) => {
      const tally = tallies.get(resource.uuid);
      if (!tally) return undefined;
      if (resource.createdAt === undefined)
        throw new ExplainedError(
          `A does not show when resource ${resource.uuid} was created, so its jobs cannot be told from those of an earlier account of the same name.`,
        );
      if (tally.fault)
        throw new ExplainedError(
          `The usage of ${resource.backendId} in ${query.month} is unknown. ${tally.fault} Look at that job with sacct -D -j.`,
        );
      if (!tally.hasJobs && lacksAccount(tree, resource)) return undefined;
      // A 0 for a month before the resource existed says nothing, and A may refuse it as too late.
      if (!tally.hasJobs && resource.createdAt >= month.end * SECOND)
        return { totals: {}, users: new Map() };
      const usage = conversion.usageOf(tally);
      if (!tally.isLowerBound && !mayHaveLostJobs(resource, month, keptSince('PurgeJobAfter')))
        return usage;
      context.notices.warnOnce(
        'Usage of a month may be incomplete',
        `slurmdbd may have purged records of jobs that ran in ${query.month}, so no figure of that month is lowered on A.`,
        'Set PurgeJobAfter and PurgeSuspendAfter in slurmdbd.conf to at least a month more than the agent reports.',
      );
      return asLowerBound(usage);
    };
  }

  /**
   * Reading the tree also proves the agent's privileges. Without them, under `PrivateData`, `sacct`
   * leaves out other users' jobs and says nothing. So no tree vouches for the same figure twice.
   */
  async #treeFor({ month, resources }: UsageQuery): Promise<AccountTree> {
    const now = this.#cluster.context.clock.now();
    const since = Math.max(now - TREE_LIFETIME_MS, this.#recent.lastOf(month, resources));
    let tree = await this.#cluster.treeSince(since);
    const newlyMissing = resources.filter(
      (resource) => lacksAccount(tree, resource) && !this.#missing.has(resource.uuid),
    );
    if (newlyMissing.length > 0) {
      // Another process may have made the account since that tree was read.
      const created = newlyMissing.reduce((last, each) => Math.max(last, each.createdAt ?? 0), 0);
      tree = await this.#cluster.treeSince(Math.min(now, Math.max(now - MINUTE, created)));
    }
    for (const resource of resources)
      if (lacksAccount(tree, resource)) this.#missing.add(resource.uuid);
      else this.#missing.delete(resource.uuid);
    return tree;
  }
}

/** The last usage of a resource is reported after its account is removed, so that one is not missed. */
function lacksAccount(tree: AccountTree, { backendId, state }: Resource): boolean {
  return !tree.account(backendId) && state !== 'Terminating' && state !== 'Terminated';
}

/** A figure of 0 says nothing of a month whose jobs may be gone. */
function asLowerBound({ totals, users }: ResourceUsage): ResourceUsage {
  const known = (amounts: Amounts) =>
    Object.fromEntries(Object.entries(amounts).filter(([, amount]) => Number(amount) > 0));
  return {
    totals: known(totals),
    users: new Map([...users].map(([login, amounts]) => [login, known(amounts)])),
    isPartial: true,
    isLowerBound: true,
  };
}
