import { describe, expect, test } from 'vitest';
import { dashed } from '../../sandbox/index.js';
import { prepareOfferings } from '../../src/agent/start.js';
import { answer, webPage } from '../support/faults.js';
import { join, link, teamOf } from '../support/members.js';
import { HOUR, MINUTE, SECOND } from '../support/simulation.js';
import { scene } from './scene.js';

const DAY = 24 * HOUR;
const [ADA, BOB] = ['ada@idp MEMBER', 'bob@idp MEMBER'];

/** Ada and Bob are on both sides. With `many`, there are enough projects for the lists of all roles. */
function pair({ many = false, ...options } = {}) {
  const made = scene(options);
  const { sim, onA, onB } = made;
  const [ada, bob] = ['ada@idp', 'bob@idp'].map((name) => (onB(name), onA(name)));
  const another = (...team) => {
    const project = sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'Other' });
    const linked = link(sim, { project });
    for (const name of team) {
      join(sim.a, project, name);
      join(sim.b, linked.mirror, name);
    }
    return linked;
  };
  for (let count = 0; count < (many ? 5 : 0); count++) another('eve@idp');
  const asStaff = () => (sim.settings.target_api_token = sim.b.info.staff_token);
  const restrict = (user, is_restricted = true) =>
    sim.a.staff(
      'POST',
      `marketplace-offering-users/${user.offering_users[0].uuid}/update_restricted/`,
      { is_restricted },
    );
  return { ...made, ada, bob, another, asStaff, restrict };
}

const SIZES = [[{}], [{ many: true }]];
const SINGLE_PASSES = [false, true].flatMap((many) =>
  [false, true].map((readsTeamsInFull) => ({ many, readsTeamsInFull })),
);

/** As after an event, or with `waldur_sync_offering_users`. */
async function deleteWithoutSweep(sim) {
  const { runtime } = await sim.boot({ once: true });
  for (const { processors } of prepareOfferings(runtime)) processors.membership.accountsChanged(0);
  await sim.clock.finish(runtime.queue.drained());
}

function moveOnBothSides({ resource, counterpart }, { project, mirror }) {
  for (const [each, home] of [
    [resource, project],
    [counterpart, mirror],
  ]) {
    home.resources.push(...each.project.resources.splice(0));
    each.project = home;
  }
}

describe('a restricted offering user', () => {
  test.each(SIZES)('loses their role, and gets it back (%o)', async (size) => {
    const { bob, restrict, sync, teamOnB } = pair(size);
    await restrict(bob);
    expect([await sync(), teamOnB()]).toEqual([[], [ADA]]);
    await restrict(bob, false);
    expect([await sync(), teamOnB()]).toEqual([[], [ADA, BOB]]);
  });

  test('loses it at once with events', async () => {
    const { sim, bob, restrict, teamOnB } = pair();
    sim.useEvents();
    await sim.start('event_process');
    await sim.clock.advance(MINUTE);
    await restrict(bob);
    await sim.clock.advance(5 * SECOND);
    expect(teamOnB()).toEqual([ADA]);
  });

  test('does not come back as a course account', async () => {
    const { sim, project, bob, restrict, sync, teamOnB } = pair();
    sim.a.state.addProjectAccount({ kind: 'course', project, username: 'bob@idp' });
    await restrict(bob);
    await sync();
    expect(teamOnB()).toEqual([ADA]);
  });

  test('gets no role while the restrictions cannot be read, and a leaver still loses theirs', async () => {
    const { sim, onA, leaveA, restrict, sync, teamOnB } = pair();
    await restrict(onA('new@idp'));
    leaveA('bob@idp');
    sim.a.intercept(/GET .*offering-users/, answer(503));
    await sync();
    expect(teamOnB()).toEqual([ADA]);
  });
});

describe('a leaver loses their role', () => {
  const linkOf = ({ customer, uuid }) => `${dashed(customer.uuid)}_${dashed(uuid)}`;
  const edits = [
    ["the project's link is cleared", ({ mirror }) => (mirror.backend_id = '')],
    ["the project's link is other text", ({ mirror }) => (mirror.backend_id = 'ours')],
    [
      "the project's link is another project's",
      ({ mirror, another }) => (mirror.backend_id = linkOf(another('eve@idp').project)),
    ],
    [
      "the project's link is cleared, and its resource has ended",
      ({ sim, mirror, resource, counterpart }) => {
        for (const grant of mirror.grants) grant.created_by = sim.b.fixtures.agent;
        mirror.backend_id = '';
        resource.state = counterpart.state = 'Terminated';
      },
    ],
    ["the resource's link on A is cleared", ({ resource }) => (resource.backend_id = '')],
  ];

  test.each(edits)('if %s, and nobody else gains one', async (_, edit) => {
    const made = pair();
    edit(made);
    made.leaveA('bob@idp');
    made.onA('new@idp');
    await made.sync();
    expect(made.teamOnB()).toEqual([ADA]);
    made.sim.forgetTraffic();
    await made.sync();
    expect(made.sim.b.sent(/add_user|delete_user/)).toEqual([]);
  });

  test.each(edits)('before their offering user is deleted, if %s', async (_, edit) => {
    const made = pair();
    edit(made);
    made.leaveA('bob@idp');
    const account = Object.assign(made.accountOf(made.bob), { state: 'Requested deletion' });
    await made.sync();
    expect([account.state, made.teamOnB()]).toEqual(['Deleted', [ADA]]);
  });

  test('if the link is edited while a running agent compares by lists', async () => {
    const { sim, mirror, leaveA, teamOnB } = pair({ many: true });
    await sim.start('membership_sync');
    await sim.clock.advance(MINUTE);
    mirror.backend_id = '';
    leaveA('bob@idp');
    await sim.clock.advance(5 * MINUTE);
    expect(teamOnB()).toEqual([ADA]);
  });

  test('if the resource has moved to a project on A that they are not in', async () => {
    const { sim, resource, sync, teamOnB } = pair();
    resource.project = sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'New' });
    join(sim.a, resource.project, 'ada@idp');
    await sync();
    expect(teamOnB()).toEqual([ADA]);
  });

  test.each(SINGLE_PASSES)(
    'in a project that a move on both sides has emptied (%o)',
    async ({ many, readsTeamsInFull }) => {
      const { sim, resource, counterpart, onA, another, sync, teamOnB, expectSettled } = pair({
        many,
      });
      onA('cyd@idp');
      await sync();
      const { project, mirror } = another('eve@idp');
      moveOnBothSides({ resource, counterpart }, { project, mirror });
      await sim.once('membership_sync', { readsTeamsInFull });
      // Ada and Bob have their roles from somebody on B.
      expect([teamOnB(), teamOf(mirror)]).toEqual([[ADA, BOB], ['eve@idp MEMBER']]);
      await expectSettled();
    },
  );

  test("in an emptied project, although B cannot revoke somebody else's", async () => {
    const { sim, resource, counterpart, onA, another, sync, teamOnB } = pair();
    const stuck = onA('cyd@idp');
    onA('dan@idp');
    await sync();
    const { project, mirror } = another('eve@idp');
    const emptied = counterpart.project;
    moveOnBothSides({ resource, counterpart }, { project, mirror });
    const { user } = emptied.grants.find((grant) => grant.user.username === stuck.username);
    sim.b.intercept(/delete_user/, (next, { body }) =>
      body.user === user.uuid ? answer(500)() : next(),
    );
    await sync();
    expect(teamOnB()).toEqual([ADA, BOB, 'cyd@idp MEMBER']);
  });

  test('in an emptied project, before their offering user is deleted', async () => {
    const { sim, resource, counterpart, onA, leaveA, accountOf, another, sync, teamOnB } = pair();
    const account = accountOf(onA('cyd@idp'));
    await sync();
    const { project, mirror } = another('eve@idp');
    moveOnBothSides({ resource, counterpart }, { project, mirror });
    leaveA('cyd@idp');
    account.state = 'Requested deletion';
    await deleteWithoutSweep(sim);
    expect([account.state, teamOnB()]).toEqual(['Deleted', [ADA, BOB]]);
  });

  test("but not in a project that holds only another offering's resource", async () => {
    const { sim, resource, counterpart, onA, another, sync, teamOnB } = pair();
    onA('cyd@idp');
    another('eve@idp');
    await sync();
    resource.offering = sim.addOffering().plan.offering;
    sim.selected = [sim.offering.name];
    counterpart.state = 'Terminated';
    await sim.once('membership_sync', { readsTeamsInFull: true });
    expect(teamOnB()).toContain('cyd@idp MEMBER');
  });

  test("and the other team stays, if the resource has moved into another's project on B", async () => {
    const { sim, counterpart, another, sync } = pair();
    const { mirror } = another('eve@idp');
    counterpart.project = mirror;
    const { uuid } = join(sim.b, mirror, 'stranger@idp');
    await sync();
    const changed = new Set(sim.b.sent(/add_user|delete_user/).map(({ body }) => body.user));
    expect([teamOf(mirror), [...changed]]).toEqual([['eve@idp MEMBER'], [uuid]]);
  });
});

describe.each(['7.9', '8.0', '8.1'])('where Waldur %s enforces consent', (apiVersion) => {
  function enforcing(terms = 'Be kind to the cluster.') {
    const made = pair({ apiVersion });
    const { sim, ada, resource, onA, asStaff } = made;
    if (apiVersion === '7.9') {
      asStaff();
      sim.settings.user_resolve_method = 'user_field';
    }
    sim.offering.username_management_backend = 'waldur-identity-bridge';
    sim.a.state.settings.enforce_consent = true;
    resource.offering.terms_of_service = terms;
    sim.a.state.giveConsent(ada, resource.offering);
    onA('new@idp');
    return made;
  }

  test.each(['agent_token', 'staff_token'])(
    'nobody who gave none reaches B (%s)',
    async (token) => {
      const { sim, sync, teamOnB } = enforcing();
      sim.offering.waldur_api_token = sim.a.info[token];
      await sync();
      expect(teamOnB()).toEqual([ADA]);
      const sent = sim.b.requests.map(({ query, body }) => `${query} ${JSON.stringify(body)}`);
      expect(sent.join()).not.toContain('new');
    },
  );

  test('a course account has its role in the team once it has consented, and none before', async () => {
    const { sim, project, resource, bob, sync, teamOnB } = enforcing();
    sim.a.state.addProjectAccount({ kind: 'course', project, username: 'bob@idp' });
    await sync();
    expect(teamOnB()).toEqual([ADA]);
    join(
      sim.b,
      sim.b.state.addProject({ customer: sim.b.fixtures.customer, name: 'Own' }),
      'bob@idp',
    );
    sim.a.state.giveConsent(bob, resource.offering);
    await sync();
    expect(teamOnB()).toEqual([ADA, BOB]);
  });

  test.each([403, 404, 405])(
    'nobody is sent if its settings answer %i, and a leaver goes',
    async (status) => {
      const { sim, leaveA, sync, teamOnB } = enforcing();
      sim.offering.waldur_api_token = sim.a.info.staff_token;
      sim.a.intercept(/configuration/, answer(status));
      leaveA('bob@idp');
      await sync();
      expect(teamOnB()).toEqual([ADA]);
      expect(JSON.stringify(sim.b.writes.map(({ body }) => body))).not.toContain('new');
      expect(sim.logged(/does not say whether/)).toMatchObject([{ code: 'members-not-added' }]);
    },
  );

  test('an offering without terms keeps everybody', async () => {
    const { sync, teamOnB } = enforcing('');
    await sync();
    expect(teamOnB()).toEqual(expect.arrayContaining([ADA, BOB]));
  });

  test('nobody is sent while A cannot be asked', async () => {
    const { sim, sync } = enforcing();
    sim.a.intercept(/configuration/, answer(503));
    await sync();
    expect(sim.b.sent(/POST .*(bridge|add_user)/)).toEqual([]);
  });
});

test('an offering without terms gains members although the settings of A are hidden', async () => {
  const { sim, onA, sync, teamOnB } = scene();
  sim.a.intercept(/configuration/, webPage(404));
  onA('ada@idp');
  expect([await sync(), teamOnB()]).toEqual([[], [ADA]]);
});

test('where 8.0 enforces consent and has no offering users to show it, members only go', async () => {
  const { sim, resource, onA, leaveA, sync, teamOnB } = pair({ apiVersion: '8.0' });
  resource.offering.plugin_options.service_provider_can_create_offering_user = false;
  resource.offering.terms_of_service = 'Be kind to the cluster.';
  sim.a.state.settings.enforce_consent = true;
  onA('new@idp');
  leaveA('bob@idp');
  await sync();
  expect([teamOnB(), sim.b.sent(/POST .*bridge/)]).toEqual([[ADA], []]);
  expect(sim.logged(/service_provider_can_create_offering_user/)).toMatchObject([
    { code: 'members-not-added' },
  ]);
});

describe('the project of an ended resource', () => {
  const STAFFER = 'staffer@b MANAGER';

  /** The agent has given Ada and Bob their roles, and B has given one to somebody of its own. */
  async function ended(stray, { many = false } = {}) {
    const made = scene();
    const { sim, resource, counterpart, onA, onB, sync } = made;
    for (let count = 0; count < (many ? 5 : 0); count++) {
      const project = sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'Other' });
      join(sim.a, link(sim, { project }).project, 'eve@idp');
    }
    const [, bob] = ['ada@idp', 'bob@idp'].map((name) => onA(name));
    await sync();
    stray(made);
    resource.state = counterpart.state = 'Terminated';
    onB('staffer@b', 'PROJECT.MANAGER');
    for (const grant of [...bob.grants]) sim.a.state.revokeGrant(grant);
    return {
      ...made,
      bob,
      readInFull: () => sim.once('membership_sync', { readsTeamsInFull: true }),
    };
  }

  function moveOnA({ sim, resource }) {
    const project = sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'New' });
    link(sim, { project });
    for (const name of ['ada@idp', 'bob@idp']) join(sim.a, project, name);
    project.resources.push(...resource.project.resources.splice(0));
    resource.project = project;
  }

  describe.each([
    ['B has taken it back', ({ mirror }) => (mirror.backend_id = '')],
    ['another project has its link', ({ sim, mirror }) => ((mirror.backend_id = ''), link(sim))],
    ['the resource was moved on A alone', moveOnA],
  ])('if %s', (_, stray) => {
    test.each(SINGLE_PASSES)(
      "loses a leaver, and keeps B's own people (%o)",
      async ({ many, ...options }) => {
        const { sim, teamOnB } = await ended(stray, { many });
        expect([await sim.once('membership_sync', options), teamOnB()]).toEqual([
          [],
          [ADA, STAFFER],
        ]);
      },
    );

    test.each([
      ['Deleted', [ADA, STAFFER], undefined],
      ['Error deleting', [ADA, BOB, STAFFER], /delete_user/],
    ])("decides that a leaver's offering user goes to %s", async (state, team, failing) => {
      const { sim, bob, accountOf, teamOnB } = await ended(stray);
      if (failing) sim.b.intercept(failing, answer(400));
      const account = Object.assign(accountOf(bob), { state: 'Requested deletion' });
      await deleteWithoutSweep(sim);
      expect([account.state, teamOnB()]).toEqual([state, team]);
    });
  });

  test('holds up a deletion while it cannot be read', async () => {
    const { sim, bob, mirror, accountOf, sync } = await ended(moveOnA);
    sim.b.intercept(/GET .*marketplace-resources\/$/, (next, { query }) =>
      query.get('project_uuid') === mirror.uuid ? answer(503)() : next(),
    );
    const account = Object.assign(accountOf(bob), { state: 'Requested deletion' });
    await sync();
    expect(account.state).toBe('Deleting');
  });

  test('is left to the offering that has a live resource in it, if it has a link', async () => {
    const { sim, mirror, readInFull, teamOnB } = await ended(moveOnA);
    const { offering } = sim.b.fixtures;
    sim.b.state.addResource({ offering, project: mirror, name: 'Unseen', limits: {} });
    await readInFull();
    expect(teamOnB()).toEqual([ADA, BOB, STAFFER]);
  });
});

describe('an expiry', () => {
  const expiries = ({ grants }) => grants.map(({ expiration_time }) => expiration_time);

  test.each(SIZES)('is given with a role, and follows every change (%o)', async (size) => {
    const { sim, mirror, onA, sync, expectSettled } = pair(size);
    const [grant] = onA('new@idp').grants;
    for (const days of [7, 3, 30, null, 1]) {
      grant.expiration_time = days && sim.clock.now() + days * DAY;
      expect([await sync(), expiries(mirror)]).toEqual([[], [null, null, grant.expiration_time]]);
    }
    await expectSettled();
  });

  test('that has passed ends the role, although A lists it until its daily job', async () => {
    const { sim, bob, sync, teamOnB } = pair();
    bob.grants[0].expiration_time = sim.clock.now() - MINUTE;
    expect([await sync(), teamOnB()]).toEqual([[], [ADA]]);
  });

  test('is the later one, where two offerings map two roles to the same', async () => {
    const { sim, mirror, bob, onA, sync, expectSettled } = pair();
    const { offering, config } = sim.addOffering();
    config.backend_settings.role_mapping = { 'PROJECT.ADMIN': 'PROJECT.MEMBER' };
    sim.settings.role_mapping = { 'PROJECT.ADMIN': 'none' };
    link(sim, { offering });
    bob.grants[0].expiration_time = sim.clock.now() + DAY;
    onA('bob@idp', 'PROJECT.ADMIN');
    await sync();
    expect(expiries(mirror)).toEqual([null, null]);
    await expectSettled();
  });
});

test('a role that is mapped to none is left out, and its holder keeps any other', async () => {
  const { sim, onA, sync, teamOnB } = pair();
  sim.settings.role_mapping = { 'PROJECT.MEMBER': 'none' };
  onA('ada@idp', 'PROJECT.MANAGER');
  expect([await sync(), teamOnB(), sim.logged(/refused/)]).toEqual([[], ['ada@idp MANAGER'], []]);
});

describe('two roles', () => {
  const BOTH = [ADA, 'bob@idp MANAGER', BOB];

  test.each([{}, { many: true }, { many: true, readsTeamsInFull: true }])(
    'both reach B, and each can go (%o)',
    async ({ many, ...options }) => {
      const { sim, bob, onA, teamOnB } = pair({ many });
      onA('bob@idp', 'PROJECT.MANAGER');
      await sim.once('membership_sync', options);
      expect(teamOnB()).toEqual(BOTH);
      sim.a.state.revokeGrant(bob.grants[1]);
      await sim.once('membership_sync', options);
      expect(teamOnB()).toEqual([ADA, BOB]);
    },
  );

  test("both stay while A's list of roles answers 503, which is reported", async () => {
    const { sim, onA, onB, leaveA, sync, teamOnB } = pair();
    for (const add of [onA, onB]) add('bob@idp', 'PROJECT.MANAGER');
    leaveA('ada@idp');
    sim.a.intercept(/project_permissions/, answer(503));
    expect([(await sync()).length, teamOnB()]).toEqual([1, BOTH.slice(1)]);
  });

  test.each(SIZES)(
    "a demotion takes effect while A's list of roles answers 503 (%o)",
    async (size) => {
      const { sim, onA, leaveA, sync, teamOnB } = pair(size);
      leaveA('bob@idp');
      onA('bob@idp', 'PROJECT.ADMIN');
      await sync();
      expect(teamOnB()).toEqual([ADA, 'bob@idp ADMIN']);
      sim.a.intercept(/project_permissions/, answer(503));
      leaveA('bob@idp');
      onA('bob@idp');
      await sync();
      expect(teamOnB()).toEqual([ADA, BOB]);
    },
  );

  test('the second stays during a 503 if B lacks the first because it refuses it', async () => {
    const { sim, onA, sync, teamOnB } = pair();
    sim.settings.role_mapping = { 'PROJECT.MANAGER': 'X' };
    onA('eve@idp', 'PROJECT.MANAGER');
    onA('eve@idp', 'PROJECT.ADMIN');
    await sync();
    sim.a.intercept(/project_permissions/, answer(503));
    await sync();
    expect(teamOnB()).toEqual([ADA, BOB, 'eve@idp ADMIN']);
  });

  test('of one name on B are reported, and the one that is left after an expiry goes', async () => {
    const { sim, mirror, onB, leaveA, sync } = pair();
    const first = mirror.grants.find(({ user }) => user.username === 'bob@idp');
    first.expiration_time = sim.clock.now() + HOUR;
    onB('bob@idp');
    leaveA('bob@idp');
    await sync();
    expect(sim.logged(/bob@idp has PROJECT.MEMBER twice/)).toMatchObject([
      { code: 'role-held-twice' },
    ]);
    await sim.clock.advance(2 * DAY);
    await sync();
    const bobs = mirror.grants.filter(({ user }) => user.username === 'bob@idp');
    expect(bobs.map(({ expiration_time }) => expiration_time)).toEqual([first.expiration_time]);
  });

  test.each([400, 503])('one that a %i keeps from B is reported', async (status) => {
    const { sim, onA, sync, teamOnB } = pair();
    onA('bob@idp', 'PROJECT.MANAGER');
    sim.a.intercept(/project_permissions/, answer(status));
    await sync();
    expect(teamOnB()).toEqual([ADA, BOB]);
    expect(sim.logged(/Second roles/)).toMatchObject([{ code: 'roles-not-listed' }]);
  });

  describe.each([
    ['404', answer(404)],
    ['405', answer(405)],
    ['a page of 404', webPage(404)],
    ['a page of 403', webPage(403)],
  ])("if A's list of roles answers %s", (_, fault) => {
    test('once, both stay', async () => {
      const { sim, onA, onB, leaveA, sync, teamOnB } = pair();
      for (const add of [onA, onB]) add('bob@idp', 'PROJECT.MANAGER');
      leaveA('ada@idp');
      sim.a.intercept(/project_permissions/, fault, 1);
      expect([await sync(), teamOnB()]).toEqual([[], BOTH.slice(1)]);
    });

    test.each(SIZES)('for good, a demotion takes effect, with a warning (%o)', async (size) => {
      const { sim, onB, sync, teamOnB } = pair(size);
      onB('bob@idp', 'PROJECT.MANAGER');
      sim.a.intercept(/project_permissions/, fault);
      await sync();
      expect(teamOnB()).toEqual([ADA, BOB]);
      expect(sim.logged(/oldest role/)).toMatchObject([{ code: 'roles-not-listed' }]);
    });

    test('for a while, the second role soon comes back', async () => {
      const { sim, onA, teamOnB } = pair();
      onA('bob@idp', 'PROJECT.MANAGER');
      const mend = sim.a.intercept(/project_permissions/, fault);
      await sim.start('membership_sync');
      await sim.clock.advance(MINUTE);
      mend();
      await sim.clock.advance(10 * MINUTE);
      expect(teamOnB()).toEqual(BOTH);
    });
  });
});

describe('somebody who is promoted', () => {
  function promoted() {
    const made = scene();
    made.onA('ada@idp', 'PROJECT.MANAGER');
    made.onB('ada@idp');
    return made;
  }

  test.each([
    ['has lost its link', ({ mirror }) => (mirror.backend_id = '')],
    ['has ended', ({ resource }) => (resource.state = 'Terminated')],
    ['holds a resource whose link is cleared', ({ resource }) => (resource.backend_id = '')],
  ])('loses the old role in a project that %s, where no new one will come', async (_, edit) => {
    const made = promoted();
    edit(made);
    await made.sync();
    expect(made.teamOnB()).toEqual([]);
  });

  test('stays a member while a failed read holds up the new role', async () => {
    const { sim, sync, teamOnB } = promoted();
    sim.a.intercept(/configuration/, answer(503));
    await sync();
    expect(teamOnB()).toEqual([ADA]);
  });
});

describe('somebody who is demoted loses the higher role', () => {
  test.each([
    [
      'B refuses the lower one',
      ({ sim }) => (sim.settings.role_mapping = { 'PROJECT.MEMBER': 'X' }),
    ],
    ['the project gains no roles', ({ resource }) => (resource.state = 'Terminated')],
  ])('although %s', async (_, hinder) => {
    const made = scene();
    made.onA('ada@idp');
    made.onB('ada@idp', 'PROJECT.MANAGER');
    hinder(made);
    await made.sync();
    expect(made.teamOnB()).toEqual([]);
  });
});

describe.each(['paused', 'downscaled', 'restrict_member_access'])(
  "with staff's token, %s",
  (flag) => {
    test('is set on B, and cleared by a later process', async () => {
      const { resource, counterpart, asStaff, sync, expectSettled } = pair();
      asStaff();
      for (const value of [true, false]) {
        resource[flag] = value;
        expect([await sync(), counterpart[flag]]).toEqual([[], value]);
        await expectSettled();
      }
    });

    test('stays on B if B had set it', async () => {
      const { resource, counterpart, asStaff, sync } = pair();
      asStaff();
      counterpart[flag] = true;
      for (const value of [true, false]) {
        resource[flag] = value;
        await sync();
      }
      expect(counterpart[flag]).toBe(true);
    });
  },
);

test.each([
  [
    'a pause that is not enforced',
    /on_pause/,
    ({ resource }) => {
      resource.paused = true;
      return () => (resource.paused = false);
    },
  ],
  [
    'a project that cannot be synced',
    /Project is not in step/,
    ({ sim }) => sim.b.intercept(/list_users/, answer(400)),
  ],
  [
    'an unread list of roles',
    /Second roles/,
    ({ sim }) => sim.a.intercept(/project_permissions/, answer(400)),
  ],
])('%s is logged when it begins, when it ends and when it returns', async (_, words, cause) => {
  const made = pair();
  const { sim } = made;
  const counts = async () => {
    await sim.clock.advance(12 * MINUTE);
    const ends = sim.logs.filter(({ finding, was }) => words.test(`${finding}: ${was}`));
    return [sim.logged(words).length, ends.length];
  };
  await sim.start('membership_sync');
  const mend = cause(made);
  expect(await counts()).toEqual([1, 0]);
  mend();
  expect(await counts()).toEqual([1, 1]);
  cause(made);
  expect(await counts()).toEqual([2, 1]);
});

describe("with an owner's token, a pause", () => {
  test('is reported with the setting that helps, and takes no role', async () => {
    const { sim, resource, sync, teamOnB } = pair();
    resource.paused = true;
    await sync();
    expect([teamOnB(), sim.b.writes, sim.logged(/on_pause/).length]).toEqual([[ADA, BOB], [], 1]);
  });

  test.each(SIZES)(
    'withdraws the roles until it ends, if the config says so (%o)',
    async (size) => {
      const { sim, resource, sync, teamOnB } = pair(size);
      sim.settings.on_pause = 'withdraw_roles';
      resource.paused = true;
      await sync();
      expect(teamOnB()).toEqual([]);
      resource.paused = false;
      await sync();
      expect(teamOnB()).toEqual([ADA, BOB]);
    },
  );
});
