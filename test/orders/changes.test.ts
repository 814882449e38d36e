import { describe, expect, test } from 'vitest';
import { answer, hang, webPage } from '../support/faults.js';
import { dashed, hasEnded, HOUR, Simulation } from '../support/simulation.js';

const resize = (sim, resource, limits = { node_hours: 20, storage_tb: 2 }) =>
  sim.a.change(resource, 'update_limits', { limits });

async function federated(options) {
  const sim = new Simulation(options);
  return { sim, ...(await sim.federate()) };
}

describe('a limit change', () => {
  test('is ordered on B with its marker', async () => {
    const { sim, resource, counterpart } = await federated();
    const order = await resize(sim, resource);
    await sim.once();
    const placed = counterpart.orders.at(-1);
    expect(order).toMatchObject({ state: 'done', backend_id: dashed(placed.uuid) });
    expect(placed.request_comment).toBe(`federation:${order.uuid}`);
    expect(counterpart.limits).toEqual({ cpu_hours: 2560, gpu_hours: 80, storage_tb: 2 });
  });

  test('that B already has is finished without an order', async () => {
    const { sim, resource, counterpart } = await federated();
    counterpart.limits = { cpu_hours: 2560, gpu_hours: 80, storage_tb: 2 };
    const order = await resize(sim, resource);
    await sim.once();
    expect(order.state).toBe('done');
    expect(sim.b.writes).toEqual([]);
  });

  test("drops a limit that A dropped, and keeps one of B's own", async () => {
    const { sim, resource, counterpart } = await federated();
    sim.b.state.addComponent(sim.b.fixtures.offering, { type: 'licences' });
    counterpart.limits.licences = 3;
    await resize(sim, resource, { node_hours: 1 });
    await sim.once();
    expect(counterpart.limits).toEqual({ cpu_hours: 128, gpu_hours: 4, licences: 3 });
  });

  test.each(['OK', 'Erred'])('waits for another order on a resource that was %s', async (state) => {
    const { sim, resource, counterpart } = await federated({ approve: 'manual' });
    const other = await sim.b.change(counterpart, 'update_limits', { limits: { cpu_hours: 1 } });
    if (state === 'Erred') counterpart.state = state;
    const order = await resize(sim, resource);
    await sim.start();
    await sim.clock.advance(HOUR);
    expect([order.state, counterpart.orders.length]).toEqual(['executing', 2]);
    sim.b.state.settings.approve = 'auto';
    await sim.b.act(other, 'approve_by_provider');
    await sim.clock.until(() => hasEnded(order));
    expect([order.state, counterpart.limits.cpu_hours]).toEqual(['done', 2560]);
  });

  test('fails when the resource is terminated on B', async () => {
    const { sim, resource, counterpart } = await federated();
    counterpart.state = 'Terminated';
    const order = await resize(sim, resource);
    await sim.once();
    expect(order).toMatchObject({
      state: 'erred',
      error_message: expect.stringMatching(/terminated on the target/),
    });
  });
});

describe('a termination', () => {
  test('is ordered on B with its marker', async () => {
    const { sim, resource, counterpart } = await federated();
    const order = await sim.a.change(resource, 'terminate');
    await sim.once();
    expect([order.state, resource.state, counterpart.state]).toEqual([
      'done',
      'Terminated',
      'Terminated',
    ]);
    expect(counterpart.orders.at(-1).attributes.federation_source_order).toBe(order.uuid);
  });

  test("follows B's open termination instead of sending a second", async () => {
    const { sim, resource, counterpart } = await federated({ approve: 'manual' });
    const open = await sim.b.change(counterpart, 'terminate');
    const order = await sim.a.change(resource, 'terminate');
    await sim.once();
    expect(order).toMatchObject({ state: 'executing', backend_id: dashed(open.uuid) });
    expect(sim.b.writes).toEqual([]);
  });

  test.each([
    ['terminated', (_sim, counterpart) => (counterpart.state = 'Terminated')],
    ['definitely gone', (sim, counterpart) => sim.b.state.resources.delete(counterpart)],
  ])("is finished at once when B's resource is %s", async (_, arrange) => {
    const { sim, resource, counterpart } = await federated();
    arrange(sim, counterpart);
    const order = await sim.a.change(resource, 'terminate');
    await sim.once();
    expect([order.state, sim.b.writes]).toEqual(['done', []]);
  });

  test.each([
    ['503', answer(503)],
    ['401', answer(401)],
    ['403', answer(403)],
    ['429', answer(429)],
    ["a proxy's 404 page", webPage(404)],
    ['a login page', webPage(200)],
    ['a reply without the state', answer(200, {})],
    ['a timeout', hang],
  ])('does not take %s for "gone"', async (_, fault) => {
    const { sim, resource } = await federated();
    sim.b.intercept(/GET .*resources/, fault);
    const order = await sim.a.change(resource, 'terminate');
    expect(await sim.once()).toHaveLength(1);
    expect([order.state, sim.a.writes]).toEqual(['pending-provider', []]);
  });

  test('does not take a lost role on B for "gone"', async () => {
    const { sim, resource } = await federated();
    const { agent, customer } = sim.b.fixtures;
    sim.b.state.revokeGrant(agent.grants[0]);
    sim.b.state.grantRole(
      agent,
      'PROJECT.ADMIN',
      sim.b.state.addProject({ customer, name: 'Other' }),
    );
    const order = await sim.a.change(resource, 'terminate');
    await sim.once();
    expect(order.state).toBe('pending-provider');
  });

  test('finds a resource whose link was lost by its marker', async () => {
    const { sim, resource, counterpart } = await federated();
    resource.backend_id = '';
    await sim.a.change(resource, 'terminate');
    await sim.once();
    expect([resource.state, counterpart.state]).toEqual(['Terminated', 'Terminated']);
  });
});

describe('a shadow resource', () => {
  function shadowOrder(sim, type, name = '') {
    const { offering, project, staff } = sim.a.fixtures;
    const resource = sim.a.state.addResource({ offering, project, name });
    const limits = type === 'Update' ? { node_hours: 1 } : {};
    return sim.a.state.placeOrder({ resource, type, limits, created_by: staff });
  }

  test.each([
    ['Update', { limits: { cpu_hours: 128, gpu_hours: 4 } }],
    ['Terminate', { state: 'Terminated' }],
  ])('leads an order of type %s to the one linked resource', async (type, expected) => {
    const { sim, counterpart } = await federated();
    const order = shadowOrder(sim, type);
    await sim.once();
    expect(order.state).toBe('done');
    expect(counterpart).toMatchObject(expected);
  });

  test.each([
    ['Climate', 'done'],
    ['Other', 'pending-provider'],
  ])(
    "is held to --resource-prefix %s by the real resource's name",
    async (resourcePrefix, state) => {
      const { sim } = await federated();
      const order = shadowOrder(sim, 'Terminate');
      await sim.once('order_process', { resourcePrefix });
      expect(order.state).toBe(state);
    },
  );

  test('fails the order when several resources could be meant, and lists them', async () => {
    const { sim, resource } = await federated();
    const second = await sim.federate({ name: 'Ocean model' });
    const order = shadowOrder(sim, 'Terminate');
    await sim.once();
    expect(order.state).toBe('erred');
    expect(order.error_message).toContain(resource.uuid);
    expect(order.error_message).toContain(second.resource.uuid);
    expect(sim.b.writes).toEqual([]);
  });

  test.each([
    ['Terminate', 'done'],
    ['Update', 'erred'],
  ])('is not assumed for a named resource without a link (%s)', async (type, state) => {
    const { sim } = await federated();
    const order = shadowOrder(sim, type, 'Never linked');
    await sim.once();
    expect([order.state, sim.b.writes]).toEqual([state, []]);
  });
});

test('a termination waits while the resource is busy with another order on B', async () => {
  const { sim, resource, counterpart } = await federated({ approve: 'manual' });
  const other = await sim.b.change(counterpart, 'update_limits', { limits: { cpu_hours: 1 } });
  const order = await sim.a.change(resource, 'terminate');
  await sim.start();
  await sim.clock.advance(HOUR);
  expect([order.state, counterpart.orders.length]).toEqual(['executing', 2]);
  sim.b.state.settings.approve = 'auto';
  await sim.b.act(other, 'approve_by_provider');
  await sim.clock.until(() => hasEnded(order));
  expect([order.state, counterpart.state]).toEqual(['done', 'Terminated']);
});
