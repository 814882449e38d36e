import type { Resource } from '../../backend/model.js';
import type { Amounts, Month } from '../../backend/usage.js';
import { isWithheld, type ProposedChange } from '../../changes/change.js';
import { groupBy } from '../../engine/collections.js';
import { lazy } from '../../engine/lazy.js';
import type { WaldurClient } from '../../waldur/client.js';
import {
  listTotals,
  readUsageByResource,
  type TotalRow,
  type UsageRows,
  type UsageScope,
} from '../../waldur/usage-rows.js';
import type { OfferingContext } from '../offering-context.js';
import { writesTotal, type ComponentChange } from './component-change.js';
import { readComponents, type ReportedComponent } from './components.js';
import { readInvoices } from './invoices.js';
import { monthTotalOf } from './month-total.js';
import { PlanPeriods } from './plan-periods.js';
import { ReportDates } from './report-dates.js';
import { UnfiledRows } from './unfiled-rows.js';
import { UsageWriter, type WriteResult } from './writer.js';

interface UsageReport {
  periods: PlanPeriods;
  changes: ComponentChange[];
  /** The month's totals as they were read. */
  stored: TotalRow[];
  describe: (change: ComponentChange) => ProposedChange;
}

/** Reads and writes one offering's usage on A. */
export class SourceUsage {
  readonly unfiled: UnfiledRows;
  readonly #context: OfferingContext;
  readonly #waldur: WaldurClient;
  readonly #timeZone: string;
  readonly #dates: ReportDates;
  readonly #writer: UsageWriter;

  /** With `isUrgent`, requests go ahead of those of a running pass. */
  constructor(context: OfferingContext, options: { timeZone: string; isUrgent?: boolean }) {
    this.#context = context;
    this.#waldur = options.isUrgent ? context.source.urgent : context.source;
    this.#timeZone = options.timeZone;
    this.#dates = new ReportDates(this.#waldur, context, options.timeZone);
    this.#writer = new UsageWriter(this.#waldur, context, this.#dates);
    this.unfiled = new UnfiledRows(this.#waldur, context);
  }

  /** The offering's components that take usage. */
  components(configured: string[]): Promise<ReportedComponent[]> {
    return readComponents(this.#waldur, this.#context.offeringUuid, configured);
  }

  read(
    month: Month,
    resourceUuids: string[],
    scope: Pick<UsageScope, 'among' | 'omitsShares'> = {},
  ): Promise<(resourceUuid: string) => UsageRows> {
    const filter = { offering_uuid: this.#context.offeringUuid };
    return readUsageByResource(this.#waldur, { month, resourceUuids, filter, ...scope });
  }

  invoices(month: Month, resources: Resource[]) {
    return readInvoices(this.#context, month, resources, this.#waldur);
  }

  /** What A shows as one resource's totals for a month. */
  async totalsOf(
    resource_uuid: string,
    month: Month,
    components: ReportedComponent[],
  ): Promise<Amounts> {
    const rows = await listTotals(this.#waldur, month, { resource_uuid });
    const totals = [...groupBy(rows, ({ type }) => type)].map(([type, group]) => {
      const isBilledByUsage = components.some((each) => each.type === type && each.isBilledByUsage);
      return [type, monthTotalOf(group, isBilledByUsage)?.amount.toFixed(2) ?? '0'] as const;
    });
    return Object.fromEntries(totals);
  }

  planPeriodsOf({ uuid, project, createdAt }: Resource, month: Month): PlanPeriods {
    const { offeringUuid, clock } = this.#context;
    const where = { offeringUuid, projectUuid: project.uuid, resourceUuid: uuid, month, createdAt };
    return new PlanPeriods(this.#waldur, { clock, timeZone: this.#timeZone }, where);
  }

  /** False if a report for this month needs a date, and A ignores dates. */
  async canFileUnder(month: Month): Promise<boolean> {
    return !this.#dates.areNeededFor(month) || this.#dates.areRead();
  }

  /**
   * Each component is a change of its own for the gate, but those that it admits share one write,
   * since A takes them in one request. Returns undefined if nothing was sent.
   */
  async write({
    periods,
    changes,
    stored,
    describe,
  }: UsageReport): Promise<WriteResult | undefined> {
    const admitted: ComponentChange[] = [];
    const writeAll = lazy(async () => {
      // The gate decides without waiting, so after this it has seen every change.
      await Promise.resolve();
      return this.#writer.write(periods, admitted, stored);
    });
    const wasSent = await Promise.all(
      changes.map(async (change) => {
        let refusal: Error | undefined;
        const perform = async () => {
          admitted.push(change);
          refusal = refusalOf(change, await writeAll());
          // Throwing keeps the gate from logging the change as made.
          if (refusal) throw refusal;
        };
        try {
          return !isWithheld(await this.#context.gate.apply(describe(change), perform));
        } catch (error) {
          if (!refusal) throw error;
          return true;
        }
      }),
    );
    return wasSent.includes(true) ? writeAll() : undefined;
  }
}

/** A change whose new total was accepted counts as made, even if A refused one of its shares. */
function refusalOf(change: ComponentChange, { refusedTotals, refusedShares }: WriteResult) {
  const refusals = writesTotal(change) ? refusedTotals : [...refusedTotals, ...refusedShares];
  return refusals.find((refusal) => refusal.change === change)?.error;
}
