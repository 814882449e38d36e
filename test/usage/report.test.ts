import { describe, expect, test } from 'vitest';
import { answer, ignoring, rewrite, webPage } from '../support/faults.js';
import { giveRecords } from '../support/records.js';
import { hasEnded, HOUR, Simulation } from '../support/simulation.js';
import { book, figuresOf, removeShare } from '../support/usage.js';

async function setUp(options) {
  const sim = new Simulation(options);
  const { resource, counterpart } = await sim.federate();
  const onB = (...details) => book(sim.b, counterpart, ...details);
  const onA = (...details) => book(sim.a, resource, ...details);
  return {
    sim,
    resource,
    counterpart,
    onA,
    onB,
    report: () => sim.once('report'),
    figures: () => figuresOf(resource),
  };
}

test.each(['7.9', '8.0', '8.1'])(
  'each month gets its own converted figures, once (Waldur %s)',
  async (apiVersion) => {
    const { sim, resource, onB, report, figures } = await setUp({ apiVersion });
    const user = sim.a.state.addUser({ username: 'ada@idp' });
    const account = sim.a.state.addOfferingUser({
      offering: resource.offering,
      user,
      username: 'ada',
    });
    onB('2026-04', 'cpu_hours', 12800);
    onB('2026-05', 'cpu_hours', 6400);
    onB('2026-06', 'cpu_hours', 640, { ada: 512, bob: 128 });
    onB('2026-06', 'gpu_hours', 2, { ada: 2 });
    onB('2026-06', 'storage_tb', 1.25);
    sim.b.intercept(/usages/, ignoring('billing_period', 'component_usage__billing_period'));

    expect(await report()).toEqual([]);
    expect(figures()).toEqual({
      '2026-05 node_hours': 50,
      '2026-06 node_hours': 5,
      '2026-06 node_hours ada': 4,
      '2026-06 node_hours bob': 1,
      '2026-06 storage_tb': 1.25,
    });
    expect(sim.a.state.userUsages.all().map((row) => row.user)).toEqual([account, null]);
    sim.forgetTraffic();
    await report();
    expect([...sim.a.writes, ...sim.b.writes]).toEqual([]);
  },
);

test('a third is rounded to two places before it is compared or sent', async () => {
  const { sim, onB, report, figures } = await setUp();
  sim.offering.backend_components.node_hours.target_components = { cpu_hours: { factor: 3 } };
  giveRecords(sim, { node_hours: { cpu_hours: 3 } });
  onB('2026-06', 'cpu_hours', 10, { ada: 5 });
  await report();
  await report();
  expect(figures()).toEqual({ '2026-06 node_hours': 3.33, '2026-06 node_hours ada': 1.67 });
  expect(sim.a.writes).toHaveLength(2);
});

test('only the records that changed are written, and a vanished user goes to 0', async () => {
  const { sim, onB, report, figures } = await setUp();
  const total = onB('2026-06', 'storage_tb', 6, { ada: 1, bob: 2, cy: 3 });
  onB('2026-06', 'cpu_hours', 128, { ada: 128 });
  await report();
  sim.forgetTraffic();
  onB('2026-06', 'storage_tb', 6, { ada: 3 });
  removeShare(sim.b, total, 'bob');
  await report();
  expect(sim.a.writes.map(({ body }) => body.usages)).toEqual([
    [
      { username: 'ada', usage: '3.00' },
      { username: 'bob', usage: '0.00' },
    ],
  ]);
  expect(figures()['2026-06 storage_tb bob']).toBe(0);
});

describe("with a limit component's month split by a plan switch on A", () => {
  async function split(before, after) {
    const scene = await setUp();
    const { state, fixtures } = scene.sim.a;
    const bookNow = (...details) =>
      scene.onA('2026-06', 'storage_tb', ...details, scene.sim.clock.now());
    bookNow(...before);
    await scene.sim.clock.advance(HOUR);
    state.switchPlan(
      scene.resource,
      state.addPlan({ offering: fixtures.offering, name: 'Premium' }),
    );
    bookNow(...after);
    return scene;
  }

  test.each([10, 1])('the total and the shares become %i, and no row is added', async (amount) => {
    const { sim, resource, onB, report, figures } = await split([2, { ada: 2 }], [5, { ada: 3 }]);
    sim.offering.accept_usage_decreases = true;
    onB('2026-06', 'storage_tb', amount, { ada: amount });
    await report();
    expect(figures()).toEqual({ '2026-06 storage_tb': amount, '2026-06 storage_tb ada': amount });
    expect(resource.usages).toHaveLength(2);
  });

  test('a share is not put on a total of 0, which Waldur would raise', async () => {
    const { resource, onB, report } = await split([10, {}], [0, {}]);
    onB('2026-06', 'storage_tb', 10, { ada: 10 });
    await report();
    expect(resource.usages.map((row) => [row.usage, row.user_usages.length])).toEqual([
      ['10.00', 1],
      ['0.00', 0],
    ]);
  });
});

describe('a fall in one component', () => {
  test.each([
    ['is held back while the others go through', {}, [100, 100, 40]],
    [
      "holds back the resource's month if so configured",
      { omit_anomalous_usage_components: false },
      [100, 100, 10],
    ],
    ['is written when decreases are accepted', { accept_usage_decreases: true }, [90, 90, 40]],
  ])('%s', async (_, settings, expected) => {
    const { sim, onA, onB, report, figures } = await setUp();
    Object.assign(sim.offering, settings);
    onA('2026-06', 'node_hours', 100, { ada: 100 });
    onA('2026-06', 'storage_tb', 10);
    onB('2026-06', 'gpu_hours', 360, { ada: 360 });
    onB('2026-06', 'storage_tb', 40);
    expect(await report()).toEqual([]);
    expect(Object.values(figures())).toEqual(expected);
    expect(sim.logged(/held back/)).toMatchObject(
      expected[0] === 90 ? [] : [{ component: 'node_hours', from: '100.00', to: '90.00' }],
    );
  });

  test.each(['7.9', '8.1'])('to nothing leaves 0 everywhere (Waldur %s)', async (apiVersion) => {
    const { sim, onA, report, figures } = await setUp({ apiVersion });
    sim.offering.accept_usage_decreases = true;
    onA('2026-06', 'node_hours', 3, { ada: 1, bob: 2 });
    await report();
    expect(Object.values(figures())).toEqual([0, 0, 0]);
  });
});

test.each([
  ['a 503', ({ b }) => b.intercept(/user-usages/, answer(503))],
  ['a web page', ({ b }) => b.intercept(/usages/, webPage(200))],
  [
    'rows without amounts',
    ({ b }) =>
      b.intercept(
        /usages/,
        rewrite((rows) => rows.map((row) => ({ ...row, usage: undefined }))),
      ),
  ],
  ['a lost role', ({ b }) => b.state.revokeGrant(b.fixtures.agent.grants[0])],
  ['a resource that is gone', ({ b }) => b.state.resources.delete(b.resources[0])],
])('%s on B is never taken for zero', async (_, obstruct) => {
  const { sim, onA, onB, report } = await setUp();
  sim.offering.accept_usage_decreases = true;
  onA('2026-06', 'storage_tb', 3, { ada: 3 });
  onB('2026-06', 'storage_tb', 3, { ada: 3 });
  obstruct(sim);
  await report();
  expect(sim.a.writes).toEqual([]);
  expect(sim.logs.some(({ level }) => level === 'warning')).toBe(true);
});

describe("A's refusals", () => {
  test('a closed billing period is warned of once, and not asked again', async () => {
    const { sim, onB, figures } = await setUp();
    sim.a.fixtures.offering.components[0].billing_type = 'usage';
    sim.a.state.settings.closed_invoice_months = ['2026-05-01'];
    for (const month of ['2026-05', '2026-06'])
      for (const type of ['gpu_hours', 'storage_tb']) onB(month, type, 4, { ada: 4 });
    await sim.start('report');
    await sim.clock.advance(HOUR / 4);
    expect(Object.keys(figures()).filter((key) => key.startsWith('2026-05'))).toEqual([
      '2026-05 storage_tb',
      '2026-05 storage_tb ada',
    ]);
    expect(sim.logged(/Usage|Step/).filter(({ level }) => level !== 'info')).toMatchObject([
      { event: 'Usage came after its month was closed', month: '2026-05' },
    ]);
    sim.forgetTraffic();
    await sim.clock.advance(HOUR);
    expect(sim.a.writes).toEqual([]);
  });

  test("any other is shown with A's text, and stops no other month", async () => {
    const { sim, onB, report, figures } = await setUp();
    onB('2026-05', 'storage_tb', 1);
    onB('2026-06', 'storage_tb', 2);
    const refuse = answer(400, { usages: ['These components are invalid.'] });
    sim.a.intercept(/set_usage/, (next, { body }) =>
      body.date?.startsWith('2026-05') ? refuse() : next(),
    );
    expect(await report()).toHaveLength(1);
    expect(sim.logged(/These components are invalid/)).toMatchObject([
      { level: 'warning', month: '2026-05' },
    ]);
    expect(figures()).toEqual({ '2026-06 storage_tb': 2 });
  });

  test('one username that A refuses stops no other', async () => {
    const { onB, report, figures } = await setUp();
    onB('2026-06', 'storage_tb', 3, { ['x'.repeat(101)]: 1, bob: 2 });
    expect(await report()).toHaveLength(1);
    expect(figures()).toEqual({ '2026-06 storage_tb': 3, '2026-06 storage_tb bob': 2 });
  });

  test('a configured component that A lacks is named', async () => {
    const { sim, report } = await setUp();
    sim.offering.backend_components.nodehours = sim.offering.backend_components.storage_tb;
    await report();
    expect(sim.logged(/no component "nodehours"/)).toHaveLength(1);
  });
});

describe('before a termination is completed', () => {
  async function terminating() {
    const scene = await setUp();
    scene.onB('2026-06', 'storage_tb', 7, { ada: 7 });
    return { ...scene, order: await scene.sim.a.change(scene.resource, 'terminate') };
  }

  test('the final usage is reported, also by a process that only handles orders', async () => {
    const { sim, order, figures } = await terminating();
    await sim.once('order_process');
    expect([order.state, figures()]).toEqual([
      'done',
      { '2026-06 storage_tb': 7, '2026-06 storage_tb ada': 7 },
    ]);
  });

  test('the order waits while the usage cannot be read', async () => {
    const { sim, order, figures } = await terminating();
    const restore = sim.b.intercept(/usages/, answer(503));
    await sim.start();
    await sim.clock.advance(HOUR);
    expect(order.state).toBe('executing');
    restore();
    await sim.clock.until(() => hasEnded(order));
    expect([order.state, figures()['2026-06 storage_tb']]).toEqual(['done', 7]);
  });

  test('a refusal that A repeats does not block it', async () => {
    const { sim, order } = await terminating();
    sim.a.intercept(/set_usage/, answer(400, ['No.']));
    await sim.once();
    expect([order.state, sim.logged(/Usage refused/).length]).toEqual(['done', 2]);
  });

  test('nothing is reported without a reporting backend', async () => {
    const { sim, order, figures } = await terminating();
    delete sim.offering.reporting_backend;
    await sim.once();
    expect([order.state, figures()]).toEqual(['done', {}]);
  });
});

test("a component that the config leaves out passes through, but never bills a mapping's usage again", async () => {
  const { sim, onB, report, figures } = await setUp();
  for (const { state, fixtures } of [sim.a, sim.b])
    state.addComponent(fixtures.offering, { type: 'licences' });
  sim.a.state.addComponent(sim.a.fixtures.offering, { type: 'gpu_hours' });
  onB('2026-06', 'gpu_hours', 40);
  onB('2026-06', 'licences', 2);
  await report();
  expect(figures()).toEqual({ '2026-06 node_hours': 10, '2026-06 licences': 2 });
});
