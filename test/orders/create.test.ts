import { describe, expect, test } from 'vitest';
import { answer, ignoring, networkError } from '../support/faults.js';
import { dashed, hasEnded, HOUR, MINUTE, Simulation } from '../support/simulation.js';

describe.each(['7.9', '8.0', '8.1'])('on Waldur %s', (apiVersion) => {
  test('a create order reaches B with converted limits and the links of the Python agent', async () => {
    const sim = new Simulation({ apiVersion });
    const { project, customer } = sim.a.fixtures;
    Object.assign(project, {
      description: 'Ice sheets',
      end_date: '2027-01-31',
      grace_period_days: 0,
    });
    const order = await sim.a.order({ attributes: { end_date: '2026-12-31' } });

    expect(await sim.once()).toEqual([]);

    const [placed, ...others] = sim.b.orders;
    expect(others).toEqual([]);
    expect(order).toMatchObject({ state: 'done', backend_id: dashed(placed.uuid) });
    expect(order.resource).toMatchObject({ state: 'OK', backend_id: dashed(placed.resource.uuid) });
    expect(placed.resource).toMatchObject({
      name: 'Climate model',
      end_date: '2027-01-01',
      backend_id: '',
    });
    expect(placed.resource.limits).toEqual({ cpu_hours: 1280, gpu_hours: 40, storage_tb: 2 });
    expect(placed.attributes).toMatchObject({
      federation_source_order: order.uuid,
      federation_source_resource: order.resource.uuid,
    });
    expect(placed.resource.project).toMatchObject({
      name: project.name,
      description: 'Ice sheets',
      end_date: '2027-02-01',
      backend_id: `${dashed(customer.uuid)}_${dashed(project.uuid)}`,
    });
    expect(sim.logs.filter(({ level }) => level === 'error')).toEqual([]);
  });
});

test('the order is claimed, its record stored, then it is placed, then the resource is linked before the order', async () => {
  const sim = new Simulation({ approve: 'manual' });
  await sim.a.order();
  await sim.once();
  const writes = [...sim.a.writes, ...sim.b.writes].sort((one, other) => one.at - other.at);
  expect(writes.map(({ path }) => path.replace(/[0-9a-f]{32}\//, ''))).toEqual([
    '/api/marketplace-orders/approve_by_provider/',
    '/api/marketplace-provider-resources/set_backend_metadata/',
    '/api/projects/',
    '/api/marketplace-orders/',
    '/api/marketplace-provider-resources/set_backend_id/',
    '/api/marketplace-orders/set_backend_id/',
  ]);
});

test('a second pass writes nothing, and an idle poll is one request', async () => {
  const sim = new Simulation();
  await sim.federate();
  await sim.start();
  await sim.clock.advance(MINUTE);
  expect([...sim.a.writes, ...sim.b.writes]).toEqual([]);
  sim.forgetTraffic();
  await sim.clock.advance(5 * MINUTE);
  expect([...sim.a.requests, ...sim.b.requests].map(({ line }) => line)).toEqual([
    'GET /api/marketplace-orders/',
  ]);
});

test('orders of two offerings that arrive together share one project on B', async () => {
  const sim = new Simulation();
  const { plan } = sim.addOffering();
  for (let index = 0; index < 20; index++) await sim.a.order(index % 2 ? { plan } : {});
  await sim.once();
  expect(sim.a.orders.map(({ state }) => state)).toEqual(Array(20).fill('done'));
  expect(sim.b.orders).toHaveLength(20);
  expect(sim.b.state.projects.size).toBe(1);
});

test('more open orders than one page holds are all forwarded', async () => {
  const sim = new Simulation();
  for (let index = 0; index < 310; index++) await sim.a.order({ name: `Run ${index}` });
  await sim.once();
  expect(sim.a.orders.filter(({ state }) => state === 'done')).toHaveLength(310);
  expect(sim.b.orders).toHaveLength(310);
});

test('rows that a server sends despite the filter are left alone', async () => {
  const sim = new Simulation();
  const { plan } = sim.addOffering();
  sim.config.offerings.pop();
  const foreign = await sim.a.order({ plan });
  const ours = await sim.a.order();
  const unrelated = sim.b.state.addProject({
    customer: sim.b.fixtures.customer,
    name: 'Unrelated',
  });
  sim.a.intercept(/GET .*orders\/$/, ignoring('offering_uuid', 'state'));
  sim.b.intercept(/GET .*projects\/$/, ignoring('backend_id', 'customer'));
  await sim.once();
  expect([ours.state, foreign.state]).toEqual(['done', 'pending-provider']);
  expect(unrelated.resources).toEqual([]);
});

test('only listed attributes pass through, and none can forge a marker', async () => {
  const sim = new Simulation();
  sim.settings.passthrough_attributes = ['partition', 'absent', 'federation_source_order'];
  const attributes = { partition: 'gpu', private: 'no', federation_source_order: 'f'.repeat(32) };
  const order = await sim.a.order({ attributes });
  await sim.once();
  expect(sim.b.orders[0].attributes).toEqual({
    name: 'Climate model',
    partition: 'gpu',
    federation_source_order: order.uuid,
    federation_source_resource: order.resource.uuid,
  });
});

test.each([
  ["the plan named like A's", 'Premium', undefined, 'Premium'],
  ['target_plan_uuid before any name', 'Default', 'Premium', 'Premium'],
])('B is asked for %s', async (_, nameOnA, pinned, expected) => {
  const sim = new Simulation();
  const premium = sim.b.state.addPlan({ offering: sim.b.fixtures.offering, name: 'Premium' });
  sim.a.fixtures.plan.name = nameOnA;
  if (pinned) sim.settings.target_plan_uuid = premium.uuid;
  await sim.federate();
  expect(sim.b.orders[0].plan.name).toBe(expected);
});

test.each(['target_plan_uuid', 'target_offering_uuid', 'target_customer_uuid'])(
  'a wrong %s is named, and leaves the order pending',
  async (key) => {
    const sim = new Simulation();
    sim.settings[key] = 'a'.repeat(32);
    const order = await sim.a.order();
    expect(await sim.once()).toContainEqual(expect.stringContaining(order.uuid));
    expect(order.state).toBe('pending-provider');
    expect(sim.logs.find(({ level }) => level === 'error').reason).toContain(key);
  },
);

test('nothing is claimed while B is out of reach', async () => {
  const sim = new Simulation();
  const order = await sim.a.order();
  const restore = sim.b.intercept(/./, networkError('ECONNREFUSED'));
  await sim.start();
  await sim.clock.advance(HOUR);
  expect(order.state).toBe('pending-provider');
  restore();
  await sim.clock.until(() => hasEnded(order));
  expect(order.state).toBe('done');
});

test('a limit that would be cut to zero fails the order with a message', async () => {
  const sim = new Simulation();
  sim.offering.backend_components.node_hours.target_components = { cpu_hours: { factor: 0.01 } };
  const order = await sim.a.order();
  await sim.once();
  expect(order.state).toBe('erred');
  expect(order.error_message).toContain('node_hours = 10 converts to cpu_hours = 0.1');
  expect(sim.b.writes).toEqual([]);
});

test.each([true, false])(
  "B's refusal reaches A in B's words (details exposed: %s)",
  async (exposed) => {
    const sim = new Simulation();
    sim.config.expose_backend_error_details = exposed;
    sim.b.intercept(/POST .*orders\/$/, answer(400, { limits: ['Too many GPU hours.'] }));
    const order = await sim.a.order();
    await sim.once();
    expect(order.state).toBe('erred');
    expect(order.error_message).toContain('limits: Too many GPU hours.');
    expect(order.error_traceback.includes('POST /api/marketplace-orders/')).toBe(exposed);
  },
);

test('a plan that B archived a moment ago does not fail the order', async () => {
  const sim = new Simulation();
  sim.environment.WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES = '0.1';
  await sim.federate();
  const first = await sim.a.order();
  await sim.start();
  await sim.clock.until(() => hasEnded(first));
  sim.b.state.addPlan({ offering: sim.b.fixtures.offering, name: 'Successor' });
  sim.b.fixtures.plan.archived = true;
  const second = await sim.a.order();
  await sim.clock.until(() => hasEnded(second));
  expect(second.state).toBe('done');
  expect(sim.b.orders.at(-1).plan.name).toBe('Successor');
});

test('an order with a future start date waits for it', async () => {
  const sim = new Simulation();
  sim.a.state.settings.order_start_dates = true;
  const order = await sim.a.order({ start_date: '2026-06-17' });
  await sim.start();
  await sim.clock.advance(HOUR);
  expect([order.state, sim.b.orders.length]).toEqual(['pending-start-date', 0]);
  await sim.clock.until(() => hasEnded(order), 48 * HOUR);
  expect([order.state, sim.b.orders.length]).toEqual(['done', 1]);
});

test('a token that may start but not approve an order still forwards it', async () => {
  const sim = new Simulation();
  sim.a.intercept(/approve_by_provider/, answer(403));
  const order = await sim.a.order();
  await sim.once();
  expect(order.state).toBe('done');
});

test('--resource-prefix leaves other resources alone', async () => {
  const sim = new Simulation();
  const orders = [await sim.a.order({ name: 'trial-1' }), await sim.a.order({ name: 'real' })];
  await sim.once('order_process', { resourcePrefix: 'trial-' });
  expect(orders.map(({ state }) => state)).toEqual(['done', 'pending-provider']);
});

test('an offering whose requests hang does not hold up another on the same host', async () => {
  const sim = new Simulation();
  const { plan } = sim.addOffering();
  const stuck = [];
  for (let index = 0; index < 10; index++) stuck.push((await sim.a.order()).resource.uuid);
  sim.a.intercept(new RegExp(stuck.join('|')), () => new Promise(() => undefined));
  const order = await sim.a.order({ plan });
  await sim.start();
  await sim.clock.advance(5000);
  expect(order.state).toBe('done');
});

test.each([
  ['waldur_offering_uuid', ({ offering }) => (offering.waldur_offering_uuid = 'a'.repeat(32))],
  ['target Waldur', ({ settings }) => (settings.target_api_token = 'not-the-token')],
])('a mistake shows before the first order, and names %s', async (name, spoil) => {
  const sim = new Simulation();
  spoil(sim);
  expect(await sim.once()).toContainEqual(expect.stringMatching(/verification$/));
  expect(sim.logs.find(({ level }) => level === 'error').reason).toContain(name);
});

test('an order that cannot be read is named, and stops no other', async () => {
  const sim = new Simulation();
  const [odd, healthy] = [await sim.a.order(), await sim.a.order()];
  odd.limits = { node_hours: 'ten' };
  expect(await sim.once()).toEqual([expect.stringContaining(odd.uuid)]);
  expect([odd.state, healthy.state]).toEqual(['pending-provider', 'done']);
});

test("A's refusal of the link names the cure, and the order goes on once it is mended", async () => {
  const sim = new Simulation();
  const mend = sim.a.intercept(/resources.*set_backend_id/, answer(400));
  const order = await sim.a.order();
  await sim.start();
  await sim.clock.advance(HOUR);
  expect(sim.logged(/backend_id_rules/)).not.toEqual([]);
  mend();
  await sim.clock.until(() => hasEnded(order));
  expect([order.state, sim.b.orders.length]).toEqual(['done', 1]);
});
