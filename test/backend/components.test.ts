import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Exact, sharesWithin } from '../../src/backend/amounts.js';
import { ComponentMap } from '../../src/backend/components.js';

test.each([
  ['passes through', { cpu: {} }, { cpu: 7, unlisted: 3 }, { cpu: 7, unlisted: 3 }],
  ['fans out', { node: { gpu: 5, disk: 10 } }, { node: 100 }, { gpu: 500, disk: 1000 }],
  ['fans in before cutting', { a: { sum: 0.5 }, b: { sum: 0.5 } }, { a: 1, b: 2 }, { sum: 1 }],
  ['is exact where floats are not', { a: { b: 0.29 } }, { a: 100 }, { b: 29 }],
  ['keeps a zero', { a: { b: 0.1 } }, { a: 0 }, { b: 0 }],
])('a limit %s', (_, factors, limits, expected) => {
  expect(new ComponentMap(factors).limitsToTarget(limits)).toEqual({ limits: expected });
});

test('a limit too large to be exact is refused', () => {
  expect(new ComponentMap({ a: { b: 1e9 } }).limitsToTarget({ a: 1e9 }).problem).toContain(
    'too large',
  );
});

test('any limit is the sum of value × factor cut toward zero, and never silently zero', () => {
  const source = fc.constantFrom('a', 'b', 'c');
  const thousandths = fc.oneof(fc.integer({ min: 1, max: 999 }), fc.integer({ min: 1, max: 1e7 }));
  const mappings = fc.dictionary(
    source,
    fc.dictionary(fc.constantFrom('a', 'x', 'y'), thousandths),
  );
  const property = fc.property(mappings, fc.dictionary(source, fc.nat(1e6)), (mapping, limits) => {
    const sums = {};
    for (const [type, value] of Object.entries(limits)) {
      const targets = Object.entries(mapping[type] ?? {});
      for (const [target, factor] of targets.length > 0 ? targets : [[type, 1000]]) {
        sums[target] = (sums[target] ?? 0n) + BigInt(value) * BigInt(factor);
      }
    }
    const mapValues = (object, change) =>
      Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));
    const factors = mapValues(mapping, (targets) => mapValues(targets, (factor) => factor / 1000));
    expect(new ComponentMap(factors).limitsToTarget(limits)).toEqual(
      Object.values(sums).some((sum) => sum > 0n && sum < 1000n)
        ? { problem: expect.stringContaining('cut to 0') }
        : { limits: mapValues(sums, (sum) => Number(sum / 1000n)) },
    );
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("users' shares never exceed their total, and are left alone where they fit", () => {
  const hundredths = fc.nat(500).map((cents) => new Exact(cents).div(100));
  const property = fc.property(hundredths, fc.array(hundredths), (total, amounts) => {
    const shares = amounts.map((amount, index) => [`user${index}`, amount]);
    const fitted = sharesWithin(total, shares);
    const wanted = Exact.min(total, Exact.sum(0, ...amounts));
    expect(Exact.sum(0, ...fitted.values()).toFixed()).toBe(wanted.toFixed());
    expect(shares.filter(([name, amount]) => fitted.get(name).gt(amount))).toEqual([]);
    expect(sharesWithin(total, shares.toReversed())).toEqual(fitted);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
