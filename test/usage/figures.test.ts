import { describe, expect, test } from 'vitest';
import { sweepRisky } from '../../src/cli/commands/apply.js';
import { answer } from '../support/faults.js';
import { link } from '../support/members.js';
import { recordOf } from '../support/records.js';
import { HOUR, Simulation } from '../support/simulation.js';
import { book } from '../support/usage.js';
import { atMonthEnd, federated, RELEASES } from './scene.js';

function deleteRow({ state }, row) {
  state.usages.delete(row);
  row.resource.usages.splice(row.resource.usages.indexOf(row), 1);
}

describe('a lower figure on B', () => {
  async function corrected(options) {
    const scene = await federated(options);
    scene.use(1000);
    await scene.report();
    scene.use(100);
    return scene;
  }

  test.each(RELEASES)('is followed on %s', async (onA) => {
    const { report, invoiced, warnings } = await corrected({ onA });
    expect([await report(), invoiced(), warnings()]).toEqual([[], 100, []]);
  });

  test('is followed before a termination', async () => {
    const { sim, resource, invoiced } = await corrected();
    await sim.a.change(resource, 'terminate');
    await sim.once();
    expect([resource.state, invoiced()]).toEqual(['Terminated', 100]);
  });

  test("is followed where B began the month with the last one's figure", async () => {
    const { sim, counterpart, use, passesAt, invoices } = await atMonthEnd();
    sim.b.state.setUsage({
      resource: counterpart,
      type: 'gpu_hours',
      amount: 400,
      recurring: true,
    });
    await passesAt('06-30T20:00', '07-01T00:30');
    expect(invoices()).toEqual([100, 100, 0]);
    use(30);
    await passesAt('07-20T12:00');
    expect(invoices()).toEqual([100, 30, 0]);
  });

  test('is not followed if the second reading has the old one', async () => {
    const { sim, use, report, invoiced } = await corrected();
    sim.a.intercept(/^GET .*provider-resources\/\w+\//, (next) => (use(1000), next()));
    await report();
    expect(invoiced()).toBe(1000);
  });

  test.each([
    [
      'with accept_usage_decreases: false',
      ({ sim }) => (sim.offering.accept_usage_decreases = false),
    ],
    ['if its row is missing', ({ sim, counterpart }) => deleteRow(sim.b, counterpart.usages[0])],
    [
      "if one share's row is missing, which B's invoice has",
      async ({ sim, counterpart, report }) => {
        const row = book(sim.b, counterpart, '2026-06', 'cpu_hours', 128_000, {}, sim.clock.now());
        sim.b.state.setUsage({ resource: counterpart, type: 'gpu_hours', amount: 0 });
        await report();
        deleteRow(sim.b, row);
      },
    ],
  ])('is held %s', async (_, change) => {
    const scene = await corrected();
    await change(scene);
    await scene.report();
    expect([scene.invoiced(), scene.warnings()]).toMatchObject([
      1000,
      [{ code: 'usage-held-back' }],
    ]);
  });

  test('is held for a month that is final too, and carried once it is confirmed', async () => {
    const { sim, use, useIn, passesAt, invoices } = await atMonthEnd({ onA: '8.0' });
    sim.offering.accept_usage_decreases = false;
    use(250);
    await passesAt('06-30T20:00');
    use(300);
    await passesAt('07-02T12:00');
    useIn('2026-06', 270);
    await passesAt('07-02T13:00');
    expect(invoices()).toEqual([250, 50, 0]);
    delete sim.offering.accept_usage_decreases;
    await passesAt('07-02T14:00');
    expect(invoices()).toEqual([250, 20, 0]);
  });

  test('is held, and keeps no brake on, for a month from before the books began', async () => {
    const { resource, use, useIn, passesAt, warnings } = await atMonthEnd();
    use(250);
    await passesAt('06-30T20:00');
    useIn('2026-06', 100);
    delete recordOf(resource).books;
    await passesAt('07-02T12:00');
    expect(warnings()).toMatchObject([{ code: 'usage-held-back' }]);
  });

  test.each([
    ['the present month', 0, [4, undefined]],
    ['a month that is final', 12 * 24 * HOUR, [10, 14]],
  ])('of many resources in %s waits for apply', async (_, later, expected) => {
    const sim = new Simulation({ now: '2026-06-20T12:00:00Z', billing: 'usage' });
    const pairs = Array.from({ length: 12 }, () => link(sim));
    const date = sim.clock.now();
    const use = (month, hours, at) => {
      for (const { counterpart } of pairs) {
        book(sim.b, counterpart, month, 'gpu_hours', hours * 4, {}, at);
        book(sim.b, counterpart, month, 'cpu_hours', 0, {}, at);
      }
    };
    const invoiced = (month) => [
      ...new Set(
        pairs.map(({ resource }) => sim.a.state.invoiceOf(resource, month).usage.node_hours),
      ),
    ];
    use('2026-06', 10, date);
    await sim.once('report');
    sim.clock.skip(later);
    if (later) use('2026-07', 20, sim.clock.now());
    use('2026-06', 4, date);
    await sim.once('report');
    expect([invoiced('2026-06'), sim.logged(/12 of 12 .* usage lowered/).length]).toEqual([
      [10],
      1,
    ]);

    const { shown, made } = await sim.command(sweepRisky, ({ isHeld }) => isHeld);
    await sim.once('report');
    expect([shown.length, made]).toEqual([12, 12]);
    expect([...invoiced('2026-06'), ...invoiced('2026-07')]).toEqual(expected);
  });
});

describe.each(RELEASES)('under a ceiling on %s', (onA) => {
  async function capped(limit_period) {
    const scene = await federated({ onA });
    Object.assign(scene.sim.a.fixtures.offering.components[0], {
      limit_amount: 1000,
      limit_period,
    });
    return scene;
  }

  test('a total grows past half of it', async () => {
    const { use, report, invoiced, warnings } = await capped('month');
    for (const amount of [490, 900]) {
      use(amount);
      expect([await report(), invoiced(), warnings()]).toEqual([[], amount, []]);
    }
  });

  test('a total takes the room that earlier months leave, and then stays', async () => {
    const { sim, resource, use, report, invoiced, warnings } = await capped('total');
    book(sim.a, resource, '2026-01', 'node_hours', 300);
    use(490);
    await report();
    use(900);
    await report();
    expect([invoiced(), warnings()[0].code]).toEqual([700, 'usage-refused']);
    sim.forgetTraffic();
    await report();
    expect([invoiced(), sim.a.writes.length]).toEqual([700, 1]);
  });

  test('the old figure returns if A refuses the new one all the same', async () => {
    const { sim, use, report, invoiced } = await capped('month');
    use(490);
    await report();
    use(900);
    sim.a.intercept(/set_usage/, (next, call) =>
      call.body.usages[0].amount === '900.00'
        ? answer(400, ['Total amount exceeds limit.'])()
        : next(),
    );
    await report();
    expect(invoiced()).toBe(490);
  });

  test('a carry that is above it is spread over the months that follow', async () => {
    const { sim, use, passesAt, invoices } = await atMonthEnd({ onA });
    const ceiling = { limit_amount: 1000, limit_period: 'month' };
    Object.assign(sim.a.fixtures.offering.components[0], ceiling);
    use(2000);
    await passesAt('06-30T20:00', '07-02T12:00');
    use(100);
    await passesAt('07-03T12:00', '08-02T12:00');
    use(200);
    await passesAt('08-03T12:00');
    expect(invoices()).toEqual([1000, 1000, 300]);
  });
});

describe('a prepaid component with overage', () => {
  async function prepaid() {
    const scene = await atMonthEnd({ billing: 'limit' });
    const { state, fixtures } = scene.sim.a;
    const overage_component = state.addComponent(fixtures.offering, {
      type: 'extra_hours',
      billing_type: 'usage',
    });
    const terms = {
      billing_type: 'one',
      is_prepaid: true,
      limit_period: 'total',
      overage_component,
    };
    Object.assign(fixtures.offering.components[0], terms);
    scene.resource.limits.node_hours = 100;
    const overage = (month) => state.invoiceOf(scene.resource, month).usage.extra_hours;
    return { ...scene, overage };
  }

  test.each([
    [90, undefined],
    [130, 30],
  ])('has rows that add up to %i across a plan switch', async (total, expected) => {
    const { use, report, switchPlan, rows, overage, writesOfNextPass } = await prepaid();
    await switchPlan('a');
    use(60);
    await report();
    for (const amount of [70, total]) {
      await switchPlan('a');
      use(amount);
      await report();
    }
    expect([rows().reduce((sum, each) => sum + each), overage()]).toEqual([total, expected]);
    expect(await writesOfNextPass()).toEqual([]);
  });

  test("has no row for its overage, so A lets nobody edit that item's quantity", async () => {
    const { sim, resource, use, report } = await prepaid();
    use(130);
    await report();
    const item = sim.a.state.invoiceItemsOf(resource).find(({ is_overage }) => is_overage);
    expect(() => sim.a.state.editInvoiceItem(item, 20)).toThrow(/no usage row/);
  });

  test.each(['Europe/Helsinki', 'UTC'])(
    'has late usage billed next month, with timezone %s',
    async (zone) => {
      const { sim, use, passesAt, overage } = await prepaid();
      sim.config.timezone = zone;
      use(110);
      await passesAt('06-30T20:00');
      use(130);
      await passesAt('07-01T00:05', '07-01T00:35', '07-01T04:00');
      expect([overage('2026-06'), overage('2026-07')]).toEqual([10, 20]);
    },
  );
});

describe("where a plan overrides the offering's billing type", () => {
  function billByUsage({ state, fixtures: { offering } }) {
    state.addPlan({ offering, name: 'Premium' });
    for (const plan of offering.plans) plan.billing_mode = 'usage';
    for (const component of offering.components) component.is_builtin = true;
  }

  test.each(['a', 'b'])("a switch on %s leaves the month's total whole", async (side) => {
    const { sim, use, report, switchPlan, invoiced, writesOfNextPass } = await federated({
      billing: 'limit',
    });
    billByUsage(sim.a);
    billByUsage(sim.b);
    use(100);
    await report();
    await switchPlan(side);
    use(300);
    expect([await report(), invoiced(), await writesOfNextPass()]).toEqual([[], 300, []]);
  });

  test('late usage is carried, and stays invoiced after a switch to a plan by limit', async () => {
    const { sim, resource, use, passesAt, invoices } = await atMonthEnd({ billing: 'limit' });
    billByUsage(sim.a);
    use(250);
    await passesAt('06-30T20:00');
    use(300);
    await passesAt('07-01T00:05', '07-01T00:35');
    expect(invoices()).toEqual([250, 50, 0]);

    use(20);
    await passesAt('07-03T12:00');
    await sim.clock.advance(HOUR);
    const flat = sim.a.state.addPlan({ offering: sim.a.fixtures.offering, name: 'Flat' });
    sim.a.state.switchPlan(resource, Object.assign(flat, { billing_mode: 'limit' }));
    await passesAt('07-04T12:00');
    use(10);
    await passesAt('07-04T13:00', '08-02T12:00');
    expect(invoices()).toEqual([250, 70, 0]);
  });

  test.each([
    ['month', '06-30T21:00'],
    ['total', '07-01T12:00'],
  ])('a month that was billed by a limit per %s carries nothing', async (period, time) => {
    const { sim, resource, use, passesAt, invoices } = await atMonthEnd({
      billing: 'limit',
      limits: { node_hours: 1000 },
    });
    const [component] = sim.a.fixtures.offering.components;
    component.limit_period = period;
    use(250);
    await passesAt('06-30T20:00', time);
    sim.a.state.invoiceItemsOf(resource, '2026-06');
    component.billing_type = 'usage';
    await passesAt('07-02T12:00', '07-02T13:00');
    expect(invoices()).toEqual([0, 0, 0]);
  });
});
