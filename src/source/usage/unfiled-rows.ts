import { z } from 'zod';
import type { Month } from '../../backend/usage.js';
import { Cache } from '../../engine/cache.js';
import { MINUTE } from '../../engine/clock.js';
import type { WaldurClient } from '../../waldur/client.js';
import type { TotalRow } from '../../waldur/usage-rows.js';
import { field } from '../../waldur/values.js';
import type { OfferingContext } from '../offering-context.js';
import { noteOn } from './month-total.js';
import { dayBefore, isSurelyIn, mayNotHaveBegun } from './months.js';
import { predatesResource, type PlanPeriods, type ResourceMonth } from './plan-periods.js';

const orderRow = z.object({
  uuid: field.uuid,
  marketplace_resource_uuid: field.uuid.nullish(),
  modified: field.instant.optional(),
});

/**
 * Finds rows on A that belong to no plan period, such as one dated the 1st for a resource that was
 * made on the 20th. Telling costs a request for each resource, so only likely rows are checked.
 */
export class UnfiledRows {
  readonly #waldur: WaldurClient;
  readonly #context: OfferingContext;
  /** Rows that were checked and are in order, each with the date that it had then. */
  readonly #filed = new Set<string>();
  readonly #newResources: Cache<Set<string>>;

  constructor(waldur: WaldurClient, context: OfferingContext) {
    this.#waldur = waldur;
    this.#context = context;
    this.#newResources = new Cache(context.clock, 5 * MINUTE);
  }

  async among(
    rows: TotalRow[],
    periods: PlanPeriods,
    isBilledByUsage: (type: string) => boolean,
  ): Promise<TotalRow[]> {
    const unfiled: TotalRow[] = [];
    for (const row of rows) {
      const key = `${row.uuid} ${row.date}`;
      if (Number(row.usage) === 0 || this.#filed.has(key)) continue;
      if (!(await this.#isDoubtful(periods.resourceMonth, row, isBilledByUsage(row.type))))
        continue;
      if (await periods.include(row)) this.#filed.add(key);
      else unfiled.push(row);
    }
    return unfiled;
  }

  async #isDoubtful(
    resourceMonth: ResourceMonth,
    row: TotalRow,
    isBilledByUsage: boolean,
  ): Promise<boolean> {
    const { month, resourceUuid, createdAt } = resourceMonth;
    const isPresentMonth = isSurelyIn(month, this.#context.clock.now());
    const note = noteOn(row);
    // The agent wrote this row. Outside the present month it would give it the same date again, so
    // only an unconfirmed row is worth a check there.
    if (note)
      return !note.hasPlanPeriod || (isPresentMonth && predatesResource(resourceMonth, row));
    if (predatesResource(resourceMonth, row)) return true;
    if (!isBilledByUsage || !isPresentMonth) return false;
    if (row.date === '') return true;
    if (!mayNotHaveBegun(month, Date.parse(row.date))) return false;
    // The first period starts when the order is done, which can be months after it was placed.
    return createdAt === undefined || (await this.#resourcesMadeIn(month)).has(resourceUuid);
  }

  /**
   * The resources whose create or restore order changed since the month began. Naming too many only
   * costs a check of each.
   */
  #resourcesMadeIn(month: Month): Promise<Set<string>> {
    return this.#newResources.get(month, async () => {
      const modified = dayBefore(month);
      const orders = await this.#waldur.list(
        '/api/marketplace-orders/',
        {
          query: {
            offering_uuid: this.#context.offeringUuid,
            type: ['Create', 'Restore'],
            modified,
          },
        },
        orderRow,
        { keep: (row) => (row.modified ?? Infinity) >= Date.parse(modified) },
      );
      return new Set(orders.flatMap((row) => row.marketplace_resource_uuid ?? []));
    });
  }
}
