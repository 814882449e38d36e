import { describe, expect, test } from 'vitest';
import { answer, crash, rewrite } from '../support/faults.js';
import { removeRecord } from '../support/records.js';
import { HOUR } from '../support/simulation.js';
import { figuresOf } from '../support/usage.js';
import { federated, RELEASES, TOKENS } from './scene.js';

const setUps = RELEASES.flatMap((onA) => TOKENS.map((token) => ({ onA, token })));
const pairs = RELEASES.flatMap((onA) => RELEASES.map((onB) => ({ onA, onB })));

describe.each(setUps)('with A on $onA and the token of an $token', (setUp) => {
  test('a resource made in mid-month is invoiced for its first month', async () => {
    const { use, report, invoiced, warnings, writesOfNextPass } = await federated(setUp);
    use(250);
    expect([await report(), invoiced(), warnings()]).toEqual([[], 250, []]);
    expect(await writesOfNextPass()).toEqual([]);
  });

  test("the month's total is invoiced across a plan switch on A", async () => {
    const scene = await federated(setUp);
    const { use, report, invoiced, switchPlan } = scene;
    use(50, { ada: 50 });
    await report();
    await switchPlan('a');
    for (const total of [300, 350]) {
      use(total, { ada: total });
      expect([await report(), invoiced(), scene.warnings()]).toEqual([[], total, []]);
      expect(figuresOf(scene.resource)).toEqual({
        '2026-06 node_hours': total,
        '2026-06 node_hours ada': total,
      });
      expect(await scene.writesOfNextPass()).toEqual([]);
    }
  });

  test('rows that only add up to the total are not trusted to be invoiced so', async () => {
    const { sim, resource, use, report, invoiced, switchPlan, ...scene } = await federated(setUp);
    sim.a.state.setUsage({ resource, type: 'node_hours', amount: 50 });
    await switchPlan('a');
    sim.a.state.setUsage({ resource, type: 'node_hours', amount: 250 });
    use(300);
    expect([await report(), invoiced()]).toEqual([[], 300]);
    expect(await scene.writesOfNextPass()).toEqual([]);
  });

  test('an accepted fall reaches the invoice, also below what the earlier plan had', async () => {
    const { sim, use, report, invoiced, switchPlan, writesOfNextPass } = await federated(setUp);
    sim.offering.accept_usage_decreases = true;
    use(100);
    await report();
    await switchPlan('a');
    for (const total of [300, 40, 0]) {
      use(total);
      expect([await report(), invoiced()]).toEqual([[], total]);
      expect(await writesOfNextPass()).toEqual([]);
    }
  });
});

test('each plan is invoiced for the usage under it, where A keeps them apart', async () => {
  const { resource, use, report, switchPlan } = await federated({ onA: '8.1' });
  use(50);
  await report();
  await switchPlan('a');
  use(300);
  await report();
  expect(
    resource.charges.items.map(({ plan_period, quantity }) => [plan_period.plan.name, quantity]),
  ).toEqual([
    ['Default', '50.00'],
    ['Premium', '250.00'],
  ]);
});

test('a server that invoices every row, and subtracts none, is sent the remainder', async () => {
  const { sim, use, report, invoiced, switchPlan, ...scene } = await federated({ onA: '7.9' });
  sim.a.state.settings.invoices_each_plan_period = true;
  use(100);
  await report();
  await switchPlan('a');
  for (const total of [300, 350]) {
    use(total);
    expect([await report(), invoiced(), scene.warnings()]).toEqual([[], total, []]);
    expect(await scene.writesOfNextPass()).toEqual([]);
  }

  sim.offering.accept_usage_decreases = true;
  use(40);
  await report();
  expect([invoiced(), sim.logged(/differs from what was reported/).length]).toEqual([100, 1]);
});

describe.each(pairs)('with A on $onA and B on $onB', (releases) => {
  test("the month's total is invoiced across a plan switch on B", async () => {
    const { use, report, invoiced, switchPlan, writesOfNextPass } = await federated(releases);
    use(100);
    await switchPlan('b');
    use(300);
    expect([await report(), invoiced()]).toEqual([[], 300]);
    expect(await writesOfNextPass()).toEqual([]);
  });

  test("a limit component shows B's latest total when both sides switch plans", async () => {
    const scene = await federated({ ...releases, billing: 'limit' });
    const shown = [];
    for (const total of [10, 15, 20]) {
      scene.use(total, { ada: total });
      await scene.report();
      shown.push([Math.max(...scene.rows()), figuresOf(scene.resource)['2026-06 node_hours ada']]);
      if (total === 10) for (const side of ['a', 'b']) await scene.switchPlan(side);
    }
    expect([shown.flat(), scene.warnings()]).toEqual([[10, 10, 15, 15, 20, 20], []]);
    expect(await scene.writesOfNextPass()).toEqual([]);
  });
});

describe('after a plan switch on B', () => {
  async function switched(onB) {
    const scene = await federated({ onB });
    scene.use(100);
    await scene.switchPlan('b');
    scene.use(300);
    return scene;
  }

  test.each([
    ['is refused', answer(403)],
    ['has no item', answer(200, [])],
    ['matches no row', rewrite((items) => items.map((item) => ({ ...item, quantity: '7' })))],
  ])("nothing is written if B's invoice %s", async (_, fault) => {
    const { sim, report } = await switched('7.9');
    sim.b.intercept(/invoice-items/, fault);
    expect([await report(), sim.a.writes]).toEqual([[expect.any(String)], []]);
    expect(sim.logged(/invoice/)).not.toEqual([]);
  });

  test("a credit on B's invoice is not taken for a second plan's item", async () => {
    const { sim, report, invoiced } = await switched('7.9');
    const credit = (item) => ({ ...item, uuid: 'c'.repeat(32), unit_price: '-5', quantity: '1' });
    sim.b.intercept(
      /invoice-items/,
      rewrite((items) => [...items, ...items.map(credit)]),
    );
    await report();
    expect(invoiced()).toBe(300);
  });
});

describe.each(RELEASES)('a row on %s that is dated before its first plan period', (onA) => {
  const bookOnTheFirst = ({ sim, resource }) => {
    const date = Date.parse('2026-06-01');
    const total = sim.a.state.setUsage({ resource, type: 'node_hours', amount: 250, date });
    sim.a.state.setUserUsage(total, 'ada', 250);
  };

  test.each([250, 260])('is invoiced once when B has %i', async (total) => {
    const scene = await federated({ onA });
    bookOnTheFirst(scene);
    scene.use(total, { ada: total });
    expect([await scene.report(), scene.invoiced(), scene.warnings()]).toEqual([[], total, []]);
    expect(Object.values(figuresOf(scene.resource))).toEqual([total, total]);
    expect(await scene.writesOfNextPass()).toEqual([]);
  });

  test('is found when the resource was ordered in the month before', async () => {
    const scene = await federated({ onA });
    scene.resource.created = scene.resource.orders[0].created = Date.parse('2026-05-28');
    bookOnTheFirst(scene);
    scene.use(250, { ada: 250 });
    await scene.report();
    expect(scene.invoiced()).toBe(250);
  });

  test('is invoiced by the report before a termination', async () => {
    const scene = await federated({ onA });
    bookOnTheFirst(scene);
    scene.use(250, { ada: 250 });
    await scene.sim.a.change(scene.resource, 'terminate');
    await scene.sim.once();
    expect([scene.resource.state, scene.invoiced()]).toEqual(['Terminated', 250]);
  });
});

test.each(RELEASES)('a crash at any write after a switch on %s is made good', async (onA) => {
  for (let survived = 0, hasCrashed = true; hasCrashed; survived++) {
    const { sim, use, report, invoiced, switchPlan, writesOfNextPass } = await federated({ onA });
    use(100);
    await report();
    await switchPlan('a');
    use(300);
    let writes = 0;
    sim.a.intercept(/set_usage/, (next, call) =>
      writes++ === survived ? crash(next, call) : next(),
    );
    const agent = await sim.start('report', { once: true });
    await sim.clock.advance(HOUR);
    hasCrashed = !agent.isAlive;
    expect(hasCrashed || survived > 0).toBe(true);
    if (hasCrashed) await report();
    expect([invoiced(), await writesOfNextPass()]).toEqual([300, []]);
  }
});

describe('what will not be invoiced is reported with a cure', () => {
  const cure = expect.any(String);

  test('usage of a resource that has no plan period, by every process', async () => {
    const { sim, resource, use, report, invoiced, warnings } = await federated({ onA: '8.0' });
    resource.plan_periods.length = 0;
    use(250);
    for (const options of [{}, { dryRun: true }]) {
      sim.forgetTraffic();
      await report(options);
      expect(warnings()).toMatchObject([{ reason: expect.stringMatching(/plan period/), cure }]);
    }
    expect([invoiced(), sim.logged(/Would write/)]).toEqual([undefined, []]);

    const { plan } = resource;
    resource.plan = null;
    sim.a.state.switchPlan(resource, plan);
    await report();
    expect(invoiced()).toBe(250);
  });

  test.each([
    ['UTC', '2026-07-01T00:00:38Z', undefined],
    ['Europe/Tallinn', '2026-06-30T21:00:38Z', undefined],
    ['America/New_York', '2026-07-01T00:00:38Z', 250],
  ])('in %s, June for a plan period that began at %s', async (zone, start, expected) => {
    const { sim, resource, use, report, invoiced, warnings } = await federated({
      now: '2026-06-30T08:00:00Z',
    });
    sim.config.timezone = sim.a.state.settings.time_zone = zone;
    sim.a.state.settings.invoice_grace_hours = 72;
    sim.offering.late_usage = 'report';
    resource.plan_periods[0].start = Date.parse(start);
    use(250);
    await sim.clock.advance(48 * HOUR);
    for (const options of [{}, { dryRun: true }]) {
      sim.forgetTraffic();
      await report(options);
      expect(warnings().map(({ event }) => event)).toEqual(
        expected ? [] : ['Usage is not invoiced'],
      );
    }
    expect(invoiced('2026-06')).toBe(expected);
  });

  test("a dry run's change to a month that has ended", async () => {
    const { sim, use, report } = await federated({ onA: '8.0' });
    sim.offering.late_usage = 'report';
    use(120);
    await sim.clock.advance(12 * 24 * HOUR);
    await report({ dryRun: true });
    expect(sim.logged(/Would write/)).toMatchObject([
      { action: 'Reporting usage', reason: expect.stringMatching(/staff/) },
    ]);
  });

  test('nothing, where A makes a missing plan period itself', async () => {
    const { resource, use, report, invoiced, ...scene } = await federated({ onA: '8.1' });
    resource.plan_periods.length = 0;
    use(250);
    expect([await report(), invoiced(), scene.warnings()]).toEqual([[], 250, []]);
    expect([await scene.writesOfNextPass(), scene.warnings()]).toEqual([[], []]);
  });

  test('a figure that reads back as another', async () => {
    const { sim, resource, use, report, warnings } = await federated();
    use(250);
    sim.a.intercept(/set_usage/, async (next) => {
      const response = await next();
      resource.usages[0].usage = '4.00';
      return response;
    });
    await report();
    expect(warnings()).toMatchObject([{ reason: expect.stringMatching(/shows 4.00/), cure }]);
  });

  test.each(setUps.filter(({ onA, token }) => onA !== '8.1' || token !== 'owner'))(
    'usage that arrives after its month has ended, on $onA with the token of an $token',
    async (setUp) => {
      const { sim, resource, use, report, invoiced, warnings } = await federated(setUp);
      sim.a.state.settings.invoice_grace_hours = 72;
      if (setUp.token === 'owner') sim.offering.late_usage = 'report';
      else removeRecord(resource);
      use(100);
      await report();
      use(120);
      await sim.clock.advance(12 * 24 * HOUR);
      expect([await report(), invoiced('2026-06'), invoiced('2026-07')]).toEqual([
        [],
        100,
        undefined,
      ]);
      expect(warnings().filter(({ code }) => code !== 'step-off')).toMatchObject([
        { month: '2026-06', from: '100.00', to: '120.00', cure: expect.stringMatching(/staff/) },
      ]);
    },
  );
});

test('an owner on 8.1 invoices a first month that has ended, while its invoice is open', async () => {
  const { sim, use, report, invoiced, writesOfNextPass } = await federated();
  sim.a.state.settings.invoice_grace_hours = 72;
  use(120);
  await sim.clock.advance(12 * 24 * HOUR);
  expect([await report(), invoiced('2026-06')]).toEqual([[], 120]);
  // This pass notes in the record that the invoice has followed.
  await report();
  expect(await writesOfNextPass()).toEqual([]);
});

test.each(
  ['7.9', '8.0'].flatMap((onA) =>
    ['2026-06-01T02:00:00Z', '2026-06-30T22:00:00Z'].map((now) => ({ onA, now })),
  ),
)('a resource made at $now, near the turn of a month, is invoiced on $onA', async (setUp) => {
  const { use, report, invoiced, warnings, writesOfNextPass } = await federated(setUp);
  use(1.5);
  expect([await report(), invoiced('2026-06'), warnings()]).toEqual([[], 1.5, []]);
  expect(await writesOfNextPass()).toEqual([]);
});

test.each(['usage', 'limit'])(
  "a server that ignores dates never gets last month's usage (billed by %s)",
  async (billing) => {
    const { sim, resource, use, report, warnings } = await federated({ onA: '7.9', billing });
    sim.a.state.settings.ignores_usage_date = true;
    sim.offering.late_usage = 'report';
    use(900);
    await sim.clock.advance(15 * 24 * HOUR);
    await report();
    expect(figuresOf(resource)).toEqual({});
    expect(warnings()).toMatchObject([
      { reason: expect.stringMatching(/ignores the date/), cure: expect.any(String) },
    ]);
    use(7);
    await report();
    expect(figuresOf(resource)).toEqual({ '2026-07 node_hours': 7 });
  },
);

describe.each(RELEASES)('with a per-user usage limit on %s', (onA) => {
  async function limited() {
    const scene = await federated({ onA });
    const { state, fixtures } = scene.sim.a;
    const { offering } = fixtures;
    for (const username of ['ada', 'bob']) {
      const user = state.addOfferingUser({ offering, user: state.addUser({ username }), username });
      const [component] = offering.components;
      state.addUserUsageLimit({ resource: scene.resource, component, user, limit: '100' });
    }
    return scene;
  }

  test('a share that is within the limit keeps being updated', async () => {
    const { resource, use, report, warnings } = await limited();
    use(60, { ada: 60 });
    await report();
    use(95, { ada: 90, cy: 5 });
    expect([await report(), warnings()]).toEqual([[], []]);
    expect(Object.values(figuresOf(resource))).toEqual([95, 90, 5]);
  });

  test('totals and other users go through, and one warning names the limit', async () => {
    const { sim, resource, use, invoiced, warnings } = await limited();
    await sim.start('report');
    for (const share of [150, 160]) {
      use(2 * share + 5, { ada: share, bob: share, cy: 5 });
      await sim.clock.advance(HOUR);
    }
    expect([invoiced(), figuresOf(resource)['2026-06 node_hours cy']]).toEqual([325, 5]);
    expect(warnings()).toMatchObject([
      { reason: expect.stringMatching(/per-user usage limit/), cure: expect.any(String) },
    ]);
  });
});

test("a termination in a month's first hours waits until an offering manager can report that month", async () => {
  const { sim, resource, use } = await federated({
    token: 'offering manager',
    now: '2026-07-01T02:00:00Z',
  });
  use(70);
  const order = await sim.a.change(resource, 'terminate');
  await sim.start();
  await sim.clock.until(() => order.state === 'done', 24 * 3_600_000);
  expect(sim.a.state.invoiceOf(resource, '2026-07').usage).toEqual({ node_hours: 70 });
});
