import { describe, expect, it } from 'vitest';
import { createWorld } from '../../sandbox/index.js';
import { agentOf, clientOf, holderOf, liveResource, manualClock } from './support.js';

const IN_MARCH = { date: '2026-03-31T12:00:00' };

/** A resource from noon on 10 March, with node hours billed by usage and a limit of storage. */
function books({ apiVersion = '8.1', settings = {}, storage = {}, plan = {}, fields = {} } = {}) {
  const clock = manualClock('2026-03-10T12:00:00Z');
  const { source } = createWorld({ clock, apiVersion, billing: 'usage' });
  const { state, fixtures } = source;
  const [hours, limit] = fixtures.offering.components;
  Object.assign(state.settings, settings);
  Object.assign(limit, storage);
  Object.assign(fixtures.plan, plan);
  const resource = liveResource(source, { limits: { storage_tb: 10 }, ...fields });
  return {
    ...source,
    source,
    resource,
    hours,
    goTo: (time) => clock.advance(Date.parse(time) - clock.now()),
    invoice: (month = '2026-03') => state.invoiceOf(resource, month),
    rows: () => resource.usages.map((row) => `${row.billing_period.slice(0, 7)} ${row.usage}`),
    async report(amount, { entry = {}, ...body } = {}, client = agentOf(source)) {
      const usages = [{ type: 'node_hours', amount, ...entry }];
      const path = 'marketplace-component-usages/set_usage/';
      return (await client.post(path, { resource: resource.uuid, usages, ...body })).status;
    },
    setLimit: (storage_tb) =>
      clientOf(source).post(`marketplace-provider-resources/${resource.uuid}/set_limits/`, {
        limits: { storage_tb },
      }),
  };
}

describe('the turn of a month', () => {
  it.each([
    ['8.1', 'Europe/Helsinki', 0, '2026-03-31T20:59:59Z', 201, 300],
    ['8.1', 'Europe/Helsinki', 0, '2026-03-31T21:00:00Z', 201, 250],
    ['7.9', 'Europe/Helsinki', 0, '2026-03-31T21:00:00Z', 201, 250],
    ['8.1', 'Europe/Helsinki', 0, '2026-04-01T00:00:00Z', 400, 250],
    ['8.1', 'UTC', 0, '2026-04-01T00:05:00Z', 400, 250],
    ['8.0', 'America/New_York', 0, '2026-04-01T01:00:00Z', 400, 250],
    ['8.1', 'America/New_York', 0, '2026-04-01T01:00:00Z', 201, 300],
    ['8.1', 'UTC', 48, '2026-04-02T23:59:59Z', 201, 300],
    ['8.1', 'UTC', 48, '2026-04-03T00:00:00Z', 400, 250],
    ['8.0', 'Europe/Helsinki', 48, '2026-03-31T22:00:00Z', 201, 300],
    ['7.9', 'Europe/Helsinki', 48, '2026-03-31T22:00:00Z', 201, 250],
  ])(
    'on %s in %s with %i hours of grace, a report at %s gets %i and leaves %i invoiced',
    async (apiVersion, time_zone, invoice_grace_hours, time, status, invoiced) => {
      const { report, goTo, invoice } = books({
        apiVersion,
        settings: { time_zone, invoice_grace_hours },
      });
      await report(250);
      goTo(time);
      expect([await report(300, IN_MARCH), invoice().usage.node_hours]).toEqual([status, invoiced]);
    },
  );

  it('takes an undated report west of UTC for the month that is still open', async () => {
    const scene = books({ apiVersion: '8.0', settings: { time_zone: 'America/New_York' } });
    scene.goTo('2026-04-01T01:00:00Z');
    expect([await scene.report(300), scene.invoice().usage]).toEqual([201, { node_hours: 300 }]);
  });

  it('closes a listed month at once', async () => {
    const { report, invoice } = books({ settings: { closed_invoice_months: ['2026-03-01'] } });
    expect([await report(5), invoice().usage, invoice().state]).toEqual([201, {}, 'created']);
  });

  it("stores staff's report for a final month, which only a rebill invoices", async () => {
    const { report, goTo, invoice, rows, source, state } = books();
    goTo('2026-04-05T00:00:00Z');
    await report(300, IN_MARCH, clientOf(source));
    expect([rows(), invoice().usage]).toEqual([['2026-03 300.00'], {}]);
    state.rebillUsage({ month: '2026-02' });
    expect(invoice().usage).toEqual({});
    state.rebillUsage();
    expect(invoice().usage).toEqual({ node_hours: 300 });
  });

  it('invoices after the lag, and not at all if the invoice is final by then', async () => {
    const { report, goTo, invoice } = books({ settings: { invoice_lag_seconds: 60 } });
    await report(100);
    expect(invoice().usage).toEqual({});
    goTo('2026-03-31T23:59:30Z');
    await report(200);
    goTo('2026-04-01T01:00:00Z');
    expect(invoice().usage).toEqual({ node_hours: 100 });
  });

  it("shows a customer its invoices' states, and nobody else", async () => {
    const { goTo, source, resource } = books({ settings: { invoice_grace_hours: 1 } });
    const owner = holderOf(source, 'CUSTOMER.OWNER', resource.project.customer);
    const states = async (client) =>
      (await client.get(`invoices/?customer_uuid=${resource.project.customer.uuid}`)).body.map(
        ({ month, state }) => `${month} ${state}`,
      );
    goTo('2026-04-01T00:30:00Z');
    expect(await states(owner)).toEqual(['4 pending', '3 pending_finalization']);
    goTo('2026-04-01T01:00:00Z');
    expect(await states(owner)).toEqual(['4 pending', '3 created']);
    expect(await states(agentOf(source))).toEqual([]);
  });

  it.each([{ recurring: true }, { missing_usage_policy: 'reuse' }])(
    'starts a month at the figure that was sent with %o, until a report without it',
    async (entry) => {
      const { report, goTo, invoice, rows } = books();
      await report(100, { entry });
      goTo('2026-04-02T00:00:00Z');
      expect(invoice('2026-04').usage).toEqual({ node_hours: 100 });
      await report(30);
      goTo('2026-05-02T00:00:00Z');
      expect([invoice('2026-05').usage, rows()]).toEqual([{}, ['2026-03 100.00', '2026-04 30.00']]);
    },
  );
});

describe('staff', () => {
  async function finalMarch() {
    const scene = books({ plan: { prices: { node_hours: '0.333', storage_tb: 0 } } });
    await scene.report(100, { entry: { description: 'As reported' } });
    scene.goTo('2026-04-05T00:00:00Z');
    return { ...scene, item: scene.state.invoiceItemsOf(scene.resource, '2026-03')[0] };
  }

  it('edit a final item, and the row follows with its description unchanged', async () => {
    const { state, item, invoice, resource } = await finalMarch();
    state.editInvoiceItem(item, 1);
    expect(invoice()).toMatchObject({ usage: { node_hours: 1 }, price: 0.34 });
    expect(resource.usages).toMatchObject([{ usage: '1.00', description: 'As reported' }]);
  });

  it('delete an item, and the row stays', async () => {
    const { state, item, invoice, rows } = await finalMarch();
    state.deleteInvoiceItem(item);
    expect([invoice().usage, rows()]).toEqual([{}, ['2026-03 100.00']]);
  });

  it("give a credit, which copies the item's details", async () => {
    const { state, item, invoice, source } = await finalMarch();
    state.addCredit(item, 10);
    const { body } = await agentOf(source).get('provider-invoice-items/?invoice_month=3');
    expect(body.at(-1)).toMatchObject({
      credit: true,
      unit_price: '-10.0000000000',
      price: -10,
      details: { offering_component_type: 'node_hours' },
    });
    expect(invoice()).toMatchObject({ usage: { node_hours: 100 }, price: 23.3 });
  });
});

describe('limits and fees', () => {
  const MONTHS = ['2026-03', '2026-04', '2026-05', '2026-07', '2027-03'];

  it.each([
    [{ limit_period: 'month' }, {}, [10, 10, 10, 10, 10]],
    [{ limit_period: 'month' }, { unit: 'day' }, [220, 300, 310, 310, 310]],
    [{ limit_period: 'quarterly' }, {}, [0, 10, 0, 10, 0]],
    [{ limit_period: 'annual' }, {}, [10, 0, 0, 0, 10]],
    [{ limit_period: 'total' }, {}, [10, 0, 0, 0, 0]],
    [{ billing_type: 'fixed' }, { quotas: { storage_tb: 2 } }, [0.71, 1, 1, 1, 1]],
    [{ billing_type: 'one' }, { quotas: { storage_tb: 2 } }, [2, 0, 0, 0, 0]],
  ])('charges %o on a plan with %o', (storage, plan, quantities) => {
    const { goTo, invoice } = books({ storage, plan });
    goTo('2027-03-20T00:00:00Z');
    expect(MONTHS.map((month) => invoice(month).fees.storage_tb ?? 0)).toEqual(quantities);
  });

  it('averages a monthly limit over its days, and charges nothing after the end', async () => {
    const { goTo, invoice, setLimit, state, resource } = books();
    goTo('2026-04-16T12:00:00Z');
    await setLimit(20);
    goTo('2026-05-05T00:00:00Z');
    state.setResourceState(resource, 'Terminated');
    goTo('2026-06-05T00:00:00Z');
    expect(['2026-04', '2026-05', '2026-06'].map((month) => invoice(month).fees)).toEqual([
      { storage_tb: 15 },
      { storage_tb: 20 },
      {},
    ]);
  });

  it('charges the rise of a total limit, and refunds a cut', async () => {
    const scene = books({
      storage: { limit_period: 'total' },
      plan: { prices: { storage_tb: 3 } },
    });
    scene.goTo('2026-04-16T12:00:00Z');
    for (const limit of [25, 20]) await scene.setLimit(limit);
    expect(scene.state.invoiceItemsOf(scene.resource, '2026-04')).toMatchObject([
      { quantity: '15', unit_price: '3' },
      { quantity: '5', unit_price: '-3' },
    ]);
  });

  it('charges both monthly plans in the month of a switch', () => {
    const { state, resource, invoice } = books();
    const prices = { storage_tb: 2 };
    state.switchPlan(resource, state.addPlan({ offering: resource.offering, name: 'B', prices }));
    expect(invoice()).toMatchObject({ fees: { storage_tb: 20 }, price: 30 });
  });

  it('can repeat and skip items from page to page', async () => {
    const { source } = books({ settings: { unstable_invoice_pages: true } });
    for (let count = 0; count < 3; count++) liveResource(source);
    const page = (number) =>
      agentOf(source).get(`provider-invoice-items/?page_size=2&page=${number}`);
    const [first, second] = [await page(1), await page(2)];
    const distinct = new Set([...first.body, ...second.body].map(({ uuid }) => uuid));
    expect([first.headers.get('x-result-count'), distinct.size]).toEqual(['4', 2]);
  });
});

describe('prepaid components', () => {
  function prepaid() {
    const scene = books({ fields: { limits: { node_hours: 100 }, end_date: '2026-06-10' } });
    const { state, resource, hours } = scene;
    const extra = state.addComponent(resource.offering, { type: 'extra', billing_type: 'usage' });
    Object.assign(hours, { billing_type: 'one', is_prepaid: true, overage_component: extra });
    hours.limit_period = 'total';
    return scene;
  }

  it('are charged for all their months at once', () => {
    expect(prepaid().invoice().fees).toEqual({ node_hours: 300 });
  });

  it('invoice whole units beyond the limit, and never take them back', async () => {
    const { report, invoice, goTo } = prepaid();
    await report(60);
    goTo('2026-04-05T00:00:00Z');
    await report('55.9');
    expect([invoice().usage, invoice('2026-04').usage]).toEqual([{}, { extra: 15 }]);
    await report(10);
    expect(invoice('2026-04').usage).toEqual({ extra: 15 });
  });

  it('add up the rows of two plans', async () => {
    const { report, invoice, state, resource } = prepaid();
    await report(60);
    state.switchPlan(resource, state.addPlan({ offering: resource.offering, name: 'Other' }));
    await report(90);
    expect(invoice().usage).toEqual({ extra: 50 });
  });

  it('start afresh on the day of the month on which they were made', async () => {
    const { report, invoice, goTo, hours } = prepaid();
    hours.limit_period = 'month';
    await report(90);
    goTo('2026-04-10T12:00:01Z');
    await report(90);
    expect(invoice('2026-04').usage).toEqual({});
  });
});

it.each([
  ['8.0', undefined, {}, { storage_tb: 10 }],
  ['8.1', 'usage', { storage_tb: 7 }, {}],
])("on %s, a plan's billing mode shows as %s", async (apiVersion, shown, usage, fees) => {
  const scene = books({
    apiVersion,
    storage: { is_builtin: true },
    plan: { billing_mode: 'usage' },
  });
  await scene.report(7, { entry: { type: 'storage_tb' } });
  const path = `marketplace-provider-offerings/${scene.info.offering_uuid}/`;
  const [plan] = (await agentOf(scene.source).get(path)).body.plans;
  expect([plan.billing_mode, plan.components[1].billing_type]).toEqual([shown, shown]);
  expect([scene.invoice().usage, scene.invoice().fees]).toEqual([usage, fees]);
});

it.each([
  ['7.9', null, [201, 201, 201]],
  ['8.0', null, [201, 201, 400]],
  ['8.1', 'month', [201, 201, 400]],
  ['8.1', 'quarterly', [201, 201, 400]],
  ['8.1', 'annual', [201, 400, 400]],
  ['8.1', 'total', [201, 400, 400]],
])('on %s, checks a ceiling with the period %s', async (apiVersion, limit_period, statuses) => {
  const { report, goTo, hours } = books({ apiVersion });
  Object.assign(hours, { limit_amount: 10, limit_period });
  const inMarch = await report(6);
  goTo('2026-04-05T00:00:00Z');
  expect([inMarch, await report(6), await report(7)]).toEqual(statuses);
});
