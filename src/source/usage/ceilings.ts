import type { Decimal } from 'decimal.js';
import { Exact, sumOf } from '../../backend/amounts.js';
import type { Month } from '../../backend/usage.js';
import type { WaldurClient } from '../../waldur/client.js';
import { listAllTotals } from '../../waldur/usage-rows.js';
import type { ResourceMonth } from './plan-periods.js';

/** A component's `limit_amount`: the most usage that A takes in each `limit_period`. */
export interface Ceiling {
  amount: number;
  period: string;
}

/** The months that share a ceiling get the same name. */
const PERIODS: Record<string, (month: Month) => string> = {
  quarterly: (month) => `${month.slice(0, 4)} ${Math.ceil(Number(month.slice(5)) / 3)}`,
  annual: (month) => month.slice(0, 4),
  total: () => '',
};

/** What the period's other months leave for this one. */
export async function roomUnder(
  waldur: WaldurClient,
  { amount, period }: Ceiling,
  { resourceUuid, month }: ResourceMonth,
  type: string,
): Promise<Decimal> {
  const periodOf = PERIODS[period];
  if (!periodOf) return new Exact(amount);
  const others = (await listAllTotals(waldur, resourceUuid)).filter((row) => {
    const own = row.billing_period.slice(0, 7);
    return row.type === type && own !== month && periodOf(own) === periodOf(month);
  });
  return Exact.max(0, Exact.sub(amount, sumOf(others)));
}
