import { once } from 'node:events';
import { Client } from '@stomp/stompjs';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { WebSocket } from 'ws';
import {
  isRabbitMqInstalled,
  RABBITMQ_INSTALL_COMMAND,
  type RabbitMqNode,
  type Sandbox,
  startRabbitMq,
  startSandbox,
} from '../../sandbox/index.js';
import { agentOf, order, registerIdentity } from './support.js';

const canSkipRabbitMq = !isRabbitMqInstalled() && process.env.REQUIRE_RABBITMQ !== '1';

// The same expectations hold for both, which is what keeps the embedded broker honest.
describe.each(['embedded', 'rabbitmq'] as const)('the %s broker', (kind) => {
  const isSkipped = kind === 'rabbitmq' && canSkipRabbitMq;
  let node: RabbitMqNode | undefined;
  let sandbox: Sandbox;
  let identity: string;
  let queue: { rmq_username: string; vhost: string; queue_name: string };

  const register = () =>
    agentOf(sandbox.source).post(`${identity}register_queue/`, { object_types: ['order'] });
  const route = () => new URL('/rmqws-stomp', sandbox.source.info.api_url).href;

  beforeAll(async () => {
    if (kind === 'rabbitmq' && !isSkipped) node = await startRabbitMq();
  });
  afterAll(() => node?.close());

  beforeEach(async (context) => {
    context.skip(isSkipped, `needs RabbitMQ: ${RABBITMQ_INSTALL_COMMAND}`);
    sandbox = await startSandbox({ broker: node ?? 'embedded' });
    identity = (await registerIdentity(sandbox.source)).path;
    queue = (await register()).body;
  });
  afterEach(() => (isSkipped ? undefined : sandbox.close()));

  /** A bare client, to see exactly what the broker sends. */
  async function connect(overrides = {}) {
    const socket = new WebSocket(route(), ['v12.stomp']);
    const frames: { command: string; headers: Record<string, string>; body: string }[] = [];
    socket.on('error', () => socket.terminate());
    socket.on('message', (data) => {
      const [, command, head, body] = /^(\w+)\n(.*?)\n\n(.*)\0/s.exec(String(data)) ?? [];
      if (!command) return;
      const headers = Object.fromEntries(head.split('\n').map((line) => line.split(':')));
      frames.push({ command, headers, body });
    });
    const closed = new Promise((resolve) =>
      socket.on('close', (code, reason) => resolve(`${code} ${reason}`)),
    );
    await once(socket, 'open');

    const of = (command: string) => frames.filter((frame) => frame.command === command);
    function send(command: string, headers: object) {
      const lines = Object.entries(headers).map(([name, value]) => `${name}:${value}\n`);
      socket.send(`${command}\n${lines.join('')}\n\0`);
    }
    async function subscribe(headers = {}) {
      const destination = `/amq/queue/${queue.queue_name}`;
      send('SUBSCRIBE', {
        id: 's',
        destination,
        ack: 'client-individual',
        receipt: 'r',
        ...headers,
      });
      await expect.poll(() => of('RECEIPT').length > 0 || socket.readyState > 1).toBe(true);
    }
    async function messages(count: number) {
      await expect.poll(() => of('MESSAGE')).toHaveLength(count);
      return of('MESSAGE');
    }

    const passcode = sandbox.source.info.agent_token;
    const account = { host: queue.vhost, login: queue.rmq_username, passcode };
    send('CONNECT', { 'accept-version': '1.2', ...account, ...overrides });
    await expect.poll(() => frames).toHaveLength(1);
    return { socket, frames, closed, of, send, subscribe, messages };
  }

  async function subscriber(headers = {}) {
    const client = await connect();
    await client.subscribe(headers);
    return client;
  }

  it('carries an order event to a stompjs client', async () => {
    const bodies: string[] = [];
    const passcode = sandbox.source.info.agent_token;
    const client = new Client({
      webSocketFactory: () => new WebSocket(route(), ['v12.stomp']),
      connectHeaders: { host: queue.vhost, login: queue.rmq_username, passcode },
      onConnect: () =>
        client.subscribe(`/amq/queue/${queue.queue_name}`, (m) => bodies.push(m.body)),
    });
    client.activate();
    const placed = await order(sandbox.source, { attributes: { name: '計算 🚀' } });

    await expect.poll(() => bodies).toHaveLength(1);
    expect(JSON.parse(bodies[0])).toMatchObject({
      order_uuid: placed.body.uuid,
      order_state: 'pending-provider',
      attributes: { name: '計算 🚀' },
    });
    await client.deactivate();
  });

  it('answers a plain GET with 426, and with HTML while the route is refused', async () => {
    expect((await fetch(route())).status).toBe(426);
    sandbox.broker.source.refuseRoute();
    expect(await (await fetch(route())).text()).toContain('<html');
    await expect(connect()).rejects.toThrow('Unexpected server response: 200');
    sandbox.broker.source.allowRoute();
    expect((await connect()).of('CONNECTED')).toHaveLength(1);
    expect(sandbox.broker.source.connectionsOpened).toBe(2);
  });

  it.each([{ passcode: 'wrong' }, { login: 'wrong' }, { host: 'wrong' }])(
    'refuses %o but leaves the socket open',
    async (mistake) => {
      const client = await connect(mistake);
      expect(client.frames[0]).toMatchObject({
        command: 'ERROR',
        headers: { message: 'Bad CONNECT' },
      });
      expect(client.socket.readyState).toBe(WebSocket.OPEN);
    },
  );

  it.each([
    ['a missing queue', () => '/amq/queue/missing'],
    ['the /queue/ spelling', () => `/queue/${queue.queue_name}`],
  ])('hangs up without an ERROR frame on %s', async (_, destination) => {
    const client = await subscriber({ destination: destination() });
    expect(await client.closed).toBe('1000 STOMP died');
    expect(client.of('ERROR')).toEqual([]);
  });

  it('holds to the prefetch count, and hangs up on a double ACK', async () => {
    for (const body of ['1', '2']) await sandbox.broker.source.publishRaw(body);
    const client = await subscriber({ 'prefetch-count': 1 });
    await expect
      .poll(() => sandbox.broker.source.subscriptions())
      .toEqual([{ vhost: queue.vhost, queue: queue.queue_name, prefetch: 1, acknowledges: true }]);
    const [first] = await client.messages(1);
    client.send('ACK', { id: first.headers.ack });
    await client.messages(2);
    client.send('ACK', { id: first.headers.ack });
    expect(await client.closed).toBe('1000 STOMP died');
  });

  it('requeues on NACK unless told not to', async () => {
    const client = await subscriber({ 'prefetch-count': 1 });
    for (const body of ['1', '2']) await sandbox.broker.source.publishRaw(body);
    client.send('NACK', { id: (await client.messages(1))[0].headers.ack });
    client.send('NACK', { id: (await client.messages(2))[1].headers.ack, requeue: false });
    expect((await client.messages(3)).map(({ body }) => body)).toEqual(['1', '1', '2']);
  });

  it('splits messages between two consumers', async () => {
    const clients = [await subscriber(), await subscriber()];
    for (const body of ['1', '2']) await sandbox.broker.source.publishRaw(body);
    for (const client of clients) expect(await client.messages(1)).toHaveLength(1);
  });

  it('redelivers what was unacknowledged after a restart', async () => {
    const before = await subscriber();
    await sandbox.broker.source.publishRaw('kept');
    await before.messages(1);
    await sandbox.broker.stop();
    await before.closed;
    expect((await fetch(route())).status).toBe(502);
    expect((await register()).status).toBe(400);

    await sandbox.broker.start();
    const [message] = await (await subscriber()).messages(1);
    expect(message).toMatchObject({ body: 'kept', headers: { redelivered: 'true' } });
  });

  it('cancels the subscription to a deleted queue, which only a new identity restores', async () => {
    const client = await subscriber();
    await sandbox.broker.source.deleteQueues();
    await expect
      .poll(() => client.of('ERROR')[0]?.headers.message)
      .toBe('Server cancelled subscription');
    expect(client.socket.readyState).toBe(WebSocket.OPEN);

    expect((await register()).status).toBe(200);
    expect(await (await subscriber()).closed).toBe('1000 STOMP died');
    await agentOf(sandbox.source).delete(identity);
    identity = (await registerIdentity(sandbox.source)).path;
    queue = (await register()).body;
    expect((await subscriber()).of('RECEIPT')).toHaveLength(1);
  });

  it('takes a rotated token only after registering again, and spares open connections', async () => {
    const open = await subscriber();
    await sandbox.broker.source.rotateToken();
    expect((await connect()).of('ERROR')).toHaveLength(1);
    await register();
    expect((await connect()).of('CONNECTED')).toHaveLength(1);
    await sandbox.broker.source.changePasscode('other');
    expect((await connect()).of('ERROR')).toHaveLength(1);

    await sandbox.broker.source.publishRaw('still here');
    expect(await open.messages(1)).toHaveLength(1);
  });

  it('passes nothing over a stalled connection until it resumes', async () => {
    const stalled = await subscriber();
    sandbox.broker.source.stall();
    await sandbox.broker.source.publishRaw('late');
    await connect();
    expect(stalled.of('MESSAGE')).toEqual([]);
    sandbox.broker.source.resume();
    expect((await stalled.messages(1))[0].body).toBe('late');
  });

  it('hangs up on a client that does not send the heartbeats it promised', async () => {
    const client = await connect({ 'heart-beat': '1000,0' });
    await expect(client.closed).resolves.toBeDefined();
  });

  it('drops, repeats, holds and reorders events on request', async () => {
    const link = sandbox.broker.source;
    const client = await subscriber();
    const place = async () => (await order(sandbox.source)).body.uuid;
    link.dropEvents();
    await place();
    link.repeatEvents();
    const twice = await place();
    link.holdEvents();
    const [first, second] = [await place(), await place()];
    await link.releaseEvents((held) => held.toReversed());

    const heard = (await client.messages(4)).map(({ body }) => JSON.parse(body).order_uuid);
    expect(heard).toEqual([twice, twice, second, first]);
  });
});

it('answers 200 with HTML when there is no broker', async () => {
  const sandbox = await startSandbox({ broker: 'none' });
  const response = await fetch(new URL('/rmqws-stomp', sandbox.target.info.api_url));
  expect([response.status, response.headers.get('content-type')]).toEqual([
    200,
    'text/html; charset=utf-8',
  ]);
  expect(sandbox.agentConfig().offerings[0]).not.toHaveProperty('stomp_ws_port');
  await sandbox.close();
});
