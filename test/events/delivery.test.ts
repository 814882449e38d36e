import { expect, test } from 'vitest';
import { onEachBroker } from '../support/brokers.js';
import { expectEachOrderOnce, serveWithEvents, startListening } from './listening.js';

onEachBroker((broker) => {
  test("B's word that an order has ended finishes A's at once", async () => {
    const sandbox = await serveWithEvents({ broker: broker(), approve: 'manual' });
    await startListening(sandbox).live();
    const orders = [await sandbox.a.order(), await sandbox.a.order()];
    // The follower's one look has passed, so nothing but an event can follow.
    await expect
      .poll(() => sandbox.target.requests.some(({ query, status }) => query.has('state') && status))
      .toBe(true);
    const [first, second] = orders.map(({ backend_id }) =>
      sandbox.b.state.orders.require(backend_id),
    );
    await sandbox.b.act(first, 'approve_by_provider');
    await sandbox.b.act(second, 'reject_by_provider');
    await expect.poll(() => orders.map(({ state }) => state)).toEqual(['done', 'erred']);
  });

  test('an agent that dies while it handles an event loses no order', async () => {
    const sandbox = await serveWithEvents({ broker: broker() });
    const first = startListening(sandbox);
    await first.live();
    const spare = sandbox.target.intercept((_request, next) => {
      first.child.kill('SIGKILL');
      return next();
    });
    await sandbox.a.order();
    await first.exited;
    spare();
    sandbox.settings.order_settle_seconds = 1;
    startListening(sandbox);
    await expectEachOrderOnce(sandbox);
  });

  test.each(['8.0', '8.1'])(
    'offerings that share a token share one connection, and none starves (%s)',
    async (apiVersion) => {
      const sandbox = await serveWithEvents({ broker: broker(), apiVersion });
      const added = [sandbox.addOffering('Second'), sandbox.addOffering('Third')];
      sandbox.addOffering('Broken').config.waldur_offering_uuid = 'f'.repeat(32);
      // An offering that A does not show gets no lease, and so would never try to listen.
      sandbox.config.order_lease = false;
      const agent = startListening(sandbox);
      await agent.live(3);
      for (const { plan } of [sandbox.a.fixtures, ...added, ...added])
        await sandbox.a.order({ plan });
      await expectEachOrderOnce(sandbox);
      for (const link of [sandbox.broker.source, sandbox.broker.target])
        expect(link.connectionsOpened).toBe(1);
      expect(agent.said('Event link is down')).toMatchObject([{ offering: 'Broken' }]);
    },
  );

  test.each([
    ['8.1', (link) => link.deleteQueues()],
    ['8.0', (link) => link.changePasscode('something-else').then(() => link.dropConnections())],
  ])(
    'damage to the registrations of many offerings is mended in a few attempts (%s)',
    async (apiVersion, damage) => {
      const sandbox = await serveWithEvents({ broker: broker(), apiVersion });
      for (let index = 1; index < 6; index++) sandbox.addOffering(`Offering ${index}`);
      const agent = startListening(sandbox);
      await agent.live(6, ['source']);
      await damage(sandbox.broker.source);
      await agent.live(12, ['source']);
      expect(sandbox.broker.source.connectionsOpened).toBeLessThanOrEqual(6);
    },
  );

  test('useless messages are counted, dropped and never come back', async () => {
    const sandbox = await serveWithEvents({ broker: broker() });
    const agent = startListening(sandbox);
    await agent.live();
    const link = sandbox.broker.source;
    const junk = [
      'not JSON, from someone@example.org',
      Buffer.from([0x7b, 0xff, 0xfe, 0x7d]),
      '[]',
      '{}',
      '{"object_type": "invoice"}',
      '{"object_type": "order", "order_uuid": "../users"}',
      JSON.stringify({ object_type: 'order', padding: 'x'.repeat(3 * 2 ** 20) }),
    ];
    for (const body of junk) await link.publishRaw(body);
    await expect.poll(() => agent.said('Event dropped').at(-1)?.dropped).toBe(junk.length);
    await sandbox.a.order();
    await expectEachOrderOnce(sandbox);
    expect(link.connectionsOpened).toBe(1);

    link.dropConnections();
    await agent.live(2, ['source']);
    await sandbox.a.order();
    await expectEachOrderOnce(sandbox);
    expect(agent.said('Event dropped')).toHaveLength(junk.length);
    expect(agent.stdout).not.toContain('someone@example.org');
  });

  test('heartbeats keep a link up while a step takes longer than several of them', async () => {
    const sandbox = await serveWithEvents({ broker: broker() });
    sandbox.config.stomp_heartbeat_seconds = 1;
    sandbox.config.request_timeout_seconds = 5;
    const agent = startListening(sandbox);
    await agent.live();
    const restore = sandbox.target.intercept(() => {
      restore();
      return new Promise(() => undefined);
    });
    await sandbox.a.order();
    await expectEachOrderOnce(sandbox);
    expect([sandbox.broker.source.connectionsOpened, agent.said('Event link is down')]).toEqual([
      1,
      [],
    ]);
  });
});

test('a message too large to receive does not loop', async () => {
  const sandbox = await serveWithEvents();
  const agent = startListening(sandbox);
  await agent.live();
  const queues = () => sandbox.a.state.eventConsumers.all().map(({ uuid }) => uuid);
  const [poisoned] = queues();
  await sandbox.broker.source.publishRaw(Buffer.alloc(65 * 2 ** 20, 'x'));
  await expect.poll(() => queues().some((uuid) => uuid !== poisoned)).toBe(true);
  for (let round = 0; round < 2; round++) {
    await sandbox.a.order();
    await expectEachOrderOnce(sandbox);
  }
  expect(sandbox.broker.source.connectionsOpened).toBeLessThanOrEqual(6);
});
