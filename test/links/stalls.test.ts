import { describe, expect, test } from 'vitest';
import { answer, hang, rewrite } from '../support/faults.js';
import { join, link, teamOf } from '../support/members.js';
import { problemsIn, statusOf } from '../support/reports.js';
import { HOUR, MINUTE, Simulation } from '../support/simulation.js';
import { federated, loseRole, watched } from './scene.js';

/** Each starts a stall, and returns the function that ends it. */
const STALLS = {
  'the token loses its role on A': {
    begin: ({ sim }) => loseRole(sim.a, sim.a.fixtures.provider),
    cause: 'role',
    health: /does not show the offering/,
    status: /shows no offering/,
  },
  'the token loses its role on B': {
    begin: ({ sim }) => loseRole(sim.b, sim.b.fixtures.customer),
    cause: 'check',
    health: /check of both sides fails/,
    status: /has no role in organisation/,
  },
  'connections to A hang': {
    begin: ({ sim }) => sim.a.intercept(/./, hang),
    cause: 'source',
    health: /source Waldur has not answered/,
    status: /No reply came within/,
  },
  'connections to B hang': {
    begin: ({ sim }) => sim.b.intercept(/./, hang),
    cause: 'target',
    health: /target Waldur has not answered/,
    status: /No reply came within/,
  },
  ...Object.fromEntries(
    ['Creating', 'Updating', 'Terminating'].map((state) => [
      `B's resource stays ${state} after its order was deleted`,
      {
        async begin({ sim, resource, counterpart }) {
          counterpart.state = state;
          await sim.a.change(resource, 'terminate');
          return () => (counterpart.state = 'OK');
        },
        cause: 'order',
        health: /an order cannot move/,
        status: new RegExp(`is ${state} on the target Waldur, and has no open order`),
      },
    ]),
  ),
  "B's order waits for a consumer's approval": {
    async begin({ sim }) {
      sim.b.fixtures.offering.plugin_options.disable_autoapprove = true;
      await sim.a.order();
      return () => sim.b.act(sim.b.orders.at(-1), 'approve_by_consumer');
    },
    cause: 'order',
    health: /an order cannot move/,
    status: /pending-consumer/,
  },
  "A refuses an order's link again and again": {
    async begin({ sim }) {
      await sim.a.order();
      return sim.a.intercept(/resources.*set_backend_id/, answer(400, { backend_id: ['No.'] }));
    },
    cause: 'order',
    health: /an order cannot move/,
    status: /Open order/,
  },
};

describe.each(['all', 'order_process'])(
  'in the mode %s, health, metrics and status show it when',
  (mode) => {
    test.each(Object.entries(STALLS))('%s', async (_, { begin, cause, health, status }) => {
      const made = await federated();
      const { sim } = made;
      const agent = await watched(sim, mode);
      await sim.clock.advance(MINUTE);
      expect([agent.reasons(), await agent.stalls()]).toEqual([[], []]);

      const end = await begin(made);
      await sim.clock.advance(25 * MINUTE);
      expect(agent.reasons()).toContainEqual(expect.stringMatching(health));
      expect(await agent.stalls()).toContain(cause);
      expect(problemsIn(await statusOf(sim))).toContainEqual(expect.stringMatching(status));

      await end();
      await sim.clock.advance(25 * MINUTE);
      expect([agent.reasons(), await agent.stalls()]).toEqual([[], []]);
    });
  },
);

test('a role that is lost on B shows with the first pass that fails by it', async () => {
  const { sim } = await federated();
  const agent = await watched(sim);
  await sim.clock.advance(MINUTE);
  loseRole(sim.b, sim.b.fixtures.customer);
  await sim.clock.advance(5 * MINUTE);
  expect(await agent.stalls()).toEqual(['check']);
});

test('no pass counts as a success while the token has no role on A', async () => {
  const { sim } = await federated();
  const agent = await watched(sim);
  await sim.clock.advance(MINUTE);
  loseRole(sim.a, sim.a.fixtures.provider);
  await sim.clock.advance(HOUR);
  expect((await agent.failingPasses()).sort()).toEqual(['membership', 'orders', 'usage']);
});

test.each([
  ['create', ({ a }) => a.order(), /is Creating on A, and has no open order.*erred/],
  ['termination', ({ a }, resource) => a.change(resource, 'terminate'), /is Terminating on A.*OK/],
])('status shows a resource that a deleted %s has left stuck on A', async (_, place, finding) => {
  const { sim, resource } = await federated();
  await sim.a.staff('DELETE', `marketplace-orders/${(await place(sim, resource)).uuid}/`);
  expect(problemsIn(await statusOf(sim))).toEqual([expect.stringMatching(finding)]);
});

test.each([
  ['an update', 'configured', /Stuck on B: .*is Updating/],
  ['a create', 'configured', /Orphan on B: .*is Creating/],
  ['a create', 'earlier', /Orphan on B: .*is Creating/],
])(
  'status shows what B leaves when it deletes %s in the %s offering',
  async (kind, offering, finding) => {
    const { sim, resource } = await federated({ approve: 'manual' });
    const limits = { node_hours: 20 };
    await (kind === 'a create'
      ? sim.a.order()
      : sim.a.change(resource, 'update_limits', { limits }));
    await sim.once();
    await sim.b.staff('DELETE', `marketplace-orders/${sim.b.orders.at(-1).uuid}/`);
    await sim.once();
    if (offering === 'earlier') {
      const { provider: customer, offering: old } = sim.b.fixtures;
      sim.settings.target_offering_uuid = sim.b.state.addOffering({
        customer,
        name: 'New',
        type: old.type,
      }).uuid;
    }
    expect(problemsIn(await statusOf(sim))).toEqual([expect.stringMatching(finding)]);
  },
);

describe('one row that cannot be read', () => {
  function twoProjects() {
    const sim = new Simulation();
    const project = sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'Other' });
    const [odd, healthy] = [link(sim), link(sim, { project })];
    for (const { mirror } of [odd, healthy]) join(sim.b, mirror, 'leaver@idp');
    return { sim, odd, healthy };
  }
  const spoiling = ({ uuid }) =>
    rewrite((body) => {
      const spoil = (row) => (row.uuid === uuid ? { ...row, state: 7 } : row);
      return Array.isArray(body) ? body.map(spoil) : spoil(body);
    });

  test("keeps no other project's leaver in", async () => {
    const { sim, odd, healthy } = twoProjects();
    sim.a.intercept(/GET.*provider-resources\/$/, spoiling(odd.resource));
    await sim.once('membership_sync');
    expect([odd, healthy].map(({ mirror }) => teamOf(mirror).length)).toEqual([1, 0]);
  });

  test.each([
    ['A', 'a', 'resource'],
    ['B', 'b', 'counterpart'],
  ])('on %s hides nothing else from status', async (letter, side, row) => {
    const { sim, odd, healthy } = twoProjects();
    sim[side].intercept(/GET.*resources\/(\w+\/)?$/, spoiling(odd[row]));
    healthy.counterpart.state = 'Terminated';
    expect(await statusOf(sim)).toEqual(
      expect.arrayContaining([
        expect.stringMatching(`Unreadable on ${letter}: ${odd[row].uuid}`),
        expect.stringMatching(`Missing on B: .*${healthy.resource.uuid}`),
      ]),
    );
  });
});

test('the next pass notices that the bridge role has been granted', async () => {
  const { sim, resource, counterpart } = await federated();
  const { agent } = sim.b.fixtures;
  const { managed_isds } = agent;
  sim.offering.username_management_backend = 'waldur-identity-bridge';
  sim.b.state.update(agent, { is_identity_manager: false, managed_isds: [] });
  join(sim.a, resource.project, 'ada@idp');
  await sim.start('membership_sync');
  await sim.clock.advance(MINUTE);
  expect([teamOf(counterpart.project), sim.logged(/Profile refused/).length]).toEqual([[], 1]);

  sim.b.state.update(agent, { is_identity_manager: true, managed_isds });
  await sim.clock.advance(5 * MINUTE);
  expect(teamOf(counterpart.project)).toEqual(['ada@idp MEMBER']);
});

test('a person who is both member and manager on A gets both roles', async () => {
  const { sim, resource, counterpart } = await federated();
  for (const role of ['PROJECT.MEMBER', 'PROJECT.MANAGER']) {
    join(sim.a, resource.project, 'ada@idp', role);
    await sim.clock.advance(MINUTE);
  }
  await sim.once('membership_sync');
  expect(teamOf(counterpart.project)).toEqual(['ada@idp MANAGER', 'ada@idp MEMBER']);
});

test('a usage pass over a few resources does not count as a success while B is down', async () => {
  const { sim } = await federated();
  sim.b.intercept(/./, answer(503));
  const { failingPasses } = await watched(sim, 'report');
  await sim.clock.advance(MINUTE);
  expect(await failingPasses()).toEqual(['usage']);
});
