import { expect, test } from 'vitest';
import { prepareOfferings, queueHomes } from '../../src/agent/start.js';
import { MINUTE, SECOND } from '../support/simulation.js';
import { site, siteScene } from './site-scene.js';

const USERS = /GET \/api\/marketplace-offering-users\/$/;
const refusal = (status) => () => Response.json({ detail: 'No.' }, { status });

test('members have their logins, unless restricted or being deleted, whatever A exposes', async () => {
  const { state, fixtures, join, provision } = siteScene();
  const { project, offering } = fixtures;
  offering.exposed_fields = [];
  join('ada', 'JSmith');
  join('new', '');
  join('pending').account.state = 'Pending additional validation';
  join('restricted').account.is_restricted = true;
  join('leaving').account.state = 'Requested deletion';
  state.addProjectAccount({ kind: 'service', project, username: 'robot' });
  state.addProjectAccount({ kind: 'course', project, username: 'student' });
  state.grantRole(state.addUser({ username: 'student' }), 'PROJECT.MEMBER', project);
  const { account } = await provision();
  expect(account.logins).toEqual(['jsmith', 'pending', 'robot', 'student']);
});

test.each([
  ['fails', refusal(500)],
  ['is refused', refusal(403)],
  ['has an unreadable row', () => Response.json([{ uuid: 'f'.repeat(32) }])],
])('if the list of offering users %s, only leavers go and nobody comes', async (_, fault) => {
  const { a, state, join, provision, sync } = siteScene();
  join('ada');
  const bob = join('bob');
  const { account } = await provision();
  state.revokeGrant(bob.grant);
  join('eve').account.is_restricted = true;
  a.intercept(USERS, fault);
  expect(await sync()).not.toEqual([]);
  expect(account.logins).toEqual(['ada']);
});

test('a team without its logins changes nothing', async () => {
  const { a, join, provision, sync } = siteScene();
  join('ada');
  const { account } = await provision();
  a.intercept(/team\/$/, async (next) => {
    const rows = await (await next()).json();
    return Response.json(rows.map((row) => ({ ...row, offering_user_username: undefined })));
  });
  expect(await sync()).not.toEqual([]);
  expect(account.logins).toEqual(['ada']);
});

test("without the lists of accounts, only a person's login goes, in any case", async () => {
  const { a, state, fixtures, join, provision, sync } = siteScene();
  const ada = join('ada', 'JSmith');
  state.addProjectAccount({ kind: 'service', project: fixtures.project, username: 'robot' });
  const { account } = await provision();
  state.revokeGrant(ada.grant);
  a.intercept(/list_project_service_accounts/, refusal(403));
  await sync();
  expect(account.logins).toEqual(['robot']);
});

test.each([
  [true, ['byhand']],
  [false, []],
])('preserve_unmanaged_backend_users: %s leaves %j', async (isOn, expected) => {
  const { sim, state, fixtures, join, provision, sync } = siteScene();
  sim.offering.preserve_unmanaged_backend_users = isOn;
  const [ada, bob] = [join('ada', 'Ada'), join('bob')];
  const { project } = fixtures;
  const robot = state.addProjectAccount({ kind: 'service', project, username: 'Robot' });
  const { account } = await provision();
  account.logins.push('byhand');
  state.revokeGrant(ada.grant);
  bob.account.is_restricted = true;
  state.closeProjectAccount(robot);
  await sync();
  expect(account.logins).toEqual(expected);
  expect(sim.logged(/Config warning/)).toEqual([]);
});

test('access is for each resource, and an ended project is not handed over', async () => {
  const { sim, a, state, fixtures, join, provision, sync } = siteScene();
  join('ada');
  const [open, closed] = [await provision(), await provision({ name: 'Closed' })];
  const project = state.addProject({ customer: fixtures.customer, name: 'Ended' });
  await a.change((await provision({ name: 'Old', project })).resource, 'terminate');
  await sim.once();
  closed.resource.restrict_member_access = true;
  site.teams.length = 0;
  await sync();
  expect([open.account.logins, closed.account.logins]).toEqual([['ada'], []]);
  expect(site.teams.map((team) => team.project.name)).toEqual(['Research project']);
  expect(sim.logged(/out of step/)).toEqual([]);
});

test("an event about an offering user syncs that person's teams, and no other", async () => {
  const { sim, a, state, fixtures, join, provision } = siteScene();
  const ada = join('ada', '');
  const project = state.addProject({ customer: fixtures.customer, name: 'Other' });
  join('bob', 'bob', project);
  const { account } = await provision();
  await provision({ name: 'Other', project });
  sim.offering.stomp_enabled = true;
  await sim.start('event_process');
  await sim.clock.advance(MINUTE);
  site.teams.length = 0;

  const path = `marketplace-offering-users/${ada.account.uuid}/`;
  await a.staff('PATCH', path, { username: 'ada' });
  await sim.clock.advance(10 * SECOND);
  expect(account.logins).toEqual(['ada']);
  await a.staff('POST', `${path}update_restricted/`, { is_restricted: true });
  await sim.clock.advance(10 * SECOND);
  expect(account.logins).toEqual([]);
  expect(new Set(site.teams.map((team) => team.project.name))).toEqual(
    new Set(['Research project']),
  );
});

test('a deletion ends once the login has no access, though A hides whose it is', async () => {
  const { state, fixtures, join, provision, sync } = siteScene();
  fixtures.offering.exposed_fields = [];
  const ada = join('ada', 'Ada');
  const { account } = await provision();
  state.revokeGrant(ada.grant);
  ada.account.state = 'Requested deletion';
  await sync();
  expect([ada.account.state, account.logins]).toEqual(['Deleted', []]);
});

test('a deletion waits while its login may be an account that cannot be read', async () => {
  const { a, state, join, provision, sync } = siteScene();
  const ada = join('ada', 'Ada');
  const { account } = await provision();
  state.revokeGrant(ada.grant);
  ada.account.state = 'Requested deletion';
  a.intercept(/list_course_accounts/, () =>
    Response.json([{ uuid: 'f'.repeat(32), username: 'ADA' }]),
  );
  await sync();
  expect([ada.account.state, account.logins]).toEqual(['Error deleting', ['ada']]);
});

async function makeHomes(sim, options) {
  const { runtime } = await sim.boot({ once: true, ...options });
  for (const { served } of prepareOfferings(runtime)) queueHomes(served);
  return sim.clock.finish(runtime.queue.drained());
}

test('each usable login gets a home, and one failure holds up no other', async () => {
  const { sim, join } = siteScene();
  for (const name of ['ada', 'bad', 'cy']) join(name);
  join('new', '');
  join('restricted').account.is_restricted = true;
  join('leaving').account.state = 'Deleting';
  site.badLogin = 'bad';
  expect(await makeHomes(sim)).toHaveLength(1);
  expect(site.homes.sort()).toEqual(['ada', 'cy']);
  expect(sim.logged(/without its home/)).toMatchObject([{ login: 'bad' }]);
});

test('a dry run plans each kind of write of a site, and makes none', async () => {
  const { sim, a, join, provision } = siteScene();
  const paused = await provision();
  const ended = await provision({ name: 'Ended' });
  join('ada');
  Object.assign(paused.resource, { paused: true, limits: { node_hours: 1 } });
  await a.change(ended.resource, 'terminate');
  await a.order({ name: 'New' });
  const before = structuredClone(site.accounts);

  await sim.once('all', { dryRun: true });
  expect(await makeHomes(sim, { dryRun: true })).toEqual([]);
  expect([site.accounts, site.homes, a.writes]).toEqual([before, [], []]);
  expect(sim.logged(/Would write/).map(({ action }) => action)).toEqual(
    expect.arrayContaining([
      'Making an account',
      'Removing an account',
      'Setting logins',
      'Setting limits',
      'Setting a QoS',
      'Making a home',
    ]),
  );
});

test('an expired role gives no access, unless its holder has another', async () => {
  const { state, fixtures, join, provision } = siteScene();
  const [ada, bob] = ['ada', 'bob'].map((name) => join(name));
  for (const { grant } of [ada, bob]) grant.expiration_time = state.now() - MINUTE;
  state.grantRole(bob.grant.user, 'PROJECT.MANAGER', fixtures.project);
  expect((await provision()).account.logins).toEqual(['bob']);
});

test('nor does a role that the backend leaves out', async () => {
  const { state, fixtures, join, provision } = siteScene();
  site.leftOut = 'PROJECT.MEMBER';
  join('ada');
  state.grantRole(join('bob').grant.user, 'PROJECT.MANAGER', fixtures.project);
  expect((await provision()).account.logins).toEqual(['bob']);
});
