import fc from 'fast-check';
import { expect, test } from 'vitest';
import { answer, rewrite } from '../support/faults.js';
import { Simulation } from '../support/simulation.js';
import { book, bringInStep, figuresOf } from '../support/usage.js';

test("billing by usage adds a page of last month's invoices to an idle pass, and rows dated the 1st one request", async () => {
  async function idleRequests(billing, prepare) {
    const sim = new Simulation({ resources: 40, billing });
    sim.a.state.settings.invoice_grace_hours = 31 * 24;
    await prepare(sim);
    sim.forgetTraffic();
    expect([await sim.once('report'), sim.a.writes.length]).toEqual([[], 0]);
    // A first registration costs more than a later one.
    return sim.cost.requests - sim.a.sent(/site-agent/).length;
  }
  function bookOnTheFirst(sim) {
    bringInStep(sim);
    for (const row of sim.a.state.usages) row.date = Date.parse(row.billing_period);
  }
  const withLimits = await idleRequests('limit', bringInStep);
  expect([
    await idleRequests('usage', bringInStep),
    await idleRequests('usage', (sim) => sim.once('report')),
    await idleRequests('limit', bookOnTheFirst),
    await idleRequests('usage', bookOnTheFirst),
  ]).toEqual([withLimits + 1, withLimits + 1, withLimits, withLimits + 2]);
});

test.each([
  [
    'move to the front while they are read',
    (sim) => {
      let moved = 0;
      sim.b.intercept(
        /user-usages/,
        async (next) => {
          const response = await next();
          sim.b.state.usages.all().at(-1 - moved).date = sim.clock.now() + ++moved;
          sim.b.state.usages.revision++;
          return response;
        },
        5,
      );
    },
  ],
  [
    'repeat and vanish between pages on every reading',
    (sim) => {
      const repeatOne = (rows, { query }) =>
        query.get('page') === '2' ? [rows[1], ...rows.slice(1)] : rows;
      sim.b.intercept(/user-usages/, rewrite(repeatOne));
    },
  ],
])('rows that %s change no figure', async (_, disturb) => {
  const sim = new Simulation({ resources: 50 });
  sim.offering.accept_usage_decreases = true;
  sim.config.reporting_periods = 1;
  bringInStep(sim);
  disturb(sim);
  expect(await sim.once('report')).toEqual([]);
  expect(sim.b.sent(/user-usages/).length).toBeGreaterThan(3);
  expect(sim.a.writes).toEqual([]);
});

test.each([400, 500])('a resource that always meets a %i stops no other', async (status) => {
  const sim = new Simulation({ resources: 12 });
  const [bad, ...others] = sim.a.resources;
  sim.a.intercept(/set_usage/, (next, { body }) =>
    body.resource === bad.uuid ? answer(status)() : next(),
  );
  expect(await sim.once('report')).toHaveLength(1);
  expect(others.map(({ usages }) => usages.length)).toEqual(Array(11).fill(4));
});

test.each([
  [
    'cannot be read on B',
    (sim, bad) => sim.b.intercept(new RegExp((bad.backend_id = 'f'.repeat(32))), answer(500)),
  ],
  ['makes no sense on A', (_sim, bad) => (bad.limits = { node_hours: 'ten' })],
])('a resource that %s stops no other', async (_, spoil) => {
  const sim = new Simulation({ resources: 12 });
  const [bad, ...others] = sim.a.resources;
  spoil(sim, bad);
  expect(await sim.once('report')).toEqual([expect.stringContaining(bad.uuid)]);
  expect(others.map(({ usages }) => usages.length)).toEqual(Array(11).fill(4));
});

test('when every write fails, the pass is retried at leisure and no resource by itself', async () => {
  const sim = new Simulation({ resources: 20 });
  sim.a.intercept(/set_usage/, answer(403));
  await sim.start('report');
  await sim.clock.advance(29 * 60_000);
  const ofThisMonth = sim.a.writes.filter(({ body }) => body.date === undefined);
  expect(ofThisMonth).toHaveLength(6 * 20);
  expect(sim.a.writes.length).toBeLessThanOrEqual(6 * 2 * 20);
});

test('for any mapping and usage, A ends with the exact figure and a second pass writes nothing', async () => {
  const target = fc.constantFrom('cpu_hours', 'gpu_hours', 'storage_tb');
  const thousandths = fc.oneof(
    fc.constantFrom(3000, 7000, 290, 128_000),
    fc.integer({ min: 1, max: 1e6 }),
  );
  const mapping = fc.dictionary(target, thousandths, { minKeys: 1 });
  const cents = fc.oneof(fc.bigInt(0n, 500n), fc.bigInt(0n, 10n ** 14n));
  const usage = fc.dictionary(
    target,
    fc.dictionary(fc.constantFrom('ada', 'bob'), cents, { minKeys: 1 }),
  );
  const decimal = (amount) => `${amount / 100n}.${String(amount % 100n).padStart(2, '0')}`;
  const sum = (amounts) => amounts.reduce((total, amount) => total + amount, 0n);

  /** Σ value ÷ factor as one fraction of whole numbers, rounded half up. */
  function convert(factors, centsOf) {
    const parts = Object.entries(factors).filter(([type]) => centsOf(type) !== undefined);
    const denominator = parts.reduce((product, [, factor]) => product * BigInt(factor), 1n);
    const numerator = sum(
      parts.map(([type, factor]) => (centsOf(type) * 1000n * denominator) / BigInt(factor)),
    );
    return parts.length > 0
      ? decimal((2n * numerator + denominator) / (2n * denominator))
      : undefined;
  }

  const property = fc.asyncProperty(
    fc.record({ node_hours: mapping, storage_tb: mapping }),
    usage,
    fc.constantFrom('sum', 'largest'),
    async (mappings, used, combine_usage) => {
      const sim = new Simulation();
      const { offering, project } = sim.a.fixtures;
      const mirror = sim.b.state.addProject({ customer: sim.b.fixtures.customer, name: 'Mirror' });
      const counterpart = sim.b.state.addResource({
        offering: sim.b.fixtures.offering,
        project: mirror,
        name: 'Run',
      });
      const resource = sim.a.state.addResource({
        offering,
        project,
        name: 'Run',
        backend_id: counterpart.uuid,
      });
      for (const [type, users] of Object.entries(used)) {
        const shares = Object.fromEntries(
          Object.entries(users).map(([name, amount]) => [name, decimal(amount)]),
        );
        book(sim.b, counterpart, '2026-06', type, decimal(sum(Object.values(users))), shares);
      }
      for (const [source, factors] of Object.entries(mappings)) {
        const targets = Object.entries(factors).map(([type, factor]) => [
          type,
          { factor: factor / 1000 },
        ]);
        const target_components = Object.fromEntries(targets);
        Object.assign(sim.offering.backend_components[source], {
          target_components,
          combine_usage,
        });
      }

      expect(await sim.once('report')).toEqual([]);
      const totalOf = (type) => used[type] && sum(Object.values(used[type]));
      const inCents = (text = '0') => BigInt(text.replace('.', ''));
      for (const [source, all] of Object.entries(mappings)) {
        const [largest] = Object.entries(all)
          .filter(([type]) => used[type])
          .sort()
          .sort(([a, x], [b, y]) => Number(totalOf(b) * BigInt(x) - totalOf(a) * BigInt(y)));
        const factors =
          combine_usage === 'largest' && largest ? Object.fromEntries([largest]) : all;
        const row = resource.usages.find(({ component }) => component.type === source);
        expect(row?.usage).toBe(convert(factors, totalOf));
        const [shown, rounded] = [
          (name) => row?.user_usages.find(({ username }) => username === name)?.usage,
          (name) => convert(factors, (type) => used[type]?.[name]),
        ].map((shareOf) => ['ada', 'bob'].map((name) => inCents(shareOf(name))));
        const cuts = rounded.map((share, index) => share - shown[index]).sort();
        expect(cuts).toEqual([0n, sum(rounded) > inCents(row?.usage) ? 1n : 0n]);
      }
      const before = figuresOf(resource);
      sim.forgetTraffic();
      await sim.once('report');
      expect([sim.a.writes, figuresOf(resource)]).toEqual([[], before]);
    },
  );
  await fc.assert(property, { seed: 4, numRuns: 60 });
});
