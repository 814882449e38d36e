import { expect, test } from 'vitest';
import { orderKinds, placeKind } from '../support/order-kinds.js';
import { hasEnded, HOUR, Simulation } from '../support/simulation.js';

const kinds = Object.keys(orderKinds);
const ordered = kinds.filter((kind) => orderKinds[kind].ordersOnB !== 0);

test.each(['7.9', '8.1'].flatMap((version) => kinds.map((kind) => [version, kind])))(
  'B on %s carries out: %s',
  async (apiVersion, kind) => {
    const sim = new Simulation({ apiVersion });
    const { order, outcome, ordersOnB } = await placeKind(sim, kind);
    expect(await sim.once()).toEqual([]);
    expect([order.state, order.error_message]).toEqual(['done', '']);
    expect(sim.b.resources).toMatchObject([outcome]);
    expect(sim.b.orders).toHaveLength(ordersOnB);
  },
);

test.each(ordered)(
  "A's order stays open for as long as B's, and ends as it does: %s",
  async (kind) => {
    const sim = new Simulation({ approve: 'manual' });
    const { order } = await placeKind(sim, kind);
    await sim.start();
    await sim.clock.advance(2 * HOUR);
    expect(order.state).toBe('executing');
    await sim.b.act(sim.b.orders.at(-1), 'reject_by_provider', {
      provider_rejection_comment: 'Cluster is full.',
    });
    await sim.clock.until(() => hasEnded(order));
    expect(order).toMatchObject({
      state: 'erred',
      error_message: expect.stringContaining('Cluster is full.'),
    });
  },
);

test.each([
  [
    'options, which B applies at once',
    ({ b }) => (b.fixtures.offering.resource_options = {}),
    /no resource option named partition/,
  ],
  [
    'options and limits together',
    ({ b }) => (b.fixtures.offering.plugin_options.create_orders_on_resource_option_change = true),
    /one after the other/,
  ],
  [
    'plan switch',
    ({ b }) => (b.fixtures.offering.plans[1].name = 'Gold'),
    /no plan named "Premium"/,
  ],
  [
    'plan switch',
    ({ b, settings }) => (settings.target_plan_uuid = b.fixtures.plan.uuid),
    /target_plan_uuid/,
  ],
  [
    'restoration',
    ({ b }) => (b.fixtures.offering.plugin_options.can_restore_resource = false),
    /does not allow/,
  ],
])("A's order says why B cannot take it: %s", async (kind, obstruct, message) => {
  const sim = new Simulation();
  const { order } = await placeKind(sim, kind);
  obstruct(sim);
  await sim.once();
  expect(order).toMatchObject({ state: 'erred', error_message: expect.stringMatching(message) });
});

test.each([
  [
    'limit change',
    (counterpart) => (counterpart.limits = { cpu_hours: 1280, gpu_hours: 40, storage_tb: 2 }),
    /limits there are not those ordered/,
  ],
  [
    'options, which B takes as an order',
    (counterpart) => (counterpart.options = {}),
    /options there are not those ordered/,
  ],
])(
  "B's order being done is not enough if its resource lacks the result: %s",
  async (kind, spoil, message) => {
    const sim = new Simulation({ approve: 'manual' });
    const { order } = await placeKind(sim, kind);
    await sim.once();
    sim.b.state.completeOrder(sim.b.orders.at(-1));
    spoil(sim.b.resources[0]);
    await sim.once();
    expect(order).toMatchObject({ state: 'erred', error_message: expect.stringMatching(message) });
  },
);
