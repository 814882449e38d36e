import { createServer } from 'node:http';
import { WebSocketServer } from 'ws';
import type { QueueAddress } from '../model/agent-types.js';
import { listenOnLoopback } from '../server/loopback.js';
import { type Broker, type LiveSubscription, STOMP_PATH } from './broker.js';
import { Connection, type Directory } from './connection.js';
import { Queue } from './queue.js';

const keyOf = ({ vhost, queue }: QueueAddress) => `${vhost}/${queue}`;

/** A STOMP-over-WebSocket broker in this process, so that nothing but Node is needed. */
export class EmbeddedBroker implements Broker, Directory {
  port = 0;
  readonly #logins = new Map<string, { vhost: string; passcode: string }>();
  readonly #queues = new Map<string, Queue>();
  readonly #connections = new Set<Connection>();
  readonly #http = createServer();
  readonly #sockets = new WebSocketServer({
    server: this.#http,
    path: STOMP_PATH,
    handleProtocols: (offered) => offered.has('v12.stomp') && 'v12.stomp',
  });

  constructor() {
    this.#sockets.on('connection', (socket) => {
      const connection = new Connection(socket, this);
      this.#connections.add(connection);
      socket.on('close', () => this.#connections.delete(connection));
    });
  }

  get isRunning(): boolean {
    return this.#http.listening;
  }

  async start(): Promise<void> {
    if (!this.isRunning) this.port = await listenOnLoopback(this.#http);
  }

  async stop(): Promise<void> {
    const closed = new Promise((resolve) => this.#http.close(resolve));
    for (const socket of this.#sockets.clients) socket.terminate();
    this.#http.closeAllConnections();
    await closed;
  }

  close(): Promise<void> {
    return this.stop();
  }

  admits(vhost: string, login: string, passcode: string): boolean {
    const known = this.#logins.get(login);
    return known?.vhost === vhost && known.passcode === passcode;
  }

  findQueue(address: QueueAddress): Queue | undefined {
    return this.#queues.get(keyOf(address));
  }

  addPlainQueue(address: QueueAddress): Queue {
    const queue = new Queue(address, false);
    this.#queues.set(keyOf(address), queue);
    return queue;
  }

  hasLogin(vhost: string, login: string): Promise<boolean> {
    return this.#whileRunning(() => this.#logins.get(login)?.vhost === vhost);
  }

  putLogin(vhost: string, login: string, passcode: string): Promise<void> {
    return this.#whileRunning(() => void this.#logins.set(login, { vhost, passcode }));
  }

  deleteLogin(login: string): Promise<void> {
    return this.#whileRunning(() => this.#removeLogin(login));
  }

  declareQueue(address: QueueAddress): Promise<void> {
    return this.#whileRunning(() => {
      const queue = this.findQueue(address) ?? new Queue(address, true);
      if (!queue.hasWaldursArguments) throw new Error('The queue exists with other arguments.');
      this.#queues.set(keyOf(address), queue);
    });
  }

  deleteQueue(address: QueueAddress): Promise<void> {
    return this.#whileRunning(() => this.#removeQueue(address));
  }

  deleteVhost(vhost: string): Promise<void> {
    return this.#whileRunning(() => {
      for (const [login, known] of this.#logins)
        if (known.vhost === vhost) this.#removeLogin(login);
      for (const { address } of this.#queues.values()) {
        if (address.vhost === vhost) this.#removeQueue(address);
      }
    });
  }

  publish(address: QueueAddress, body: Buffer): Promise<void> {
    return this.#whileRunning(() => this.findQueue(address)?.publish(body));
  }

  subscriptions(): Promise<LiveSubscription[]> {
    return this.#whileRunning(() =>
      [...this.#queues.values()].flatMap(({ address, consumers }) =>
        consumers.map(({ prefetch, acknowledges }) => ({ ...address, prefetch, acknowledges })),
      ),
    );
  }

  #removeLogin(login: string): void {
    this.#logins.delete(login);
    for (const each of this.#connections) if (each.account?.login === login) each.close();
  }

  #removeQueue(address: QueueAddress): void {
    this.findQueue(address)?.delete();
    this.#queues.delete(keyOf(address));
  }

  #whileRunning<T>(work: () => T): Promise<T> {
    return new Promise((resolve) => {
      if (!this.isRunning) throw new Error('The broker is stopped.');
      resolve(work());
    });
  }
}
