import { describe, expect, it } from 'vitest';
import { type ApiVersion, apiVersions, createWorld, dashed } from '../../sandbox/index.js';
import { agentOf, clientOf, holderOf, liveResource, manualClock, projectOf } from './support.js';

describe.each(apiVersions)('the query filter of projects on %s', (apiVersion) => {
  const { target } = createWorld({ apiVersion });
  const [left, right] = ['a'.repeat(32), 'b'.repeat(32)];
  const project = Object.assign(projectOf(target), { backend_id: `${left}_${right}` });
  liveResource(target, { name: 'Climate model', backend_id: 'Account-7' });

  it.each([
    ['part of its name', 1, 'ROJ'],
    ['its UUID', 1, dashed(project.uuid)],
    ["a resource's name", 1, 'Climate model'],
    ["part of a resource's name", 0, 'Climate'],
    ["a resource's backend id", 1, 'account-7'],
    ["part of a resource's backend id", 0, 'Account'],
    ['its own backend id', 0, project.backend_id],
    ['part of its own backend id', 0, right],
  ])('given %s finds %i', async (_, count, query) => {
    expect((await agentOf(target).get(`projects/?query=${query}`)).body).toHaveLength(count);
  });
});

describe('moving a project', () => {
  function start(apiVersion: ApiVersion = '8.1') {
    const clock = manualClock();
    const { source } = createWorld({ apiVersion, clock });
    const { project, customer: from } = source.fixtures;
    const to = source.state.addCustomer({ name: 'Institute' });
    const resource = liveResource(source);
    const member = holderOf(source, 'PROJECT.MEMBER', project).user;
    const events: unknown[] = [];
    source.onEvent((event) => events.push(event));
    const move = async (fields = {}, client = clientOf(source)) => {
      const customer = client.url(`customers/${to.uuid}/`);
      const body = { customer, preserve_permissions: true, ...fields };
      return (await client.post(`projects/${project.uuid}/move_project/`, body)).status;
    };
    return { source, clock, project, from, to, resource, member, events, move };
  }

  it('takes its resources along, and neither modifies them nor sends an event', async () => {
    const { source, clock, project, from, to, resource, events, move } = start();
    const read = async () =>
      (await agentOf(source).get(`marketplace-provider-resources/${resource.uuid}/`)).body;
    const { modified } = await read();
    clock.advance(1000);
    expect(await move()).toBe(200);
    expect(await read()).toMatchObject({ customer_uuid: to.uuid, modified });
    expect([from.projects.length, to.projects.length, project.grants.length]).toEqual([0, 1, 1]);
    expect(events).toEqual([]);
  });

  it('revokes its roles unless told to preserve them', async () => {
    const { project, member, events, move } = start();
    await move({ preserve_permissions: false });
    expect(project.grants).toEqual([]);
    expect(events).toMatchObject([
      { object_type: 'user_role', payload: { user_uuid: member.uuid, granted: false } },
    ]);
  });

  it('keeps its roles when a test does it', () => {
    const { source, project, to, member } = start();
    source.state.moveProject(project, to);
    expect(project.customer).toBe(to);
    expect(project.grants.map(({ user }) => user.uuid)).toEqual([member.uuid]);
  });

  it.each([
    ['7.9', 403],
    ['8.0', 200],
    ['8.1', 200],
  ] as const)('on %s answers the owner of both organisations with %i', async (version, status) => {
    const { source, from, to, move } = start(version);
    const owner = holderOf(source, 'CUSTOMER.OWNER', from);
    expect(await move({}, owner)).toBe(403);
    expect(await move({}, holderOf(source, 'CUSTOMER.OWNER', to))).toBe(403);
    source.state.grantRole(owner.user, 'CUSTOMER.OWNER', to);
    expect(await move({ preserve_permissions: undefined }, owner)).toBe(403);
    expect(await move({}, owner)).toBe(status);
  });

  it('needs a choice about roles, and another organisation that is not blocked', async () => {
    const { to, move } = start();
    expect(await move({ preserve_permissions: undefined })).toBe(400);
    to.blocked = true;
    expect(await move()).toBe(400);
    to.blocked = false;
    expect([await move(), await move()]).toEqual([200, 400]);
  });
});
