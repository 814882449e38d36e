import { expect, it } from 'vitest';
import { apiVersions, createWorld } from '../../sandbox/index.js';
import { agentOf, clientOf, holderOf } from './support.js';

const FEDERATION = {
  order_processing_backend: 'waldur',
  backend_settings: {
    target_api_url: 'https://b.test/api/',
    target_offering_uuid: 'a'.repeat(32),
    target_customer_uuid: 'b'.repeat(32),
  },
};

function start(apiVersion = '8.1', isNewest = true) {
  const { source } = createWorld({ apiVersion });
  const { state, fixtures } = source;
  state.settings.agent_configuration = isNewest;
  const base = `marketplace-provider-offerings/${fixtures.offering.uuid}`;
  return {
    source,
    state,
    fixtures,
    path: `${base}/site_agent_config/`,
    group: `marketplace-service-providers/${state.serviceProviders.all()[0].uuid}/site_agent_config/`,
    store: (agent_configuration) =>
      agentOf(source).post(`${base}/update_integration/`, { agent_configuration }),
  };
}

it.each([...apiVersions.map((version) => [version, false]), ['8.0', true]])(
  'has neither route on %s (asked for: %s)',
  async (version, isNewest) => {
    const { source, path, group } = start(version, isNewest);
    for (const each of [path, group])
      expect(await agentOf(source).get(each)).toMatchObject({
        status: 404,
        body: expect.stringContaining('<html'),
      });
  },
);

it('serves slurm until a backend is chosen, and then the defaults and the names of secrets', async () => {
  const { source, path, store } = start();
  const { body: before } = await agentOf(source).get(path);
  expect(before.offering).toMatchObject({ backend_type: 'slurm', reporting_backend: 'slurm' });
  expect((await store(FEDERATION)).status).toBe(200);
  const { body } = await agentOf(source).get(path);
  expect(body.offering.reporting_backend).toBeUndefined();
  expect(body.offering.backend_settings).toMatchObject({ order_poll_timeout: 300 });
  expect(Object.keys(body.offering.backend_components)).toEqual(['node_hours', 'storage_tb']);
  expect(body.secrets).toEqual([
    { field: 'backend_settings.target_api_token', backend: 'waldur', requirement: 'required' },
  ]);
  expect(body.version).not.toBe(before.version);
});

const withSetting = (key) => ({ backend_settings: { ...FEDERATION.backend_settings, [key]: 'x' } });

it.each([
  withSetting('target_api_token'),
  withSetting('target_plan_uuid'),
  withSetting('user_match_field'),
  { backend_settings: {} },
  { reporting_backend: 'unheard-of' },
  { username_management_backend: 'waldur' },
  { backend_components: { absent: {} } },
  { backend_components: { node_hours: { unit_factor: 60 } } },
  { event_settings: { stomp_ws_port: 70_000 } },
  { agent_settings: { accept_usage_decreases: true } },
  { waldur_api_url: 'https://a.test/api/' },
])('refuses to store %j', async (change) => {
  const { store, fixtures } = start();
  expect((await store({ ...FEDERATION, ...change })).status).toBe(400);
  expect(fixtures.offering.agent_configuration).toBeUndefined();
});

it('lets only those read it who manage the agent or the integration', async () => {
  const { source, state, fixtures, path, group } = start();
  const personal = (scopes) =>
    clientOf(source, state.addPersonalToken(fixtures.agent, { scopes }), 'Bearer');
  const callers = [
    holderOf(source, 'OFFERING.MANAGER', fixtures.offering),
    personal(['OFFERING.MANAGE_AGENT']),
    personal(['OFFERING.UPDATE']),
    holderOf(source, 'CUSTOMER.SUPPORT', fixtures.provider),
    holderOf(source, 'CUSTOMER.OWNER', fixtures.customer),
  ];
  const outcomes = callers.map(async ({ get }) => [
    (await get(path)).status,
    (await get(group)).body.length,
  ]);
  expect(await Promise.all(outcomes)).toEqual([
    [200, 1],
    [200, 1],
    [403, 0],
    [403, 0],
    [404, 0],
  ]);
});

it.each([
  ['CUSTOMER.OWNER', 'provider', 200],
  ['OFFERING.MANAGER', 'offering', 200],
  ['CUSTOMER.MANAGER', 'provider', 403],
])(
  'answers a token of a %s of the %s that only manages agents with %i',
  async (role, of, status) => {
    const { source, state, fixtures, path } = start();
    const { user } = holderOf(source, role, fixtures[of]);
    const token = state.addPersonalToken(user, { scopes: ['OFFERING.MANAGE_AGENT'] });
    expect((await clientOf(source, token, 'Bearer').get(path)).status).toBe(status);
  },
);

it('leaves archived offerings out of a group, and has nothing for other types', async () => {
  const { source, fixtures, path, group } = start();
  const selected = async () => (await agentOf(source).get(`${group}?backend_id=alps`)).body.length;
  fixtures.offering.backend_id = 'alps';
  expect(await selected()).toBe(1);
  fixtures.offering.state = 'Archived';
  expect(await selected()).toBe(0);
  Object.assign(fixtures.offering, { state: 'Active', type: 'Marketplace.Basic' });
  expect([await selected(), (await agentOf(source).get(path)).status]).toEqual([0, 400]);
});
