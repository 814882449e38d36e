import { describe, expect, test } from 'vitest';
import { answer, commitsLate, rewrite } from '../support/faults.js';
import { placeKind } from '../support/order-kinds.js';
import { statusOf } from '../support/reports.js';
import { HOUR, MINUTE, SECOND, Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';
import { federated, nodeHours, RELEASES, useCpu } from './scene.js';

const FIFTY_HOURS = 50 * 128;

describe.each(RELEASES)('no usage is lost on %s', (apiVersion) => {
  async function rejectedChange() {
    const made = await federated({ apiVersion, approve: 'manual' });
    const { sim, resource, counterpart } = made;
    await sim.a.change(resource, 'update_limits', { limits: { node_hours: 20 } });
    await sim.once();
    await sim.b.act(sim.b.orders.at(-1), 'reject_by_provider');
    await sim.once();
    expect(resource.state).toBe('Erred');
    useCpu(sim, counterpart, '2026-06', FIFTY_HOURS);
    sim.b.state.settings.approve = 'auto';
    return made;
  }

  test('when a rejected change has erred the resource, and the customer terminates it', async () => {
    const { sim, resource } = await rejectedChange();
    await sim.a.change(resource, 'terminate');
    await sim.once();
    expect([resource.state, nodeHours(resource, '2026-06')]).toEqual(['Terminated', 50]);
  });

  test('when it stays erred, as no membership pass runs', async () => {
    const { sim, resource } = await rejectedChange();
    await sim.once('report');
    expect([resource.state, nodeHours(resource, '2026-06')]).toEqual(['OK', 50]);
  });

  test.each([
    ['A will not lift the state', ({ a }) => a.intercept(/set_as_ok|set_state_ok/, answer(409))],
    ['A is down for usage', ({ a }) => a.intercept(/set_usage/, answer(500))],
    ['B is down for usage', ({ b }) => b.intercept(/component-usages/, answer(500))],
  ])('when %s during the termination', async (_, obstruct) => {
    const { sim, resource } = await rejectedChange();
    const order = await sim.a.change(resource, 'terminate');
    const mend = obstruct(sim);
    await sim.once();
    expect(order.state).toBe('executing');
    mend();
    await sim.once();
    expect([order.state, nodeHours(resource, '2026-06')]).toEqual(['done', 50]);
  });

  test('when A refuses the last report once, as it does a token without its role', async () => {
    const { sim, resource, counterpart } = await federated({ apiVersion });
    useCpu(sim, counterpart, '2026-06', FIFTY_HOURS);
    await sim.a.change(resource, 'terminate');
    sim.a.intercept(/set_usage/, answer(404, { detail: 'Not found.' }), 1);
    await sim.once();
    expect([resource.state, nodeHours(resource, '2026-06')]).toEqual(['Terminated', 50]);
  });

  test('when the usage cannot be read just as the resource is to be marked as erred', async () => {
    const { sim, resource, counterpart } = await federated({ apiVersion });
    useCpu(sim, counterpart, '2026-06', FIFTY_HOURS);
    counterpart.state = 'Terminated';
    const mend = sim.b.intercept(/component-usages/, answer(500));
    await sim.once('membership_sync');
    expect(resource.state).toBe('OK');
    mend();
    await sim.once('membership_sync');
    expect([resource.state, nodeHours(resource, '2026-06')]).toEqual(['Erred', 50]);
  });
});

test('usage that comes while B is erred reaches A, which is then marked again', async () => {
  const { sim, resource, counterpart } = await federated();
  counterpart.state = 'Erred';
  await sim.once('membership_sync');
  useCpu(sim, counterpart, '2026-06', FIFTY_HOURS);
  for (const mode of ['report', 'membership_sync', 'report']) await sim.once(mode);
  expect([resource.state, nodeHours(resource, '2026-06')]).toEqual(['Erred', 50]);
});

test('a resource that a person has marked as erred stays so, and its waiting usage is reported', async () => {
  const { sim, resource, counterpart } = await federated();
  delete sim.offering.membership_sync_backend;
  await sim.a.staff('POST', `marketplace-provider-resources/${resource.uuid}/set_as_erred/`);
  useCpu(sim, counterpart, '2026-06', FIFTY_HOURS);
  await sim.once('report');
  expect([resource.state, nodeHours(resource, '2026-06')]).toEqual(['Erred', undefined]);
  expect(await statusOf(sim)).toEqual([expect.stringMatching(/Usage waits/)]);
});

test('a figure that fell holds back no other in the last report', async () => {
  const { sim, resource, counterpart } = await federated();
  sim.offering.accept_usage_decreases = false;
  book(sim.a, resource, '2026-06', 'storage_tb', 2);
  book(sim.b, counterpart, '2026-06', 'storage_tb', 1);
  useCpu(sim, counterpart, '2026-06', FIFTY_HOURS);
  await sim.a.change(resource, 'terminate');
  await sim.once();
  expect(figuresOf(resource)).toEqual({ '2026-06 node_hours': 50, '2026-06 storage_tb': 2 });
});

test("a user's share that a slow request changes after the termination is put right", async () => {
  const { sim, resource, counterpart } = await federated();
  const use = (hours) =>
    book(sim.b, counterpart, '2026-06', 'gpu_hours', hours * 4, { ada: hours * 4 });
  use(1);
  sim.a.intercept(/set_user_usage/, commitsLate(100 * SECOND), 1);
  await sim.once('report');
  use(2);
  await sim.a.change(resource, 'terminate');
  await sim.once();
  await sim.clock.advance(2 * MINUTE);
  expect(figuresOf(resource)['2026-06 node_hours ada']).toBe(1);
  await sim.once('report');
  expect(figuresOf(resource)['2026-06 node_hours ada']).toBe(2);
  await sim.clock.advance(2 * HOUR);
  sim.forgetTraffic();
  await sim.once('report');
  expect(sim.b.sent(/usages/)).toEqual([]);
});

test('the usage of live resources does not wait for the list of terminated ones', async () => {
  const { sim, resource, counterpart } = await federated();
  useCpu(sim, counterpart, '2026-06', FIFTY_HOURS);
  sim.a.intercept(/provider-resources\/$/, (next, { query }) =>
    query.has('modified') ? answer(400, { modified: ['Enter a valid date.'] })() : next(),
  );
  await sim.once('report');
  expect(nodeHours(resource, '2026-06')).toBe(50);
});

test('with accept_usage_decreases, one resource is read a second time before its figure falls', async () => {
  const { sim, resource, counterpart } = await federated();
  sim.offering.accept_usage_decreases = true;
  sim.config.reporting_periods = 1;
  useCpu(sim, counterpart, '2026-06', FIFTY_HOURS);
  await sim.once('report');
  const lower = rewrite((rows) => rows.map((row) => ({ ...row, usage: '128' })));
  sim.b.intercept(/marketplace-component-usages\/$/, lower, 1);
  await sim.once('report');
  expect(nodeHours(resource, '2026-06')).toBe(50);
});

describe('what B has done is done on A, with a warning of the difference', () => {
  test.each(RELEASES)(
    "for a renewal after A's staff added a month by hand, on %s",
    async (apiVersion) => {
      const sim = new Simulation({ apiVersion });
      const { resource, counterpart } = await sim.federate();
      for (const { fixtures } of [sim.a, sim.b]) fixtures.offering.components[0].is_prepaid = true;
      [resource.end_date, counterpart.end_date] = ['2026-10-30', '2026-09-30'];
      sim.b.intercept(/PATCH/, answer(400, { end_date: ['Only staff may.'] }));
      const order = await sim.a.change(resource, 'renew', { extension_months: 12 });
      await sim.once();
      expect([order.state, counterpart.end_date]).toEqual(['done', '2027-09-30']);
      expect(
        sim.logged(/two sides differ.*ends on 2027-09-30 there, and on 2027-10-30 on A/),
      ).toHaveLength(1);
    },
  );

  test.each([
    ['renewal, not prepaid on B', /set_end_date/, { end_date: ['Too late a date.'] }],
    ['options and limits together', /update_options/, { options: ['Too late a date.'] }],
  ])('for limits whose companion B refuses: %s', async (kind, route, refusal) => {
    const sim = new Simulation();
    const { order } = await placeKind(sim, kind);
    sim.b.intercept(route, answer(400, refusal));
    await sim.once();
    expect([order.state, order.resource.limits.node_hours]).toEqual(['done', 20]);
    expect(sim.logged(/two sides differ.*Too late a date/)).toHaveLength(1);
  });

  test("for limits that B's staff have edited since", async () => {
    const sim = new Simulation({ approve: 'manual' });
    const { order } = await placeKind(sim, 'limit change');
    await sim.once();
    sim.b.state.completeOrder(sim.b.orders.at(-1));
    sim.b.resources[0].limits = { cpu_hours: 3840, gpu_hours: 120 };
    await sim.once();
    expect([order.state, sim.logged(/two sides differ.*3840/).length]).toEqual(['done', 1]);
    await sim.once('membership_sync');
    expect(order.resource.limits.node_hours).toBe(30);
  });
});

test('an old resource switches plan in its own offering after target_offering_uuid has changed', async () => {
  const sim = new Simulation();
  const { order } = await placeKind(sim, 'plan switch');
  const { provider: customer, offering: old } = sim.b.fixtures;
  const offering = sim.b.state.addOffering({ customer, name: 'New cluster', type: old.type });
  const plan = sim.b.state.addPlan({ offering, name: 'Only' });
  Object.assign(sim.settings, { target_offering_uuid: offering.uuid, target_plan_uuid: plan.uuid });
  await sim.once();
  expect([order.state, sim.b.resources[0].plan.name]).toEqual(['done', 'Premium']);

  const change = await sim.a.change(order.resource, 'update_limits', { limits: { node_hours: 0 } });
  await sim.once();
  expect([change.state, sim.b.resources[0].limits]).toMatchObject(['done', { cpu_hours: 0 }]);
});
