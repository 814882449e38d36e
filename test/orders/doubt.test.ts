import { describe, expect, test } from 'vitest';
import { answer, commitsLate, crash, lostReply, networkError, webPage } from '../support/faults.js';
import { dashed, hasEnded, HOUR, MINUTE, SECOND, Simulation } from '../support/simulation.js';

const ORDER_POST = /POST \/api\/marketplace-orders\/$/;
const PROJECT_POST = /POST \/api\/projects\/$/;
const LIMITS_ON_B = { cpu_hours: 1280, gpu_hours: 40, storage_tb: 2 };

async function claimed(sim, order) {
  await sim.a.act(order, 'approve_by_provider');
  return order;
}

/** An order on B as the Python agent, or a second agent of ours, would place it. */
function placeOnB(sim, details = {}) {
  const { project, customer } = sim.a.fixtures;
  const backend_id = `${dashed(customer.uuid)}_${dashed(project.uuid)}`;
  const mirror =
    sim.b.state.projects.find((row) => row.backend_id === backend_id) ??
    sim.b.state.addProject({ customer: sim.b.fixtures.customer, name: project.name, backend_id });
  return sim.b.order({ project: mirror, limits: LIMITS_ON_B, ...details });
}

describe('a POST without a definite answer', () => {
  test.each([
    ['a lost reply', lostReply],
    ['a commit 110 s after the error', commitsLate(110 * SECOND)],
  ])('is sent once and its order adopted: %s', async (_, fault) => {
    const sim = new Simulation();
    sim.b.intercept(ORDER_POST, fault, 1);
    const order = await sim.a.order();
    expect(await sim.once()).toEqual([]);
    expect(sim.b.sent(ORDER_POST)).toHaveLength(1);
    expect(order).toMatchObject({ state: 'done', backend_id: dashed(sim.b.orders[0].uuid) });
  });

  test('is repeated only after order_settle_seconds and one more search', async () => {
    const sim = new Simulation();
    sim.settings.order_settle_seconds = 600;
    sim.b.intercept(ORDER_POST, webPage(502), 1);
    const order = await sim.a.order();
    await sim.once();
    const [first, second] = sim.b.sent(ORDER_POST);
    const lastSearch = sim.b.sent(/GET .*orders\/$/).findLast(({ at }) => at < second.at);
    expect(lastSearch.at - first.at).toBeGreaterThanOrEqual(10 * MINUTE);
    expect([order.state, sim.b.orders.length]).toEqual(['done', 1]);
  });

  test('is never repeated while the search fails', async () => {
    const sim = new Simulation();
    sim.b.intercept(ORDER_POST, lostReply, 1);
    sim.b.intercept(/GET .*orders\/$/, answer(503));
    const order = await sim.a.order();
    await sim.start();
    await sim.clock.advance(3 * HOUR);
    expect([order.state, sim.b.orders.length]).toEqual(['executing', 1]);
  });

  test('adopts an order that B has rejected meanwhile', async () => {
    const sim = new Simulation({ approve: 'manual' });
    sim.b.intercept(
      ORDER_POST,
      async (next) => {
        await next();
        await sim.b.act(sim.b.orders[0], 'reject_by_provider');
        return webPage(502)();
      },
      1,
    );
    const order = await sim.a.order();
    await sim.once();
    expect([order.state, sim.b.orders.length]).toEqual(['erred', 1]);
  });
});

test.each([
  ['429', answer(429)],
  ['a refused connection', networkError('ECONNREFUSED')],
])('a POST that certainly did nothing is repeated without the wait: %s', async (_, fault) => {
  const sim = new Simulation();
  sim.b.intercept(ORDER_POST, fault, 1);
  const order = await sim.a.order();
  await sim.start();
  await sim.clock.advance(10 * SECOND);
  expect([order.state, sim.b.orders.length]).toEqual(['done', 1]);
});

test('an order in doubt does not hold up the next one in its project', async () => {
  const sim = new Simulation();
  await sim.federate();
  const doubtful = await claimed(sim, await sim.a.order({ name: 'Left behind' }));
  const next = await sim.a.order({ name: 'Next' });
  await sim.start();
  await sim.clock.advance(10 * SECOND);
  expect([doubtful.state, next.state]).toEqual(['executing', 'done']);
});

test.each([
  ['an error', commitsLate(100 * SECOND)],
  ['a crash', commitsLate(100 * SECOND, crash)],
])('a project that commits late after %s is not made again by any order', async (_, fault) => {
  const sim = new Simulation();
  sim.environment.WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES = '0.1';
  sim.b.intercept(PROJECT_POST, fault, 1);
  await sim.a.order();
  const agent = await sim.start();
  await sim.clock.advance(5 * SECOND);
  await sim.a.order({ name: 'Second' });
  if (!agent.isAlive) await sim.start();
  await sim.clock.advance(HOUR);
  expect(sim.a.orders.map(({ state }) => state)).toEqual(['done', 'done']);
  expect([sim.b.state.projects.size, sim.b.orders.length]).toEqual([1, 2]);
});

describe('what the Python agent left behind', () => {
  test('an order link in either spelling is followed, and the resource link filled in', async () => {
    const sim = new Simulation();
    const order = await claimed(sim, await sim.a.order());
    const placed = await placeOnB(sim);
    order.backend_id = placed.uuid;
    await sim.once();
    expect([order.state, order.resource.backend_id]).toEqual([
      'done',
      dashed(placed.resource.uuid),
    ]);
    expect(sim.b.writes).toEqual([]);
  });

  test("a resource link alone leads to B's order, which is waited for", async () => {
    const sim = new Simulation({ approve: 'manual' });
    const order = await claimed(sim, await sim.a.order());
    const placed = await placeOnB(sim, { name: 'Renamed since' });
    order.resource.backend_id = dashed(placed.resource.uuid);
    await sim.once();
    expect(order).toMatchObject({ state: 'executing', backend_id: dashed(placed.uuid) });
  });

  test('an unmarked create that can only be this one is adopted, float error and all', async () => {
    const sim = new Simulation();
    sim.offering.backend_components.node_hours.target_components = { cpu_hours: { factor: 0.29 } };
    const order = await claimed(sim, await sim.a.order({ limits: { node_hours: 100 } }));
    const placed = await placeOnB(sim, { limits: { cpu_hours: 28 } });
    await sim.once();
    expect(order).toMatchObject({ state: 'done', backend_id: dashed(placed.uuid) });
    expect(sim.b.writes).toEqual([]);
  });

  test.each([
    ['has another name', (placed) => (placed.attributes.name = 'Other')],
    ['has other limits', (placed) => (placed.limits = { cpu_hours: 1 })],
    ['is older than the order', (placed) => (placed.created -= HOUR)],
    [
      'names another order',
      (placed) => (placed.attributes.federation_source_order = 'f'.repeat(32)),
    ],
    [
      'belongs to another resource',
      (placed, { a }) => {
        const { offering, project } = a.fixtures;
        a.state.addResource({
          offering,
          project,
          name: 'Climate model',
          backend_id: dashed(placed.resource.uuid),
        });
      },
    ],
  ])('an order on B that %s is not adopted', async (_, distinguish) => {
    const sim = new Simulation();
    const order = await claimed(sim, await sim.a.order());
    distinguish(await placeOnB(sim), sim);
    await sim.once();
    expect(order).toMatchObject({ state: 'done', backend_id: dashed(sim.b.orders[1].uuid) });
  });

  test.each([
    ['two orders on B', (sim) => placeOnB(sim)],
    ['two orders on A', async (sim) => claimed(sim, await sim.a.order())],
  ])('nothing is guessed or posted when %s look alike', async (_, addTwin) => {
    const sim = new Simulation();
    await claimed(sim, await sim.a.order());
    await placeOnB(sim);
    await addTwin(sim);
    expect(await sim.once()).not.toEqual([]);
    expect([...sim.a.writes, ...sim.b.writes]).toEqual([]);
    expect(sim.logged(/no telling which/)).not.toEqual([]);
  });

  test.each([
    ['update_limits', { limits: { node_hours: 1 } }, { limits: { cpu_hours: 128, gpu_hours: 4 } }],
    ['terminate', {}, {}],
  ])('an unmarked %s order is adopted, even after its rejection', async (action, onA, onB) => {
    const sim = new Simulation({ approve: 'manual' });
    const { resource, counterpart } = await sim.federate();
    const order = await claimed(sim, await sim.a.change(resource, action, onA));
    await sim.b.act(await sim.b.change(counterpart, action, onB), 'reject_by_provider');
    await sim.once();
    expect([order.state, sim.b.writes]).toEqual(['erred', []]);
  });

  test("an earlier order's rejected twin is not adopted", async () => {
    const sim = new Simulation({ approve: 'manual' });
    const { resource, counterpart } = await sim.federate();
    const earlier = await sim.a.change(resource, 'terminate');
    const rejected = await sim.b.change(counterpart, 'terminate');
    await sim.b.act(rejected, 'reject_by_provider');
    earlier.backend_id = dashed(rejected.uuid);
    sim.a.state.failOrder(earlier, 'Rejected.');
    const order = await claimed(sim, await sim.a.change(resource, 'terminate'));
    await sim.once();
    expect(order).toMatchObject({
      state: 'executing',
      backend_id: dashed(counterpart.orders[2].uuid),
    });
  });
});

describe('two orders with one marker', () => {
  async function twins(sim, order) {
    const attributes = { federation_source_order: order.uuid };
    const oldest = await placeOnB(sim, { attributes });
    await sim.clock.advance(SECOND);
    return [oldest, await placeOnB(sim, { attributes })];
  }

  test.each([
    ['the oldest, if neither is linked', 0],
    ['the one that is linked', 1],
  ])('the agent follows %s, and withdraws the other', async (_, index) => {
    const sim = new Simulation({ approve: 'manual' });
    const order = await claimed(sim, await sim.a.order());
    const both = await twins(sim, order);
    const [kept, other] = [both[index], both[1 - index]];
    if (index === 1) order.resource.backend_id = dashed(kept.resource.uuid);
    await sim.once();
    expect([kept.state, other.state]).toEqual(['pending-provider', 'canceled']);
    expect(order).toMatchObject({ state: 'executing', backend_id: dashed(kept.uuid) });
    expect(order.resource.backend_id).toBe(dashed(kept.resource.uuid));
    expect(sim.logged(/Duplicate order/)).toMatchObject([{ level: 'error', withdrawn: true }]);
  });

  test('the resource of one that B has carried out is terminated', async () => {
    const sim = new Simulation();
    const order = await claimed(sim, await sim.a.order());
    const [oldest, newer] = await twins(sim, order);
    await sim.start();
    await sim.clock.until(() => hasEnded(order) && newer.resource.state === 'Terminated');
    expect(order).toMatchObject({ state: 'done', backend_id: dashed(oldest.uuid) });
    expect(oldest.resource.state).toBe('OK');
  });
});

test('a lookalike is not adopted when our own request would have carried a marker', async () => {
  const sim = new Simulation();
  const order = await sim.a.order();
  await placeOnB(sim);
  sim.b.intercept(ORDER_POST, commitsLate(MINUTE), 1);
  await sim.once();
  expect([order.backend_id, sim.b.orders.length]).toEqual([dashed(sim.b.orders[1].uuid), 2]);
});

test("another offering's counterpart is not adopted", async () => {
  const sim = new Simulation();
  const { offering } = sim.addOffering();
  const backend_id = dashed((await placeOnB(sim)).resource.uuid);
  sim.a.state.addResource({
    offering,
    project: sim.a.fixtures.project,
    name: 'Climate model',
    backend_id,
  });
  const order = await claimed(sim, await sim.a.order());
  await sim.once();
  expect(order.backend_id).toBe(dashed(sim.b.orders[1].uuid));
});

test.each([
  ['in doubt', (sim) => sim.b.intercept(ORDER_POST, commitsLate(100 * SECOND), 1)],
  ['followed', (sim) => (sim.b.state.settings.approve = 'manual')],
])(
  'an order that an operator ends while it is %s is reported, and a retry follows it',
  async (_, arrange) => {
    const sim = new Simulation();
    arrange(sim);
    const order = await sim.a.order();
    await sim.start();
    await sim.clock.advance(10 * SECOND);
    // B's provider has begun, so it is too late to withdraw it.
    for (const placed of sim.b.orders) placed.state = 'executing';
    sim.a.state.failOrder(order, 'Seems stuck.');
    await sim.clock.advance(HOUR);
    const backend_order = sim.b.orders[0].uuid;
    expect(sim.logged(/ended on A, but not/)).toMatchObject([{ level: 'error', backend_order }]);
    expect(order.backend_id).toBe(dashed(backend_order));
  },
);

describe("an order that an operator ends before B's provider has begun it", () => {
  test('is withdrawn on B, and neither side is left with a resource', async () => {
    const sim = new Simulation({ approve: 'manual' });
    const order = await sim.a.order();
    await sim.start();
    await sim.clock.advance(10 * SECOND);
    const [placed] = sim.b.orders;
    sim.a.state.failOrder(order, 'Not wanted after all.');
    await sim.clock.advance(2 * HOUR);
    expect([placed.state, order.resource.state]).toEqual(['canceled', 'Terminated']);
    expect(sim.logged(/ended on A, but not/)).toEqual([]);
  });

  test.each([
    ['erred', 'canceled'],
    ['done', 'pending-provider'],
  ])('as %s, while no agent runs, leaves B with one that is %s', async (onA, onB) => {
    const sim = new Simulation({ approve: 'manual' });
    const { resource } = await sim.federate();
    const order = await sim.a.change(resource, 'update_limits', { limits: { node_hours: 20 } });
    await sim.once();
    if (onA === 'done') sim.a.state.completeOrder(order);
    else sim.a.state.failOrder(order, 'Not wanted after all.');
    await sim.once();
    expect(sim.b.orders.at(-1).state).toBe(onB);
  });
});

test("an order's obstacle is logged when it begins, when it ends, and when it returns", async () => {
  const sim = new Simulation({ approve: 'manual' });
  await sim.a.order();
  await sim.start();
  await sim.clock.advance(10 * SECOND);
  for (const state of ['pending-consumer', 'pending-provider', 'pending-consumer']) {
    sim.b.orders[0].state = state;
    await sim.clock.advance(HOUR);
  }
  const lines = sim.logs.filter(({ code, ended }) => (code ?? ended) === 'order-needs-operator');
  expect(lines.map(({ event }) => event)).toEqual([
    'Order waits for an operator',
    'No longer found',
    'Order waits for an operator',
  ]);
});

test('an order is claimed without an id if A refuses attributes with an approval', async () => {
  const sim = new Simulation();
  sim.a.intercept(/approve_by_provider/, (next, { body }) =>
    body.attributes ? answer(400, { attributes: ['Not allowed.'] })() : next(),
  );
  const order = await sim.a.order();
  expect(await sim.once()).toEqual([]);
  expect(order.state).toBe('done');
});
