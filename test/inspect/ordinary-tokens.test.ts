import { describe, expect, test } from 'vitest';
import { rewrite, webPage } from '../support/faults.js';
import { join, link, teamOf } from '../support/members.js';
import { diagnosisOf, problemsIn, statusOf } from '../support/reports.js';
import { Simulation } from '../support/simulation.js';

function demoteToManager({ a: { state, fixtures } }) {
  state.revokeGrant(fixtures.agent.grants[0]);
  state.grantRole(fixtures.agent, 'OFFERING.MANAGER', fixtures.offering);
}

function lookingUp(options) {
  const sim = new Simulation(options);
  sim.b.state.update(sim.b.fixtures.agent, { is_identity_manager: false, managed_isds: [] });
  sim.settings.user_resolve_method = 'user_field';
  return sim;
}

// Neither shows `is_staff`, and 8.0 also hides its version and the token's identity sources.
test.each(['8.0', '8.1'])(
  "on Waldur %s, owners' tokens carry a first order and a first member",
  async (apiVersion) => {
    const sim = new Simulation({ apiVersion });
    expect([sim.a, sim.b].map(({ fixtures }) => fixtures.agent.is_staff)).toEqual([false, false]);
    expect(problemsIn(await diagnosisOf(sim))).toEqual([]);
    join(sim.a, sim.a.fixtures.project, 'ada@idp');
    const order = await sim.a.order();
    expect(await sim.once('all')).toEqual([]);
    expect([order.state, teamOf(sim.b.resources[0].project)]).toEqual(['done', ['ada@idp MEMBER']]);
    expect(await statusOf(sim)).toEqual([]);
  },
);

describe('a server that hides its version', () => {
  test.each(['7.9', '8.0'])(
    "on %s gets a resource's end date by the older route",
    async (apiVersion) => {
      const sim = lookingUp({ apiVersion });
      sim.settings.end_date_sync_direction = 'a_to_b';
      const { counterpart } = link(sim, { end_date: '2027-01-31' });
      expect(await statusOf(sim)).toEqual([expect.stringMatching(/^problem End date out of step/)]);
      await sim.once('membership_sync');
      expect([counterpart.end_date, await statusOf(sim)]).toEqual(['2027-02-01', []]);
    },
  );

  test.each([
    ['A', 'source'],
    ['B', 'target'],
  ])('and lacks the routes of 7.9 is named as too old (%s)', async (letter, side) => {
    const sim = new Simulation({ apiVersion: '7.9' });
    delete sim.offering.membership_sync_backend;
    sim[letter.toLowerCase()].intercept(/site-agent/, webPage(404));
    expect(await diagnosisOf(sim)).toEqual([
      expect.stringMatching(new RegExp(`^problem ${letter} release.*too old.*7\\.9 or later`)),
    ]);
    expect(await sim.once()).toHaveLength(1);
    expect(sim.logged(new RegExp(`The ${side} Waldur is too old`))).not.toEqual([]);
  });
});

test('a reply that cannot be read is called that, and the URL is not blamed', async () => {
  const sim = new Simulation();
  sim.b.intercept(
    /users\/me/,
    rewrite((user) => ({ ...user, permissions: undefined })),
  );
  const [finding, ...others] = await diagnosisOf(sim);
  expect([finding, others]).toEqual([
    expect.stringMatching(/^problem B reply: .*lacks the field permissions.*cannot read its reply/),
    [],
  ]);
  expect(finding).not.toContain('target_api_url');
});

describe('an offering manager on A', () => {
  test.each(['7.9', '8.0'])('is told on %s which role it lacks', async (apiVersion) => {
    const sim = new Simulation({ apiVersion });
    demoteToManager(sim);
    const order = await sim.a.order();
    await sim.once();
    expect([order.state, sim.b.writes]).toEqual(['pending-provider', []]);
    const named = expect.stringMatching(/^problem .*approve nor start.*CUSTOMER\.OWNER/);
    expect(await diagnosisOf(sim)).toContainEqual(named);
    expect(await statusOf(sim)).toContainEqual(named);
    expect(sim.logged(/waits for an operator/)).toMatchObject([
      { cure: expect.stringContaining('CUSTOMER.OWNER') },
    ]);
  });

  test('carries out orders on 8.1', async () => {
    const sim = new Simulation();
    demoteToManager(sim);
    expect(await diagnosisOf(sim)).toEqual([expect.stringMatching(/^note A role/)]);
    const order = await sim.a.order();
    await sim.once();
    expect(order.state).toBe('done');
  });
});

describe('an owner on B who looks people up', () => {
  test('is told that nobody new can be found, and what to do', async () => {
    const sim = lookingUp();
    const { project } = link(sim);
    join(sim.a, project, 'ada@idp');
    sim.b.state.addUser({ username: 'ada@idp' });
    const told = expect.stringMatching(/^problem .*already have a role.*identity_bridge_source/);
    expect(await diagnosisOf(sim)).toEqual([told]);
    expect(await statusOf(sim)).toEqual([told]);
  });

  test('finds those who have a role in the organisation, and is still warned', async () => {
    const sim = lookingUp();
    const { project, mirror } = link(sim);
    const lobby = sim.b.state.addProject({ customer: sim.b.fixtures.customer, name: 'Lobby' });
    join(sim.a, project, 'ada@idp');
    join(sim.b, lobby, 'ada@idp');
    expect(await diagnosisOf(sim)).toEqual([expect.stringMatching(/^note B identities.*sees 1/)]);
    await sim.once('membership_sync');
    expect(teamOf(mirror)).toEqual(['ada@idp MEMBER']);
  });

  test('is told that eduTEAMS takes an identity manager', async () => {
    const sim = lookingUp();
    sim.settings.user_resolve_method = 'remote_eduteams';
    expect(await diagnosisOf(sim)).toEqual([expect.stringMatching(/^problem .*identity manager/)]);
  });
});

test.each([
  ['misspelt', ({ settings }) => (settings.role_mapping = { 'PROJECT.MEMBER': 'PROJECT.MEMBR' })],
  [
    'inactive',
    ({ b }) => (b.state.roles.find(({ name }) => name === 'PROJECT.MEMBER').is_active = false),
  ],
])('a role that is %s on B fails diagnostics', async (_, spoil) => {
  const sim = new Simulation();
  spoil(sim);
  expect(await diagnosisOf(sim)).toEqual([
    expect.stringMatching(/^problem B roles: B has no active role PROJECT\.MEMB.*role_mapping/),
  ]);
});
