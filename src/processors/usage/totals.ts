import type { Decimal } from 'decimal.js';
import { z } from 'zod';
import { Exact, sumOf } from '../../backend/amounts.js';
import type { Month } from '../../backend/usage.js';
import type { Clock } from '../../engine/clock.js';
import { groupBy } from '../../engine/collections.js';
import type { WaldurClient } from '../../waldur/client.js';
import { isRefused } from '../../waldur/errors.js';
import type { TotalRow } from '../../waldur/usage-rows.js';
import { field } from '../../waldur/values.js';
import { firstMomentOf, isSurelyIn, mayBeIn } from './months.js';
import { rebalance, type ComponentChange } from './plan.js';

const periodRow = z.object({ start: field.instant.nullable() });

export interface Subject {
  resourceUuid: string;
  month: Month;
}

export function newestFirst(rows: TotalRow[], type: string): TotalRow[] {
  return rows
    .filter((row) => row.type === type)
    .sort((a, b) => Date.parse(b.date) - Date.parse(a.date));
}

export function isAboutDate(error: unknown): boolean {
  return isRefused(error, 400) && error.detail.startsWith('date:');
}

/** Writes monthly totals to A. */
export class TotalsWriter {
  /** An offering manager's token may name no date at all. */
  #mayNameDates = true;

  constructor(
    private readonly waldur: WaldurClient,
    private readonly clock: Clock,
  ) {}

  async write(subject: Subject, changes: ComponentChange[], stored: TotalRow[]): Promise<void> {
    const isCurrent = () => isSurelyIn(subject.month, this.clock.now());
    if (this.#mayNameDates || !isCurrent()) {
      try {
        await this.#writeDated(subject, changes, stored);
        return;
      } catch (error) {
        if (!isAboutDate(error) || !isCurrent()) throw error;
      }
    }
    await this.#writeUndated(subject, changes, stored);
    this.#mayNameDates = false;
  }

  /** The date picks the plan period and so the row, which is why a row is rewritten under its own. */
  async #writeDated(
    { resourceUuid, month }: Subject,
    changes: ComponentChange[],
    stored: TotalRow[],
  ) {
    const entries = changes.flatMap(({ type, total }) => {
      const rows = newestFirst(stored, type);
      if (rows.length === 0) return [{ type, amount: total.to, date: firstMomentOf(month) }];
      return rebalance(rows, total.to).map(([{ date }, amount]) => {
        return {
          type,
          amount,
          date: mayBeIn(month, Date.parse(date)) ? date : firstMomentOf(month),
        };
      });
    });
    for (const [date, group] of groupBy(entries, (entry) => entry.date))
      await this.#send(resourceUuid, group, date);
  }

  /** Without a date, the write goes to the present plan period, and the rows of earlier ones stay. */
  async #writeUndated(
    { resourceUuid: uuid }: Subject,
    changes: ComponentChange[],
    stored: TotalRow[],
  ) {
    const path = '/api/marketplace-provider-resources/{uuid}/plan_periods/';
    const periods =
      stored.length > 0 ? await this.waldur.listUnpaged(path, { path: { uuid } }, periodRow) : [];
    const switchedAt = periods.length > 1 ? Math.max(...periods.map(({ start }) => start ?? 0)) : 0;
    const entries = changes.map(({ type, total }) => {
      const earlier = stored.filter(
        (row) => row.type === type && Date.parse(row.date) < switchedAt,
      );
      return { type, amount: Exact.max(0, total.to.minus(sumOf(earlier))) };
    });
    await this.#send(uuid, entries);
  }

  #send(
    resource: string,
    entries: { type: string; amount: Decimal }[],
    date?: string,
  ): Promise<void> {
    const usages = entries.map(({ type, amount }) => ({ type, amount: amount.toFixed(2) }));
    return this.waldur.write('post', '/api/marketplace-component-usages/set_usage/', {
      body: { resource, date, usages },
    });
  }
}
