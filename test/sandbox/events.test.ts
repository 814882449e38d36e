import { describe, expect, it } from 'vitest';
import { type ApiVersion, createWorld, type Side, type WaldurEvent } from '../../sandbox/index.js';
import {
  agentOf,
  clientOf,
  holderOf,
  liveResource,
  manualClock,
  order,
  projectOf,
  registerIdentity,
} from './support.js';

function listen(side: Side) {
  const events: WaldurEvent[] = [];
  side.onEvent((event) => events.push(event));
  const inbox = (queue: string) =>
    events
      .flatMap(({ deliveries }) => deliveries.filter((each) => each.queue === queue))
      .map(({ body }) => JSON.parse(body));
  return { events, inbox };
}

async function legacyQueue(side: Side, identity: string, object_type: string) {
  const agent = agentOf(side);
  const { body } = await agent.post(`${identity}register_event_subscription/`, {
    observable_object_type: object_type,
  });
  return agent.post(`event-subscriptions/${body.uuid}/create_queue/`, {
    offering_uuid: side.info.offering_uuid,
    object_type,
  });
}

const customerConsumer = (side: Side, client = agentOf(side)) =>
  client.post('event-consumers/register/', {
    object_types: [],
    scopes: [{ type: 'customer', uuid: side.info.customer_uuid }],
  });

describe('registration', () => {
  it.each([
    ['7.9', 404, 404],
    ['8.0', 404, 201],
    ['8.1', 201, 201],
  ] as const)(
    'on %s gives %i for a unified queue and %i for a legacy one',
    async (apiVersion, ...statuses) => {
      const { source } = createWorld({ apiVersion });
      const { path } = await registerIdentity(source);
      const replies = [
        await agentOf(source).post(`${path}register_queue/`),
        await legacyQueue(source, path, 'order'),
      ];
      expect(replies.map(({ status }) => status)).toEqual(statuses);
    },
  );

  it("gives the same queue again, and refuses to hand over another user's", async () => {
    const { source, target } = createWorld();
    const [first, again] = [await customerConsumer(target), await customerConsumer(target)];
    expect([first.status, again.status, again.body]).toEqual([201, 200, first.body]);

    const { path } = await registerIdentity(source);
    await agentOf(source).post(`${path}register_queue/`);
    expect((await clientOf(source).post(`${path}register_queue/`)).status).toBe(409);
  });

  it('lets a consumer have an identity only as an identity manager, from 8.1', async () => {
    expect((await registerIdentity(createWorld({ apiVersion: '8.0' }).target)).status).toBe(403);
    const { target } = createWorld();
    const owner = holderOf(target, 'CUSTOMER.OWNER', target.fixtures.customer);
    expect((await registerIdentity(target, owner)).status).toBe(403);
    expect((await registerIdentity(target)).status).toBe(201);
  });
});

describe('who hears what', () => {
  it.each<[ApiVersion, string[]]>([
    ['8.0', ['pending-provider']],
    ['8.1', ['pending-provider', 'executing', 'done']],
  ])('on %s a Basic order announces %j', async (apiVersion, states) => {
    const clock = manualClock();
    const { target } = createWorld({ apiVersion, clock });
    const { events } = listen(target);
    await order(target);
    clock.advance();
    expect(events.flatMap(({ payload }) => payload.order_state ?? [])).toEqual(states);
  });

  it('stops telling a consumer who has lost their role', async () => {
    const { target } = createWorld({ approve: 'manual' });
    const { inbox } = listen(target);
    const { queue_name } = (await customerConsumer(target)).body;
    await order(target);
    target.state.revokeGrant(target.fixtures.agent.grants[0]);
    await order(target);
    expect(inbox(queue_name).map(({ object_type }) => object_type)).toEqual(['resource', 'order']);
  });

  it("starves a user's legacy queue once they have a unified one", async () => {
    const { source } = createWorld();
    const { inbox } = listen(source);
    const { path } = await registerIdentity(source);
    const legacy = (await legacyQueue(source, path, 'order')).body.queue_name;
    const { body } = await order(source);
    await agentOf(source).post(`${path}register_queue/`);
    await order(source);
    expect(inbox(legacy)).toEqual([
      {
        order_uuid: body.uuid,
        order_state: 'pending-provider',
        offering_uuid: source.info.offering_uuid,
      },
    ]);
  });

  it("does not report a project's last termination on a consumer's legacy queue", async () => {
    const clock = manualClock();
    const { target } = createWorld({ clock });
    const { inbox } = listen(target);
    const queue = await legacyQueue(target, (await registerIdentity(target)).path, 'order');
    await agentOf(target).post(`marketplace-resources/${liveResource(target).uuid}/terminate/`);
    clock.advance();
    expect(inbox(queue.body.queue_name).map(({ order_state }) => order_state)).toEqual([
      'pending-provider',
      'executing',
    ]);
  });

  it('announces roles for Slurm offerings only, and offering users to no consumer', async () => {
    const { source, target } = createWorld();
    const heard = [listen(source), listen(target)];
    const { queue_name } = (await customerConsumer(target)).body;
    for (const side of [source, target]) {
      liveResource(side);
      holderOf(side, 'PROJECT.MEMBER', projectOf(side));
    }
    expect(heard.map(({ events }) => events.map(({ object_type }) => object_type))).toEqual([
      ['offering_user', 'user_role'],
      ['offering_user'],
    ]);
    expect(heard[1].inbox(queue_name)).toEqual([]);
  });
});
