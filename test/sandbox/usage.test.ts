import { beforeEach, describe, expect, it } from 'vitest';
import { createWorld, type Resource, type World } from '../../sandbox/index.js';
import { agentOf, clientOf, holderOf, liveResource, manualClock } from './support.js';

const DAY = 86_400_000;
let clock: ReturnType<typeof manualClock>;
let source: World['source'];
let resource: Resource;

beforeEach(() => {
  clock = manualClock('2026-03-15T12:00:00Z');
  ({ source } = createWorld({ clock }));
  resource = liveResource(source);
});

async function report(amount: unknown, fields = {}, client = agentOf(source)) {
  const body = { resource: resource.uuid, usages: [{ type: 'node_hours', amount }], ...fields };
  return (await client.post('marketplace-component-usages/set_usage/', body)).status;
}

async function totals() {
  const { body } = await agentOf(source).get('marketplace-component-usages/');
  return body.map((row: Record<string, string>) => `${row.billing_period} ${row.usage}`);
}

describe('totals', () => {
  it('overwrites a month, also downwards, and lists the latest first', async () => {
    await report('3', { date: '2026-02-10T00:00:00Z' });
    for (const amount of ['20', 12.5]) await report(amount);
    expect(await totals()).toEqual(['2026-03-01 12.50', '2026-02-01 3.00']);
  });

  it("takes the month from the server's zone", async () => {
    source.state.settings.time_zone = 'America/New_York';
    await report('1', { date: '2026-03-01T00:00:00Z' });
    await report('2', { date: '2026-03-01T00:00:00' });
    expect(await totals()).toEqual(['2026-03-01 2.00', '2026-02-01 1.00']);
  });

  it('leaves two rows for the month of a plan switch', async () => {
    await report('1');
    clock.advance(DAY);
    const plan = source.state.addPlan({ offering: resource.offering, name: 'Other' });
    source.state.completeOrder(
      source.state.placeOrder({
        resource,
        plan,
        type: 'Update',
        created_by: source.fixtures.staff,
      }),
    );
    await report('2');
    expect(await totals()).toEqual(['2026-03-01 2.00', '2026-03-01 1.00']);
  });

  it.each([
    ['three decimals', '1.234', {}],
    ['a future date', '1', { date: '2026-03-15T12:00:01Z' }],
    [
      'one unknown component',
      '',
      {
        usages: [
          { type: 'node_hours', amount: '1' },
          { type: 'quota', amount: '1' },
        ],
      },
    ],
  ])('stores nothing of a report with %s', async (_, amount, fields) => {
    expect([await report(amount, fields), await totals()]).toEqual([400, []]);
  });

  it.each(['Creating', 'Erred', 'Terminated'] as const)(
    'refuses a resource that is %s',
    async (state) => {
      resource.state = state;
      expect(await report('1')).toBe(400);
    },
  );

  it('refuses any date from an offering manager', async () => {
    const manager = holderOf(source, 'OFFERING.MANAGER', resource.offering);
    expect([
      await report('1', {}, manager),
      await report('1', { date: '2026-03-01T00:00:00Z' }, manager),
    ]).toEqual([201, 400]);
  });

  it('closes an invoiced month to usage-billed components, except for staff', async () => {
    const february = { date: '2026-02-10T00:00:00Z' };
    expect(await report('1', february)).toBe(201);
    resource.offering.components[0].billing_type = 'usage';
    expect([await report('1', february), await report('1', february, clientOf(source))]).toEqual([
      400, 201,
    ]);
  });

  it("counts the stored figure against a component's ceiling", async () => {
    Object.assign(resource.offering.components[0], { billing_type: 'usage', limit_amount: 10 });
    expect([await report('6'), await report('6')]).toEqual([201, 400]);
  });
});

describe('invoices', () => {
  const FIRST = { date: '2026-03-01T00:00:00' };
  const invoiced = () => source.state.invoiceOf(resource).usage.node_hours;
  const rows = () => resource.usages.map(({ usage }) => Number(usage));

  function billByUsage(apiVersion, fields = {}) {
    ({ source } = createWorld({ clock, apiVersion, billing: 'usage' }));
    resource = liveResource(source, fields);
  }

  function switchPlan() {
    clock.advance(DAY);
    const plan = source.state.addPlan({ offering: resource.offering, name: 'Other' });
    source.state.switchPlan(resource, plan);
  }

  const act = (action) =>
    clientOf(source).post(`marketplace-provider-resources/${resource.uuid}/${action}/`, {});

  it.each([
    ['7.9', undefined, [250, 250], 250],
    ['8.0', undefined, [250], undefined],
    ['8.1', 250, [250], 250],
  ])(
    'on %s, takes a date before the resource existed, and then the same figure undated',
    async (apiVersion, atFirst, rowsAfter, invoicedAfter) => {
      billByUsage(apiVersion);
      expect([await report('250', FIRST), invoiced()]).toEqual([201, atFirst]);
      await report('250');
      expect([rows(), invoiced()]).toEqual([rowsAfter, invoicedAfter]);
    },
  );

  it.each([
    ['7.9', [100, 300]],
    ['8.0', [300]],
    ['8.1', [100, 200]],
  ])("on %s, invoices the month's total across a plan switch", async (apiVersion, expected) => {
    billByUsage(apiVersion);
    await report('100');
    switchPlan();
    await report('300');
    expect([rows(), invoiced()]).toEqual([expected, 300]);
  });

  it('on 7.9, follows the row that changed last', async () => {
    billByUsage('7.9');
    await report('100');
    switchPlan();
    await report('300');
    await report('0', { plan_period: resource.plan_periods[0].uuid });
    await report('300');
    expect([rows(), invoiced()]).toEqual([[0, 300], 0]);
  });

  it('neither subtracts nor invoices the usage of a limit component', async () => {
    await report('10');
    switchPlan();
    await report('15');
    expect([rows(), invoiced()]).toEqual([[10, 15], undefined]);
  });

  it.each([
    ['7.9', 400],
    ['8.0', 400],
    ['8.1', 201],
  ])("on %s, answers an owner's report in the grace period with %i", async (apiVersion, status) => {
    clock = manualClock('2026-03-02T12:00:00Z');
    billByUsage(apiVersion);
    source.state.settings.invoice_grace_hours = 48;
    expect(await report('1', { date: '2026-02-10T00:00:00Z' })).toBe(status);
  });

  it('raises creation charges, and opens a plan period, on going from Creating to OK', async () => {
    billByUsage('8.0', { state: 'Creating' });
    expect(source.state.invoiceOf(resource)).toMatchObject({ isBilled: false });
    await act('set_as_ok');
    await report('5');
    expect(source.state.invoiceOf(resource)).toEqual({
      isBilled: true,
      hasCreationCharges: true,
      usage: { node_hours: 5 },
      fees: { storage_tb: 1 },
      price: 6,
      state: 'pending',
    });
  });

  it.each([
    ['8.0', {}],
    ['8.1', { node_hours: 5 }],
  ])('on %s, bills an erred resource, which then misses its creation', async (version, usage) => {
    billByUsage(version, { state: 'Creating' });
    await act('set_as_erred');
    expect(source.state.invoiceOf(resource, '2026-04').isBilled).toBe(true);
    await act('set_as_ok');
    await report('5');
    expect(source.state.invoiceOf(resource)).toMatchObject({ hasCreationCharges: false });
    expect(source.state.invoiceOf(resource).usage).toEqual(usage);
  });

  it('shows items to both organisations, and to no manager of an offering', async () => {
    billByUsage('8.0');
    await report('2.5');
    const consumer = holderOf(source, 'CUSTOMER.OWNER', resource.project.customer);
    const manager = holderOf(source, 'OFFERING.MANAGER', resource.offering);
    const quantities = async (client, path) =>
      (await client.get(path)).body.map(({ quantity }) => Number(quantity));
    expect([
      await quantities(consumer, 'invoice-items/?year=2026&month=3'),
      await quantities(consumer, 'invoice-items/?year=2026&month=2'),
      await quantities(agentOf(source), 'invoice-items/'),
      await quantities(agentOf(source), 'provider-invoice-items/?invoice_month=3'),
      await quantities(manager, 'provider-invoice-items/'),
    ]).toEqual([[2.5, 1], [], [], [2.5, 1], []]);
  });
});

it('can be made to ignore the date of a report', async () => {
  source.state.settings.ignores_usage_date = true;
  await report('3', { date: '2026-02-10T00:00:00Z' });
  expect(await totals()).toEqual(['2026-03-01 3.00']);
});

describe('per-user usage', () => {
  it("counts the stored share against a user's limit, if the report names the user", async () => {
    await report('9');
    const { state, fixtures } = source;
    const [total] = resource.usages;
    const user = state.addOfferingUser({ offering: resource.offering, user: fixtures.staff });
    state.addUserUsageLimit({ resource, component: total.component, user, limit: '10' });
    const client = agentOf(source);
    const named = { user: client.url(`marketplace-offering-users/${user.uuid}/`) };
    const path = `marketplace-component-usages/${total.uuid}/set_user_usage/`;
    const send = async (fields) =>
      (await client.post(path, { username: 'u1', usage: '6', ...fields })).status;
    expect([await send(named), await send(named), await send({})]).toEqual([201, 400, 201]);
  });

  it('overwrites by username, and fills in a total of zero', async () => {
    await report('0');
    const path = `marketplace-component-usages/${resource.usages[0].uuid}/set_user_usages/`;
    const send = (...usages: object[]) => agentOf(source).post(path, { usages });
    await send({ username: 'u1', usage: '0.1' }, { username: 'u2', usage: '0.2' });
    await send({ username: 'u1', usage: '5' });
    expect((await send()).status).toBe(400);
    expect(await totals()).toEqual(['2026-03-01 0.30']);
    expect(source.state.userUsages.all().map(({ usage }) => usage)).toEqual(['5.00', '0.20']);
  });

  it('has its own name for the month filter, and ignores the other', async () => {
    const { target } = createWorld({ clock, resources: 2, members: 3 });
    const count = async (filter: string) =>
      (
        await agentOf(target).get(`marketplace-component-user-usages/?${filter}=2026-02-01`)
      ).headers.get('x-result-count');
    expect([await count('component_usage__billing_period'), await count('billing_period')]).toEqual(
      ['18', '36'],
    );
  });
});
