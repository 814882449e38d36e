import type { Month } from '../../backend/usage.js';
import type { Clock } from '../../engine/clock.js';
import { groupBy } from '../../engine/collections.js';
import type { WaldurClient } from '../../waldur/client.js';
import { isRefused } from '../../waldur/errors.js';
import { listTotals, type TotalRow } from '../../waldur/usage-rows.js';
import { firstMomentOf, isSurelyIn, mayBeIn } from './months.js';
import { rebalance, type ComponentChange } from './plan.js';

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
        await this.#send(subject, changes, stored, 'dated');
        return;
      } catch (error) {
        if (!isAboutDate(error) || !isCurrent()) throw error;
      }
    }
    await this.#send(subject, changes, stored, 'undated');
    this.#mayNameDates = false;
    if (stored.length === 0) return;
    // After a plan switch, that has added a row instead of replacing one.
    const now = await listTotals(this.waldur, subject.month, {
      resource_uuid: subject.resourceUuid,
    });
    await this.#send(subject, changes, now, 'undated');
  }

  /** The date picks the plan period and so the row, which is why a row is rewritten under its own. */
  async #send(
    { resourceUuid, month }: Subject,
    changes: ComponentChange[],
    stored: TotalRow[],
    dating: 'dated' | 'undated',
  ) {
    const dateOf = (row?: TotalRow) =>
      row && mayBeIn(month, Date.parse(row.date)) ? row.date : firstMomentOf(month);
    const entries = changes.flatMap(({ type, total }) => {
      const rows = newestFirst(stored, type);
      if (rows.length === 0) return [{ type, amount: total.to, date: dateOf() }];
      const updates = rebalance(rows, total.to).filter(
        ([row]) => dating === 'dated' || row === rows[0],
      );
      return updates.map(([row, amount]) => ({ type, amount, date: dateOf(row) }));
    });
    for (const [date, group] of groupBy(entries, (entry) =>
      dating === 'dated' ? entry.date : undefined,
    )) {
      const usages = group.map(({ type, amount }) => ({ type, amount: amount.toFixed(2) }));
      await this.waldur.write('post', '/api/marketplace-component-usages/set_usage/', {
        body: { resource: resourceUuid, date, usages },
      });
    }
  }
}
