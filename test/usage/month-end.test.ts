import { describe, expect, test } from 'vitest';
import { reportingOf } from '../../src/agent/processors.js';
import { ServedOffering } from '../../src/agent/served-offering.js';
import { createPrometheusMetrics } from '../../src/runtime/prometheus.js';
import { backfillUsage } from '../../src/usage/backfill.js';
import { afterActing, answer, crash } from '../support/faults.js';
import { recordOf, removeRecord } from '../support/records.js';
import { diagnosisOf, problemsIn, statusOf } from '../support/reports.js';
import { HOUR, MINUTE, Simulation } from '../support/simulation.js';
import { figuresOf } from '../support/usage.js';
import { atMonthEnd, RELEASES } from './scene.js';

const DAY = 24 * HOUR;

/** June is invoiced for 250, and B has booked 300 ten minutes before midnight. */
async function bookedLate(options) {
  const scene = await atMonthEnd(options);
  scene.use(250);
  await scene.report();
  await scene.at('06-30T23:50');
  scene.use(300);
  return scene;
}

async function carried(options) {
  const scene = await bookedLate(options);
  await scene.passesAt('07-01T00:05', '07-01T00:35', '07-01T14:00');
  expect(scene.invoices()).toEqual([250, 50, 0]);
  return scene;
}

/** As A's staff would. Gives the number of problems. */
async function loadJune(sim) {
  const { runtime } = await sim.boot({ once: true });
  const [offering] = runtime.config.offerings;
  const source = { ...offering.source, credentials: { token: sim.a.info.staff_token } };
  const served = new ServedOffering({ ...offering, source }, runtime);
  const { policy, ...reporting } = reportingOf(served);
  const scope = { months: ['2026-06'], timeZone: 'UTC', backendIds: [], onProgress() {} };
  const options = { ...reporting, ...scope, policy: { ...policy, lateUsage: 'load' } };
  return sim.clock.finish(backfillUsage(served.context, options));
}

describe.each(['Europe/Helsinki', 'UTC', 'America/New_York'])('in %s', (zone) => {
  test.each(RELEASES)('usage that comes too late is on the next invoice of %s', async (onA) => {
    const { sim, resource, use, report, invoices, ...scene } = await carried({
      zone,
      onA,
      onB: '8.1',
    });
    use(20);
    expect([await report(), invoices(), scene.warnings()]).toEqual([[], [250, 70, 0], []]);
    expect(resource.usages.at(-1).description).toBe(
      'Total for the month: 70.00, with 50.00 carried over from 2026-06',
    );
    expect([await scene.writesOfNextPass(), problemsIn(await statusOf(sim))]).toEqual([[], []]);
    await scene.passesAt('08-01T00:05', '08-02T12:00', '09-02T12:00');
    expect(invoices()).toEqual([250, 70, 0]);
  });

  test.each(RELEASES)('a resource that ends on the 1st is invoiced in full by %s', async (onA) => {
    const { sim, resource, at, invoices } = await bookedLate({ zone, onA });
    await at('07-01T00:02');
    const order = await sim.a.change(resource, 'terminate');
    await sim.start();
    await sim.clock.until(() => order.state === 'done', HOUR);
    expect(invoices()).toEqual([250, 50, 0]);
  });

  test('a running agent makes a pass just before midnight', async () => {
    const { sim, use, at, invoices } = await atMonthEnd({ zone, onA: '8.1' });
    await at('06-30T23:10');
    await sim.start('report');
    await at('06-30T23:50');
    use(300);
    await at('07-01T00:00');
    expect(invoices()).toEqual([300, 0, 0]);
  });
});

test('status shows the gap until it is carried', async () => {
  const { sim, passesAt, at } = await bookedLate();
  await passesAt('07-01T00:05');
  await at('07-01T00:30');
  expect(problemsIn(await statusOf(sim)).join()).toMatch(/Carrying usage .* 0.00 → 50.00/);
});

test('what 8.0 refuses in the last hours of a month west of UTC is carried', async () => {
  const { use, at, passesAt, invoices } = await atMonthEnd({
    zone: 'America/New_York',
    onA: '8.0',
  });
  use(250);
  await passesAt('06-30T19:00');
  await at('06-30T21:00');
  use(300);
  await passesAt('06-30T21:05', '07-01T00:05');
  expect(invoices()).toEqual([250, 50, 0]);
});

test.each([
  ['America/New_York', 'America/New_York', '06-30T21:00'],
  ['Europe/Helsinki', 'UTC', '07-01T00:30'],
])('on 8.0 in %s, with timezone %s, an end at %s loses nothing', async (zone, timezone, time) => {
  const { sim, resource, use, report, at, invoices } = await atMonthEnd({ zone, onA: '8.0' });
  sim.config.timezone = timezone;
  sim.b.state.settings.time_zone = 'America/Los_Angeles';
  use(250);
  await report();
  await at(time);
  use(300);
  const order = await sim.a.change(resource, 'terminate');
  await sim.start();
  await sim.clock.until(() => order.state === 'done', 6 * HOUR);
  expect(invoices()).toEqual([250, 50, 0]);
});

test('within a grace period late usage reaches its own invoice, also if that lags', async () => {
  const { sim, passesAt, invoices } = await bookedLate();
  Object.assign(sim.a.state.settings, { invoice_grace_hours: 72, invoice_lag_seconds: 300 });
  await passesAt('07-01T00:05', '07-01T00:07');
  expect(invoices()).toEqual([250, 0, 0]);
  await passesAt('07-01T00:35', '07-01T01:05');
  expect(invoices()).toEqual([300, 0, 0]);
});

test('a lower figure that A invoices only after its carry is no cut by staff', async () => {
  const { sim, use, useIn, passesAt, invoices } = await atMonthEnd({ onA: '8.1' });
  use(100);
  await passesAt('06-30T20:00');
  Object.assign(sim.a.state.settings, { invoice_grace_hours: 72, invoice_lag_seconds: 1500 });
  useIn('2026-06', 70);
  await passesAt('07-01T04:00');
  useIn('2026-06', 77);
  await passesAt('07-01T04:15', '07-01T04:45', '07-01T06:00');
  expect(invoices()).toEqual([70, 7, 0]);
});

test('a report that A had no time to invoice is carried', async () => {
  const { sim, passesAt, at, invoices } = await bookedLate();
  sim.a.state.settings.invoice_lag_seconds = 300;
  await passesAt('06-30T23:58', '07-01T00:30');
  await at('07-01T00:40');
  expect(invoices()).toEqual([250, 50, 0]);
});

test('usage from before the first plan period is carried', async () => {
  const { resource, use, passesAt, invoices, warnings } = await atMonthEnd();
  resource.plan_periods[0].start = Date.parse('2026-06-30T21:00:38Z');
  use(3);
  await passesAt('07-01T00:05', '07-01T00:35');
  expect([invoices(), warnings()]).toEqual([[0, 3, 0], []]);
});

test.each([
  ['Europe/Helsinki', 'Europe/Helsinki', '2026-06-30T22:00Z'],
  ['America/New_York', 'UTC', '2026-07-01T01:00Z'],
])('a new resource in %s, with timezone %s, is billed what B books to June', async (...row) => {
  const [time_zone, timezone, now] = row;
  const sim = new Simulation({ billing: 'usage', apiVersion: '8.0', now });
  Object.assign(sim.a.state.settings, { time_zone });
  Object.assign(sim.b.state.settings, { time_zone: 'America/New_York' });
  sim.config.timezone = timezone;
  const { resource, counterpart } = await sim.federate({ limits: { storage_tb: 2 } });
  sim.b.state.setUsage({ resource: counterpart, type: 'gpu_hours', amount: 12 });
  await sim.start('report');
  await sim.clock.advance(5 * HOUR);
  expect(sim.a.state.invoiceOf(resource, '2026-07').usage).toEqual({ node_hours: 3 });
});

test.each([1, 2])('months in which no agent ran are carried, with %i periods', async (periods) => {
  const { sim, passesAt, invoices } = await bookedLate({ onA: '8.0' });
  sim.config.reporting_periods = periods;
  await passesAt('08-10T12:00');
  expect(invoices()).toEqual([250, 0, 50]);
});

test.each([1, 2])(
  'usage booked up to the end of the next month is carried, with %i periods',
  async (periods) => {
    const { sim, useIn, passesAt, invoices } = await carried();
    sim.config.reporting_periods = periods;
    await passesAt('07-31T23:30');
    useIn('2026-06', 320);
    await passesAt('08-01T00:05', '08-01T00:35');
    expect(invoices()).toEqual([250, 50, 20]);
  },
);

test.each([
  ['the whole month', /provider-invoice-items/, ({ query }) => query.get('invoice_month') === '6'],
  ['one resource', /set_backend_metadata/, ({ body }) => JSON.stringify(body).includes('320')],
])("a month's last reading is made again if it fails for %s", async (_, route, isOfJune) => {
  const { sim, use, useIn, report, passesAt, at, invoices } = await carried({ zone: 'UTC' });
  use(20);
  await passesAt('07-31T03:00');
  useIn('2026-06', 320);
  await at('08-01T03:00');
  const stop = sim.a.intercept(route, (next, call) => (isOfJune(call) ? answer(500)() : next()));
  await report();
  stop();
  await passesAt('08-01T04:00', '08-01T05:00');
  expect(invoices()).toEqual([250, 70, 20]);
});

test('a month without usage gets its late usage carried after a long outage', async () => {
  const { useIn, passesAt, invoiced } = await atMonthEnd({ zone: 'UTC', onA: '8.0' });
  await passesAt('07-02T12:00');
  useIn('2026-06', 70);
  await passesAt('09-02T12:00');
  expect(invoiced('2026-09')).toBe(70);
});

test('usage that goes on growing in a closed month costs one report and no extra pass', async () => {
  const { sim, use, report, at, invoices } = await atMonthEnd();
  sim.config.timezone = sim.b.state.settings.time_zone = 'UTC';
  use(250);
  await report();
  await at('07-01T00:01');
  sim.forgetTraffic();
  sim.logs.length = 0;
  for (let minute = 1; minute <= 50; minute++) {
    use(250 + minute);
    if (minute === 1) await sim.start('report');
    await sim.clock.advance(MINUTE);
  }
  const reports = sim.a.sent(/set_usage/).filter(({ status }) => status === 201);
  expect([reports.length, sim.logged(/Usage pass finished/).length]).toEqual([1, 2]);
  await at('07-01T05:00');
  expect(invoices()).toEqual([250, 50, 0]);
});

test('an excess is taken off, down to 0, and the rest in the month after', async () => {
  const { resource, use, useIn, passesAt, invoices } = await atMonthEnd({ onA: '8.0' });
  use(1000);
  await passesAt('06-30T20:00', '07-02T12:00');
  useIn('2026-06', 100);
  use(600, { ada: 600 });
  await passesAt('07-02T13:00');
  expect(resource.usages.at(-1).description).toMatch(/0.00, with 600.00 taken off for 2026-06$/);
  await passesAt('08-02T12:00');
  use(500, { ada: 400, bob: 100 });
  await passesAt('08-02T13:00');
  expect(invoices()).toEqual([1000, 0, 200]);
  expect(figuresOf(resource)).toMatchObject({
    '2026-08 node_hours ada': 160,
    '2026-08 node_hours bob': 40,
  });
});

test('an excess that a terminated resource cannot make up for is a finding', async () => {
  const { sim, resource, use, useIn, passesAt } = await atMonthEnd({ onA: '8.0' });
  use(1000);
  await passesAt('06-30T20:00', '07-02T12:00');
  useIn('2026-06', 100);
  use(600);
  await sim.a.change(resource, 'terminate');
  await sim.once();
  expect(problemsIn(await statusOf(sim)).join()).toMatch(/300.00 more than it used/);
});

describe('a carry is made once', () => {
  test('wherever the agent crashes', async () => {
    let write = 1;
    for (let hasCrashed = true; hasCrashed; write++) {
      const { sim, at, passesAt, invoices } = await bookedLate({ zone: 'UTC' });
      await at('07-01T00:05');
      let writes = 0;
      const stop = sim.a.intercept(/^POST/, (next, call) =>
        ++writes === write ? afterActing(crash)(next, call) : next(),
      );
      await sim.start('report', { once: true });
      await sim.clock.advance(MINUTE);
      stop();
      hasCrashed = writes >= write;
      await passesAt('08-02T12:00', '08-02T13:00');
      const [june, ...later] = invoices();
      expect([june, later[0] + later[1]]).toEqual([250, 50]);
    }
    expect(write).toBeGreaterThan(3);
  });

  test('by two processes', async () => {
    const { sim, at, invoices } = await bookedLate({ zone: 'UTC' });
    await at('07-01T00:05');
    await Promise.all([sim.start('report'), sim.start('report')]);
    await at('07-01T02:00');
    expect(invoices()).toEqual([250, 50, 0]);
  });

  test('and stays on its invoice if the record is erased', async () => {
    const { resource, use, passesAt, invoices } = await carried();
    removeRecord(resource);
    use(20);
    await passesAt('07-02T12:00', '07-02T13:00', '08-02T12:00');
    expect(invoices()).toEqual([250, 70, 0]);
  });
});

describe('when staff', () => {
  test('rebill the old month, the carry is taken back', async () => {
    const { sim, passesAt, invoices } = await carried();
    sim.a.state.rebillUsage({ month: '2026-06' });
    await passesAt('07-02T12:00');
    expect(invoices()).toEqual([300, 0, 0]);
  });

  test('correct it months later, the carry is taken off the present month', async () => {
    const { use, editItem, passesAt, invoices } = await carried({ zone: 'UTC' });
    await passesAt('08-10T12:00');
    editItem('2026-06', 280);
    use(100);
    await passesAt('08-10T13:00');
    expect(invoices()).toEqual([280, 50, 70]);
  });

  test('reduce an invoice that has a carry, the carry stays as it is', async () => {
    const { editItem, passesAt, invoices } = await carried();
    editItem('2026-06', 200);
    await passesAt('07-02T12:00', '07-02T13:00', '08-02T12:00');
    expect(invoices()).toEqual([200, 50, 0]);
  });

  describe.each(['Europe/Helsinki', 'UTC'])(
    'edit after a late report, with timezone %s,',
    (zone) => {
      test.each([
        ['lower a final item, and the late usage is still carried', 0, 240, [240, 50, 0]],
        ['raise a final item, and the rest is carried', 0, 255, [255, 45, 0]],
        ['lower an item that took the report, and nothing is carried', 72, 240, [240, 0, 0]],
      ])('they %s', async (_, invoice_grace_hours, quantity, expected) => {
        const { sim, editItem, passesAt, invoices } = await bookedLate();
        sim.config.timezone = zone;
        Object.assign(sim.a.state.settings, { invoice_grace_hours });
        await passesAt('07-01T00:05');
        editItem('2026-06', quantity);
        await passesAt('07-01T00:35', '07-01T01:05', '07-01T04:00', '07-01T05:00');
        expect(invoices()).toEqual(expected);
      });
    },
  );

  test('lower an item soon after it took a late report, a running agent has seen both', async () => {
    const { sim, at, editItem, invoices } = await bookedLate();
    Object.assign(sim.a.state.settings, { invoice_grace_hours: 72, invoice_lag_seconds: 60 });
    await at('07-01T00:05');
    await sim.start('report');
    await at('07-01T00:10');
    editItem('2026-06', 240);
    await at('07-01T03:00');
    expect(invoices()).toEqual([240, 0, 0]);
  });

  test.each([
    ['reduce', 0, '06-30T20:00', 200],
    ['reduce', 0, '07-01T03:00', 200],
    ['reduce', 72, '07-01T03:00', 200],
    ['delete', 0, '07-01T03:00', 0],
    ['delete', 72, '07-01T03:00', 0],
  ])('%s an item, with %i hours of grace at %s, only new usage is billed', async (...row) => {
    const [how, invoice_grace_hours, time, left] = row;
    const { sim, resource, use, useIn, editItem, passesAt, invoices } = await atMonthEnd();
    Object.assign(sim.a.state.settings, { invoice_grace_hours });
    use(250);
    await passesAt('06-30T19:00', time);
    if (how === 'reduce') editItem('2026-06', left);
    else sim.a.state.deleteInvoiceItem(sim.a.state.invoiceItemsOf(resource, '2026-06')[0]);
    await sim.clock.advance(MINUTE);
    await sim.once('report');
    useIn('2026-06', 260);
    await sim.once('report');
    await passesAt('07-01T04:00', '07-01T05:00', '08-02T12:00');
    expect(invoices().reduce((sum, each) => sum + each)).toBe(left + 10);
  });

  test.each(RELEASES)('set an item with several users to 0 on %s, it stays there', async (onA) => {
    const { use, report, editItem, invoices } = await atMonthEnd({ onA });
    use(250, { ada: 150, bob: 100 });
    await report();
    editItem('2026-06', 0);
    await report();
    await report();
    expect(invoices()).toEqual([0, 0, 0]);
  });

  test('delete an item in its own month, it is not carried', async () => {
    const { sim, resource, use, report, ...scene } = await atMonthEnd({ now: '2026-06-20T12:00Z' });
    use(250);
    await report();
    sim.a.state.deleteInvoiceItem(sim.a.state.invoiceItemsOf(resource, '2026-06')[0]);
    await scene.passesAt('07-01T00:05', '07-01T00:35');
    expect(scene.invoices()).toEqual([0, 0, 0]);
  });

  test('delete an item before the first pass of the next month, it is not carried', async () => {
    const { sim, resource, use, report, passesAt, at, invoices } = await atMonthEnd();
    use(200);
    await report();
    use(250);
    await passesAt('06-30T20:00');
    await at('07-01T09:00');
    sim.a.state.deleteInvoiceItem(sim.a.state.invoiceItemsOf(resource, '2026-06')[0]);
    await passesAt('07-01T20:00', '07-01T21:00');
    expect(invoices()).toEqual([0, 0, 0]);
  });

  test('have waived something, an excess is taken off beside that', async () => {
    const { use, useIn, passesAt, editItem, invoices } = await atMonthEnd();
    use(1000);
    await passesAt('06-30T20:00', '07-02T12:00');
    use(600);
    await passesAt('07-03T12:00');
    editItem('2026-07', 500);
    await passesAt('07-04T12:00');
    useIn('2026-06', 850);
    await passesAt('07-05T12:00', '07-05T13:00');
    expect(invoices()).toEqual([1000, 350, 0]);
  });

  test('rebill a month with a waiver and a carry, the waiver stays', async () => {
    const { sim, editItem, passesAt, invoices } = await carried({ zone: 'UTC' });
    editItem('2026-06', 200);
    await passesAt('07-03T12:00');
    await loadJune(sim);
    sim.a.state.rebillUsage({ month: '2026-06' });
    await passesAt('07-04T12:00', '07-04T13:00');
    expect(invoices()).toEqual([250, 0, 0]);
  });

  test.each([
    ['open', '07-03T13:00', [300, 60, 0]],
    ['final', '08-02T12:00', [300, 20, 60]],
  ])('move a carry back from an invoice that is %s, it is taken off once', async (...row) => {
    const { use, report, editItem, passesAt, invoices } = await carried();
    use(20);
    await passesAt('07-03T12:00', row[1]);
    editItem('2026-06', 300);
    editItem('2026-07', 20);
    use(60);
    await report();
    await report();
    expect(invoices()).toEqual(row[2]);
  });

  test.each([
    [0, 90, false],
    [1, 190, false],
    [0, 90, true],
    [1, 190, true],
  ])('lower item %i of two plans to %i, just that is waived (each row: %s)', async (...row) => {
    const [index, quantity, invoices_each_plan_period] = row;
    const { sim, resource, use, report, switchPlan, passesAt, invoices } = await atMonthEnd();
    Object.assign(sim.a.state.settings, { invoices_each_plan_period });
    use(100);
    await report();
    await switchPlan('a');
    use(300);
    await report();
    sim.a.state.editInvoiceItem(sim.a.state.invoiceItemsOf(resource, '2026-06')[index], quantity);
    await report();
    use(310);
    await passesAt('06-30T20:00', '07-01T00:35', '07-01T01:05');
    expect(invoices()).toEqual([300, 0, 0]);
  });

  test('rebill the month of a resource that has ended since, that is a finding', async () => {
    const { sim, resource, at } = await carried();
    await sim.a.change(resource, 'terminate');
    await sim.once();
    await at('07-09T12:00');
    expect(problemsIn(await statusOf(sim))).toEqual([]);
    sim.a.state.rebillUsage({ month: '2026-06' });
    expect(problemsIn(await statusOf(sim)).join()).toMatch(/50.00 more than it used/);
  });

  test("lower a figure that B then corrects too, B's later usage is billed", async () => {
    const { use, report, editItem, invoices } = await atMonthEnd();
    use(1000);
    await report();
    editItem('2026-06', 100);
    for (const amount of [1000, 100, 150]) {
      use(amount);
      await report();
    }
    expect(invoices()).toEqual([150, 0, 0]);
  });
});

describe('nothing is carried, and the gap is shown,', () => {
  test.each([
    ['with late_usage: report', ({ sim }) => (sim.offering.late_usage = 'report')],
    ['for a month from before the books began', ({ resource }) => delete recordOf(resource).books],
  ])('%s', async (_, change) => {
    const scene = await bookedLate();
    const { sim, at, invoices } = scene;
    change(scene);
    await at('07-01T00:05');
    const metrics = createPrometheusMetrics();
    await sim.start('report', { metrics });
    await at('07-01T02:00');
    const gauge = () => metrics.registry.getSingleMetric('waldur_site_agent_usage_gaps').get();
    expect([invoices(), (await gauge()).values[0].value]).toEqual([[250, 0, 0], 1]);
    expect(problemsIn(await statusOf(sim)).join()).toMatch(/50.00 less than it used/);

    sim.a.state.rebillUsage({ month: '2026-06' });
    await sim.clock.advance(HOUR);
    expect([(await gauge()).values[0].value, problemsIn(await statusOf(sim))]).toEqual([0, []]);
  });

  test('but with late_usage: report an earlier carry is still taken back', async () => {
    const { sim, passesAt, invoices } = await carried();
    sim.offering.late_usage = 'report';
    sim.a.state.rebillUsage({ month: '2026-06' });
    await passesAt('07-02T12:00');
    expect(invoices()).toEqual([300, 0, 0]);
  });
});

describe('a token that cannot read invoices', () => {
  test.each([
    ['UTC', [250, 50, 0]],
    ['Europe/Helsinki', [250, 0, 0]],
  ])('in %s carries only what A refused, and diagnostics says so', async (zone, expected) => {
    const { sim, passesAt, invoices } = await bookedLate({ zone });
    sim.a.intercept(/provider-invoice-items/, answer(403));
    await passesAt('07-01T00:05', '07-01T00:35');
    expect(invoices()).toEqual(expected);
    expect((await diagnosisOf(sim)).join()).toMatch(/A invoices: .* only what A refuses/);
  });

  test('for a while neither repeats nor takes back a carry', async () => {
    const { sim, passesAt, invoices } = await carried();
    const { state, fixtures } = sim.a;
    state.revokeGrant(fixtures.agent.grants[0]);
    state.grantRole(fixtures.agent, 'OFFERING.MANAGER', fixtures.offering);
    await passesAt('07-05T12:00');
    expect(invoices()).toEqual([250, 50, 0]);
    state.grantRole(fixtures.agent, 'CUSTOMER.OWNER', fixtures.offering.customer);
    await passesAt('07-06T12:00');
    expect(invoices()).toEqual([250, 50, 0]);
  });
});

test('a load of a final month says what was not invoiced, until staff rebill it', async () => {
  const { sim, at, passesAt, invoices } = await carried({ zone: 'UTC' });
  await at('07-02T12:00');
  expect(await loadJune(sim)).toBe(1);
  expect(
    sim.logged(/used 300.00, and A invoices 250.00. The agent has carried 50.00/),
  ).toHaveLength(1);
  sim.a.state.rebillUsage({ month: '2026-06' });
  expect(await loadJune(sim)).toBe(0);
  await passesAt('07-03T12:00');
  expect(invoices()).toEqual([300, 0, 0]);
});

test('an offering whose invoices count in other units carries no difference of units', async () => {
  const { sim, resource, use, passesAt, invoices } = await atMonthEnd();
  use(2048);
  await passesAt('06-30T20:00');
  sim.a.fixtures.offering.type = 'OpenStack.Tenant';
  sim.a.state.invoiceItemsOf(resource, '2026-06')[0].quantity = '2.00';
  await passesAt('07-01T00:35', '07-01T01:05');
  expect(invoices()).toEqual([2, 0, 0]);
});

test('the items that a resource has left behind in another project still count', async () => {
  const { sim, resource, use, at, passesAt, invoices } = await atMonthEnd();
  use(250);
  await passesAt('06-30T20:00');
  await at('07-01T08:00');
  sim.a.state.invoiceItemsOf(resource, '2026-06');
  resource.project = sim.a.state.addProject({ customer: resource.project.customer, name: 'New' });
  await passesAt('07-01T09:00', '07-01T10:00');
  expect(invoices()).toEqual([250, 0, 0]);
});

test('invoices whose pages never add up block no termination', async () => {
  const { sim, resource, at, invoices } = await bookedLate({ zone: 'UTC' });
  sim.a.intercept(/provider-invoice-items/, () =>
    Response.json([], { headers: { 'x-result-count': '2' } }),
  );
  await at('07-02T12:00');
  await sim.a.change(resource, 'terminate');
  await sim.once();
  expect([resource.state, invoices()]).toEqual(['Terminated', [250, 50, 0]]);
  expect(sim.logged(/not compared with invoices/)).toHaveLength(1);
});

test('a termination that waits for its invoice is no failure', async () => {
  const { sim, resource, at, warnings } = await bookedLate();
  await at('07-01T00:02');
  const order = await sim.a.change(resource, 'terminate');
  expect([await sim.once(), order.state, warnings()]).toEqual([[], 'executing', []]);
  expect(problemsIn(await statusOf(sim))).toEqual([]);
});

test('books stay small, and keep what explains a difference', async () => {
  const { sim, resource, use, report } = await carried();
  for (let month = 0; month < 6; month++) {
    sim.clock.skip(31 * DAY);
    await report();
    use(10);
    await report();
  }
  expect(Object.keys(recordOf(resource).books.months)).toEqual(['2026-06', '2026-11', '2026-12']);
});
