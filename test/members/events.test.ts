import { expect, test } from 'vitest';
import { hang } from '../support/faults.js';
import { join, link } from '../support/members.js';
import { HOUR, MINUTE, SECOND } from '../support/simulation.js';
import { scene } from './scene.js';

async function listening(configure) {
  const made = scene();
  made.sim.useEvents();
  configure?.(made.sim);
  await made.sim.start('event_process');
  await made.sim.clock.advance(MINUTE);
  return made;
}

test('a role, a restriction and an account take effect at once', async () => {
  const { sim, project, resource, onA, leaveA, teamOnB } = await listening();
  const after = async (change) => {
    await change();
    await sim.clock.advance(SECOND);
    return teamOnB();
  };
  expect(await after(() => onA('abc@idp'))).toEqual(['abc@idp MEMBER']);
  expect(await after(() => leaveA('abc@idp'))).toEqual([]);
  expect(
    await after(() =>
      sim.a.state.addProjectAccount({ kind: 'service', project, username: 'robot' }),
    ),
  ).toEqual(['robot ADMIN']);
  const restrict = `marketplace-provider-resources/${resource.uuid}/set_restrict_member_access/`;
  expect(
    await after(() => sim.a.staff('POST', restrict, { restrict_member_access: true })),
  ).toEqual([]);
});

test("B's resource erring is passed on without a sweep", async () => {
  const { sim, resource, counterpart } = await listening();
  await sim.b.staff('POST', `marketplace-provider-resources/${counterpart.uuid}/set_as_erred/`);
  await sim.clock.advance(5 * SECOND);
  expect(resource.state).toBe('Erred');
});

test('a missed revocation, and an unfinished account, heal within the reconciliation period', async () => {
  const { sim, onA, leaveA, teamOnB, accountOf } = await listening();
  onA('abc@idp');
  await sim.clock.advance(MINUTE);
  sim.events.copies = () => 0;
  leaveA('abc@idp');
  const account = accountOf(onA('new@idp'));
  await sim.clock.advance(HOUR / 2);
  expect(teamOnB()).toEqual(['abc@idp MEMBER']);
  await sim.clock.advance(HOUR / 2);
  expect([teamOnB(), account.state]).toEqual([['new@idp MEMBER'], 'Creating']);
});

test('while the link is down, members are polled at their own period', async () => {
  const { sim, onA, leaveA, teamOnB } = await listening();
  sim.events.setLive(false);
  onA('abc@idp');
  await sim.clock.advance(6 * MINUTE);
  expect(teamOnB()).toEqual(['abc@idp MEMBER']);
  leaveA('abc@idp');
  await sim.clock.advance(6 * MINUTE);
  expect(teamOnB()).toEqual([]);
});

test('stomp_membership_sync_enabled: false leaves members to membership_sync', async () => {
  const { sim, onA, sync, teamOnB } = await listening(
    ({ offering }) => (offering.stomp_membership_sync_enabled = false),
  );
  onA('abc@idp');
  await sim.clock.advance(2 * HOUR);
  expect(teamOnB()).toEqual([]);
  await sync();
  expect(teamOnB()).toEqual(['abc@idp MEMBER']);
});

test('a project for which B hangs does not hold up a revocation in another', async () => {
  const { sim, onA, leaveA, teamOnB } = await listening();
  const other = link(sim, {
    project: sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'Other' }),
  });
  sim.b.intercept(new RegExp(other.mirror.uuid), hang);
  onA('abc@idp');
  join(sim.a, other.project, 'stuck@idp');
  await sim.clock.advance(5 * SECOND);
  leaveA('abc@idp');
  await sim.clock.advance(SECOND);
  expect(teamOnB()).toEqual([]);
});
