import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { sweepRisky } from '../../src/cli/commands/apply.js';
import { answer, cutOff, ignoring, rewrite, webPage } from '../support/faults.js';
import { join, leave, link, teamOf } from '../support/members.js';
import { HOUR, MINUTE, SECOND, Simulation } from '../support/simulation.js';

const [ON_A, ON_B] = [/project_permissions/, /customers\/\w+\/users/];
const wholeListsOfB = ({ b }) => b.sent(ON_B).filter(({ query }) => !query.has('username'));
/** Fewer passes make hours go by faster. */
const RARELY = { WALDUR_SITE_AGENT_MEMBERSHIP_SYNC_PERIOD_MINUTES: '50' };
const TEAM = ['ada@idp MEMBER', 'bob@idp MEMBER'];

/** Enough projects for the lists to be used, all in step. The first is the one that tests change. */
function site(count = 6, options = {}) {
  const sim = new Simulation(options);
  const addProject = (details = {}, team = ['ada@idp', 'bob@idp']) => {
    const project = sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'Study' });
    const linked = link(sim, { project, ...details });
    for (const name of team) {
      join(sim.a, project, name);
      join(sim.b, linked.mirror, name);
    }
    return linked;
  };
  const all = Array.from({ length: count }, () => addProject());
  return {
    sim,
    all,
    addProject,
    ...all[0],
    sync: () => sim.once('membership_sync'),
    teamsRead: () => sim.a.sent(/team\/$/).length,
    /** Starts the agent, and lets it finish the full reading with which it begins. */
    async run(mode = 'membership_sync') {
      await sim.start(mode);
      await sim.clock.advance(MINUTE);
      sim.forgetTraffic();
    },
  };
}

test.each(['7.9', '8.0', '8.1'])(
  'teams that agree are not read singly (%s)',
  async (apiVersion) => {
    const { sim, project, mirror, sync, teamsRead } = site(6, { apiVersion });
    sim.a.state.addProjectAccount({ kind: 'service', project, username: 'robot' });
    join(sim.b, mirror, 'robot', 'PROJECT.ADMIN', { email: '' });
    join(sim.b, mirror, 'site-agent', 'PROJECT.ADMIN');
    expect(await sync()).toEqual([]);
    expect([teamsRead(), sim.b.sent(/list_users/), sim.b.writes]).toEqual([0, [], []]);
  },
);

test.each([
  ['a revocation on A', ({ sim, project }) => leave(sim.a, project, 'bob@idp'), [TEAM[0]]],
  ['a role added on B', ({ sim, mirror }) => join(sim.b, mirror, 'eve@idp'), TEAM],
  [
    'a second role on B',
    ({ sim, mirror }) => join(sim.b, mirror, 'bob@idp', 'PROJECT.ADMIN'),
    TEAM,
  ],
  ['a role removed on B', ({ sim, mirror }) => leave(sim.b, mirror, 'bob@idp'), TEAM],
  [
    'one person in place of another',
    ({ sim, project }) => {
      leave(sim.a, project, 'bob@idp');
      join(sim.a, project, 'eve@idp');
    },
    [TEAM[0], 'eve@idp MEMBER'],
  ],
  // A cost policy sets this without advancing `modified`.
  ['a restriction', ({ resource }) => (resource.restrict_member_access = true), []],
])('%s is mended by the next pass, which reads no other team', async (_, change, expected) => {
  const made = site();
  await made.run();
  change(made);
  await made.sim.clock.advance(5 * MINUTE);
  expect(teamOf(made.mirror)).toEqual(expected);
  expect(made.sim.b.sent(/list_users/)).toHaveLength(1);
});

describe("where A's list gives another team than `team` does", () => {
  test('two roles that agree need no reading', async () => {
    const { sim, project, mirror, sync, teamsRead } = site();
    join(sim.a, project, 'bob@idp', 'PROJECT.ADMIN');
    join(sim.b, mirror, 'bob@idp', 'PROJECT.ADMIN');
    await sync();
    expect([teamOf(mirror).length, teamsRead()]).toEqual([3, 0]);
  });

  test('a deactivated user loses their role', async () => {
    const { sim, all, sync } = site();
    sim.a.state.findUser('bob@idp').is_active = false;
    await sync();
    expect(all.map(({ mirror }) => teamOf(mirror))).toEqual(all.map(() => [TEAM[0]]));
  });

  test('a project with only terminated resources loses its leaver, and keeps the others', async () => {
    const { sim, project, mirror, resource, sync } = site();
    resource.state = 'Terminated';
    leave(sim.a, project, 'bob@idp');
    expect([await sync(), teamOf(mirror)]).toEqual([[], [TEAM[0]]]);
  });

  test('an unshared offering keeps its teams, and loses its leaver', async () => {
    const { sim, all, project, sync } = site();
    sim.a.fixtures.offering.shared = false;
    leave(sim.a, project, 'bob@idp');
    await sync();
    expect(all.map(({ mirror }) => teamOf(mirror))).toEqual([[TEAM[0]], ...Array(5).fill(TEAM)]);
  });

  test("the project of another of the provider's offerings is left alone", async () => {
    const { sim, addProject, sync, teamsRead } = site();
    const { offering } = sim.addOffering();
    sim.config.offerings.pop();
    const other = addProject({ offering });
    join(sim.a, other.project, 'eve@idp');
    leave(sim.a, other.project, 'bob@idp');
    expect([await sync(), teamOf(other.mirror), teamsRead()]).toEqual([[], TEAM, 0]);
  });

  test.each([
    ['the config asks for it', ({ settings }) => (settings.fetch_consented_users_only = true)],
    ['A enforces it', ({ a }) => (a.state.settings.enforce_consent = true)],
    [
      'A enforces it, and does not say so',
      ({ a }) => {
        a.state.settings.enforce_consent = true;
        a.intercept(/configuration/, answer(200, { WALDUR_CORE: {} }));
      },
    ],
  ])('a withdrawn consent takes effect in the next pass if %s', async (_, demand) => {
    const { sim, mirror, run } = site();
    const { state, fixtures } = sim.a;
    demand(sim);
    fixtures.offering.terms_of_service = 'Be kind to the cluster.';
    const [, consent] = ['ada@idp', 'bob@idp'].map((name) =>
      state.giveConsent(state.findUser(name), fixtures.offering),
    );
    await run();
    expect(teamOf(mirror)).toEqual(TEAM);
    consent.revocation_date = state.now();
    await sim.clock.advance(5 * MINUTE);
    expect(teamOf(mirror)).toEqual([TEAM[0]]);
  });

  test.each([
    ["an offering manager's token", (state, user) => state.apiToken(user)],
    ['an agent token', (state, user, offering) => state.addAgentToken(user, offering)],
  ])('%s is refused the list, reads each team, and asks only once an hour', async (_, tokenOf) => {
    const { sim, project, mirror, run } = site();
    const { state, fixtures } = sim.a;
    const user = state.addUser({ username: 'manager' });
    state.grantRole(user, 'OFFERING.MANAGER', fixtures.offering);
    sim.offering.waldur_api_token = tokenOf(state, user, fixtures.offering);
    await run();
    leave(sim.a, project, 'bob@idp');
    await sim.clock.advance(5 * MINUTE);
    expect(teamOf(mirror)).toEqual([TEAM[0]]);
    await sim.clock.advance(90 * MINUTE);
    expect(sim.a.sent(ON_A).map(({ status }) => status)).toEqual([403]);
  });

  test('pages that repeat and skip rows are not believed', async () => {
    const sim = new Simulation({ resources: 8, projects: 8, members: 40 });
    await sim.once('membership_sync');
    expect(sim.a.sent(/team\/$/)).toEqual([]);
    sim.a.intercept(ON_A, ignoring('o'));
    await sim.once('membership_sync');
    expect([sim.a.sent(/team\/$/).length, sim.b.writes]).toEqual([8, []]);
  });

  test("a role in a deleted project does not spoil the list's other rows", async () => {
    const { sim, sync, teamsRead } = site();
    sim.a.intercept(
      ON_A,
      rewrite(([row, ...rows]) => [{ ...row, project_uuid: undefined }, ...rows]),
    );
    await sync();
    expect([teamsRead(), sim.b.writes]).toEqual([1, []]);
  });
});

describe.each([
  ['A', 'a', ON_A],
  ['B', 'b', ON_B],
])("%s's list", (_, side, pattern) => {
  test.each([
    ['a 503', answer(503)],
    ['a 403', answer(403)],
    ['a web page', webPage(404)],
    ['cut off', cutOff],
    ['empty', answer(200, [])],
    ['short', rewrite((rows) => rows.slice(1))],
    ['without fields', rewrite((rows) => rows.map(() => ({})))],
  ])('hides no revocation and causes no other when it is %s', async (_, fault) => {
    const { sim, all, project, sync } = site();
    sim[side].intercept(pattern, fault);
    leave(sim.a, project, 'bob@idp');
    expect(await sync()).toEqual([]);
    expect(all.map(({ mirror }) => teamOf(mirror))).toEqual([[TEAM[0]], ...Array(5).fill(TEAM)]);
  });
});

test("a person's role does not pass for that of a later service account of their name", async () => {
  const { sim, project, mirror, sync } = site();
  join(sim.a, project, 'mkask', 'PROJECT.ADMIN');
  await sync();
  expect(teamOf(mirror)).toContain('mkask ADMIN');
  leave(sim.a, project, 'mkask');
  sim.a.state.addProjectAccount({ kind: 'service', project, username: 'mkask' });
  await sync();
  expect(teamOf(mirror)).toEqual(TEAM);
});

test('a resource that is moved out of its project on B is still reported', async () => {
  const { sim, counterpart, run, sync } = site();
  await run();
  counterpart.project = sim.b.state.addProject({ customer: sim.b.fixtures.customer, name: 'Own' });
  await sim.clock.advance(10 * MINUTE);
  expect(sim.logged(/does not carry the link/)).not.toEqual([]);
  expect(await sync()).toHaveLength(1);
});

test('projects that are never in step cost their own reads, and change nothing for later passes', async () => {
  const { sim, all, run, teamsRead } = site();
  join(sim.a, all[0].project, 'staff');
  await run();
  await sim.clock.advance(5 * MINUTE);
  expect(teamsRead()).toBe(1);
  for (const { project } of all.slice(1)) join(sim.a, project, 'staff');
  await sim.clock.advance(10 * MINUTE);
  sim.forgetTraffic();
  await sim.clock.advance(5 * MINUTE);
  expect([teamsRead(), sim.a.sent(ON_A).length, wholeListsOfB(sim).length]).toEqual([6, 1, 1]);
});

test("B's list is used again by the first pass in which it answers", async () => {
  const { sim, run, teamsRead } = site();
  await run();
  const mend = sim.b.intercept(ON_B, answer(403));
  await sim.clock.advance(15 * MINUTE);
  expect(teamsRead()).toBe(3 * 6);
  mend();
  sim.forgetTraffic();
  await sim.clock.advance(5 * MINUTE);
  expect([teamsRead(), wholeListsOfB(sim).length]).toEqual([0, 1]);
});

describe('a full reading', () => {
  const hideRole = (sim, mirror) => {
    join(sim.b, mirror, 'eve@idp');
    const hide = (row) => (row.username === 'eve@idp' ? { ...row, projects: [] } : row);
    sim.b.intercept(
      ON_B,
      rewrite((rows) => rows.map(hide)),
    );
  };

  test.each([
    ['polling', false],
    ['events', true],
  ])('finds within six hours what the lists hide, with %s', async (_, usesEvents) => {
    const { sim, mirror, run } = site();
    if (usesEvents) sim.useEvents();
    sim.environment = RARELY;
    await run(usesEvents ? 'event_process' : 'membership_sync');
    for (let round = 0; round < 2; round++) {
      hideRole(sim, mirror);
      await sim.clock.advance(2 * HOUR);
      expect(teamOf(mirror)).toContain('eve@idp MEMBER');
      await sim.clock.advance(4 * HOUR - MINUTE);
      expect(teamOf(mirror)).toEqual(TEAM);
    }
  });

  test('is what a running agent begins with', async () => {
    const { sim, mirror, run } = site();
    hideRole(sim, mirror);
    await run();
    expect(teamOf(mirror)).toEqual(TEAM);
  });

  test('is what a preview and its approval rest on', async () => {
    const { sim, mirror } = site();
    hideRole(sim, mirror);
    await sim.command(sweepRisky);
    expect([teamOf(mirror), sim.b.sent(ON_B)]).toEqual([TEAM, []]);
  });
});

describe('history', () => {
  const terminated = ({ sim, addProject }, team) => {
    const ended = addProject({ state: 'Terminated' }, team);
    sim.b.state.setResourceState(ended.counterpart, 'Terminated');
    return ended;
  };

  test('that holds nothing on B adds neither requests nor resources to a pass', async () => {
    const costWith = async (projects) => {
      const made = site(12);
      for (let count = 0; count < projects; count++) terminated(made, []);
      await made.sync();
      const lists = [made.sim.a, made.sim.b].flatMap((side) => side.sent(/resources\/$/));
      return [made.sim.cost.requests, lists.map(({ rows }) => rows)];
    };
    expect(await costWith(20)).toEqual(await costWith(0));
  });

  test('that still has members loses its leavers within the hour', async () => {
    const made = site();
    const { project, mirror } = terminated(made);
    await made.run();
    leave(made.sim.a, project, 'bob@idp');
    await made.sim.clock.advance(HOUR + 5 * MINUTE);
    expect(teamOf(mirror)).toEqual([TEAM[0]]);
  });

  test('that has an end date on B still has it put off', async () => {
    const made = site();
    const { project, mirror } = terminated(made, []);
    made.sim.settings.end_date_sync_direction = 'a_to_b';
    mirror.end_date = '2027-01-01';
    project.end_date = '2027-06-01';
    await made.sync();
    expect(mirror.end_date).toBe('2027-06-02');
  });
});

describe('with events', () => {
  const sweeps = (sim) => sim.logged(/Membership pass finished/).length;

  test('the start makes one sweep, though both links connect', async () => {
    const { sim } = site();
    sim.useEvents();
    await sim.start('all');
    await sim.clock.advance(30 * MINUTE);
    expect(sweeps(sim)).toBe(1);
  });

  test('the first sweep does not wait long for a link that stays down', async () => {
    const { sim } = site();
    sim.useEvents();
    sim.events.setLive(false);
    await sim.start('all');
    await sim.clock.advance(15 * SECOND);
    expect(sweeps(sim)).toBe(1);
  });

  test('a link that reconnects every 30 s causes a sweep in five minutes, and orders each time', async () => {
    const { sim, run } = site();
    sim.useEvents();
    await run('event_process');
    for (let count = 0; count < 40; count++) {
      sim.events.setLive(false);
      await sim.clock.advance(SECOND);
      const before = sim.a.sent(/GET .*orders\/$/).length;
      sim.events.setLive(true);
      await sim.clock.advance(SECOND);
      expect(sim.a.sent(/GET .*orders\/$/).length).toBeGreaterThan(before);
      await sim.clock.advance(28 * SECOND);
    }
    expect(sweeps(sim)).toBe(4);
  });

  test('a sweep that is owed soon after another is delayed, not dropped', async () => {
    const { sim, project, mirror, run } = site();
    sim.useEvents();
    await run('event_process');
    sim.events.setLive(false);
    leave(sim.a, project, 'bob@idp');
    sim.events.setLive(true);
    await sim.clock.advance(4 * MINUTE + 10 * SECOND);
    expect(teamOf(mirror)).toEqual([TEAM[0]]);
  });
});

test('after any changes to either side, one cheap pass leaves nothing for a full one', async () => {
  const index = fc.nat(5);
  const name = fc.constantFrom('ada@idp', 'bob@idp', 'eve@idp');
  const role = fc.constantFrom('PROJECT.ADMIN', 'PROJECT.MANAGER', 'PROJECT.MEMBER');
  const kind = fc.constantFrom('joinA', 'joinB', 'leaveA', 'leaveB', 'both', 'restrict', 'end');
  const changes = fc.array(fc.tuple(kind, index, name, role), { minLength: 1, maxLength: 6 });
  const property = fc.asyncProperty(changes, fc.dictionary(role, role), async (list, mapping) => {
    const { sim, all, sync } = site();
    sim.settings.role_mapping = mapping;
    await sync();
    const add = (side, project, username, held) =>
      teamOf(project).includes(`${username} ${held.slice(8)}`) ||
      join(side, project, username, held);
    for (const [change, at, username, held] of list) {
      const { project, mirror, resource } = all[at];
      if (['joinA', 'both'].includes(change)) add(sim.a, project, username, held);
      if (['joinB', 'both'].includes(change)) add(sim.b, mirror, username, held);
      if (change === 'leaveA') leave(sim.a, project, username);
      if (change === 'leaveB') leave(sim.b, mirror, username);
      if (change === 'restrict') resource.restrict_member_access = true;
      if (change === 'end') resource.state = 'Terminated';
    }
    await sync();
    sim.forgetTraffic();
    await sim.start('membership_sync');
    await sim.clock.advance(MINUTE);
    expect(sim.b.sent(/list_users/)).toHaveLength(6);
    expect(sim.b.writes).toEqual([]);
  });
  await fc.assert(property, { seed: 7, numRuns: 15 });
});

test("a single pass lists no history for another offering's project that is in use", async () => {
  const { sim, addProject, sync } = site();
  const { offering } = sim.addOffering();
  sim.config.offerings.pop();
  addProject({ offering });
  await sync();
  const whole = sim.a
    .sent(/provider-resources\/$/)
    .filter(({ query }) => !query.has('state') && !query.has('project_uuid'));
  expect(whole.length).toBe(0);
});

test('a single pass with --full reads every team', async () => {
  const { sim, teamsRead } = site();
  await sim.once('membership_sync', { readsTeamsInFull: true });
  expect([teamsRead(), sim.b.sent(ON_B)]).toEqual([6, []]);
});

test("a list that is mostly other offerings' roles costs a single pass only its first page", async () => {
  const { sim, addProject, teamsRead, sync } = site();
  const { offering } = sim.addOffering();
  sim.config.offerings.pop();
  addProject(
    { offering },
    Array.from({ length: 700 }, (_, index) => `other${index}@idp`),
  );
  await sync();
  const whole = sim.a.sent(ON_A).filter(({ query }) => !query.has('scope_uuid'));
  expect([whole.length, teamsRead()]).toEqual([1, 6]);
});

test("ended projects with members, and other offerings' projects, cost no list of all history", async () => {
  const { sim, addProject, run } = site(12);
  const { offering } = sim.addOffering();
  sim.config.offerings.pop();
  const ended = Array.from({ length: 6 }, () => addProject({ state: 'Terminated' }));
  for (let count = 0; count < 5; count++) addProject({ offering });
  Object.assign(sim.environment, RARELY);
  await run();
  leave(sim.a, ended[0].project, 'bob@idp');
  const listed = () =>
    sim.a
      .sent(/provider-resources\/$/)
      .filter(({ query }) => query.has('offering_uuid') && !query.has('state'));

  await sim.clock.advance(2 * HOUR);
  expect(teamOf(ended[0].mirror)).toEqual([TEAM[0]]);
  expect(listed().map(({ query }) => query.has('project_uuid'))).toEqual(Array(11).fill(true));
  sim.forgetTraffic();
  await sim.clock.advance(90 * MINUTE);
  expect(listed()).toHaveLength(6);
});
