import { describe, expect, it } from 'vitest';
import { type ApiVersion, apiVersions, createWorld } from '../../sandbox/index.js';
import {
  agentOf,
  clientOf,
  holderOf,
  liveResource,
  manualClock,
  order,
  projectOf,
} from './support.js';

const worldOf = (apiVersion: ApiVersion = '8.1') =>
  createWorld({ apiVersion, clock: manualClock() });

describe('fields that an ordinary token loses', () => {
  it.each(apiVersions)('on %s include the staff flags of its own profile', async (version) => {
    const { source } = worldOf(version);
    const path = 'users/me/?field=is_staff&field=is_support&field=is_active&field=description';
    expect((await agentOf(source).get(path)).body).toEqual({});
    expect(Object.keys((await clientOf(source).get(path)).body)).toHaveLength(4);
  });

  it.each([
    ['8.0', {}],
    ['8.1', { is_identity_manager: true, managed_isds: ['isd:sandbox'] }],
  ] as const)('on %s leave an identity manager with %j', async (version, shown) => {
    const path = 'users/me/?field=is_identity_manager&field=managed_isds';
    expect((await agentOf(worldOf(version).target).get(path)).body).toEqual(shown);
  });

  it('include tracebacks and staff notes', async () => {
    const { target } = worldOf();
    const { body } = await order(target);
    for (const path of [
      `marketplace-orders/${body.uuid}/?field=error_traceback`,
      `marketplace-resources/${body.marketplace_resource_uuid}/?field=error_traceback`,
      `projects/${body.project_uuid}/?field=staff_notes`,
    ]) {
      expect((await agentOf(target).get(path)).body).toEqual({});
      expect(Object.values((await clientOf(target).get(path)).body)).toEqual(['']);
    }
  });

  it("include an offering's secrets, without the right to its integration", async () => {
    const { source } = worldOf();
    const path = `marketplace-provider-offerings/${source.info.offering_uuid}/?field=secret_options`;
    const support = holderOf(source, 'CUSTOMER.SUPPORT', source.fixtures.provider);
    expect((await support.get(path)).body).toEqual({});
    expect((await agentOf(source).get(path)).body).toEqual({ secret_options: {} });
  });

  it('include plans that are meant for other organisations', async () => {
    const { target } = worldOf();
    const { offering, provider } = target.fixtures;
    target.state.addPlan({ offering, name: 'Internal', restricted_to: [provider] });
    const path = `marketplace-public-offerings/${offering.uuid}/`;
    expect((await agentOf(target).get(path)).body.plans).toHaveLength(1);
    expect((await clientOf(target).get(path)).body.plans).toHaveLength(2);
  });
});

describe('fields that have no value', () => {
  it('are left out for a resource without a plan', async () => {
    const { target } = worldOf();
    const { uuid } = liveResource(target, { plan: null });
    const path = `marketplace-resources/${uuid}/?field=plan_uuid&field=plan_name`;
    expect((await agentOf(target).get(path)).body).toEqual({});
  });

  it('are left out for a course account without a user', async () => {
    const { source } = worldOf();
    const { project, offering } = liveResource(source);
    for (const username of ['student', '']) {
      source.state.addProjectAccount({ kind: 'course', project, username });
    }
    const path = `marketplace-provider-offerings/${offering.uuid}/list_course_accounts/`;
    const { body } = await agentOf(source).get(path);
    expect(body.map((row) => 'username' in row)).toEqual([true, false]);
  });

  it('include the start date of a new order, on a site without start dates', async () => {
    const { target } = worldOf();
    const { body } = await order(target, { start_date: '2026-04-01' });
    expect(body).not.toHaveProperty('start_date');
    expect(target.state.orders.require(body.uuid).start_date).toBeNull();
    target.state.settings.order_start_dates = true;
    expect((await order(target, { start_date: '2026-04-01' })).body.start_date).toBe('2026-04-01');
  });
});

describe('telling the release', () => {
  it.each([
    ['7.9', 403],
    ['8.0', 403],
    ['8.1', 200],
  ] as const)('%s answers an owner who asks its version with %i', async (version, status) => {
    const { source } = worldOf(version);
    expect((await agentOf(source).get('version/')).status).toBe(status);
    expect((await clientOf(source).get('version/')).status).toBe(200);
  });

  it.each([
    ['8.0', 'GET', 404, 'text/html'],
    ['8.0', 'OPTIONS', 404, 'text/html'],
    ['8.1', 'GET', 405, 'application/json'],
    ['8.1', 'OPTIONS', 200, 'application/json'],
  ] as const)('%s answers %s on set_end_date with %i', async (version, method, status, type) => {
    const path = `marketplace-resources/${'0'.repeat(32)}/set_end_date/`;
    const reply = await agentOf(worldOf(version).target).send(method, path);
    expect(reply.status).toBe(status);
    expect(reply.headers.get('content-type')).toContain(type);
  });
});

describe('an offering manager', () => {
  const body = { backend_id: 'id', backend_metadata: {}, limits: {} };

  it.each([
    ['orders', 'set_backend_id', [200, 200, 200]],
    ['orders', 'set_state_executing', [403, 403, 200]],
    ['orders', 'approve_by_provider', [403, 403, 403]],
    ['provider-resources', 'set_backend_id', [200, 200, 200]],
    ['provider-resources', 'set_as_erred', [403, 403, 200]],
    ['provider-resources', 'set_state_ok', [404, 403, 200]],
    ['provider-resources', 'set_limits', [403, 403, 403]],
    ['provider-resources', 'set_backend_metadata', [403, 403, 403]],
    ['provider-resources', 'refresh_last_sync', [403, 403, 403]],
    ['provider-resources', 'set_end_date_by_provider', [403, 403, 403]],
  ])('who calls %s %s gets %j from 7.9, 8.0 and 8.1', async (collection, action, expected) => {
    const statuses = apiVersions.map(async (version) => {
      const { source } = worldOf(version);
      const placed = (await order(source)).body;
      const uuid = collection === 'orders' ? placed.uuid : placed.marketplace_resource_uuid;
      const manager = holderOf(source, 'OFFERING.MANAGER', source.fixtures.offering);
      return (await manager.post(`marketplace-${collection}/${uuid}/${action}/`, body)).status;
    });
    expect(await Promise.all(statuses)).toEqual(expected);
  });

  it.each([
    ['8.0', 403],
    ['8.1', 201],
  ] as const)('who registers an agent on %s gets %i', async (version, status) => {
    const { source } = worldOf(version);
    const manager = holderOf(source, 'OFFERING.MANAGER', source.fixtures.offering);
    const identity = { offering: source.info.offering_uuid, name: 'agent' };
    expect((await manager.post('marketplace-site-agent-identities/', identity)).status).toBe(
      status,
    );
  });
});

describe('whom a caller sees', () => {
  const usernames = async (client) => (await client.get('users/')).body.map((row) => row.username);

  it("is, for an owner, only the organisation's own people", async () => {
    const { target } = worldOf();
    const owner = holderOf(target, 'CUSTOMER.OWNER', target.fixtures.customer);
    const newcomer = target.state.addUser({ username: 'newcomer' });
    expect(await usernames(owner)).not.toContain('newcomer');
    target.state.grantRole(newcomer, 'PROJECT.MEMBER', projectOf(target));
    expect(await usernames(owner)).toContain('newcomer');
  });

  it('is, for a provider, also the members of projects with a live resource', async () => {
    const { source } = worldOf();
    const { username } = holderOf(source, 'PROJECT.MEMBER', projectOf(source)).user;
    const resource = liveResource(source);
    expect(await usernames(agentOf(source))).toContain(username);
    resource.state = 'Terminated';
    expect(await usernames(agentOf(source))).not.toContain(username);
  });

  it("includes offering users only from the caller's identity source", async () => {
    const { target } = worldOf();
    const { user } = holderOf(target, 'PROJECT.MEMBER', liveResource(target).project);
    const accounts = async () => (await agentOf(target).get('marketplace-offering-users/')).body;
    expect(await accounts()).toEqual([]);
    user.active_isds = ['isd:sandbox'];
    expect(await accounts()).toMatchObject([{ user_uuid: user.uuid }]);
  });
});
