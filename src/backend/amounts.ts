import { Decimal } from 'decimal.js';

/** Enough digits that no sum or product of Waldur's numbers is ever rounded. */
export const Exact = Decimal.clone({ precision: 100 });

export const ZERO = new Exact(0);

export function sumOf(rows: { usage: string }[]): Decimal {
  return rows.reduce((sum, { usage }) => sum.plus(usage), ZERO);
}

/** To the two places that Waldur stores, halves going up. */
export function roundUsage(amount: Decimal.Value): Decimal {
  // A sum of thirds that should be exactly 0.005 falls short in its last digit and would round down,
  // so that digit is rounded away first.
  return new Exact(amount).toDecimalPlaces(60).toDecimalPlaces(2, Decimal.ROUND_HALF_UP);
}

/**
 * Rounds users' shares so that they add up to no more than the total. If they would, they are cut in
 * proportion, and the hundredths that this leaves over go to those who lost most by the cut.
 */
export function sharesWithin(
  total: Decimal,
  shares: Iterable<readonly [username: string, share: Decimal.Value]>,
): Map<string, Decimal> {
  const rounded = [...shares].map(([name, share]) => [name, roundUsage(share)] as const);
  const sum = rounded.reduce((all, [, share]) => all.plus(share), ZERO);
  if (sum.lessThanOrEqualTo(total) || total.isNegative()) return new Map(rounded);
  const cuts = rounded
    .map(([name, share]) => {
      const exact = share.times(total).div(sum);
      const cut = exact.toDecimalPlaces(2, Decimal.ROUND_FLOOR);
      return { name, cut, loss: exact.minus(cut) };
    })
    .sort((one, other) => other.loss.cmp(one.loss) || (one.name < other.name ? -1 : 1));
  const spare = cuts.reduce((rest, { cut }) => rest.minus(cut), total).times(100);
  return new Map(cuts.map(({ name, cut }, rank) => [name, spare.gt(rank) ? cut.plus(0.01) : cut]));
}
