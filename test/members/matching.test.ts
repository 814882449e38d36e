import { expect, test } from 'vitest';
import { answer } from '../support/faults.js';
import { scene } from './scene.js';

/** An identity manager may not list users, so looking up takes another token. */
function lookingUp(settings) {
  const made = scene();
  Object.assign(made.sim.settings, { target_api_token: made.sim.b.info.staff_token, ...settings });
  return {
    ...made,
    userOnB: (username, email = '') => made.sim.b.state.addUser({ username, email }),
  };
}

test.each([
  ['identity_bridge', 'email', 'ann@idp'],
  ['remote_eduteams', 'cuid', 'ann@idp'],
  ['remote_eduteams', 'username', 'ann@idp'],
  ['remote_eduteams', 'email', 'local-ann'],
  ['user_field', 'cuid', 'ann@idp'],
  ['user_field', 'username', 'ann@idp'],
  ['user_field', 'email', 'local-ann'],
])(
  '%s with %s finds %s, and nobody who only resembles them',
  async (user_resolve_method, user_match_field, expected) => {
    const { onA, userOnB, sync, teamOnB, expectSettled } = lookingUp({
      user_resolve_method,
      user_match_field,
    });
    onA('ann@idp');
    userOnB('joann@idp', 'joann@mail.test');
    userOnB('ann@idp', 'other@mail.test');
    userOnB('local-ann', 'Ann@mail.test');
    expect(await sync()).toEqual([]);
    expect(teamOnB()).toEqual([`${expected} MEMBER`]);
    await expectSettled();
  },
);

test('eduTEAMS imports someone whom B does not have yet', async () => {
  const { sim, onA, sync, teamOnB } = scene();
  sim.settings.user_resolve_method = 'remote_eduteams';
  sim.b.state.settings.eduteams_directory = { 'ann@idp': {} };
  onA('ann@idp');
  onA('unknown@idp');
  await sync();
  expect(teamOnB()).toEqual(['ann@idp MEMBER']);
});

test.each([
  ['two users on B', ({ userOnB }) => userOnB('twin', 'ann@mail.test')],
  ['two members on A', ({ onA }) => onA('twin@idp', 'PROJECT.ADMIN', { email: 'ann@mail.test' })],
])(
  'an address that %s have grants nothing, and is reported without the address',
  async (_, addTwin) => {
    const made = lookingUp({ user_resolve_method: 'user_field', user_match_field: 'email' });
    made.onA('ann@idp');
    made.userOnB('ann', 'ann@mail.test');
    addTwin(made);
    await made.sync();
    expect(made.teamOnB()).toEqual([]);
    expect(made.sim.logs).toContainEqual(
      expect.objectContaining({ username: 'ann@idp', problem: 'ambiguous' }),
    );
    expect(JSON.stringify(made.sim.logs)).not.toContain('mail.test');
  },
);

test('an empty address matches nobody', async () => {
  const { onA, onB, sync, teamOnB } = lookingUp({
    user_resolve_method: 'user_field',
    user_match_field: 'email',
  });
  onA('ann@idp', 'PROJECT.MEMBER', { email: '' });
  onB('stranger', 'PROJECT.MEMBER', { email: '' });
  await sync();
  expect(teamOnB()).toEqual([]);
});

test.each([
  ['warn', 'warning', 0],
  ['fail', 'error', 1],
])(
  'with user_not_found_action: %s a missing user is a %s, and stops no other',
  async (action, level, unhandled) => {
    const { sim, resource, onA, userOnB, sync, teamOnB } = lookingUp({
      user_resolve_method: 'user_field',
      user_not_found_action: action,
    });
    onA('missing@idp');
    onA('ann@idp');
    userOnB('ann@idp');
    expect(await sync()).toHaveLength(unhandled);
    expect(sim.logged(/has no role/)).toMatchObject([{ level, username: 'missing@idp' }]);
    expect([teamOnB(), resource.state]).toEqual([['ann@idp MEMBER'], 'OK']);
  },
);

test('without identity_bridge_source, people are looked up by username where the token may', async () => {
  const { onA, userOnB, sync, teamOnB } = lookingUp({
    identity_bridge_source: undefined,
    user_match_field: 'cuid',
  });
  onA('ann@idp');
  userOnB('ann@idp');
  await sync();
  expect(teamOnB()).toEqual(['ann@idp MEMBER']);
});

test('where it may not, the missing setting is named at start-up, even with no resources', async () => {
  const { sim, resource, sync } = scene();
  sim.a.state.resources.delete(resource);
  delete sim.settings.identity_bridge_source;
  await sync();
  expect(sim.logged(/identity_bridge_source is not set/)).toHaveLength(1);
});

test.each([
  ['8.1', /does not manage the identity_bridge_source isd:other.*It manages: isd:sandbox/],
  ['7.9', /no identity bridge, which came with 8.0/],
])(
  'a bridge that cannot be used on %s is named once, and leavers are still removed',
  async (apiVersion, reason) => {
    const { sim, onA, onB, sync, teamOnB } = scene({ apiVersion });
    sim.settings.identity_bridge_source = 'isd:other';
    onA('ann@idp');
    onB('leaver@idp');
    await sync();
    expect([sim.logged(reason).length, teamOnB()]).toEqual([1, []]);
  },
);

test('a member of the project who shares an address is not promoted on the strength of it', async () => {
  const { onA, onB, userOnB, sync, teamOnB } = lookingUp({
    user_resolve_method: 'user_field',
    user_match_field: 'email',
  });
  onA('ann@idp', 'PROJECT.MANAGER');
  userOnB('ann', 'ann@mail.test');
  onB('other', 'PROJECT.MEMBER', { email: 'ann@mail.test' });
  await sync();
  expect(teamOnB()).toEqual(['other MEMBER']);
});

test.each([
  ['all its resources have ended', ({ resource }) => (resource.state = 'Terminated'), {}, 1],
  [
    'A cannot tell who has consented',
    ({ sim, resource }) => {
      sim.settings.fetch_consented_users_only = true;
      resource.offering.plugin_options.service_provider_can_create_offering_user = false;
    },
    { apiVersion: '8.0' },
    0,
  ],
])(
  'a member whom eduTEAMS knows by another name keeps their role while %s',
  async (_, stopGranting, options, lookUps) => {
    const made = scene(options);
    const { sim, onA, onB, sync, teamOnB } = made;
    sim.settings.user_resolve_method = 'remote_eduteams';
    onA('ann@idp');
    const { uuid } = onB('ann@alias');
    onB('leaver@idp');
    sim.b.intercept(/remote-eduteams/, () => Response.json({ uuid }));
    stopGranting(made);
    await sync();
    expect([teamOnB(), sim.b.sent(/remote-eduteams/).length]).toEqual([
      ['ann@alias MEMBER'],
      lookUps,
    ]);
  },
);

test.each([
  ['all its resources have ended', ({ resource }) => (resource.state = 'Terminated'), 1],
  [
    'the consents cannot be read',
    ({ sim }) =>
      sim.a.intercept(/GET .*offering-users/, (next, { query }) =>
        query.getAll('field').includes('user_username') ? next() : answer(503)(),
      ),
    0,
  ],
])(
  'so does one who has consented, and has another address there, while %s',
  async (_, stopGranting, lookUps) => {
    const made = scene();
    const { sim, resource, onA, onB, leaveA, sync, teamOnB } = made;
    Object.assign(sim.settings, {
      user_resolve_method: 'remote_eduteams',
      fetch_consented_users_only: true,
    });
    resource.offering.terms_of_service = 'Be kind to the cluster.';
    sim.a.state.giveConsent(onA('ann@idp'), resource.offering);
    const { uuid } = onB('a1@alias');
    for (const add of [onA, onB]) add('leaver@idp');
    leaveA('leaver@idp');
    sim.b.intercept(/remote-eduteams/, () => Response.json({ uuid }));
    stopGranting(made);
    await sync();
    expect([teamOnB(), sim.b.sent(/remote-eduteams/).length]).toEqual([
      ['a1@alias MEMBER'],
      lookUps,
    ]);
  },
);
