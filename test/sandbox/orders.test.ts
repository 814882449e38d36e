import { beforeEach, describe, expect, it } from 'vitest';
import { createWorld, type Side, type World } from '../../sandbox/index.js';
import {
  agentOf,
  clientOf,
  holderOf,
  liveResource,
  manualClock,
  order,
  projectOf,
} from './support.js';

const DAY = 86_400_000;
const error = { error_message: 'Failed', error_traceback: '' };
let clock: ReturnType<typeof manualClock>;
let source: World['source'];
let target: Side;

beforeEach(() => {
  clock = manualClock();
  ({ source, target } = createWorld({ clock, approve: 'manual' }));
});

/** A handle on an order: its actions as staff, and the state of it and of its resource. */
function follow(side: Side, uuid: string) {
  const row = side.state.orders.require(uuid);
  return {
    row,
    states: () => `${row.state}, ${row.resource.state}`,
    act: async (action: string, body?: object, client = clientOf(side)) =>
      (await client.post(`marketplace-orders/${uuid}/${action}/`, body)).status,
  };
}

const create = async (...args: Parameters<typeof order>) =>
  follow(args[0], (await order(...args)).body.uuid);

const resourceAction = (side: Side, resource: { uuid: string }, action: string, body?: object) =>
  clientOf(side).post(`marketplace-resources/${resource.uuid}/${action}/`, body);

async function change(...args: Parameters<typeof resourceAction>) {
  return follow(args[0], (await resourceAction(...args)).body.order_uuid);
}

describe('creating', () => {
  it('keeps extra attributes, discards the comment, and is not idempotent', async () => {
    const fields = { attributes: { name: 'Twin', marker: 'x' }, request_comment: 'lost' };
    const [first] = [await order(target, fields), await order(target, fields)];
    expect(first.body).toMatchObject({
      attributes: fields.attributes,
      request_comment: null,
      resource_uuid: null,
    });
    expect(first.headers.get('location')).toBe(first.body.url);
    expect(target.state.resources.size).toBe(2);
  });

  it.each<[string, (side: Side) => object]>([
    ['an unknown limit', () => ({ limits: { quota: 1 } })],
    ['a fractional limit', () => ({ limits: { cpu_hours: 1.5 } })],
    ['a negative limit', () => ({ limits: { cpu_hours: -1 } })],
    ['no plan', () => ({ plan: null })],
    ['a bare UUID for a URL', (side) => ({ offering: side.info.offering_uuid })],
    ['a past end date', () => ({ attributes: { end_date: '2020-01-01' } })],
  ])('refuses %s', async (_, fields) => {
    expect((await order(target, fields(target))).status).toBe(400);
    expect(target.state.resources.size).toBe(0);
  });

  it.each<[string, (side: Side) => unknown]>([
    ['the offering is paused', ({ fixtures }) => (fixtures.offering.state = 'Paused')],
    ['the customer is archived', ({ fixtures }) => (fixtures.customer.archived = true)],
    ['the customer is blocked', ({ fixtures }) => (fixtures.customer.blocked = true)],
    ['the project has expired', (side) => (projectOf(side).end_date = '2026-03-01')],
    ['a limit is out of bounds', ({ fixtures }) => (fixtures.offering.components[2].min_value = 5)],
    [
      'an option is missing',
      ({ fixtures }) =>
        (fixtures.offering.options.tier = { type: 'string', label: 'Tier', required: true }),
    ],
    ['a tenant lacks cores', ({ fixtures }) => (fixtures.offering.type = 'OpenStack.Tenant')],
  ])('refuses when %s', async (_, arrange) => {
    arrange(target);
    expect((await order(target)).status).toBe(400);
  });
});

describe('routing', () => {
  it('asks the consumer unless the creator may approve', async () => {
    const placed = await create(source, {}, holderOf(source, 'PROJECT.ADMIN', projectOf(source)));
    expect(placed.states()).toBe('pending-consumer, Creating');
    await placed.act('approve_by_consumer');
    expect(placed.states()).toBe('pending-provider, Creating');
  });

  it('waits for the project to start, and then for the order', async () => {
    source.state.settings.order_start_dates = true;
    projectOf(source).start_date = '2026-03-16';
    const placed = await create(source, { start_date: '2026-03-17' });
    expect(placed.row.state).toBe('pending-project');
    clock.advance(DAY);
    await placed.act('approve_by_provider');
    expect(placed.row.state).toBe('pending-start-date');
    clock.advance(DAY);
    expect(placed.row.state).toBe('executing');
  });

  it('leaves a Slurm order to the agent, and completes a Basic one itself', async () => {
    const [slurm, basic] = [await create(source), await create(target)];
    for (const each of [slurm, basic]) await each.act('approve_by_provider');
    clock.advance();
    expect([slurm.states(), basic.states()]).toEqual(['executing, Creating', 'done, OK']);
  });

  it("plays B's provider when told to", async () => {
    target.state.settings.approve = 'auto';
    const placed = await create(target, {}, agentOf(target));
    clock.advance();
    expect(placed.states()).toBe('done, OK');
  });
});

describe('actions', () => {
  it('checks visibility, then permission, then state, then offering type', async () => {
    const placed = await create(source);
    const stranger = holderOf(
      source,
      'CUSTOMER.OWNER',
      source.state.addCustomer({ name: 'Other' }),
    );
    const manager = holderOf(source, 'OFFERING.MANAGER', source.fixtures.offering);
    expect([
      await placed.act('approve_by_provider', {}, stranger),
      await placed.act('approve_by_provider', {}, manager),
      await placed.act('set_state_done', {}, manager),
      await placed.act('cancel'),
      await placed.act('set_state_executing', {}, manager),
    ]).toEqual([404, 403, 409, 405, 200]);
  });

  it.each([
    ['approve_by_provider', false, [200, 200]],
    ['approve_by_provider', true, [200, 409]],
    ['set_state_executing', true, [200, 200]],
  ])(
    'answers two calls of %s that overlap (newest: %s) with %j',
    async (action, isNewest, codes) => {
      source.state.settings.agent_tokens = isNewest;
      const placed = await create(source);
      expect(await Promise.all([placed.act(action), placed.act(action)])).toEqual(codes);
    },
  );

  it("does not let B's agent approve its own order", async () => {
    expect(await (await create(target)).act('approve_by_provider', {}, agentOf(target))).toBe(403);
  });

  it.each([
    ['cancel', 'canceled, Terminated'],
    ['reject_by_provider', 'rejected, Terminated'],
  ])('%s ends a new resource', async (action, states) => {
    const placed = await create(target);
    await placed.act(action);
    expect(placed.states()).toBe(states);
  });

  it('fails an order from any state, and retries that same order', async () => {
    const placed = await create(source);
    expect(await placed.act('set_state_erred', { error_message: 'No traceback' })).toBe(500);
    await placed.act('set_state_erred', error);
    expect(placed.states()).toBe('erred, Terminated');
    await placed.act('retry');
    expect(placed.states()).toBe('executing, Creating');
    await placed.act('set_state_done');
    placed.row.resource.backend_id = 'linked';
    await placed.act('set_state_erred', error);
    expect(placed.states()).toBe('erred, Erred');
  });

  it('completes neither of two executing orders of one type', async () => {
    const placed = await create(source);
    await placed.act('set_state_executing');
    source.state.addOrder({ ...placed.row, uuid: source.state.newUuid() });
    expect([await placed.act('set_state_done'), placed.row.state]).toEqual([200, 'executing']);
  });
});

describe('changing a resource', () => {
  async function finish(placed: ReturnType<typeof follow>) {
    await placed.act('approve_by_provider');
    clock.advance();
  }

  it('replaces limits, and refuses a repeat both during and after', async () => {
    const resource = liveResource(target);
    const body = { limits: { cpu_hours: 5 }, request_comment: 'kept' };
    const placed = await change(target, resource, 'update_limits', body);
    expect(placed.row).toMatchObject({
      request_comment: 'kept',
      attributes: { old_limits: { storage_tb: 1 } },
    });
    expect((await resourceAction(target, resource, 'update_limits', body)).status).toBe(409);
    await finish(placed);
    expect(resource.limits).toEqual({ cpu_hours: 5 });
    expect((await resourceAction(target, resource, 'update_limits', body)).status).toBe(400);
  });

  it('changes options at once, or by an order that the server completes', async () => {
    const resource = liveResource(source);
    const setTier = (tier: string) =>
      [source, resource, 'update_options', { options: { tier } }] as const;
    expect((await resourceAction(...setTier('slow'))).status).toBe(400);
    source.fixtures.offering.resource_options.tier = { type: 'string', label: 'Tier' };
    await resourceAction(...setTier('slow'));
    expect(resource.options).toEqual({ tier: 'slow' });
    source.fixtures.offering.plugin_options.create_orders_on_resource_option_change = true;
    await finish(await change(...setTier('fast')));
    expect(resource.options).toEqual({ tier: 'fast' });
  });

  it('renews only a prepaid resource, from its end date', async () => {
    const resource = liveResource(target, { end_date: '2027-01-31' });
    expect((await resourceAction(target, resource, 'renew', { extension_months: 13 })).status).toBe(
      400,
    );
    target.fixtures.offering.components[0].is_prepaid = true;
    await finish(await change(target, resource, 'renew', { extension_months: 13 }));
    expect(resource.end_date).toBe('2028-02-29');
  });

  it('terminates once, and restores where the offering allows it', async () => {
    const resource = liveResource(target);
    const placed = await change(target, resource, 'terminate', { attributes: { marker: 'x' } });
    expect((await resourceAction(target, resource, 'terminate')).status).toBe(409);
    await finish(placed);
    expect((await resourceAction(target, resource, 'restore')).status).toBe(400);
    target.fixtures.offering.plugin_options.can_restore_resource = true;
    await resourceAction(target, resource, 'restore');
    await finish(follow(target, resource.orders[1].uuid));
    expect(resource.state).toBe('OK');
  });

  it('keeps an erred resource erred while an order is open', async () => {
    const resource = liveResource(source, { state: 'Erred' });
    expect((await change(source, resource, 'terminate')).states()).toBe('pending-provider, Erred');
    expect((await resourceAction(source, resource, 'terminate')).status).toBe(400);
  });

  it('clears the end date on a PATCH that omits it', async () => {
    const resource = liveResource(target, { end_date: '2027-01-01' });
    await agentOf(target).patch(`marketplace-resources/${resource.uuid}/`, { name: 'Renamed' });
    expect(resource).toMatchObject({ name: 'Renamed', end_date: null });
  });

  it("hides a resource from its provider under the consumer's path", async () => {
    const { uuid } = liveResource(source);
    const read = async (collection: string) =>
      (await agentOf(source).get(`${collection}/${uuid}/`)).status;
    expect([
      await read('marketplace-resources'),
      await read('marketplace-provider-resources'),
    ]).toEqual([404, 200]);
  });
});
