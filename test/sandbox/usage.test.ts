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
    source.state.settings.closed_invoice_months = ['2026-02-01'];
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

describe('per-user usage', () => {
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
