import { describe, expect, it } from 'vitest';
import { type ApiVersion, apiVersions, createWorld } from '../../sandbox/index.js';
import { agentOf, holderOf, liveResource, manualClock } from './support.js';

const error = { error_message: 'Failed', error_traceback: 'Trace' };

function start(apiVersion: ApiVersion, fields = {}) {
  const { source } = createWorld({ apiVersion, clock: manualClock() });
  const resource = liveResource(source, fields);
  const act = async (action: string, body = {}, client = agentOf(source)) =>
    (await client.post(`marketplace-provider-resources/${resource.uuid}/${action}/`, body)).status;
  const onLastOrder = async (action: string, body = {}) => {
    const path = `marketplace-orders/${resource.orders.at(-1)?.uuid}/${action}/`;
    return (await agentOf(source).post(path, body)).status;
  };
  return { source, resource, act, onLastOrder };
}

describe.each(apiVersions)('on %s', (version) => {
  it.each(['Creating', 'Erred', 'Terminated'])(
    'the metadata of a resource that is %s is replaced without an event',
    async (state) => {
      const { source, resource, act } = start(version, { state, backend_metadata: { old: 1 } });
      const events: unknown[] = [];
      source.onEvent((event) => events.push(event));
      expect(await act('set_backend_metadata', { backend_metadata: { new: 2 } })).toBe(200);
      expect([resource.backend_metadata, resource.state, events]).toEqual([{ new: 2 }, state, []]);
    },
  );

  it('set_limits takes a usage component, but no type that the offering lacks', async () => {
    const { resource, act } = start(version);
    resource.offering.components[0].billing_type = 'usage';
    expect(await act('set_limits', { limits: { node_hours: 5 } })).toBe(200);
    expect(await act('set_limits', { limits: { nothing: 5 } })).toBe(400);
    expect(resource.limits).toEqual({ node_hours: 5 });
  });

  it.each([
    ['set_as_ok', 'OK'],
    ['set_as_erred', 'Erred'],
  ])(
    '%s makes a terminating resource %s, and its order can still end it',
    async (action, state) => {
      const { resource, act, onLastOrder } = start(version);
      await act('terminate');
      await onLastOrder('approve_by_provider');
      expect([resource.state, await act(action), resource.state]).toEqual([
        'Terminating',
        200,
        state,
      ]);
      expect([await onLastOrder('set_state_done'), resource.state]).toEqual([200, 'Terminated']);
    },
  );

  it.each([
    ['set_state_done', 'Terminated'],
    ['set_state_erred', 'OK'],
  ])(
    'an erred resource stays erred until %s on its termination makes it %s',
    async (action, state) => {
      const { resource, act, onLastOrder } = start(version, { state: 'Erred', ...error });
      await act('terminate');
      await onLastOrder('set_state_executing');
      expect(resource.state).toBe('Erred');
      await onLastOrder(action, error);
      expect([resource.state, resource.error_message]).toEqual([state, 'Failed']);
    },
  );

  it('nothing but an error brings a terminated resource back', async () => {
    const { resource, act, onLastOrder } = start(version);
    await act('terminate');
    await onLastOrder('set_state_executing');
    resource.state = 'Terminated';
    expect([await act('set_as_ok'), await onLastOrder('set_state_erred', error)]).toEqual([
      500, 500,
    ]);
    expect(resource.orders[0]).toMatchObject({ state: 'executing', error_message: '' });
    expect([await act('set_as_erred'), resource.state]).toEqual([200, 'Erred']);
  });
});

it.each([
  ['set_as_ok', 'Erred', ''],
  ['set_as_ok', 'OK', 'Failed'],
  ['set_state_ok', 'Erred', 'Failed'],
  ['set_state_ok', 'Terminating', 'Failed'],
])('%s on a resource that is %s leaves the error message %j', async (action, state, message) => {
  const { resource, act } = start('8.1', { state, ...error });
  expect([await act(action), resource.state, resource.error_message]).toEqual([200, 'OK', message]);
});

it.each([
  ['8.0', true, 403],
  ['8.1', false, 403],
  ['8.1', true, 200],
] as const)(
  'on %s, with the setting for offering managers %s, answers one with %i',
  async (version, isSet, status) => {
    const { source, act } = start(version);
    source.state.settings.offering_managers_maintain_resources = isSet;
    const manager = holderOf(source, 'OFFERING.MANAGER', source.fixtures.offering);
    for (const action of ['set_backend_metadata', 'set_as_ok', 'refresh_last_sync']) {
      expect(await act(action, { backend_metadata: {} }, manager), action).toBe(status);
    }
  },
);
