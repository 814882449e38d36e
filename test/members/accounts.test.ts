import { describe, expect, test } from 'vitest';
import { answer } from '../support/faults.js';
import { HOUR, MINUTE } from '../support/simulation.js';
import { scene } from './scene.js';

test("a member without a login is added, waits with none, and then gets B's", async () => {
  const { sim, onA, sync, teamOnB, accountOf, expectSettled } = scene();
  sim.offering.username_reconciliation_enabled = true;
  const account = accountOf(onA('abc@idp'));
  await sync();
  expect(teamOnB()).toEqual(['abc@idp MEMBER']);
  expect(account).toMatchObject({ username: '', state: 'Creating' });

  sim.b.state.updateOfferingUser(accountOf(sim.b.state.findUser('abc@idp')), { username: 'u123' });
  await sync();
  expect(account).toMatchObject({ username: 'u123', state: 'OK' });
  await expectSettled();
});

test('an account that another step has just begun is no refusal, and is not logged twice', async () => {
  const { sim, onA, sync, accountOf } = scene();
  const account = accountOf(onA('abc@idp'));
  sim.a.intercept(/begin_creating/, async (next) => {
    await next();
    return next();
  });
  await sync();
  expect(sim.a.sent(/begin_creating/)).toHaveLength(1);
  expect(account.state).toBe('Creating');
  expect(sim.logged(/Marking an account as being made/)).toEqual([]);
});

test('logins are not copied unless asked for', async () => {
  const { sim, onA, onB, sync, accountOf } = scene();
  const account = accountOf(onA('abc@idp'));
  sim.b.state.updateOfferingUser(accountOf(onB('abc@idp')), { username: 'u123' });
  await sync();
  expect(account.username).toBe('');
});

test.each(['Creating', 'Error creating', 'Pending account linking'])(
  'an account left in "%s" by a failure is looked at again',
  async (state) => {
    const { sim, onA, onB, accountOf } = scene();
    sim.offering.username_reconciliation_enabled = true;
    const account = Object.assign(accountOf(onA('abc@idp')), { state });
    // B shows a login only to the manager of its owner's identity source.
    const user = onB('abc@idp', 'PROJECT.MEMBER', { active_isds: ['isd:sandbox'] });
    sim.b.state.updateOfferingUser(accountOf(user), { username: 'u123' });
    sim.a.intercept(/PATCH/, answer(500), 20);
    await sim.start('membership_sync');
    await sim.clock.advance(HOUR);
    expect(account).toMatchObject({ username: 'u123', state: 'OK' });
  },
);

describe.each(['8.0', '8.1'])('with waldur-identity-bridge on Waldur %s', (apiVersion) => {
  function pushing() {
    const made = scene({ apiVersion });
    made.sim.offering.username_management_backend = 'waldur-identity-bridge';
    made.sim.a.fixtures.offering.exposed_fields = [
      'username',
      'full_name',
      'email',
      'phone_number',
      'affiliations',
    ];
    const profile = { first_name: 'Given', phone_number: '555', organization: 'Hidden' };
    return { ...made, user: made.onA('abc@idp', 'PROJECT.MEMBER', profile) };
  }

  test('a profile holds only what A exposes, B allows, and has a value', async () => {
    const { sim, sync } = pushing();
    expect(await sync()).toEqual([]);
    const taken = sim.b.sent(/POST .*bridge/).filter(({ status }) => status === 200);
    expect(taken.map(({ body }) => body)).toEqual([
      { username: 'abc@idp', source: 'isd:sandbox', first_name: 'Given', email: 'abc@mail.test' },
    ]);
  });

  test('it is sent again only when it changes, and leaving never deactivates its owner', async () => {
    const { sim, user, leaveA, teamOnB } = pushing();
    await sim.start('membership_sync');
    await sim.clock.advance(MINUTE);
    sim.forgetTraffic();
    await sim.clock.advance(30 * MINUTE);
    expect(sim.b.writes).toEqual([]);
    sim.a.state.update(user, { last_name: 'Family' });
    leaveA('abc@idp');
    await sim.clock.advance(30 * MINUTE);
    expect(sim.b.sent(/POST .*bridge/)).toHaveLength(1);
    expect([teamOnB(), sim.b.state.findUser('abc@idp')]).toMatchObject([
      [],
      { last_name: 'Family', is_active: true },
    ]);
  });
});

test('the base backend sends no profile for someone who is in no project', async () => {
  const { sim, onA, leaveA, sync } = scene();
  onA('abc@idp');
  leaveA('abc@idp');
  await sync();
  expect(sim.b.writes).toEqual([]);
});
