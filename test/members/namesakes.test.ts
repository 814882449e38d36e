import { describe, expect, test } from 'vitest';
import { answer } from '../support/faults.js';
import { join, link, teamOf } from '../support/members.js';
import { HOUR } from '../support/simulation.js';
import { scene } from './scene.js';

const OTHER = { first_name: 'Other', last_name: 'Person', email: 'other@b.test' };

/** A has a local user `mkask`. Profiles and logins are copied, so that every way to B is open. */
function local(options) {
  const made = scene(options);
  const { sim, onA } = made;
  sim.offering.username_management_backend = 'waldur-identity-bridge';
  sim.offering.username_reconciliation_enabled = true;
  const user = onA('mkask', 'PROJECT.MANAGER', { first_name: 'Local', last_name: 'User' });
  const findings = () => sim.logs.filter(({ problem }) => problem === 'namesake');
  return { ...made, user, findings };
}

function otherProject(sim, details = {}) {
  const project = sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'Other' });
  return link(sim, { project, ...details });
}

/** B then shows nothing of a user who has no role. */
function withoutOfferingUsers({ b }) {
  b.fixtures.offering.plugin_options.service_provider_can_create_offering_user = false;
}

/** Release 0.1.0 noted no users. */
function forgetNotes(resource) {
  delete resource.backend_metadata.site_agent_record.backend;
}

function ownProject({ b }) {
  return b.state.addProject({ customer: b.fixtures.customer, name: 'Of its own' });
}

describe("B's own user of a member's bare name", () => {
  test.each([
    ['is in no project', '8.1', ({ sim }) => sim.b.state.addUser({ username: 'mkask', ...OTHER })],
    [
      'is staff',
      '8.0',
      ({ sim }) => sim.b.state.addUser({ username: 'mkask', ...OTHER, is_staff: true }),
    ],
    [
      'is in the organisation',
      '8.1',
      ({ sim }) => join(sim.b, ownProject(sim), 'mkask', undefined, OTHER),
    ],
    ['was put in the project by hand', '8.1', ({ onB }) => onB('mkask', 'PROJECT.MANAGER', OTHER)],
  ])('who %s gets no role and no profile, and gives no login', async (_, apiVersion, add) => {
    const made = local({ apiVersion });
    const { sim, user, sync, teamOnB, findings, accountOf } = made;
    const namesake = add(made);
    if (!accountOf(namesake))
      sim.b.state.addOfferingUser({ offering: sim.b.fixtures.offering, user: namesake });
    sim.b.state.updateOfferingUser(accountOf(namesake), { username: 'theirs' });
    // A second process must not take the first one's question for proof.
    for (let pass = 0; pass < 2; pass++) await sync();
    expect([teamOnB(), accountOf(user).username]).toEqual([[], '']);
    expect(namesake).toMatchObject(OTHER);
    expect(findings()).toMatchObject(
      Array(2).fill({ username: 'mkask', code: 'member-without-role' }),
    );
  });

  test.each(['user_field', 'remote_eduteams'])('is left alone by %s too', async (method) => {
    const { sim, sync, teamOnB } = local();
    Object.assign(sim.settings, {
      user_resolve_method: method,
      target_api_token: sim.b.info.staff_token,
    });
    const namesake = sim.b.state.addUser({ username: 'mkask', ...OTHER });
    await sync();
    expect([teamOnB(), namesake]).toMatchObject([[], { ...OTHER, is_active: true }]);
  });

  test('is asked about once an hour, and not in each pass', async () => {
    const { sim } = local();
    sim.b.state.addUser({ username: 'mkask', ...OTHER });
    await sim.start('membership_sync');
    await sim.clock.advance(HOUR / 2);
    expect(sim.b.writes.map(({ body }) => body)).toEqual([
      { username: 'mkask', source: 'isd:sandbox' },
    ]);
  });

  test('is the member if the config says that usernames are shared', async () => {
    const { sim, sync, teamOnB } = local();
    sim.settings.user_match_field = 'username';
    sim.b.state.addUser({ username: 'mkask', ...OTHER });
    await sync();
    expect(teamOnB()).toEqual(['mkask MANAGER']);
  });

  test("is the member if they have the member's email address", async () => {
    const { sim, sync, teamOnB } = local();
    join(sim.b, ownProject(sim), 'mkask');
    await sync();
    expect(teamOnB()).toEqual(['mkask MANAGER']);
  });

  test('keeps a role that an earlier agent has granted, whatever their address is', async () => {
    const { sim, mirror, onB, sync, teamOnB } = local();
    onB('mkask', 'PROJECT.MANAGER', { email: 'former@mail.test' });
    mirror.grants[0].created_by = sim.b.fixtures.agent;
    expect([await sync(), teamOnB()]).toEqual([[], ['mkask MANAGER']]);
  });

  test('gets nothing more for that role if the addresses differ, and is reported', async () => {
    const { sim, mirror, onA, onB, leaveA, sync, teamOnB, findings } = local();
    const namesake = onB('mkask', 'PROJECT.MANAGER', OTHER);
    mirror.grants[0].created_by = sim.b.fixtures.agent;
    onA('mkask', 'PROJECT.ADMIN');
    await sync();
    expect([teamOnB(), namesake]).toMatchObject([['mkask MANAGER'], OTHER]);
    expect(findings()).toMatchObject([{ reason: expect.stringContaining('keeps the role') }]);
    leaveA('mkask');
    onA('mkask');
    await sync();
    expect(teamOnB()).toEqual([]);
  });

  test('keeps a role while B cannot be asked who they are', async () => {
    const { sim, onB, sync, teamOnB } = local();
    onB('mkask', 'PROJECT.MANAGER', OTHER);
    sim.b.intercept(/customers\/\w+\/users/, answer(503));
    await sync();
    expect(teamOnB()).toEqual(['mkask MANAGER']);
  });
});

describe('a bare name that B does not have', () => {
  test('is made, and is known again in another project though its address has changed', async () => {
    const { sim, user, sync, teamOnB, findings } = local();
    sim.offering.username_management_backend = 'base';
    await sync();
    expect(sim.b.state.findUser('mkask')).toMatchObject({ first_name: 'Local' });
    user.email = 'new@mail.test';
    const project = sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'Other' });
    const { mirror } = link(sim, { project });
    // The first project must not be what proves it.
    sim.a.state.revokeGrant(user.grants[0]);
    join(sim.a, project, 'mkask');
    join(sim.b, ownProject(sim), 'mkask');
    await sync();
    expect([teamOnB(), teamOf(mirror), findings()]).toEqual([[], ['mkask MEMBER'], []]);
  });

  test.each([400, 503])(
    'gets its role from a later process if B answers the grant with %i',
    async (status) => {
      const { sim, sync, teamOnB } = local();
      const mend = sim.b.intercept(/add_user/, answer(status));
      await sync();
      mend();
      await sync();
      expect(teamOnB()).toEqual(['mkask MANAGER']);
    },
  );

  test('is known to a later process although B shows nothing of them', async () => {
    const { sim, resource, sync, teamOnB } = local();
    sim.b.fixtures.offering.plugin_options.service_provider_can_create_offering_user = false;
    const teams = [];
    for (const isRestricted of [false, true, false]) {
      resource.restrict_member_access = isRestricted;
      await sync();
      teams.push(teamOnB());
    }
    expect(teams).toEqual([['mkask MANAGER'], [], ['mkask MANAGER']]);
  });

  test('does not pass their user on to a later service account of that name', async () => {
    const { sim, project, leaveA, sync, teamOnB } = local();
    await sync();
    leaveA('mkask');
    await sync();
    sim.a.state.addProjectAccount({ kind: 'service', project, username: 'mkask' });
    await sync();
    expect(teamOnB()).toEqual([]);
  });

  describe.each([
    ['the record', (made) => (made.user.email = ''), () => undefined],
    ['their address', () => undefined, ({ resource }) => forgetNotes(resource)],
  ])('whom %s shows to be a person', (_, before, after) => {
    test.each(['MANAGER', 'ADMIN'])(
      'loses the role %s if a service account takes the name before the next pass',
      async (role) => {
        const made = local();
        const { sim, project, onA, leaveA, sync, teamOnB } = made;
        before(made);
        leaveA('mkask');
        onA('mkask', `PROJECT.${role}`);
        await sync();
        expect(teamOnB()).toEqual([`mkask ${role}`]);
        after(made);
        leaveA('mkask');
        sim.a.state.addProjectAccount({ kind: 'service', project, username: 'mkask' });
        for (let pass = 0; pass < 2; pass++) {
          await sync();
          expect(teamOnB()).toEqual([]);
        }
      },
    );

    test.each([0, 5])('is known in another project after a restart (%i more)', async (more) => {
      const made = local();
      const { sim, leaveA, sync, findings } = made;
      withoutOfferingUsers(sim);
      for (let count = 0; count < more; count++) join(sim.a, otherProject(sim).project, 'eve@idp');
      join(sim.a, made.project, 'eve@idp');
      const { project, mirror } = otherProject(sim);
      before(made);
      await sync();
      after(made);
      leaveA('mkask');
      await sync();
      join(sim.a, project, 'mkask');
      await sync();
      expect([teamOf(mirror), findings()]).toEqual([['mkask MEMBER'], []]);
    });
  });

  test.each([
    ['the same', 'mkask@mail.test', ['mkask MANAGER']],
    ['another', OTHER.email, []],
  ])(
    'from release 0.1.0 with %s address (%s) has %j after a restriction',
    async (_, email, team) => {
      const { sim, resource, mirror, onB, sync, teamOnB } = local();
      withoutOfferingUsers(sim);
      onB('mkask', 'PROJECT.MANAGER', { email });
      mirror.grants[0].created_by = sim.b.fixtures.agent;
      resource.restrict_member_access = true;
      await sync();
      expect(teamOnB()).toEqual([]);
      expect(JSON.stringify(resource.backend_metadata)).not.toContain(email);
      resource.restrict_member_access = false;
      await sync();
      expect(teamOnB()).toEqual(team);
    },
  );

  test('can change role while the course accounts cannot be read', async () => {
    const { sim, user, resource, onA, leaveA, sync, teamOnB } = local();
    user.email = '';
    await sync();
    forgetNotes(resource);
    sim.a.intercept(/list_course_accounts/, answer(503));
    leaveA('mkask');
    onA('mkask', 'PROJECT.ADMIN');
    await sync();
    expect(teamOnB()).toEqual(['mkask ADMIN']);
  });

  test('comes back after losing every role', async () => {
    const { onA, leaveA, sync, teamOnB } = local();
    await sync();
    leaveA('mkask');
    await sync();
    expect(teamOnB()).toEqual([]);
    onA('mkask');
    await sync();
    expect(teamOnB()).toEqual(['mkask MEMBER']);
  });
});

describe('a service account', () => {
  function robot() {
    const made = scene();
    made.sim.a.state.addProjectAccount({
      kind: 'service',
      project: made.project,
      username: 'robot',
    });
    return made;
  }

  test.each([[OTHER], [{}]])("gives no role to B's user of its name (%o)", async (profile) => {
    const { sim, sync, teamOnB } = robot();
    sim.b.state.addUser({ username: 'robot', ...profile });
    for (let pass = 0; pass < 2; pass++) await sync();
    expect(teamOnB()).toEqual([]);
  });

  test.each(['another', 'its own'])(
    'does not lose its user to a person of its name in %s project',
    async (where) => {
      const made = robot();
      const { sim, sync } = made;
      sim.offering.username_management_backend = 'waldur-identity-bridge';
      await sync();
      const other = () =>
        sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'Other' });
      const { project, mirror } = where === 'another' ? link(sim, { project: other() }) : made;
      join(sim.a, project, 'robot', 'PROJECT.MANAGER', { first_name: 'Rob' });
      for (let pass = 0; pass < 2; pass++) await sync();
      expect([teamOf(mirror), sim.b.state.findUser('robot')]).toMatchObject([
        [],
        { first_name: '', email: '' },
      ]);
    },
  );

  test('does not lose its user to a person of its name in another offering', async () => {
    const { sim, sync } = robot();
    await sync();
    const { project, mirror } = otherProject(sim, { offering: sim.addOffering().plan.offering });
    join(sim.a, project, 'robot', 'PROJECT.MANAGER', { first_name: 'Rob' });
    for (let pass = 0; pass < 2; pass++) await sync();
    expect(teamOf(mirror)).toEqual([]);
    expect(sim.b.state.findUser('robot')).toMatchObject({ first_name: '', email: '' });
  });

  test('keeps a user with an address that was put in by hand, once the agent has changed its role', async () => {
    const { sim, onB, sync, teamOnB } = robot();
    onB('robot', 'PROJECT.MEMBER');
    for (let pass = 0; pass < 2; pass++) await sync();
    expect([teamOnB(), sim.logged(/has no role/)]).toEqual([['robot ADMIN'], []]);
  });

  test("is not taken for a person's after somebody on B has given it an address", async () => {
    const { sim, sync } = robot();
    await sync();
    const user = Object.assign(sim.b.state.findUser('robot'), { email: 'ops@b.test' });
    const { project, mirror } = otherProject(sim);
    join(sim.a, project, 'robot', 'PROJECT.MANAGER', { first_name: 'Rob' });
    for (let pass = 0; pass < 2; pass++) await sync();
    expect([teamOf(mirror), user.email]).toEqual([[], 'ops@b.test']);
  });

  test('gets its role back after somebody on B has revoked it', async () => {
    const { sim, mirror, sync, teamOnB } = robot();
    await sync();
    sim.b.state.revokeGrant(mirror.grants[0]);
    await sync();
    expect(teamOnB()).toEqual(['robot ADMIN']);
  });

  test('gets its role back after a restriction', async () => {
    const { resource, sync, teamOnB } = robot();
    const teams = [];
    for (const isRestricted of [false, true, false]) {
      resource.restrict_member_access = isRestricted;
      await sync();
      teams.push(teamOnB());
    }
    expect(teams).toEqual([['robot ADMIN'], [], ['robot ADMIN']]);
  });
});
