import { describe, expect, test } from 'vitest';
import { link } from '../../../src/cli/commands/repairs.js';
import { repair } from '../../repairs/scene.js';
import { recordOf } from '../../support/records.js';
import { MINUTE } from '../../support/simulation.js';
import { goTo, jsonOf, june, priced, statementOf } from './scene.js';

const failing = () => new Response('Down', { status: 500 });

test.each(['7.9', '8.0', '8.1'])(
  "on %s, gives last month's figures of both sides, and writes nothing",
  async (apiVersion) => {
    const { sim, endJune, json, resource } = await june({ apiVersion });
    await endJune();
    sim.forgetTraffic();
    expect(await json()).toMatchObject({
      ok: true,
      month: '2026-06',
      is_open: false,
      backend_invoice_is_open: false,
      problems: [],
      notes: [],
      lines: [
        {
          organisation: 'University',
          project: 'Research project',
          resource_uuid: resource.uuid,
          component: 'node_hours',
          kind: 'usage',
          backend_usage: [{ component: 'gpu_hours', amount: '1000' }],
          used: '250',
          invoiced: '250',
          price: '2500.00',
          backend_price: '2000.00',
          margin: '500.00',
          verdict: 'agrees',
        },
        {
          component: 'storage_tb',
          kind: 'limit',
          invoiced: '2',
          margin: '10.00',
          verdict: 'agrees',
        },
      ],
      totals: [{ invoiced: '250' }, { invoiced: '2' }],
      total: { price: '2540.00', backend_price: '2030.00', margin: '510.00' },
    });
    const methods = [...sim.a.requests, ...sim.b.requests].map(({ method }) => method);
    expect(methods.filter((method) => method !== 'GET')).toEqual([]);
  },
);

describe('usage', () => {
  test('differs when A has stored it and not invoiced it', async () => {
    const { sim, resource, use, endJune, json } = await june();
    const { date } = use(300);
    await endJune();
    sim.a.state.setUsage({ resource, type: 'node_hours', amount: 300, date });
    const { ok, line } = await json();
    expect([ok, line('node_hours')]).toMatchObject([
      false,
      { due: '300', invoiced: '250', difference: '-50', margin: '100.00', verdict: 'differs' },
    ]);
  });

  test('differs for a month before the agent served the resource, which no pass mends', async () => {
    const { sim, resource, use, json } = await june();
    use(300);
    await goTo(sim, '2026-11-15T12:00:00Z');
    delete recordOf(resource).books;
    await sim.once('report');
    expect((await json('2026-06')).line('node_hours')).toMatchObject({
      difference: '-50',
      verdict: 'differs',
    });
  });

  test.each([
    ['UTC', '2026-06-30T23:50:00Z'],
    ['Europe/Helsinki', '2026-06-30T20:50:00Z'],
  ])('in %s, is explained in both months once a pass has carried it', async (zone, late) => {
    const { sim, use, endJune, json } = await june();
    sim.config.timezone = sim.a.state.settings.time_zone = sim.b.state.settings.time_zone = zone;
    await goTo(sim, late);
    use(300);
    await sim.clock.advance(15 * MINUTE);
    await sim.once('report');
    await endJune();
    use(10);
    const before = await json('2026-07');
    await sim.once('report');
    const [earlier, later] = [await json('2026-06'), await json('2026-07')];
    expect([earlier.ok, before.ok, later.ok, later.is_open]).toEqual([true, false, true, true]);
    expect([earlier.line('node_hours'), later.line('node_hours')]).toMatchObject([
      { used: '300', carried_out: '50', invoiced: '250', verdict: 'carried' },
      { used: '10', carried_in: '50', invoiced: '60', verdict: 'carried' },
    ]);
  });

  test('differs by what a carry leaves unexplained', async () => {
    const { sim, use, endJune, json } = await june();
    const { date } = use(300);
    await endJune();
    await sim.once('report');
    use(320, date);
    expect((await json()).line('node_hours')).toMatchObject({
      difference: '-20',
      verdict: 'differs',
    });
  });

  test('that was invoiced in excess differs in a month that neither takes it off nor passes it on', async () => {
    const { sim, use, endJune, json } = await june();
    use(200);
    await endJune();
    await sim.once('report');
    const july = async () => (await json('2026-07')).line('node_hours');
    expect(await july()).toMatchObject({ carried_in: '-50', due: '0', verdict: 'carried' });
    await goTo(sim, '2026-08-05T12:00:00Z');
    expect(await july()).toMatchObject({ difference: '50', verdict: 'differs' });
    await sim.once('report');
    expect(await july()).toMatchObject({ carried_out: '-50', verdict: 'carried' });
  });

  test('shows a carry that a terminated resource never invoiced', async () => {
    const { sim, resource, counterpart, endJune, json, setBooks } = await june();
    const entry = { used: '300', invoiced: '250', carried: { '2026-07': '50' } };
    setBooks({ months: { '2026-06': { node_hours: entry } } });
    sim.a.state.setResourceState(resource, 'Terminated');
    sim.b.state.setResourceState(counterpart, 'Terminated');
    await endJune();
    expect((await json('2026-07')).lines).toMatchObject([{ due: '50', verdict: 'differs' }]);
  });

  test('is explained by what staff have waived', async () => {
    const { sim, resource, endJune, json } = await june();
    await endJune();
    await sim.once('report');
    sim.a.state.editInvoiceItem(sim.a.state.invoiceItemsOf(resource, '2026-06')[0], 200);
    await sim.once('report');
    const { ok, line } = await json();
    expect([ok, line('node_hours')]).toMatchObject([true, { waived: '50', verdict: 'waived' }]);
  });

  test("includes a former counterpart's usage and price", async () => {
    const { sim, resource, counterpart, json, setBooks } = await june();
    const { offering, project } = counterpart;
    const former = sim.b.state.addResource({ offering, project, name: 'Former' });
    sim.b.state.setUsage({ resource: former, type: 'gpu_hours', amount: 200 });
    expect((await json('2026-06')).notes).toEqual([expect.stringMatching(/400\.00 for 1 of/)]);
    setBooks({ former: { [former.uuid]: { '2026-06': { node_hours: '50' } } } });
    sim.a.state.setUsage({ resource, type: 'node_hours', amount: 300 });
    const { notes, line } = await json('2026-06');
    expect([notes, line('node_hours')]).toMatchObject([
      [],
      { used: '300', backend_price: '2400.00', verdict: 'agrees' },
    ]);
  });

  test('is not compared with an invoice that counts in other units', async () => {
    const { resource, use, json } = await june();
    resource.offering.type = 'OpenStack.Tenant';
    use(300);
    expect((await json('2026-06')).line('node_hours').verdict).toBe('not compared');
  });

  test('adds up the items of two plans', async () => {
    const { sim, resource, use, endJune, json } = await june();
    const { offering } = resource;
    const prices = { node_hours: 12 };
    sim.a.state.switchPlan(resource, sim.a.state.addPlan({ offering, name: 'Premium', prices }));
    use(300);
    await sim.once('report');
    await endJune();
    expect((await json()).line('node_hours')).toMatchObject({
      invoiced: '300',
      price: '3100.00',
      items: [{ unit_price: '10' }, { unit_price: '12' }],
      verdict: 'agrees',
    });
  });
});

describe('limits and fees', () => {
  test("differ when B's order ended before midnight, and A's after it", async () => {
    const sim = priced({ billing: 'limit', now: '2026-06-30T23:40:00Z', approve: 'manual' });
    for (const { fixtures } of [sim.a, sim.b])
      fixtures.offering.components.at(-1).limit_period = 'annual';
    await sim.a.order();
    await sim.once();
    await goTo(sim, '2026-06-30T23:50:00Z');
    sim.b.state.completeOrder(sim.b.orders[0]);
    await goTo(sim, '2026-07-01T00:05:00Z');
    await sim.once();
    expect(await jsonOf(sim)).toMatchObject({
      ok: false,
      lines: [
        {
          component: 'node_hours',
          due: '10',
          invoiced: '0',
          margin: '-144.00',
          verdict: 'differs',
        },
        { component: 'storage_tb', due: '2', invoiced: '0', margin: '-30.00', verdict: 'differs' },
      ],
    });
    expect((await jsonOf(sim, '2026-07')).ok).toBe(true);
  });

  test.each([
    ['a change in mid-month', () => undefined],
    ['a plan by the day on A', ({ a }) => (a.fixtures.plan.unit = 'day')],
    ['a plan by the day on B', ({ b }) => (b.fixtures.plan.unit = 'day')],
    ['other units on the invoice', ({ b }) => (b.fixtures.offering.components[0].factor = 1024)],
    [
      'a limit that was cut to a whole number',
      ({ offering }) =>
        (offering.backend_components.node_hours.target_components.gpu_hours.factor = 0.33),
    ],
  ])('agree with %s', async (_, arrange) => {
    const sim = priced({ billing: 'limit' });
    arrange(sim);
    const { resource } = await sim.federate();
    await goTo(sim, '2026-06-20T12:00:00Z');
    await sim.a.change(resource, 'update_limits', { limits: { node_hours: 25, storage_tb: 2 } });
    await sim.once();
    const { lines } = await jsonOf(sim, '2026-06');
    expect(lines.map(({ verdict }) => verdict)).toEqual(['agrees', 'agrees']);
  });

  test('differ when A charges a total limit once, and B every month', async () => {
    const { sim, endJune, json } = await june();
    sim.a.fixtures.offering.components[1].limit_period = 'total';
    await endJune();
    expect([(await json('2026-06')).ok, (await json('2026-07')).line('storage_tb')]).toMatchObject([
      true,
      { due: '2', invoiced: '0', verdict: 'differs' },
    ]);
  });

  test("add up, with credits and B's own fees, to both invoices", async () => {
    const { sim, resource, counterpart, endJune, json } = await june();
    const { a, b } = sim;
    b.state.addComponent(counterpart.offering, { type: 'setup', billing_type: 'one' });
    b.fixtures.plan.quotas.setup = 7;
    await endJune();
    a.state.addCredit(a.state.invoiceItemsOf(resource, '2026-06')[0], 100);
    const { ok, total, lines } = await json();
    expect([ok, Number(total.price), Number(total.backend_price)]).toEqual([
      true,
      a.state.invoiceOf(resource, '2026-06').price,
      b.state.invoiceOf(counterpart, '2026-06').price,
    ]);
    expect(lines).toMatchObject([
      { kind: 'usage', invoiced: '250' },
      { kind: 'limit' },
      { kind: 'credit', price: '-100.00', invoiced: null },
      { kind: 'fee', component: 'setup', margin: '-7.00', verdict: 'not compared' },
    ]);
  });
});

describe('resources', () => {
  test('that were terminated are in their last month, and in no later one', async () => {
    const { sim, resource, endJune, json } = await june();
    await sim.a.change(resource, 'terminate');
    await sim.once();
    await endJune();
    expect((await json()).line('node_hours')).toMatchObject({
      state: 'Terminated',
      verdict: 'agrees',
    });
    expect([(await json('2026-07')).lines, (await json('2026-05')).lines]).toEqual([[], []]);
  });

  test('that B goes on charging for after A has ended them differ', async () => {
    const { sim, resource, json } = await june();
    sim.a.state.setResourceState(resource, 'Terminated');
    await goTo(sim, '2026-09-05T12:00:00Z');
    expect((await json()).lines).toMatchObject([{ backend_price: '30.00', verdict: 'differs' }]);
  });

  test('that both sides charge for by the day differ by the days of one alone', async () => {
    const sim = priced();
    sim.a.fixtures.plan.unit = sim.b.fixtures.plan.unit = 'day';
    const { resource } = await sim.federate({ limits: { storage_tb: 2 } });
    await goTo(sim, '2026-06-15T11:00:00Z');
    sim.a.state.setResourceState(resource, 'Terminated');
    await goTo(sim, '2026-07-05T12:00:00Z');
    expect((await jsonOf(sim)).line('storage_tb').verdict).toBe('differs');
  });

  test('that were both invoiced for one counterpart, with nothing in their books, differ', async () => {
    const { sim, resource, endJune, json } = await june();
    const { offering, project, backend_id, limits } = resource;
    sim.a.state.setResourceState(resource, 'Terminated');
    await sim.clock.advance(60 * MINUTE);
    sim.a.state.addResource({ offering, project, backend_id, limits, name: 'Successor' });
    await sim.once('report');
    await endJune();
    expect((await json()).lines.filter(({ kind }) => kind === 'usage')).toMatchObject([
      { invoiced: '250', verdict: 'differs' },
      { invoiced: '250', verdict: 'agrees' },
    ]);
  });

  test('that A charges for and that have no counterpart differ', async () => {
    const sim = priced();
    const { offering, project } = sim.a.fixtures;
    sim.a.state.addResource({ offering, project, name: 'Lost', limits: { storage_tb: 2 } });
    expect((await jsonOf(sim, '2026-06')).lines).toMatchObject([
      { due: '0', invoiced: '2', verdict: 'differs' },
    ]);
  });

  test('that had one counterpart in turn share its usage, and its price counts once', async () => {
    const { sim, resource, counterpart, use, endJune, json } = await june();
    sim.a.state.setResourceState(resource, 'Terminated');
    await sim.clock.advance(60 * MINUTE);
    await sim.a.order({ name: 'Successor', limits: { storage_tb: 2 } });
    expect((await repair(sim, link, 'Successor', counterpart.uuid, true)).refusal).toBeUndefined();
    use(300);
    await sim.once('all');
    await endJune();
    const { lines, total } = await json();
    expect([lines.filter(({ kind }) => kind === 'usage'), total.backend_price]).toMatchObject([
      [
        { used: '250', verdict: 'agrees' },
        { used: '50', verdict: 'agrees' },
      ],
      '2430.00',
    ]);
    expect((await json('2026-07')).lines).toMatchObject([
      { resource: 'Successor', verdict: 'agrees' },
    ]);
  });

  test('that B no longer has are unknown', async () => {
    const { sim, counterpart, json } = await june();
    sim.b.state.resources.delete(counterpart);
    const { ok, problems, line } = await json('2026-06');
    expect([ok, problems, line('node_hours')]).toMatchObject([
      false,
      [expect.stringMatching(/does not have "Climate model"/)],
      { used: null, verdict: 'unknown' },
    ]);
  });

  test('whose usage cannot be read are unknown, whatever their books remember', async () => {
    const { sim, endJune, json } = await june();
    await endJune();
    await sim.once('report');
    sim.b.intercept(/component-usages/, failing);
    expect((await json('2026-06')).line('node_hours')).toMatchObject({ verdict: 'unknown' });
  });

  test('with damaged books are unknown, and hold up no other', async () => {
    const { sim, setBooks, json } = await june();
    await sim.federate({ name: 'Other', limits: { storage_tb: 1 } });
    setBooks({ since: 'never' });
    const { lines, problems } = await json('2026-06');
    expect(problems).toEqual([expect.stringMatching(/damaged books/)]);
    expect(lines.map(({ verdict }) => verdict)).toEqual(['unknown', 'agrees', 'agrees']);
  });
});

describe('an invoice that cannot be read is not an empty one', () => {
  test.each([
    [
      "an offering manager's token",
      ({ a: { state, fixtures } }) => {
        state.revokeGrant(fixtures.agent.grants[0]);
        state.grantRole(fixtures.agent, 'OFFERING.MANAGER', fixtures.offering);
      },
      /cannot read A's invoices/,
    ],
    [
      'an error',
      ({ a }) => a.intercept(/invoice-items/, failing),
      /A's invoices could not be read/,
    ],
  ])('on A, with %s', async (_, arrange, problem) => {
    const { sim, json } = await june();
    arrange(sim);
    expect(await json('2026-06')).toMatchObject({
      ok: false,
      problems: [expect.stringMatching(problem)],
      lines: [
        { used: '250', invoiced: null, price: null, verdict: 'unknown' },
        { verdict: 'unknown' },
      ],
      total: { price: null, backend_price: '2030.00', margin: null },
    });
  });

  test.each([
    ['an empty list', /invoice/, () => Response.json([]), true],
    ['an error', /invoice-items/, failing, false],
  ])('on B, with %s', async (_, route, reply, ok) => {
    const { sim, json } = await june();
    sim.b.intercept(route, reply);
    const statement = await json('2026-06');
    expect(statement).toMatchObject({
      ok,
      lines: [{ backend_price: null, verdict: 'agrees' }, { verdict: 'not compared' }],
      total: { price: '2540.00', backend_price: null, margin: null },
    });
    expect([...statement.notes, ...statement.problems]).toEqual([expect.stringMatching(/invoice/)]);
  });

  test('nor is an offering that cannot be read', async () => {
    const { sim, json } = await june();
    sim.a.intercept(/provider-resources/, failing);
    expect(await json('2026-06')).toMatchObject({ ok: false, lines: [], total: { price: null } });
  });
});

test("takes no other month's items from a B that ignores the filter", async () => {
  const { sim, endJune, json } = await june();
  await endJune();
  sim.b.intercept(/invoice-items/, (next, { request }) =>
    next(new Request(request.url.replace(/month=/, 'ignored='), request)),
  );
  expect((await json()).total.backend_price).toBe('2030.00');
});

test('works out the price of an item that B shows without one', async () => {
  const { sim, json } = await june();
  sim.b.fixtures.plan.prices.storage_tb = '0.001';
  sim.b.intercept(/invoice-items/, async (next) =>
    Response.json((await (await next()).json()).map((item) => ({ ...item, price: undefined }))),
  );
  expect((await json('2026-06')).total.backend_price).toBe('2000.01');
});

test("says that B's invoice is open during its grace period", async () => {
  const { sim, json } = await june();
  sim.b.state.settings.invoice_grace_hours = 48;
  await goTo(sim, '2026-07-01T12:00:00Z');
  expect(await json()).toMatchObject({ is_open: false, backend_invoice_is_open: true });
});

test("takes last month from A's zone, and refuses one that has not begun", async () => {
  const sim = priced({ now: '2026-06-30T22:00:00Z' });
  sim.config.timezone = 'Europe/Helsinki';
  expect((await statementOf(sim)).month).toBe('2026-06');
  await expect(statementOf(sim, '2026-08')).rejects.toThrow('2026-08 has not begun');
});

describe('many resources', () => {
  const many = (resources) => priced({ resources, members: 0, projects: 20 });

  test('cost a request for each page, and none for a resource', async () => {
    const requestsFor = async (resources) => {
      const sim = many(resources);
      expect((await jsonOf(sim)).lines).toHaveLength(2 * resources);
      return sim.cost.requests;
    };
    // 300 more resources fill five more pages on A and B, and their usage and items on B six.
    expect(await requestsFor(330)).toBe((await requestsFor(30)) + 11);
  });

  test('have each item once, although the pages repeat and skip some', async () => {
    const sim = many(310);
    const { total } = await jsonOf(sim);
    for (const { state } of [sim.a, sim.b]) state.settings.unstable_invoice_pages = true;
    expect(await jsonOf(sim)).toMatchObject({ problems: [], total });
    expect(total.price).toBe('62000.00');
  });
});
