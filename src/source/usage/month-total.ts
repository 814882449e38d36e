import type { Decimal } from 'decimal.js';
import { Exact, sumOf } from '../../backend/amounts.js';
import type { TotalRow } from '../../waldur/usage-rows.js';

/**
 * After a plan switch a month has several rows, and their amounts alone do not tell what is
 * invoiced: 8.1 bills their sum, 7.9 the one that changed last. Every release bills the month's
 * total if that is what it was last sent, so each row's description records the figure sent.
 */
const DESCRIPTION = /^Total for the month: (-?\d+\.\d\d)( \(unconfirmed\))?$/;

/**
 * A row that is written without a plan period may miss the invoice. It is marked as unconfirmed, so
 * that later passes check it.
 */
export function describeTotal(total: Decimal, hasPlanPeriod: boolean): string {
  return `Total for the month: ${total.toFixed(2)}${hasPlanPeriod ? '' : ' (unconfirmed)'}`;
}

/** Reads back what `describeTotal` wrote. Undefined for a row that somebody else wrote. */
export function noteOn({ description }: TotalRow) {
  const [, total, doubt] = DESCRIPTION.exec(description ?? '') ?? [];
  return total === undefined ? undefined : { total, hasPlanPeriod: doubt === undefined };
}

interface MonthTotal {
  amount: Decimal;
  /** False if the invoice may hold another figure. `amount` is then the highest row. */
  isCertain: boolean;
}

/** What one component's rows on A come to. Undefined if there are none. */
export function monthTotalOf(rows: TotalRow[], isBilledByUsage: boolean): MonthTotal | undefined {
  if (rows.length === 0) return undefined;
  const highest = Exact.max(...rows.map(({ usage }) => usage));
  if (!isBilledByUsage || rows.length === 1) return { amount: highest, isCertain: true };
  const sum = sumOf(rows);
  const isCertain = rows.some((row) => sum.equals(noteOn(row)?.total ?? NaN));
  return { amount: isCertain ? sum : highest, isCertain };
}
