import { expect, test } from 'vitest';
import { routeSourceEvent } from '../../src/agent/listening.js';
import { EventLink } from '../../src/events/hub.js';
import { brokerUrl } from '../../src/waldur/events.js';
import { behindTls, httpProxy, socksProxy } from '../support/network.js';
import { HOUR, Simulation } from '../support/simulation.js';
import { expectEachOrderOnce, serveWithEvents, startListening } from './listening.js';

test.each([
  ['7.9', 'embedded', /no event queues.*Upgrade/],
  ['8.1', 'none', /answers 200 instead of 426.*stompEnabled/],
])(
  'Waldur %s with the broker %s is polled, and the cure is told once',
  async (apiVersion, broker, message) => {
    const sandbox = await serveWithEvents({ apiVersion, broker });
    Object.assign(sandbox.offering, { websocket_use_tls: false });
    sandbox.settings.target_stomp_enabled = true;
    const agent = startListening(sandbox, { periodMinutes: 0.005 });
    await expect.poll(() => agent.said('Event link is down').length).toBe(2);
    await sandbox.a.order();
    await expectEachOrderOnce(sandbox);
    if (broker === 'none')
      await expect
        .poll(() => sandbox.source.requests.filter(({ path }) => path === '/rmqws-stomp').length)
        .toBeGreaterThan(2);
    expect(agent.said('Event link is down').map(({ reason, cure }) => `${reason} ${cure}`)).toEqual(
      Array(2).fill(expect.stringMatching(message)),
    );
    expect(sandbox.a.state.eventSubscriptions.size + sandbox.a.state.eventConsumers.size).toBe(0);
  },
);

test('an order whose events are all lost is found by the sweep', async () => {
  const sandbox = await serveWithEvents();
  await startListening(sandbox, { periodMinutes: 0.005 }).live();
  sandbox.broker.source.dropEvents();
  sandbox.broker.target.dropEvents();
  await sandbox.a.order();
  await expectEachOrderOnce(sandbox);
});

test("B's identity is registered in target_stomp_offering_uuid, and its queues for the target offering", async () => {
  const sandbox = await serveWithEvents({ apiVersion: '8.0' });
  const { state, fixtures } = sandbox.b;
  const holder = state.addOffering({
    customer: fixtures.provider,
    name: 'For agents',
    type: 'Marketplace.Slurm',
  });
  sandbox.settings.target_stomp_offering_uuid = holder.uuid;
  await startListening(sandbox).live();
  expect(state.agentIdentities.all().map(({ offering }) => offering.uuid)).toEqual([holder.uuid]);
  expect(new Set(state.subscriptionQueues.all().map(({ offering }) => offering.uuid))).toEqual(
    new Set([fixtures.offering.uuid]),
  );
});

test("on 8.0, B's consumer is told that it may not listen, and B's orders are polled", async () => {
  const sandbox = await serveWithEvents({ apiVersion: '8.0' });
  const { state, fixtures } = sandbox.b;
  state.revokeGrant(fixtures.agent.grants.at(-1));
  Object.assign(sandbox.settings, { order_poll_timeout: 300, order_poll_interval: 0.2 });
  const agent = startListening(sandbox);
  await agent.live(1, ['source']);
  await sandbox.a.order();
  await expectEachOrderOnce(sandbox);
  expect(agent.said('Event link is down')).toMatchObject([
    { side: 'target', cure: expect.stringContaining('docs/permissions.md') },
  ]);
});

test('an identity whose queue belongs to another user is no obstacle', async () => {
  const sandbox = await serveWithEvents();
  const offering = sandbox.a.info.offering_uuid;
  const { uuid } = await sandbox.a.staff('POST', 'marketplace-site-agent-identities/', {
    offering,
    name: `agent-${offering}`,
  });
  await sandbox.a.staff('POST', `marketplace-site-agent-identities/${uuid}/register_queue/`);
  await startListening(sandbox).live();
  await sandbox.a.order();
  await expectEachOrderOnce(sandbox);
});

test.each([
  ['HTTP', httpProxy],
  ['SOCKS', socksProxy],
])(
  "each side's link uses its own address, its own authority and the %s proxy",
  async (_, startProxy) => {
    const [sandbox, proxy] = [await serveWithEvents(), await startProxy()];
    const [a, b] = [
      await behindTls(sandbox.source.info.api_url),
      await behindTls(sandbox.target.info.api_url),
    ];
    sandbox.config.global_proxy = proxy.url;
    Object.assign(sandbox.offering, {
      websocket_use_tls: true,
      stomp_ws_host: '127.0.0.1',
      stomp_ws_port: a.port,
      ca_file: a.caFile,
    });
    Object.assign(sandbox.settings, {
      target_websocket_use_tls: true,
      target_stomp_ws_port: b.port,
      target_verify_ssl: false,
    });
    await startListening(sandbox).live();
    // One connection to ask for the route, and one for the link.
    for (const { port } of [a, b])
      expect(proxy.tunnels.filter((each) => each === port)).toHaveLength(2);
  },
);

test('order_process leaves an offering with events alone, and `all` serves both kinds', async () => {
  const sandbox = await serveWithEvents();
  const { plan, config } = sandbox.addOffering();
  config.stomp_enabled = false;
  const orders = [await sandbox.a.order(), await sandbox.a.order({ plan })];
  const poller = startListening(sandbox, { mode: 'order_process' });
  await expect.poll(() => orders.map(({ state }) => state)).toEqual(['pending-provider', 'done']);
  await poller.stop();
  await sandbox.a.order({ plan });
  await startListening(sandbox, { mode: 'all' }).live();
  await expectEachOrderOnce(sandbox);
});

test.each([
  ['https://a.test', {}, 'wss://a.test/rmqws-stomp'],
  ['https://a.test:8443', {}, 'wss://a.test:8443/rmqws-stomp'],
  ['http://a.test:8000', {}, 'wss://a.test/rmqws-stomp'],
  ['http://a.test:8000', { useTls: false }, 'ws://a.test:8000/rmqws-stomp'],
  ['https://a.test:8443', { host: 'mq.test', path: 'ws' }, 'wss://mq.test/ws'],
  ['https://a.test', { useTls: false, port: 15674 }, 'ws://a.test:15674/rmqws-stomp'],
])('the broker of %s with %j is at %s', (api, settings, expected) => {
  expect(brokerUrl(api, { useTls: true, path: '/rmqws-stomp', ...settings })).toBe(expected);
});

test.each([
  ['order', ['orders.orderChanged(O)']],
  ['user_role', ['membership.projectChanged(P)']],
  ['service_account', ['membership.projectChanged(P)']],
  ['course_account', ['membership.projectChanged(P)']],
  ['resource', ['membership.resourceChanged(R)']],
  ['resource_periodic_limits', ['membership.resourceChanged(R)']],
  ['resource_api_key_rotation', ['membership.resourceChanged(R)']],
  ['offering_user', ['membership.offeringUserChanged()']],
  ['offering_resources_sync', ['orders.sweep()', 'membership.sweep()']],
  ['importable_resources', ['imports.sweep()']],
])('an event of type %s says to look at %j', (object_type, expected) => {
  const calls = [];
  const spy = (part) =>
    new Proxy({}, { get: (_, name) => (uuid) => calls.push(`${part}.${name}(${uuid ?? ''})`) });
  routeSourceEvent(
    { object_type, order_uuid: 'O', project_uuid: 'P', resource_uuid: 'R' },
    { orders: spy('orders'), membership: spy('membership'), imports: spy('imports') },
  );
  expect(calls).toEqual(expected);
});

test("A's broker address never serves for B, and verify_ssl: false does not change the port", async () => {
  const sim = new Simulation();
  sim.useEvents();
  Object.assign(sim.offering, {
    stomp_ws_host: 'broker.a.test',
    stomp_ws_path: '/ws',
    verify_ssl: false,
  });
  const urls = [];
  await sim.start('event_process', {
    events: { subscribe: ({ brokerUrl }) => urls.push(brokerUrl) },
  });
  expect(urls.sort()).toEqual(['wss://b.test/rmqws-stomp', 'wss://broker.a.test/ws']);
});

test('a broker that is down for hours is asked for by one jittered loop, which never gives up', async () => {
  const sim = new Simulation();
  const { runtime } = await sim.boot();
  const attempts = [];
  const transport = async () => {
    attempts.push(sim.clock.monotonic());
    return { status: 502 };
  };
  const link = new EventLink({
    endpoint: { url: 'wss://a.test/rmqws-stomp', network: { transport } },
    clock: sim.clock,
  });
  const waldur = { connection: { side: 'source' } };
  for (const offering of ['One', 'Two', 'Three'])
    link.add({ findings: runtime.findings.child({ offering }), waldur });
  await sim.clock.advance(3 * HOUR);
  const pauses = attempts
    .slice(1)
    .map((at, index) => at - attempts[index])
    .slice(10);
  expect([
    Math.min(...pauses) >= 30_000,
    Math.max(...pauses) <= 60_000,
    new Set(pauses).size > 100,
  ]).toEqual([true, true, true]);
  expect(attempts.at(-1)).toBeGreaterThan(3 * HOUR - 60_000);
  expect(sim.logged(/Event link is down/)).toHaveLength(3);
  await link.close();
});
