import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { answer, cutOff, ignoring, lostReply, rewrite, webPage } from '../support/faults.js';
import { join, link, teamOf } from '../support/members.js';
import { HOUR, MINUTE, Simulation } from '../support/simulation.js';
import { scene } from './scene.js';

test.each(['8.0', '8.1'])(
  'a member reaches B by federated id, with profile and real role, never by login (%s)',
  async (apiVersion) => {
    const { sim, onA, sync, teamOnB, accountOf, expectSettled } = scene({ apiVersion });
    const user = onA('abc@idp', 'PROJECT.MEMBER', { first_name: 'Given', last_name: 'Family' });
    sim.a.state.updateOfferingUser(accountOf(user), { username: 'u123' });
    expect(await sync()).toEqual([]);
    expect(teamOnB()).toEqual(['abc@idp MEMBER']);
    expect(sim.b.state.findUser('abc@idp')).toMatchObject({
      first_name: 'Given',
      last_name: 'Family',
      email: 'abc@mail.test',
    });
    expect(sim.b.state.findUser('u123')).toBeUndefined();
    expect(JSON.stringify(sim.logs)).not.toMatch(/Given|Family|mail\.test/);
    await expectSettled();
  },
);

test('someone who is u123 at the site and abc@idp on B is one person, and causes no write', async () => {
  const { sim, onA, onB, accountOf, expectSettled } = scene();
  sim.a.state.updateOfferingUser(accountOf(onA('abc@idp')), { username: 'u123' });
  onB('abc@idp');
  await expectSettled();
});

test('members are synced right after a create completes, by the process that handles orders', async () => {
  const sim = new Simulation();
  join(sim.a, sim.a.fixtures.project, 'abc@idp', 'PROJECT.MANAGER');
  const { counterpart } = await sim.federate();
  expect(teamOf(counterpart.project)).toEqual(['abc@idp MANAGER']);
});

test('a changed role is added before the old one goes, and a leaver loses the role really held', async () => {
  const { sim, onA, onB, sync, teamOnB } = scene();
  sim.settings.role_mapping = { 'PROJECT.MANAGER': 'PROJECT.ADMIN' };
  onA('rising@idp', 'PROJECT.MANAGER');
  onB('rising@idp', 'PROJECT.MEMBER');
  const leaver = onB('leaver@idp', 'PROJECT.MANAGER');
  await sync();
  expect(teamOnB()).toEqual(['rising@idp ADMIN']);
  expect(sim.b.writes.map(({ path, body }) => `${path.split('/').at(-2)} ${body.role}`)).toEqual([
    'delete_user PROJECT.MANAGER',
    'add_user PROJECT.ADMIN',
    'update_user PROJECT.ADMIN',
    'delete_user PROJECT.MEMBER',
  ]);
  expect(leaver.is_active).toBe(true);
});

test('the one manager that B allows can change in a single pass', async () => {
  const { sim, onA, onB, sync, teamOnB } = scene();
  sim.b.state.settings.only_one_project_manager = true;
  onA('next@idp', 'PROJECT.MANAGER');
  onA('former@idp');
  onB('former@idp', 'PROJECT.MANAGER');
  await sync();
  expect(teamOnB()).toEqual(['former@idp MEMBER', 'next@idp MANAGER']);
});

test('a role that B refuses is reported, and the old one kept', async () => {
  const { sim, onA, onB, sync, teamOnB } = scene();
  sim.settings.role_mapping = { 'PROJECT.MANAGER': 'PROJECT.MISSPELT' };
  onA('abc@idp', 'PROJECT.MANAGER');
  onB('abc@idp');
  await sync();
  expect([teamOnB(), sim.logged(/PROJECT.MISSPELT was refused/).length]).toEqual([
    ['abc@idp MEMBER'],
    1,
  ]);
});

test('a grant whose reply was lost is not taken for a refusal', async () => {
  const { sim, onA, sync, teamOnB } = scene();
  sim.b.intercept(/add_user/, lostReply, 1);
  onA('abc@idp');
  await sync();
  expect([teamOnB(), sim.logged(/refused/)]).toEqual([['abc@idp MEMBER'], []]);
});

test("the agent's own user, and projects that hold nothing of ours, are left alone", async () => {
  const { sim, onB, sync, teamOnB } = scene();
  onB('site-agent', 'PROJECT.ADMIN');
  const project = sim.b.state.addProject({
    customer: sim.b.fixtures.customer,
    name: 'Not ours',
  });
  join(sim.b, project, 'local@site');
  expect(await sync()).toEqual([]);
  expect([teamOnB(), teamOf(project)]).toEqual([['site-agent ADMIN'], ['local@site MEMBER']]);
});

test.each([
  ["A's team is a 503", 'a', /team/, answer(503)],
  ["A's team is a 403", 'a', /team/, answer(403)],
  ["A's team is a 404", 'a', /team/, answer(404)],
  ["A's team is a web page", 'a', /team/, webPage(200)],
  ["A's team is cut off", 'a', /team/, cutOff],
  [
    "A's team has no usernames",
    'a',
    /team/,
    rewrite((rows) => rows.map((row) => ({ ...row, username: undefined }))),
  ],
  ["A's service accounts are a 503", 'a', /service_accounts/, answer(503)],
  ["A's service accounts are a 403", 'a', /service_accounts/, answer(403)],
  ["B's list of roles is short", 'b', /list_users/, rewrite((rows) => rows.slice(1))],
])('nobody is removed when %s', async (_, side, pattern, fault) => {
  const { sim, project, onA, onB, sync } = scene();
  onA('abc@idp');
  onB('abc@idp');
  sim.a.state.addProjectAccount({ kind: 'service', project, username: 'robot' });
  onB('robot', 'PROJECT.ADMIN');
  sim[side].intercept(pattern, fault);
  await sync();
  expect(sim.b.writes).toEqual([]);
  expect(sim.logs.some(({ level }) => level === 'warning')).toBe(true);
});

test('someone known to be a person is still removed while the accounts cannot be read', async () => {
  const { sim, onA, onB, leaveA, sync, teamOnB } = scene();
  onA('abc@idp');
  onB('abc@idp');
  leaveA('abc@idp');
  sim.a.intercept(/service_accounts/, answer(403));
  await sync();
  expect(teamOnB()).toEqual([]);
});

test("B's staff get one warning a pass from the bridge's 403, and stop nobody else", async () => {
  const { sim, onA, sync, teamOnB } = scene();
  join(
    sim.a,
    link(sim, {
      project: sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'Other' }),
    }).project,
    'staff',
  );
  onA('staff');
  onA('abc@idp');
  expect(await sync()).toEqual([]);
  expect(teamOnB()).toEqual(['abc@idp MEMBER']);
  expect(sim.logs.filter(({ level }) => level !== 'info')).toMatchObject([
    { level: 'warning', username: 'staff' },
  ]);
});

test('one user for whom B always fails stops no other', async () => {
  const { sim, onA, onB, sync, teamOnB } = scene();
  for (const name of ['cursed@idp', 'abc@idp']) onA(name);
  onB('leaver@idp');
  sim.b.intercept(/POST .*bridge/, (next, { body }) =>
    body.username === 'cursed@idp' ? answer(500)() : next(),
  );
  expect(await sync()).toHaveLength(1);
  expect(teamOnB()).toEqual(['abc@idp MEMBER']);
});

test('open service and course accounts are members, and closed ones are not', async () => {
  const { sim, project, onB, sync, teamOnB, expectSettled } = scene();
  const { state } = sim.a;
  state.addProjectAccount({ kind: 'service', project, username: 'robot' });
  state.addProjectAccount({ kind: 'course', project, username: 'student' });
  state.closeProjectAccount(
    state.addProjectAccount({ kind: 'service', project, username: 'retired' }),
  );
  onB('retired', 'PROJECT.ADMIN');
  await sync();
  expect(teamOnB()).toEqual(['robot ADMIN', 'student MEMBER']);
  await expectSettled();
});

test.each(['MEMBER', 'MANAGER'])(
  'a course account that loses the role %s on A is no more than a member',
  async (role) => {
    const { sim, project, onA, leaveA, sync, teamOnB, expectSettled } = scene();
    sim.a.state.addProjectAccount({ kind: 'course', project, username: 'student' });
    onA('student', `PROJECT.${role}`);
    await sync();
    expect(teamOnB()).toEqual([`student ${role}`]);
    leaveA('student');
    await sync();
    expect([teamOnB(), sim.logged(/has no role/)]).toEqual([['student MEMBER'], []]);
    await expectSettled();
  },
);

test('a project whose resources are all terminated loses its leavers and gains nobody', async () => {
  const { resource, onA, onB, sync, teamOnB } = scene();
  resource.state = 'Terminated';
  for (const name of ['stays@idp', 'new@idp']) onA(name);
  for (const name of ['stays@idp', 'leaver@idp']) onB(name);
  await sync();
  expect(teamOnB()).toEqual(['stays@idp MEMBER']);
});

test('a project that has moved to another organisation on A still loses its leavers', async () => {
  const { sim, project, onB, sync, teamOnB } = scene();
  project.customer = sim.a.state.addCustomer({ name: 'Successor' });
  onB('leaver@idp');
  expect([await sync(), teamOnB()]).toEqual([[], []]);
});

describe('restricted access', () => {
  test.each([
    ['its only resource', () => undefined, []],
    ['one of two resources', (sim) => link(sim), ['abc@idp MEMBER']],
    [
      "one of two offerings' resources",
      (sim) => link(sim, { offering: sim.addOffering().offering }),
      ['abc@idp MEMBER'],
    ],
  ])('to %s', async (_, addSibling, expected) => {
    const { sim, resource, onA, onB, sync, teamOnB, expectSettled } = scene();
    addSibling(sim);
    onA('abc@idp');
    onB('abc@idp');
    resource.restrict_member_access = true;
    await sync();
    expect(teamOnB()).toEqual(expected);
    await expectSettled();
  });
});

describe('consent', () => {
  function asking(options) {
    const made = scene(options);
    made.sim.settings.fetch_consented_users_only = true;
    made.sim.offering.username_management_backend = 'waldur-identity-bridge';
    return made;
  }

  test('nothing of a member is sent until they have given it', async () => {
    const { sim, resource, onA, sync, teamOnB } = asking();
    resource.offering.terms_of_service = 'Be kind to the cluster.';
    const user = onA('abc@idp');
    await sync();
    expect(sim.b.writes).toEqual([]);
    sim.a.state.giveConsent(user, resource.offering);
    await sync();
    expect(teamOnB()).toEqual(['abc@idp MEMBER']);
  });

  test.each(['this config', 'another config'])(
    'given to one offering of a shared project suffices, with that one in %s',
    async (where) => {
      const { sim, onA, onB, sync, teamOnB } = asking();
      const { offering } = sim.addOffering();
      link(sim, { offering });
      if (where === 'another config') sim.config.offerings.pop();
      sim.a.state.giveConsent(onA('abc@idp'), offering);
      onA('unwilling@idp');
      for (const name of ['abc@idp', 'unwilling@idp']) onB(name);
      await sync();
      expect(teamOnB()).toEqual(['abc@idp MEMBER']);
      expect(
        sim.b
          .sent(/delete_user/)
          .every(({ body }) => body.user !== sim.b.state.findUser('abc@idp').uuid),
      ).toBe(true);
    },
  );

  test('is read from the offering users of a server that is too old for the filter', async () => {
    const { sim, resource, onA, onB, sync, teamOnB } = asking({ apiVersion: '8.0' });
    resource.offering.terms_of_service = 'Be kind to the cluster.';
    sim.a.state.giveConsent(onA('willing@idp'), resource.offering);
    for (const add of [onA, onB]) add('withdrawn@idp');
    onA('unwilling@idp');
    await sync();
    expect([teamOnB(), sim.b.state.findUser('unwilling@idp')]).toEqual([
      ['willing@idp MEMBER'],
      undefined,
    ]);
  });

  test.each([
    ['is too old, and has no offering users', { apiVersion: '8.0' }, false],
    ['ignores the filter', {}, true],
  ])(
    'cannot be told by a server that %s, so nobody is sent and the agent says why',
    async (_, options, hasUsers) => {
      const { sim, resource, onA, onB, sync } = asking(options);
      resource.offering.plugin_options.service_provider_can_create_offering_user = hasUsers;
      sim.a.intercept(/team/, ignoring('has_consent'));
      onA('abc@idp');
      onB('leaver@idp');
      await sync();
      expect(sim.b.writes.map(({ path }) => path.split('/').at(-2))).toEqual(['delete_user']);
      expect(sim.logged(/filter by consent/)).not.toEqual([]);
    },
  );
});

test('two offerings that map roles differently do not undo each other', async () => {
  const { sim, onA, sync, teamOnB, expectSettled } = scene();
  const { offering, config } = sim.addOffering();
  config.backend_settings.role_mapping = { 'PROJECT.MEMBER': 'PROJECT.ADMIN' };
  link(sim, { offering });
  onA('abc@idp');
  await sync();
  expect(teamOnB()).toEqual(['abc@idp ADMIN', 'abc@idp MEMBER']);
  await expectSettled();
});

test('any two teams converge in one pass, and the next pass writes nothing', async () => {
  const name = fc.constantFrom(...'abcdef').map((letter) => `${letter}@idp`);
  const role = fc.constantFrom('PROJECT.ADMIN', 'PROJECT.MANAGER', 'PROJECT.MEMBER');
  const teams = [
    fc.dictionary(name, role),
    fc.dictionary(name, fc.uniqueArray(role)),
    fc.dictionary(role, role),
    fc.nat(2),
  ];
  const property = fc.asyncProperty(...teams, async (teamA, teamB, mapping, moreResources) => {
    const { sim, onA, onB, sync, teamOnB, expectSettled } = scene();
    sim.settings.role_mapping = mapping;
    for (let count = 0; count < moreResources; count++) link(sim);
    for (const [username, held] of Object.entries(teamA)) onA(username, held);
    for (const [username, roles] of Object.entries(teamB))
      for (const held of roles) onB(username, held);
    expect(await sync()).toEqual([]);
    const expected = Object.entries(teamA).map(
      ([username, held]) => `${username} ${(mapping[held] ?? held).slice(8)}`,
    );
    expect(teamOnB()).toEqual(expected.sort());
    await expectSettled();
  });
  await fc.assert(property, { seed: 5, numRuns: 50 });
});

test('a repeat pass over 1,000 resources in 250 projects makes no write and at most 50 requests', async () => {
  const sim = new Simulation({ resources: 1000, projects: 250 });
  Object.assign(sim.offering, {
    username_management_backend: 'waldur-identity-bridge',
    username_reconciliation_enabled: true,
  });
  await sim.start('membership_sync');
  await sim.clock.advance(4 * MINUTE);
  sim.forgetTraffic();
  await sim.clock.advance(4 * MINUTE);
  expect(sim.logged(/pass finished/)).toMatchObject([{ projects: 250, resources: 1000 }]);
  expect([...sim.a.writes, ...sim.b.writes]).toEqual([]);
  expect(sim.a.requests.length + sim.b.requests.length).toBeLessThanOrEqual(50);
});

test('last_sync is stamped once an hour', async () => {
  const { sim } = scene();
  await sim.start('membership_sync');
  await sim.clock.advance(3.5 * HOUR);
  expect(sim.a.writes.map(({ path }) => path.split('/').at(-2))).toEqual(
    Array(3).fill('refresh_last_sync'),
  );
});

test('a course account that has lost its user is no member, and loses its role', async () => {
  const { sim, project, onB, sync, teamOnB } = scene();
  sim.a.state.addProjectAccount({ kind: 'course', project, username: '' });
  onB('course-1', 'PROJECT.ADMIN');
  expect([await sync(), teamOnB()]).toEqual([[], []]);
});
