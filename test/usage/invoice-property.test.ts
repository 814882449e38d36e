import fc from 'fast-check';
import { expect, test } from 'vitest';
import { federated, RELEASES, TOKENS } from './scene.js';

const setUp = fc.record({
  onA: fc.constantFrom(...RELEASES),
  onB: fc.constantFrom(...RELEASES),
  token: fc.constantFrom(...TOKENS),
  now: fc
    .integer({ min: 2, max: 27 })
    .map((day) => `2026-06-${String(day).padStart(2, '0')}T12:00Z`),
});

/** Few and round amounts make rows that coincide with totals, which is where a reading goes wrong. */
const step = fc.record({
  switches: fc.subarray(['a', 'b']),
  more: fc.constantFrom(0, 0.25, 50, 50, 100),
  isReported: fc.boolean(),
});

test("after any usage and plan switches, A invoices B's total and a second pass writes nothing", async () => {
  const property = fc.asyncProperty(
    setUp,
    fc.array(step, { minLength: 2, maxLength: 6 }),
    async (options, steps) => {
      const { use, report, invoiced, switchPlan, ...scene } = await federated(options);
      let total = 0;
      for (const [index, { switches, more, isReported }] of steps.entries()) {
        for (const side of switches) await switchPlan(side);
        use((total += more));
        if (!isReported && index < steps.length - 1) continue;
        expect([await report(), invoiced(), scene.warnings()]).toEqual([[], total, []]);
      }
      expect(await scene.writesOfNextPass()).toEqual([]);
    },
  );
  await fc.assert(property, { seed: 20, numRuns: 100 });
});
