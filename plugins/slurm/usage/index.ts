import {
  ExplainedError,
  MINUTE,
  SECOND,
  type Amounts,
  type Month,
  type OwnUsage,
  type Resource,
  type ResourceUsage,
  type UsageBackend,
  type UsageQuery,
  type UsageReading,
} from 'waldur-site-agent/plugin';
import { HOUR } from '#internal';
import { termsWith, type Terms } from '../budgets.js';
import type { Cluster } from '../cluster.js';
import { measureOf } from '../links.js';
import { someOf } from '../names.js';
import type { AccountTree } from '../tree.js';
import type { Holder } from './count.js';
import { Ledger } from './ledger.js';
import { Meter } from './meter.js';
import { spanOf } from './month.js';
import type { Sums, Tally } from './tally.js';

const JOBS_NAMED = 20;

/** The months of a pass share a tree, although writing one month to A may take minutes. */
const TREE_LIFETIME_MS = 10 * MINUTE;

export class SlurmUsage implements UsageBackend {
  readonly #cluster: Cluster;
  readonly #recent = new RecentReads();
  readonly #meter: Meter;
  /** A ledger is as fresh as its tree, or more. */
  readonly #ledgers = new WeakMap<AccountTree, Ledger>();
  /** The resources whose account a fresh tree has lacked. */
  readonly #missing = new Set<string>();

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#meter = new Meter(cluster);
  }

  async read(query: UsageQuery): Promise<UsageReading> {
    const { context } = this.#cluster;
    const { resources } = query;
    if (resources.length === 0) return () => undefined;
    const month = spanOf(query.month, context.timeZone);
    const tree = await this.#treeFor(query);
    const ledger = this.#ledgers.get(tree) ?? (await Ledger.read(this.#cluster));
    this.#ledgers.set(tree, ledger);
    const conversionOf = (resource: Resource) => {
      const mapping = context.mappings.forUsage(resource, query.month);
      return mapping && new Conversion(termsWith(mapping, context), query.components);
    };
    const needed = new Set<string>();
    const metered = resources.flatMap((resource) => {
      try {
        for (const name of conversionOf(resource)?.tres ?? []) needed.add(name);
        return { ...resource, measure: measureOf(this.#cluster, resource, query.month) };
      } catch {
        // A damaged record holds up only its own resource, for which this is thrown again below.
        return [];
      }
    });
    const tres = [...needed];
    const others = this.#recent.besides(resources);
    const tallies = await this.#meter.read({
      month: query.month,
      resources: metered,
      others,
      tres,
      ledger,
    });
    this.#recent.note(query.month, resources, context.clock.now());

    return (resource) => {
      const conversion = conversionOf(resource);
      if (!conversion) return { totals: {}, users: new Map(), isPartial: true };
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
      // A month that has ended keeps its measure, so a warning about it would have no cure.
      const isOver = month.end * SECOND <= context.clock.now();
      this.#noteFindings(
        resource,
        query.month,
        tally,
        isOver ? [] : conversion.underbilled(tally, tres),
      );
      // A run without an end lies in the present month, whenever it began.
      if (!isOver && tally.runaways.length === 0 && !tally.doubts.has('open job'))
        context.findings.end(['usage-runaway-job'], resource.uuid);
      const usage = conversion.usageOf(tally, tres);
      if (query.isForStatement) usage.inOwnUnits = conversion.inOwnUnits(tally, tres);
      return tally.doubts.size > 0 ? asLowerBound(usage) : usage;
    };
  }

  #noteFindings({ name, uuid }: Resource, month: Month, tally: Tally, underbilled: string[]): void {
    const { findings } = this.#cluster.context;
    const ids = tally.runaways.toSorted((a, b) => a - b);
    if (ids.length > 0)
      findings.report({
        code: 'usage-runaway-job',
        subject: 'A job is running only in the database',
        text: `The controller does not run job ${someOf(ids, JOBS_NAMED)} of "${name}" (${uuid}), which slurmdbd has without an end. That run is not billed.`,
        cure: 'Repair the record with `sacctmgr show runawayjobs`.',
        about: [uuid],
      });
    if (tally.doubts.has('purge'))
      findings.report({
        code: 'usage-purged',
        subject: 'Usage of a month may be incomplete',
        text: `slurmdbd may have purged records of jobs that ran in ${month}, so no figure of that month is lowered on A.`,
        cure: 'Set PurgeJobAfter and PurgeSuspendAfter in slurmdbd.conf to at least a month more than the agent reports.',
      });
    for (const tres of underbilled)
      findings.report({
        code: 'usage-below-allocation',
        subject: 'Jobs held much more than they are billed for',
        text: `A resource's jobs held more than twice the ${tres} that they asked for, as they do with --exclusive.`,
        cure: 'To bill what jobs hold, take usage_tres_source: requested out of the config, and run `waldur-site-agent remap`.',
      });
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

/** A figure of 0 says nothing of a month whose jobs are not all known. */
function asLowerBound({ totals, users, ...rest }: ResourceUsage): ResourceUsage {
  const known = (amounts: Amounts) =>
    Object.fromEntries(Object.entries(amounts).filter(([, amount]) => Number(amount) > 0));
  return {
    ...rest,
    totals: known(totals),
    users: new Map([...users].map(([login, amounts]) => [login, known(amounts)])),
    isPartial: true,
    isLowerBound: true,
  };
}

/** A job that asks for one CPU gets two on a core with two threads, which is no cause to warn. */
const USUAL_EXCESS = 2;

/** Turns one resource's TRES-minutes into A's components. */
export class Conversion {
  /** The TRES that it needs. */
  readonly tres: string[];
  readonly #terms: Terms;
  readonly #types: string[];

  /** A component that the config does not name may be somebody else's to report. */
  constructor(terms: Terms, types: string[]) {
    this.#terms = terms;
    this.#types = types.filter((type) => Object.hasOwn(terms.componentTerms, type));
    this.tres = this.#types.flatMap((type) => terms.components.targetsOf(type).map(([n]) => n));
  }

  /** `counted` are the tally's TRES. */
  usageOf({ billed, byLogin }: Tally, counted: string[]): ResourceUsage {
    const minutes = (sums: Sums) =>
      counted.map((name, index): [string, string] => [name, sums.minutesAt(index).toFixed()]);
    const whole = minutes(billed);
    const amounts = (own: typeof whole) =>
      this.#terms.components.usageToSource(own, this.#types, whole);
    const users = [...byLogin].map(([login, sums]) => [login, amounts(minutes(sums))] as const);
    return { totals: amounts(whole), users: new Map(users) };
  }

  inOwnUnits({ billed }: Tally, counted: string[]): OwnUsage[] {
    return counted.map((type, index) => ({
      type,
      amount: billed.minutesAt(index).toFixed(2),
      unit: `${type === 'mem' ? 'MB' : type}-minutes`,
    }));
  }

  /** Those of its TRES of which the jobs held far more than they are billed for. */
  underbilled({ billed, held }: Tally, counted: string[]): string[] {
    return counted.filter(
      (name, index) =>
        this.tres.includes(name) &&
        held.minutesAt(index).gt(billed.minutesAt(index).times(USUAL_EXCESS)),
    );
  }
}

// The agent reads a month again before it lowers a figure, and then for one resource alone. What the
// first reading was keeps the second from resting on the same proof, or from forgetting a namesake.

interface Sighting {
  holder: Holder;
  seenAt: number;
  readAt: Map<Month, number>;
}

class RecentReads {
  readonly #sightings = new Map<string, Sighting>();

  note(month: Month, resources: Holder[], now: number): void {
    for (const [uuid, { seenAt }] of this.#sightings)
      if (seenAt < now - HOUR) this.#sightings.delete(uuid);
    for (const { uuid, backendId, createdAt } of resources) {
      const readAt = this.#sightings.get(uuid)?.readAt ?? new Map<Month, number>();
      const holder = { uuid, backendId, createdAt };
      this.#sightings.set(uuid, { holder, seenAt: now, readAt: readAt.set(month, now) });
    }
  }

  /** When the month was last read for any of these, or 0. */
  lastOf(month: Month, resources: Holder[]): number {
    const times = resources.map(({ uuid }) => this.#sightings.get(uuid)?.readAt.get(month) ?? 0);
    return times.reduce((last, time) => Math.max(last, time), 0);
  }

  besides(resources: Holder[]): Holder[] {
    const uuids = new Set(resources.map(({ uuid }) => uuid));
    const all = [...this.#sightings.values()].map(({ holder }) => holder);
    return all.filter(({ uuid }) => !uuids.has(uuid));
  }
}
