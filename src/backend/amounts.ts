import { Decimal } from 'decimal.js';

/** Enough digits that no sum or product of Waldur's numbers is ever rounded. */
export const Exact = Decimal.clone({ precision: 100 });

export function sumOf(rows: { usage: string }[]): Decimal {
  return rows.reduce((sum, { usage }) => sum.plus(usage), new Exact(0));
}

/** To the two places that Waldur stores, halves going up. */
export function roundUsage(amount: Decimal.Value): Decimal {
  // A sum of thirds that should be exactly 0.005 falls short in its last digit and would round down,
  // so that digit is rounded away first.
  return new Exact(amount).toDecimalPlaces(60).toDecimalPlaces(2, Decimal.ROUND_HALF_UP);
}
