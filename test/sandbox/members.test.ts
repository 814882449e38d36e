import { beforeEach, describe, expect, it } from 'vitest';
import { createWorld, type Side, type User, type World } from '../../sandbox/index.js';
import { agentOf, clientOf, holderOf, liveResource, projectOf } from './support.js';

let source: World['source'];
let target: Side;

beforeEach(() => {
  ({ source, target } = createWorld());
});

describe('projects and their members', () => {
  let user: User;
  beforeEach(() => {
    user = target.state.addUser({ username: 'member', email: 'member@mail.example' });
  });
  const project = () => `projects/${projectOf(target).uuid}/`;
  const change = async (action: string, fields = {}) =>
    (
      await agentOf(target).post(`${project()}${action}/`, {
        user: user.uuid,
        role: 'PROJECT.MEMBER',
        ...fields,
      })
    ).status;

  it('refuses a duplicate, and forgives deleting what is not held', async () => {
    const statuses = [];
    for (const action of ['add_user', 'add_user', 'delete_user', 'delete_user', 'update_user'])
      statuses.push(await change(action));
    expect(statuses).toEqual([201, 400, 200, 200, 500]);
  });

  it('cannot delete a permanent grant made on top of an expiring one', async () => {
    await change('add_user', { expiration_time: '2099-01-01T00:00:00Z' });
    expect([await change('add_user'), await change('delete_user')]).toEqual([201, 500]);
  });

  it("holds to the project's email restriction", async () => {
    projectOf(target).user_email_patterns = ['.*@campus\\.example'];
    expect(await change('add_user')).toBe(400);
  });

  it('lists a row for each role, but a team with one row for each person', async () => {
    await change('add_user');
    await change('add_user', { role: 'PROJECT.ADMIN' });
    const agent = agentOf(target);
    expect((await agent.get(`${project()}list_users/`)).body).toHaveLength(2);
    expect(
      (await agent.get(`marketplace-resources/${liveResource(target).uuid}/team/`)).body,
    ).toHaveLength(1);
    const { body } = await agent.get(
      `customers/${target.info.customer_uuid}/users/?username=member`,
    );
    expect(body[0].projects).toMatchObject([
      { role_name: 'PROJECT.MEMBER' },
      { role_name: 'PROJECT.ADMIN' },
    ]);
  });

  it('removes a project softly, once it has no live resource', async () => {
    const agent = agentOf(target);
    const resource = liveResource(target);
    expect((await agent.delete(project())).status).toBe(400);
    resource.state = 'Terminated';
    await agent.delete(project());
    expect((await agent.get('projects/')).body).toEqual([]);
    expect((await agent.get(project())).body.is_removed).toBe(true);
    expect(await change('add_user')).toBe(400);
  });

  it("shows a provider its customers' projects only through its own endpoints", async () => {
    liveResource(source);
    const served = `marketplace-service-providers/${source.state.serviceProviders.all()[0].uuid}/projects/`;
    expect((await agentOf(source).get(`projects/${source.info.project_uuid}/`)).status).toBe(404);
    expect((await agentOf(source).get(served)).body).toHaveLength(1);
    expect(
      (await holderOf(source, 'OFFERING.MANAGER', source.fixtures.offering).get(served)).status,
    ).toBe(403);
  });
});

describe('identities', () => {
  const subject = { username: 'guest@idp.example', source: 'isd:sandbox' };
  const bridge = (fields = {}, action = '') =>
    agentOf(target).post(`identity-bridge/${action}`, { ...subject, ...fields });

  it('does not let an identity manager list users', async () => {
    expect((await agentOf(target).get('users/')).status).toBe(403);
  });

  it('creates a user once, and reports what changed', async () => {
    expect((await bridge({ first_name: 'Guest' })).body).toMatchObject({
      created: true,
      updated_fields: ['first_name'],
    });
    expect((await bridge({ first_name: 'Guest' })).body).toMatchObject({
      created: false,
      updated_fields: [],
    });
  });

  it.each([
    [{ source: 'isd:other' }, 403],
    [{ username: 'staff' }, 403],
    [{ phone_number: '1' }, 400],
  ])('refuses %o with %i', async (fields, status) => {
    expect((await bridge(fields)).status).toBe(status);
  });

  it('deactivates for good a user whose last source is removed', async () => {
    await bridge();
    expect((await bridge({}, 'remove/')).body.deactivated).toBe(true);
    expect((await bridge()).status).toBe(400);
  });

  it('imports from eduTEAMS only people that it knows', async () => {
    target.state.settings.eduteams_directory.known = { first_name: 'Known' };
    const pull = async (cuid: string) =>
      (await agentOf(target).post('remote-eduteams/', { cuid })).status;
    expect([await pull('known'), await pull('unknown')]).toEqual([200, 404]);
  });
});

describe('offering users', () => {
  function member() {
    const team = `marketplace-provider-resources/${liveResource(source).uuid}/team/`;
    const { user } = holderOf(source, 'PROJECT.MEMBER', projectOf(source));
    return { user, team, account: `marketplace-offering-users/${user.offering_users[0].uuid}/` };
  }

  it('waits for a login, and is OK once it has one', async () => {
    const { account } = member();
    const agent = agentOf(source);
    expect((await agent.get(account)).body).toMatchObject({ state: 'Requested', username: '' });
    expect((await agent.post(`${account}set_validation_complete/`)).status).toBe(400);
    expect((await agent.patch(account, { username: 'u1' })).body.state).toBe('OK');
  });

  it('shows only the attributes that the offering exposes', async () => {
    const { account } = member();
    source.fixtures.offering.exposed_fields = ['username', 'organization'];
    const { body } = await agentOf(source).get(account);
    expect(body).toHaveProperty('user_organization');
    expect(body).not.toHaveProperty('user_email');
  });

  it('filters a team by consent from 8.1, and hides the rest where consent is enforced', async () => {
    const { user, team } = member();
    const size = async (query = '', client = agentOf(source)) =>
      (await client.get(team + query)).body.length;
    expect(await size('?has_consent=true')).toBe(0);
    source.state.apiVersion = '8.0';
    expect(await size('?has_consent=true')).toBe(1);

    source.fixtures.offering.terms_of_service = 'Terms';
    source.state.settings.enforce_consent = true;
    expect(await size()).toBe(1);
    source.state.apiVersion = '8.1';
    expect([await size(), await size('', clientOf(source))]).toEqual([0, 1]);
    source.state.giveConsent(user, source.fixtures.offering);
    expect(await size()).toBe(1);
  });
});
