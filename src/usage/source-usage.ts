import type { Resource } from '../backend/model.js';
import type { Amounts, Month } from '../backend/usage.js';
import type { OfferingContext } from '../offering/context.js';
import { isSurelyIn } from '../offering/months.js';
import { isWithheld, type ProposedChange } from '../report/change.js';
import { Cache } from '../runtime/cache.js';
import { HOUR } from '../runtime/clock.js';
import { groupBy } from '../runtime/collections.js';
import { isRefused } from '../waldur/errors.js';
import {
  listTotals,
  readUsageByResource,
  type TotalRow,
  type UsageScope,
} from '../waldur/usage-rows.js';
import type { ComponentChange } from './component-change.js';
import { readComponents, type ReportedComponent } from './components.js';
import { monthTotalOf } from './month-total.js';
import type { ResourceMonth } from './plan-periods.js';
import { SharesWriter } from './shares.js';
import { isAboutDate, UsageWriter } from './writer.js';

/** Reads and writes one offering's usage on A. */
export class SourceUsage {
  readonly #context: OfferingContext;
  readonly #shares: SharesWriter;
  readonly #readsDates: Cache<boolean>;

  constructor(context: OfferingContext) {
    this.#context = context;
    this.#shares = new SharesWriter(context);
    this.#readsDates = new Cache(context.clock, HOUR);
  }

  /** The offering's components that take usage. */
  components(configured: string[]): Promise<ReportedComponent[]> {
    return readComponents(this.#context, configured);
  }

  read(month: Month, resources: Resource[], scope: Pick<UsageScope, 'among' | 'omitsShares'> = {}) {
    const { source, offeringUuid: offering_uuid } = this.#context;
    const resourceUuids = resources.map(({ uuid }) => uuid);
    return readUsageByResource(source, {
      month,
      resourceUuids,
      filter: { offering_uuid },
      ...scope,
    });
  }

  /** What A shows as one resource's totals for a month. */
  async totalsOf(
    resource_uuid: string,
    month: Month,
    components: ReportedComponent[],
  ): Promise<Amounts> {
    const rows = await listTotals(this.#context.source, month, { resource_uuid });
    const totals = [...groupBy(rows, ({ type }) => type)].map(([type, group]) => {
      const isBilledByUsage = components.some((each) => each.type === type && each.isBilledByUsage);
      return [type, monthTotalOf(group, isBilledByUsage)?.amount.toFixed(2) ?? '0'] as const;
    });
    return Object.fromEntries(totals);
  }

  /**
   * Each component is a change of its own for the gate, but A takes them in one request. `stored`
   * are the month's totals as they were compared.
   */
  write(where: ResourceMonth, stored: TotalRow[], changes: Map<ComponentChange, ProposedChange>) {
    const writer = new UsageWriter(this.#context, this.#shares, where, stored);
    return this.#context.gate.applyTogether(changes, (admitted) => writer.write(admitted));
  }

  /** An old server ignores `date`, and so can file usage under no other month than its present one. */
  async canFileUnder(month: Month): Promise<boolean> {
    const { gate, clock, offeringUuid: uuid, name } = this.#context;
    if (isSurelyIn(month, clock.now())) return true;
    const change: ProposedChange = {
      side: 'source',
      kind: 'usage',
      action: 'Checking that A reads the date of a usage report',
      subject: { kind: 'offering', uuid, name },
      from: null,
      to: null,
      reason: 'The report is invalid on purpose, so A refuses it and stores nothing.',
      isRoutine: true,
    };
    return this.#readsDates.get('', async () => {
      const answer = await gate.apply(change, () => this.#probe());
      // A dry run cannot ask, so it assumes that A reads dates, as every supported release does.
      return isWithheld(answer) || answer;
    });
  }

  /** Sends a report that no server accepts. One that reads dates names the date in its refusal. */
  async #probe(): Promise<boolean> {
    try {
      await this.#context.source.write('post', '/api/marketplace-component-usages/set_usage/', {
        body: { date: 'not a date', usages: [{ type: '', amount: '' }] },
      });
      return false;
    } catch (error) {
      if (isAboutDate(error)) return true;
      if (isRefused(error, 400) && error.detail.startsWith('usages: ')) return false;
      throw error;
    }
  }
}
