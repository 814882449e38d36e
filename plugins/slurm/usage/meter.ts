// Measures what resources have used in a month, for their bills and for their limits.
import { SECOND, type LinkHolder, type Month } from 'waldur-site-agent/plugin';
import { Cache, HOUR } from '#internal';
import type { Cluster } from '../cluster.js';
import {
  byAccount,
  chargerOf,
  CLOCK_SKEW_MS,
  countMonth,
  type Holder,
  type Metered,
} from './count.js';
import { purgedBefore, type Ledger } from './ledger.js';
import { spanOf, type Span } from './month.js';
import { checkOpenRuns } from './open-runs.js';
import { Sacct } from './sacct.js';
import type { Tally } from './tally.js';

export interface Metering {
  month: Month;
  resources: Metered[];
  /** Other resources, which keep their own jobs if they share an account with one of these. */
  others?: Holder[];
  /** The TRES to count, in the order in which each tally has them. */
  tres: string[];
  ledger: Ledger;
}

export class Meter {
  readonly #cluster: Cluster;
  readonly #sacct: Sacct;
  /** The resources on A that are linked to an account below another's. */
  readonly #linkedTo: Cache<LinkHolder[]>;

  constructor(cluster: Cluster) {
    const { clock } = cluster.context;
    this.#cluster = cluster;
    this.#sacct = new Sacct(cluster.tools, clock);
    this.#linkedTo = new Cache(clock, HOUR);
  }

  /** By the resource's UUID. A resource is its account and all below it that is not another resource. */
  async read(metering: Metering): Promise<Map<string, Tally>> {
    const { resources, others = [], tres, ledger } = metering;
    const { clock, timeZone, findings } = this.#cluster.context;
    const month = spanOf(metering.month, timeZone);
    const keptSince = (setting: string) => purgedBefore(ledger.config.get(setting), clock.now());
    const linked = byAccount([...resources, ...others]);
    const foreign = new Set<string>();
    for (;;) {
      const holders = new Map(linked);
      const paths = new Map<string, string[]>();
      for (const [top, own] of linked)
        for (const [account, path] of ledger.below(top, (n) => linked.has(n) || foreign.has(n))) {
          holders.set(account, own);
          paths.set(account, path);
        }
      const tallies = await countMonth(this.#sacct, {
        month,
        resources,
        holders,
        charge: chargerOf(tres, ledger),
        checkOpen: (runs) => checkOpenRuns(this.#cluster, this.#sacct, month, runs),
        suspensionsKeptSince: keptSince('PurgeSuspendAfter'),
      });
      // Only accounts with jobs are asked about, as a site may have made thousands.
      const used = [...tallies.values()].flatMap(({ subAccounts }) => [...subAccounts]);
      const known = foreign.size;
      for (const account of new Set(used.flatMap((each) => paths.get(each) ?? [])))
        if (await this.#isAnothers(account, month)) foreign.add(account);
      if (foreign.size > known) continue;

      const jobsKeptSince = keptSince('PurgeJobAfter');
      const release = ledger.config.get('SLURMDBD_VERSION');
      for (const resource of resources)
        if (mayHaveLostJobs(resource, month, jobsKeptSince, release))
          tallies.get(resource.uuid)?.doubts.add('purge');
      if ([...tallies.values()].some(({ doubts }) => doubts.has('lost factor')))
        findings.report({
          code: 'usage-purged',
          subject: 'Usage of a month may be incomplete',
          text: `The UsageFactor of a QoS was changed, and neither slurmdbd's log nor a resource's record has the one before. What its jobs ran in ${metering.month} before the change is not counted, and no figure of their resources is lowered on A.`,
          cure: "Check that month's invoices. Keep the membership pass running, which stores the factors, or take PurgeTXNAfter out of slurmdbd.conf.",
        });
      return tallies;
    }
  }

  async #isAnothers(account: string, month: Span): Promise<boolean> {
    const holders = await this.#linkedTo.get(account, () => this.#cluster.holdersOf(account));
    return holders.some(({ isLive, changedAt }) => isLive || changedAt >= month.start * SECOND);
  }
}

/** Before 23.02 jobs are purged by their submission, so one that waited and ran this long is lost to a later month. */
const LONGEST_JOB_MS = 21 * 24 * HOUR;

/** `release` is slurmdbd's. From 23.02 it purges jobs by their end. */
export function mayHaveLostJobs(
  { createdAt = 0 }: Holder,
  month: Span,
  cutoff: number,
  release = '',
): boolean {
  if (createdAt >= month.end * SECOND) return false;
  const reach = parseFloat(release) >= 23.02 ? 0 : LONGEST_JOB_MS;
  return Math.max(createdAt - CLOCK_SKEW_MS, month.start * SECOND - reach) < cutoff;
}
