// With PurgeTXNAfter, slurmdbd forgets the usage factors that a QoS has had. So each resource that is
// billed by them remembers them.
import { isDeepStrictEqual } from 'node:util';
import { MINUTE, type Resource } from 'waldur-site-agent/plugin';
import { Cache, messageOf, monthAt } from '#internal';
import type { Cluster } from '../cluster.js';
import { measureOf } from '../links.js';
import type { FactorHistory } from '../memory.js';
import type { AccountTree } from '../tree.js';
import { Ledger } from '../usage/ledger.js';

export class UsageFactors {
  readonly #cluster: Cluster;
  readonly #ledger: Cache<Ledger>;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#ledger = new Cache(cluster.context.clock, 10 * MINUTE);
  }

  /** Gives what a resource has to store, if anything. It never throws, so that no pause depends on it. */
  async due(resources: Resource[], tree: AccountTree) {
    const { context, memory } = this.#cluster;
    const mayPurge = tree.config.get('PurgeTXNAfter') !== 'NONE';
    const ledger =
      mayPurge && resources.some((resource) => this.#applyTo(resource))
        ? await this.#ledger
            .get('', () => Ledger.read(this.#cluster))
            .catch((error: unknown) => {
              // The usage pass reads the same, and reports it.
              context.log.debug({ reason: messageOf(error) }, 'Usage factors cannot be read');
            })
        : undefined;
    return (resource: Resource): FactorHistory | undefined => {
      if (!ledger?.isPurged || !this.#applyTo(resource)) return undefined;
      const stored = memory.of(resource).usageFactors;
      const history = ledger.historyWith(stored);
      return isDeepStrictEqual(history, stored) ? undefined : history;
    };
  }

  #applyTo(resource: Resource): boolean {
    const { context } = this.#cluster;
    try {
      const present = monthAt(context.clock.now(), context.timeZone);
      return measureOf(this.#cluster, resource, present).appliesUsageFactor;
    } catch {
      // A damaged record has a finding of its own.
      return false;
    }
  }
}
