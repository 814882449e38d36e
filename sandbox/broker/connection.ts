import type { WebSocket } from 'ws';
import type { QueueAddress } from '../model/agent-types.js';
import { removeFrom } from '../model/table.js';
import { encodeFrame, type Frame, FrameReader } from './frames.js';
import type { Consumer, Message, Queue } from './queue.js';

/** RabbitMQ closes a socket that has been silent this long, whatever heartbeats were agreed. */
const IDLE_TIMEOUT_MS = 60_000;
const MISSED_HEARTBEATS = 3;

/** What a connection needs of its broker. */
export interface Directory {
  admits(vhost: string, login: string, passcode: string): boolean;
  findQueue(address: QueueAddress): Queue | undefined;
  addPlainQueue(address: QueueAddress): Queue;
}

interface Subscription extends Consumer {
  id: string;
  queue: Queue;
  isCumulative: boolean;
  unacknowledged: Map<string, Message>;
}

/** The broker counts heartbeats in whole seconds. */
const inWholeSeconds = (ms = 0) => (ms > 0 ? Math.max(1, Math.floor(ms / 1000)) * 1000 : 0);

/** One client of the embedded broker. Its refusals, odd ones included, are RabbitMQ 3.10's. */
export class Connection {
  readonly #socket: WebSocket;
  readonly #directory: Directory;
  account: { vhost: string; login: string } | undefined;
  readonly #reader = new FrameReader();
  readonly #subscriptions = new Map<string, Subscription>();
  /** Also of ended subscriptions: their messages return only when the connection closes. */
  readonly #deliveries = new Map<string, Subscription>();
  #delivered = 0;
  #silence = setTimeout(() => this.close(), IDLE_TIMEOUT_MS);
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(socket: WebSocket, directory: Directory) {
    this.#socket = socket;
    this.#directory = directory;
    socket.on('message', (data: Buffer) => {
      this.#silence.refresh();
      for (const frame of this.#reader.read(data.toString())) {
        if (socket.readyState === socket.OPEN) this.#handle(frame);
      }
    });
    socket.on('close', () => this.#release());
    socket.on('error', () => socket.terminate());
  }

  /** RabbitMQ gives this same farewell, and no ERROR frame, for every fatal mistake. */
  close(): void {
    this.#socket.close(1000, 'STOMP died');
    this.#release();
  }

  #release(): void {
    clearTimeout(this.#silence);
    clearInterval(this.#heartbeat);
    for (const each of this.#subscriptions.values()) removeFrom(each.queue.consumers, each);
    for (const { queue, unacknowledged } of new Set(this.#deliveries.values())) {
      queue.requeue([...unacknowledged.values()]);
    }
    this.#subscriptions.clear();
    this.#deliveries.clear();
  }

  #send(command: string, headers: Record<string, string>, body?: Buffer): void {
    this.#socket.send(encodeFrame(command, headers, body), { binary: false });
  }

  /** An ERROR frame leaves the socket open. */
  #error(message: string, detail: string): void {
    this.#send('ERROR', { message, 'content-type': 'text/plain' }, Buffer.from(detail));
  }

  #confirm({ headers: { receipt } }: Frame): void {
    if (receipt !== undefined) this.#send('RECEIPT', { 'receipt-id': receipt });
  }

  #handle(frame: Frame): void {
    const { command } = frame;
    if (command === 'CONNECT' || command === 'STOMP') this.#connect(frame);
    else if (command === 'DISCONNECT') this.close();
    else if (!this.account) this.#error('Illegal command', 'You must log in using CONNECT first');
    else if (command === 'SUBSCRIBE') this.#subscribe(frame, this.account.vhost);
    else if (command === 'UNSUBSCRIBE') this.#unsubscribe(frame);
    else if (command === 'ACK' || command === 'NACK') this.#acknowledge(frame);
    else this.#error('Bad command', `Could not interpret command ${command}`);
  }

  #connect({ headers }: Frame): void {
    const { host: vhost = '/', login = '', passcode = '' } = headers;
    if (!this.#directory.admits(vhost, login, passcode)) {
      this.#error('Bad CONNECT', `Access refused for user '${login}'`);
      return;
    }
    this.account = { vhost, login };
    const offered = (headers['heart-beat'] ?? '0,0').split(',').map(Number);
    const [fromClient, toClient] = [inWholeSeconds(offered[0]), inWholeSeconds(offered[1])];
    if (fromClient > 0) {
      const patience = Math.min(MISSED_HEARTBEATS * fromClient, IDLE_TIMEOUT_MS);
      clearTimeout(this.#silence);
      this.#silence = setTimeout(() => this.close(), patience);
    }
    clearInterval(this.#heartbeat);
    if (toClient > 0) this.#heartbeat = setInterval(() => this.#socket.send('\n'), toClient / 2);
    this.#send('CONNECTED', { version: '1.2', 'heart-beat': `${toClient},${fromClient}` });
  }

  #subscribe(frame: Frame, vhost: string): void {
    const { id = '', destination = '', ack = 'auto' } = frame.headers;
    const [, prefix, name] = /^(\/amq)?\/queue\/(.+)$/.exec(destination) ?? [];
    if (!name) {
      this.#error('Unknown destination', `'${destination}' is not a valid destination.`);
      return;
    }
    const address = { vhost, queue: name };
    const existing = this.#directory.findQueue(address);
    // `/queue/` declares the queue, which clashes with the arguments that Waldur gave it.
    const isRefused = prefix ? !existing : existing?.hasWaldursArguments;
    if (isRefused || this.#subscriptions.has(id)) {
      this.close();
      return;
    }

    const subscription: Subscription = {
      id,
      queue: existing ?? this.#directory.addPlainQueue(address),
      prefetch: Number(frame.headers['prefetch-count'] ?? 0),
      acknowledges: ack !== 'auto',
      isCumulative: ack === 'client',
      unacknowledged: new Map(),
      hasRoom() {
        return this.prefetch === 0 || this.unacknowledged.size < this.prefetch;
      },
      deliver: (message) => this.#deliver(subscription, message),
      cancel: () => {
        this.#subscriptions.delete(id);
        this.#error('Server cancelled subscription', 'The server has canceled a subscription.');
      },
    };
    this.#subscriptions.set(id, subscription);
    this.#confirm(frame);
    subscription.queue.consumers.push(subscription);
    subscription.queue.deal();
  }

  #deliver(subscription: Subscription, message: Message): void {
    const id = `T_${subscription.id}@@session@@${++this.#delivered}`;
    if (subscription.acknowledges) {
      subscription.unacknowledged.set(id, message);
      this.#deliveries.set(id, subscription);
    }
    const headers = {
      subscription: subscription.id,
      destination: `/queue/${subscription.queue.address.queue}`,
      'message-id': id,
      redelivered: String(message.redelivered),
      ...(subscription.acknowledges && { ack: id }),
      persistent: 'true',
      'content-type': 'application/json',
    };
    this.#send('MESSAGE', headers, message.body);
  }

  #unsubscribe(frame: Frame): void {
    const subscription = this.#subscriptions.get(frame.headers.id ?? '');
    if (!subscription) {
      this.#error('No subscription found', 'UNSUBSCRIBE must refer to an existing subscription.');
      return;
    }
    this.#subscriptions.delete(subscription.id);
    removeFrom(subscription.queue.consumers, subscription);
    this.#confirm(frame);
  }

  #acknowledge(frame: Frame): void {
    const { id = '', requeue } = frame.headers;
    const subscription = this.#deliveries.get(id);
    if (!subscription) {
      this.close();
      return;
    }
    if (this.#subscriptions.get(subscription.id) !== subscription) {
      this.#error('Subscription not found', `Message with id '${id}' has no subscription`);
      return;
    }

    const settled: Message[] = [];
    for (const [each, message] of subscription.unacknowledged) {
      if (each === id || subscription.isCumulative) {
        settled.push(message);
        subscription.unacknowledged.delete(each);
        this.#deliveries.delete(each);
      }
      if (each === id) break;
    }
    this.#confirm(frame);
    if (frame.command === 'NACK' && requeue !== 'false') subscription.queue.requeue(settled);
    else subscription.queue.deal();
  }
}
