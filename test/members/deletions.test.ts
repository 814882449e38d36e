import { describe, expect, test } from 'vitest';
import { auditFederation } from '../../src/cli/commands/status.js';
import { afterActing, answer, crash, lostReply } from '../support/faults.js';
import { join, link, teamOf } from '../support/members.js';
import { HOUR, MINUTE, SECOND } from '../support/simulation.js';
import { scene } from './scene.js';

const STUCK = /An offering user cannot be deleted yet/;

/** Ada and Bob are on both sides. `depart` takes one out of the project, and asks for the deletion. */
function team(options) {
  const made = scene(options);
  const { sim, onA, onB, leaveA, accountOf } = made;
  const [ada, bob] = ['ada@idp', 'bob@idp'].map((name) => {
    onB(name);
    const account = accountOf(onA(name));
    sim.a.state.updateOfferingUser(account, { username: name.slice(0, 3) });
    return account;
  });
  const request = ({ uuid }) =>
    sim.a.staff('POST', `marketplace-offering-users/${uuid}/request_deletion/`);
  const depart = (account) => {
    leaveA(account.user.username);
    return request(account);
  };
  const steps = () => sim.a.sent(/POST .*offering-users/).map(({ path }) => path.split('/').at(-2));
  async function problems() {
    const { runtime } = await sim.boot({ once: true, dryRun: true });
    const [{ checks }] = await sim.clock.finish(auditFederation(runtime));
    return JSON.stringify(checks.filter(({ verdict }) => verdict === 'problem'));
  }
  return { ...made, ada, bob, request, depart, steps, problems };
}

function anotherProject(sim) {
  const { customer } = sim.a.fixtures;
  return link(sim, { project: sim.a.state.addProject({ customer, name: 'Other' }) });
}

test.each(['7.9', '8.0', '8.1'])('a leaver is deleted on Waldur %s', async (apiVersion) => {
  const { sim, ada, bob, depart, sync, steps, teamOnB, expectSettled } = team({ apiVersion });
  ada.is_restricted = true;
  await depart(ada);
  expect(await sync()).toEqual([]);
  expect([ada.state, bob.state, teamOnB()]).toEqual(['Deleted', 'OK', ['bob@idp MEMBER']]);
  expect(steps()).toEqual(['set_deleting', 'set_deleted']);
  expect(sim.b.state.findUser('ada@idp').is_active).toBe(true);
  await expectSettled();
});

test('somebody who never got a login has roles too, and waits for their removal', async () => {
  const { sim, ada, depart, sync } = team();
  await depart(ada);
  ada.username = '';
  sim.b.intercept(/delete_user/, answer(400));
  await sync();
  expect(ada.state).toBe('Error deleting');
});

test('with events, an automatic deletion is finished at once', async () => {
  const { sim, ada, leaveA, teamOnB } = team();
  sim.useEvents();
  sim.a.fixtures.offering.plugin_options.offering_user_auto_deletion = true;
  await sim.start('event_process');
  await sim.clock.advance(MINUTE);
  leaveA('ada@idp');
  await sim.clock.advance(10 * SECOND);
  expect([ada.state, teamOnB()]).toEqual(['Deleted', ['bob@idp MEMBER']]);
});

test('a role is revoked in a project whose resources have all ended', async () => {
  const { sim, ada, resource, request, sync, teamOnB, expectSettled } = team();
  sim.a.state.setResourceState(resource, 'Terminated');
  await request(ada);
  await sync();
  expect([ada.state, teamOnB()]).toEqual(['Deleted', ['bob@idp MEMBER']]);
  await expectSettled();
});

test('a role that was given ahead of a resource is revoked, and none is granted', async () => {
  const { ada, resource, onA, depart, sync, teamOnB } = team();
  Object.assign(resource, { state: 'Creating', backend_id: '' });
  onA('new@idp');
  await depart(ada);
  await sync();
  expect([ada.state, teamOnB()]).toEqual(['Deleted', ['bob@idp MEMBER']]);
});

test('a role that another offering wants is kept', async () => {
  const { sim, ada, resource, request, sync, teamOnB } = team();
  link(sim, { offering: sim.addOffering().offering });
  sim.a.state.setResourceState(resource, 'Terminated');
  await request(ada);
  await sync();
  expect([ada.state, teamOnB()]).toEqual(['Deleted', ['ada@idp MEMBER', 'bob@idp MEMBER']]);
});

test('a role that a hidden offering may want is kept while they are in the project, and so is their offering user', async () => {
  const { sim, ada, bob, resource, request, depart, sync, teamOnB } = team();
  const { offering } = sim.addOffering();
  sim.config.offerings.pop();
  offering.customer = sim.a.state.addCustomer({ name: 'Another provider' });
  link(sim, { offering });
  sim.a.state.setResourceState(resource, 'Terminated');
  await request(ada);
  await depart(bob);
  await sync();
  expect([ada.state, bob.state, teamOnB()]).toEqual([
    'Error deleting',
    'Deleted',
    ['ada@idp MEMBER'],
  ]);
});

describe('a deletion that cannot finish', () => {
  test('costs a sweep only the team that hinders it', async () => {
    const { sim, ada, request } = team();
    const { mirror } = anotherProject(sim);
    const readsOfOtherTeam = async () => {
      sim.forgetTraffic();
      await sim.clock.advance(10 * MINUTE);
      return sim.b.sent(/list_users/).filter(({ path }) => path.includes(mirror.uuid)).length;
    };
    await sim.start('membership_sync');
    await sim.clock.advance(MINUTE);
    const usual = await readsOfOtherTeam();
    await request(ada);
    expect(usual).toBeGreaterThan(0);
    await sim.clock.advance(10 * MINUTE);
    expect([ada.state, await readsOfOtherTeam()]).toEqual(['Error deleting', usual]);
  });

  test.each(['set_deleting', 'set_deleted'])('as %s fails holds up nobody else', async (step) => {
    const { sim, ada, bob, depart, sync } = team();
    await depart(ada);
    await depart(bob);
    let cursed;
    sim.a.intercept(new RegExp(step), (next, { path }) =>
      path === (cursed ??= path) ? answer(500)() : next(),
    );
    expect(await sync()).toContainEqual(expect.stringContaining('accounts'));
    expect([ada, bob].filter(({ state }) => state === 'Deleted')).toHaveLength(1);
  });

  test('of a member shows in the log and in status, and costs nothing more until they leave', async () => {
    const { sim, ada, request, leaveA, steps, teamOnB, problems } = team();
    sim.useEvents();
    await sim.start('event_process');
    await request(ada);
    await sim.clock.advance(MINUTE);
    expect([ada.state, teamOnB()]).toMatchObject(['Error deleting', { length: 2 }]);
    expect(sim.logged(STUCK)).toMatchObject([{ code: 'deletion-waits' }]);
    expect(await problems()).toMatch(/ada@idp.*still a member on A/);

    sim.forgetTraffic();
    await sim.clock.advance(2.5 * HOUR);
    expect(steps()).toEqual([]);
    expect(sim.b.sent(/list_users/)).toHaveLength(4);
    leaveA('ada@idp');
    await sim.clock.advance(10 * SECOND);
    expect(ada.state).toBe('Deleted');
  });

  test('since B keeps the role holds up nobody else, and finishes when B gives way', async () => {
    const { sim, ada, bob, depart, sync, problems } = team();
    await depart(ada);
    await depart(bob);
    const { uuid } = sim.b.state.findUser('ada@idp');
    const mend = sim.b.intercept(/delete_user/, (next, { body }) =>
      body.user === uuid ? answer(400)() : next(),
    );
    expect(await sync()).toContainEqual(expect.stringContaining('accounts'));
    expect([ada.state, bob.state]).toEqual(['Error deleting', 'Deleted']);
    expect(sim.logged(STUCK)[0].reason).toContain('ada@idp keeps the role PROJECT.MEMBER');
    expect(await problems()).toMatch(/Offering user out of step.*ada@idp/);
    mend();
    await sync();
    expect(ada.state).toBe('Deleted');
  });

  test.each([
    ['b', /list_users/],
    ['b', /GET \/api\/projects\/$/],
    ['a', /team/],
    ['a', /list_course_accounts/],
  ])('since %s cannot be read at %s makes all wait', async (side, line) => {
    const { sim, ada, bob, depart, sync, problems } = team();
    await depart(ada);
    await depart(bob);
    await sim.once('membership_sync', { resourcePrefix: 'Run' });
    expect(ada.state).toBe('Requested deletion');
    const mend = sim[side].intercept(line, answer(500));
    await sync();
    expect([ada.state, bob.state]).toEqual(['Deleting', 'Deleting']);
    expect(await problems()).toMatch(STUCK);
    mend();
    await sync();
    expect([ada.state, bob.state]).toEqual(['Deleted', 'Deleted']);
  });

  test('since eduTEAMS refuses another member, who may have an alias', async () => {
    const { sim, ada, mirror, onA, depart, sync, teamOnB } = team();
    sim.settings.user_resolve_method = 'remote_eduteams';
    onA('new@idp');
    join(sim.b, mirror, 'somebody@alias');
    sim.b.intercept(/remote-eduteams/, answer(400));
    await depart(ada);
    await sync();
    expect([ada.state, teamOnB()]).toEqual([
      'Error deleting',
      ['bob@idp MEMBER', 'somebody@alias MEMBER'],
    ]);
  });

  test('since the project on B holds an orphan, and finishes when that has ended', async () => {
    const { sim, ada, mirror, resource, request, sync, teamOnB } = team();
    const { offering } = sim.b.fixtures;
    const orphan = sim.b.state.addResource({ offering, project: mirror, name: 'Orphan' });
    sim.a.state.setResourceState(resource, 'Terminated');
    await request(ada);
    await sync();
    expect([ada.state, sim.logged(STUCK)[0].reason]).toEqual([
      'Error deleting',
      expect.stringContaining('orphan'),
    ]);
    sim.b.state.setResourceState(orphan, 'Terminated');
    await sync();
    expect([ada.state, teamOnB()]).toEqual(['Deleted', ['bob@idp MEMBER']]);
  });

  test('since the project on B has left the organisation', async () => {
    const { sim, ada, mirror, depart, sync, teamOnB } = team();
    sim.settings.target_api_token = sim.b.info.staff_token;
    anotherProject(sim);
    mirror.customer = sim.b.state.addCustomer({ name: 'Another' });
    await depart(ada);
    await sync();
    expect([ada.state, teamOnB()]).toMatchObject(['Error deleting', { length: 2 }]);
  });

  test('since A hides usernames', async () => {
    const { sim, ada, depart, sync } = team();
    sim.a.fixtures.offering.exposed_fields = ['email'];
    await depart(ada);
    await sync();
    expect(ada.state).toBe('Requested deletion');
    expect(sim.logged(STUCK)[0].cure).toContain('Expose the username');
  });

  test.each([
    ['8.0', 'Requested deletion', 1],
    ['8.1', 'Deleted', 0],
  ])("with an offering manager's token on %s ends as %s", async (apiVersion, state, warnings) => {
    const { sim, ada, depart, sync } = team({ apiVersion });
    const { agent, offering } = sim.a.fixtures;
    sim.a.state.revokeGrant(agent.grants[0]);
    sim.a.state.grantRole(agent, 'OFFERING.MANAGER', offering);
    await depart(ada);
    await sync();
    expect([ada.state, sim.logged(/cannot be deleted.*403/).length]).toEqual([state, warnings]);
  });
});

test('a member whom B does not know holds up no deletion', async () => {
  const { sim, ada, onA, depart, sync } = team();
  Object.assign(sim.settings, {
    user_resolve_method: 'user_field',
    user_not_found_action: 'fail',
    target_api_token: sim.b.info.staff_token,
  });
  onA('unknown@idp');
  await depart(ada);
  await sync();
  expect([ada.state, sim.logged(/Step failed/).length]).toEqual(['Deleted', 1]);
});

test.each([/set_deleting/, /set_deleted/])(
  'somebody who rejoins just before %s is left alone',
  async (line) => {
    const { sim, ada, depart, sync } = team();
    const { project, mirror } = anotherProject(sim);
    await depart(ada);
    const rejoin = (next) => {
      join(sim.a, project, 'ada@idp');
      return next();
    };
    sim.a.intercept(line, rejoin, 1);
    expect(await sync()).toEqual([]);
    await sync();
    expect([ada.state, teamOf(mirror), sim.logged(STUCK)]).toEqual(['OK', ['ada@idp MEMBER'], []]);
  },
);

describe.each([
  ['a', /set_deleting/],
  ['b', /delete_user/],
  ['a', /set_deleted/],
])('on %s at %s', (side, line) => {
  test.each([
    ['a crash before', crash],
    ['a crash after', afterActing(crash)],
    ['a lost reply', lostReply],
  ])('%s is made good, and the role goes first', async (_, fault) => {
    const { sim, ada, resource, request, teamOnB } = team();
    sim.a.state.setResourceState(resource, 'Terminated');
    await request(ada);
    const teamsAtDeletion = new Set();
    sim.a.onEvent(() => ada.state === 'Deleted' && teamsAtDeletion.add(teamOnB().join()));
    sim[side].intercept(line, fault, 1);
    await sim.supervise('membership_sync');
    await sim.clock.advance(MINUTE);
    expect([ada.state, ...teamsAtDeletion]).toEqual(['Deleted', 'bob@idp MEMBER']);
  });
});

test('an agent that is stopped halfway through the teams deletes nobody', async () => {
  const { sim, ada, depart } = team();
  for (let count = 0; count < 20; count++) anotherProject(sim);
  await depart(ada);
  const { runtime } = await sim.start('membership_sync');
  sim.b.intercept(/list_users/, (next) => {
    if (ada.state === 'Deleting') void runtime.queue.stop();
    return next();
  });
  await sim.clock.advance(MINUTE);
  expect(ada.state).toBe('Deleting');
});

test('a service account that is made while the teams are gone through keeps its role', async () => {
  const { sim, ada, project, mirror, depart } = team();
  const between = Array.from({ length: 10 }, () => anotherProject(sim));
  const ends = [{ project, mirror }, anotherProject(sim)];
  sim.useEvents();
  const { runtime } = await sim.start('event_process');
  await sim.clock.advance(MINUTE);
  // The projects between keep every worker waiting, so one end is reached early and the other late.
  let release;
  const held = new Promise((resolve) => (release = resolve));
  for (const each of between) void runtime.sharedProjects.lock.run(each.project.uuid, () => held);
  await depart(ada);
  await sim.clock.advance(10 * SECOND);
  for (const each of ends) {
    sim.a.state.addProjectAccount({ kind: 'service', project: each.project, username: 'robot' });
    join(sim.a, each.project, 'new@idp');
  }
  const robots = () => ends.filter((each) => teamOf(each.mirror).includes('robot ADMIN')).length;
  await sim.clock.advance(10 * SECOND);
  expect([ada.state, robots()]).toEqual(['Deleting', 2]);
  release();
  await sim.clock.advance(MINUTE);
  expect([ada.state, robots()]).toEqual(['Deleted', 2]);
});

test('the plan shows a deletion, and makes none', async () => {
  const { sim, ada, depart } = team();
  await depart(ada);
  const { runtime } = await sim.start('membership_sync', { once: true, dryRun: true });
  expect(await sim.clock.finish(runtime.queue.drained())).toEqual([]);
  const changes = runtime.plan.of(sim.offering.name).filter(({ kind }) => kind !== 'metadata');
  expect(changes.map(({ from, to }) => `${from} → ${to}`)).toEqual([
    'PROJECT.MEMBER → null',
    'Requested deletion → Deleting',
    'Deleting → Deleted',
  ]);
  expect([...sim.a.writes, ...sim.b.writes]).toEqual([]);
});

test.each([
  ['service_provider', 5],
  ['waldur_username', 3],
])(
  'an idle pass with the login policy %s lists the restricted and the waiting offering users',
  async (policy, states) => {
    const { sim, sync } = team();
    sim.a.fixtures.offering.plugin_options.username_generation_policy = policy;
    await sync();
    const reads = sim.a.sent(/offering-users/);
    expect(reads.map(({ query }) => query.getAll('state').length)).toEqual([0, states]);
  },
);
