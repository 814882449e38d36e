import { z } from 'zod';
import type { Month } from '../../backend/usage.js';
import type { Clock } from '../../engine/clock.js';
import type { WaldurClient } from '../../waldur/client.js';
import type { TotalRow } from '../../waldur/usage-rows.js';
import { field } from '../../waldur/values.js';
import { addMonths, hasSurelyEnded, isSurelyIn, mayHaveEnded, monthAt } from './months.js';

const periodRow = z.object({
  uuid: field.uuid,
  start: field.instant.nullish(),
  /** The rows of A's present month that are filed under this period. */
  components: z.array(z.object({ uuid: field.uuid })),
});

/** One resource in one billing month. */
export interface ResourceMonth {
  offeringUuid: string;
  projectUuid: string;
  resourceUuid: string;
  month: Month;
  /** When the resource was ordered on A, if that is known. */
  createdAt: number | undefined;
}

export function predatesResource({ createdAt }: ResourceMonth, { date }: TotalRow): boolean {
  return Date.parse(date) < (createdAt ?? -Infinity);
}

/** One resource's plan periods on A, read when first needed. A invoices no row outside them. */
export class PlanPeriods {
  readonly #waldur: WaldurClient;
  readonly #clock: Clock;
  readonly #timeZone: string;
  #periods: Promise<z.output<typeof periodRow>[]> | undefined;

  constructor(
    waldur: WaldurClient,
    { clock, timeZone }: { clock: Clock; timeZone: string },
    readonly resourceMonth: ResourceMonth,
  ) {
    this.#waldur = waldur;
    this.#clock = clock;
    this.#timeZone = timeZone;
  }

  /** Call after a write, which may have added a row or a period. */
  forget(): void {
    this.#periods = undefined;
  }

  /** Whether any period reaches into the month, by the configured time zone. */
  async coverMonth(): Promise<boolean> {
    const { month, createdAt } = this.resourceMonth;
    if (createdAt !== undefined && hasSurelyEnded(month, createdAt)) return false;
    // A does not list periods that ended before its present month, so older months are taken to be
    // covered.
    if (mayHaveEnded(addMonths(month, 1), this.#clock.now())) return true;
    return (await this.#list()).some(({ start }) => monthAt(start ?? 0, this.#timeZone) <= month);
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
  async include(row: TotalRow): Promise<boolean> {
    if (!(await this.coverMonth())) return false;
    if (await this.periodOf(row)) return true;
    const isPresentMonth = isSurelyIn(this.resourceMonth.month, this.#clock.now());
    return !isPresentMonth && !predatesResource(this.resourceMonth, row);
  }

  #list() {
    return (this.#periods ??= this.#waldur.listUnpaged(
      '/api/marketplace-provider-resources/{uuid}/plan_periods/',
      { path: { uuid: this.resourceMonth.resourceUuid } },
      periodRow,
    ));
  }
}
