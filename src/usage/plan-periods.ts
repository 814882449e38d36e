/** A invoices no usage row that is outside the resource's plan periods. */
import { z } from 'zod';
import type { Resource } from '../backend/model.js';
import type { Month } from '../backend/usage.js';
import type { OfferingContext } from '../offering/context.js';
import {
  addMonths,
  hasSurelyEnded,
  isSurelyIn,
  mayHaveEnded,
  mayNotHaveBegun,
  monthAt,
} from '../offering/months.js';
import { Cache } from '../runtime/cache.js';
import { MINUTE } from '../runtime/clock.js';
import { addDays } from '../runtime/days.js';
import type { TotalRow } from '../waldur/usage-rows.js';
import { field } from '../waldur/values.js';
import { noteOn } from './month-total.js';

const periodRow = z.object({
  uuid: field.uuid,
  start: field.instant.nullish(),
  /** The rows of A's present month that are filed under this period. */
  components: z.array(z.object({ uuid: field.uuid })),
});

const orderRow = z.object({
  uuid: field.uuid,
  marketplace_resource_uuid: field.uuid.nullish(),
  modified: field.instant.optional(),
});

/** One resource in one billing month, with its plan periods on A, which are read when first needed. */
export class ResourceMonth {
  readonly #context: OfferingContext;
  #periods: Promise<z.output<typeof periodRow>[]> | undefined;

  constructor(
    context: OfferingContext,
    readonly timeZone: string,
    readonly resource: Resource,
    readonly month: Month,
  ) {
    this.#context = context;
  }

  /** Call after a write, which may have added a row or a period. */
  forgetPeriods(): void {
    this.#periods = undefined;
  }

  /** Whether any period reaches into the month, by the configured time zone. */
  async hasPlanPeriod(): Promise<boolean> {
    const { month, resource } = this;
    if (resource.createdAt !== undefined && hasSurelyEnded(month, resource.createdAt)) return false;
    // A does not list periods that ended before its present month, so older months are taken to be
    // covered.
    if (mayHaveEnded(addMonths(month, 1), this.#context.clock.now())) return true;
    return (await this.#list()).some(({ start }) => monthAt(start ?? 0, this.timeZone) <= month);
  }

  /** The UUID of the row's period. A tells it only for rows of its present month. */
  async periodOf(row: TotalRow): Promise<string | undefined> {
    const periods = await this.#list();
    return periods.find(({ components }) => components.some(({ uuid }) => uuid === row.uuid))?.uuid;
  }

  /** The rows that a report would leave as they are, as far as A lets that be known. */
  async underEarlierPeriods(rows: TotalRow[]): Promise<TotalRow[]> {
    const periods = (await this.#list()).toSorted((a, b) => (b.start ?? 0) - (a.start ?? 0));
    const latest = periods[0]?.components.map(({ uuid }) => uuid) ?? [];
    return rows.filter(({ uuid }) => !latest.includes(uuid));
  }

  /** Whether the row is inside a plan period, as far as A lets that be known. */
  async isFiled(row: TotalRow): Promise<boolean> {
    if (!(await this.hasPlanPeriod())) return false;
    if (await this.periodOf(row)) return true;
    const isPresentMonth = isSurelyIn(this.month, this.#context.clock.now());
    return !isPresentMonth && !predates(row, this.resource);
  }

  #list() {
    return (this.#periods ??= this.#context.source.listUnpaged(
      '/api/marketplace-provider-resources/{uuid}/plan_periods/',
      { path: { uuid: this.resource.uuid } },
      periodRow,
    ));
  }
}

/**
 * Finds rows on A that belong to no plan period, such as one dated the 1st for a resource that was
 * made on the 20th. Telling costs a request for each resource, so only likely rows are checked.
 */
export class UnfiledRows {
  readonly #context: OfferingContext;
  /** Rows that were checked and are in order, each with the date that it had then. */
  readonly #filed = new Set<string>();
  readonly #newResources: Cache<Set<string>>;

  constructor(context: OfferingContext) {
    this.#context = context;
    this.#newResources = new Cache(context.clock, 5 * MINUTE);
  }

  async among(
    rows: TotalRow[],
    where: ResourceMonth,
    isBilledByUsage: (type: string) => boolean,
  ): Promise<TotalRow[]> {
    const unfiled: TotalRow[] = [];
    for (const row of rows) {
      const key = `${row.uuid} ${row.date}`;
      if (Number(row.usage) === 0 || this.#filed.has(key)) continue;
      if (!(await this.#isDoubtful(where, row, isBilledByUsage(row.type)))) continue;
      if (await where.isFiled(row)) this.#filed.add(key);
      else unfiled.push(row);
    }
    return unfiled;
  }

  async #isDoubtful(
    { month, resource }: ResourceMonth,
    row: TotalRow,
    isBilledByUsage: boolean,
  ): Promise<boolean> {
    const isPresentMonth = isSurelyIn(month, this.#context.clock.now());
    const note = noteOn(row);
    // The agent wrote this row. Outside the present month it would give it the same date again, so
    // only an unconfirmed row is worth a check there.
    if (note) return !note.hasPlanPeriod || (isPresentMonth && predates(row, resource));
    if (predates(row, resource)) return true;
    if (!isBilledByUsage || !isPresentMonth) return false;
    if (row.date === '') return true;
    if (!mayNotHaveBegun(month, Date.parse(row.date))) return false;
    // The first period starts when the order is done, which can be months after it was placed.
    return (
      resource.createdAt === undefined || (await this.#resourcesMadeIn(month)).has(resource.uuid)
    );
  }

  /**
   * The resources whose create or restore order changed since the month began. Naming too many only
   * costs a check of each.
   */
  #resourcesMadeIn(month: Month): Promise<Set<string>> {
    return this.#newResources.get(month, async () => {
      const modified = addDays(`${month}-01`, -1);
      const orders = await this.#context.source.list(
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

function predates({ date }: TotalRow, { createdAt }: Resource): boolean {
  return Date.parse(date) < (createdAt ?? -Infinity);
}
