import { describe, expect, it } from 'vitest';
import { type ApiVersion, createWorld } from '../../sandbox/index.js';
import { agentOf, liveResource, manualClock, order } from './support.js';

/** A new order on A, and the provider's actions on it and on its resource. */
async function placed(apiVersion: ApiVersion = '8.1') {
  const { source } = createWorld({ apiVersion, clock: manualClock() });
  const row = source.state.orders.require((await order(source)).body.uuid);
  const { resource } = row;
  const post = async (path: string, body) => (await agentOf(source).post(path, body)).status;
  const onOrder = (action: string, body = {}) =>
    post(`marketplace-orders/${row.uuid}/${action}/`, body);
  const onResource = (action: string, body = {}) =>
    post(`marketplace-provider-resources/${resource.uuid}/${action}/`, body);
  const fail = () => onOrder('set_state_erred', { error_message: 'No', error_traceback: '' });
  return { source, row, resource, onOrder, onResource, fail };
}

describe('a create that fails', () => {
  it.each([
    ['7.9', '', 'Erred'],
    ['8.0', '', 'Erred'],
    ['8.1', '', 'Terminated'],
    ['8.1', 'other', 'Erred'],
  ] as const)('on %s with the backend id %j leaves its resource %s', async (version, id, state) => {
    const { resource, onOrder, onResource, fail } = await placed(version);
    await onOrder('set_state_executing');
    await onResource('set_backend_id', { backend_id: 'linked' });
    expect(await onResource('set_backend_id', { backend_id: id })).toBe(200);
    await fail();
    expect([resource.backend_id, resource.state]).toEqual([id, state]);
  });

  it('stays pending before 8.1 if it was not started', async () => {
    const { row, resource, fail } = await placed('8.0');
    expect([await fail(), row.state, resource.state]).toEqual([200, 'pending-provider', 'Erred']);
  });

  it('leaves a resource that its provider can terminate without the consumer', async () => {
    const { resource, onOrder, onResource, fail } = await placed('8.0');
    await onOrder('set_state_executing');
    await fail();
    expect(await onResource('terminate')).toBe(200);
    expect(resource.orders.at(-1)).toMatchObject({ type: 'Terminate', state: 'pending-provider' });
  });

  it('cannot be retried once its resource has been set OK', async () => {
    const { row, onOrder, onResource, fail } = await placed();
    await onResource('set_backend_id', { backend_id: 'linked' });
    await fail();
    await onResource('set_as_ok');
    expect([await onOrder('retry'), row.state]).toEqual([400, 'erred']);
    await onResource('set_as_erred');
    expect([await onOrder('retry'), row.state]).toEqual([200, 'executing']);
  });
});

describe('set_end_date_by_provider', () => {
  it('needs seven days of notice', async () => {
    const { onResource } = await placed('8.0');
    expect(await onResource('set_end_date_by_provider', { end_date: '2026-03-21' })).toBe(400);
    expect(await onResource('set_end_date_by_provider', { end_date: '2026-03-22' })).toBe(200);
  });

  it('can only clear the date of a resource that is billed', async () => {
    const { source, row, onResource } = await placed('8.0');
    source.state.completeOrder(row);
    expect(await onResource('set_end_date_by_provider', { end_date: '2027-01-01' })).toBe(400);
    expect(await onResource('set_end_date_by_provider', { end_date: null })).toBe(200);
  });
});

it.each([
  ['8.0', 200],
  ['8.1', 403],
] as const)('answers a consumer who restores on %s with %i', async (apiVersion, status) => {
  const { target } = createWorld({ apiVersion, clock: manualClock() });
  target.fixtures.offering.plugin_options.can_restore_resource = true;
  const { uuid } = liveResource(target, { state: 'Terminated' });
  expect((await agentOf(target).post(`marketplace-resources/${uuid}/restore/`)).status).toBe(
    status,
  );
});
