import { once } from 'node:events';
import { Client, Versions, type IMessage } from '@stomp/stompjs';
import { WebSocket } from 'ws';
import type { Clock } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';
import { asHttp, brokerRouteProblem } from '../waldur/checks.js';
import type { TlsSettings } from '../waldur/connection.js';
import type { Network } from '../waldur/network.js';
import { EventLinkProblem, linkDown } from './problems.js';

const PREFETCH = 32;
const GOODBYE_MS = 1000;

interface BrokerLogin {
  login: string;
  passcode: string;
  vhost: string;
  heartbeatMs: number;
}

export type Delivery = { body: string } | { problem: string };

/** One STOMP session on an open socket. Any trouble ends it; reconnecting is the caller's job. */
export class StompConnection {
  readonly #socket: WebSocket;
  readonly #clock: Clock;
  /** Rejects with the reason when the session ends. */
  readonly ended: Promise<never>;
  #end: (problem: EventLinkProblem) => void = () => undefined;
  readonly #client: Client;
  #receipts = 0;

  constructor(socket: WebSocket, clock: Clock) {
    this.#socket = socket;
    this.#clock = clock;
    this.ended = new Promise((_, reject) => (this.#end = reject));
    this.ended.catch(() => socket.terminate());
    socket.on('error', (error) =>
      this.#end(isTooLarge(error) ? frameTooLarge() : linkDown(error.message)),
    );
    socket.on('close', (code) =>
      this.#end(linkDown(`The broker closed the connection (${code}).`)),
    );
    // `debug` stays unset: its output holds the passcode.
    this.#client = new Client({
      webSocketFactory: () => socket,
      stompVersions: new Versions([Versions.V1_2]),
      reconnectDelay: 0,
      discardWebsocketOnCommFailure: true,
      onHeartbeatLost: () => this.#end(linkDown('The broker has stopped sending heartbeats.')),
      // After an ERROR frame the socket may stay open and deliver nothing, so the session is ended
      // here.
      onStompError: ({ headers: { message = '' } }) =>
        this.#end(
          this.#client.connected
            ? linkDown(`The broker reported: ${message}`)
            : loginRefused(message),
        ),
    });
  }

  connect({ login, passcode, vhost, heartbeatMs }: BrokerLogin): Promise<void> {
    return this.#awaitAnswer('CONNECT', (onConnect) => {
      this.#client.configure({
        connectHeaders: { login, passcode, host: vhost },
        heartbeatIncoming: heartbeatMs,
        heartbeatOutgoing: heartbeatMs,
        onConnect,
      });
      this.#client.activate();
    });
  }

  /** Resolves on the broker's receipt. Each message is acknowledged once `take` has returned. */
  subscribe(queue: string, take: (delivery: Delivery) => void): Promise<void> {
    const receipt = `subscribed-${++this.#receipts}`;
    const headers = { ack: 'client-individual', 'prefetch-count': String(PREFETCH), receipt };
    const onMessage = (message: IMessage) => {
      const size = message.headers[OVERSIZED_HEADER];
      take(
        size
          ? { problem: `It has ${size} bytes, and the limit is ${MAX_MESSAGE_BYTES}.` }
          : { body: message.body },
      );
      if (this.#socket.readyState === this.#socket.OPEN) message.ack();
    };
    return this.#awaitAnswer('SUBSCRIBE', (onReceipt) => {
      this.#client.watchForReceipt(receipt, onReceipt);
      // `/queue/` would declare the queue anew, without the arguments that Waldur gave it.
      this.#client.subscribe(`/amq/queue/${queue}`, onMessage, headers);
    });
  }

  /**
   * Closes gracefully, so that pending acknowledgements are sent, but gives up on a broker that
   * does not answer.
   */
  async close(): Promise<void> {
    const cancel = this.#clock.after(GOODBYE_MS, () => this.#socket.terminate());
    this.#socket.close();
    await this.ended.catch(() => undefined);
    cancel();
    await this.#client.deactivate({ force: true });
  }

  async #awaitAnswer(command: string, send: (onAnswer: () => void) => void): Promise<void> {
    const cancel = this.#clock.after(HANDSHAKE_TIMEOUT_MS, () => {
      this.#end(linkDown(`The broker did not answer ${command}.`));
    });
    try {
      await Promise.race([this.ended, new Promise<void>((resolve) => send(resolve))]);
    } finally {
      cancel();
    }
  }
}

function loginRefused(message: string): EventLinkProblem {
  return new EventLinkProblem(
    'login',
    `The broker refused the login: ${message}`,
    "If this lasts, check that the address is this Waldur's own broker.",
  );
}

function isTooLarge(error: Error): boolean {
  return 'code' in error && error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH';
}

function frameTooLarge(): EventLinkProblem {
  return new EventLinkProblem(
    'oversized',
    'A message was too large to receive.',
    'The queues are being made anew, so that it does not come back.',
  );
}

/** Events are a few hundred bytes, but some carry an order's attributes. */
const MAX_MESSAGE_BYTES = 2 * 2 ** 20;
/**
 * A larger frame is not received at all: the connection ends, and the queues are made anew to get
 * rid of it.
 */
const MAX_FRAME_BYTES = 64 * 2 ** 20;
const OVERSIZED_HEADER = 'x-oversized';
const HANDSHAKE_TIMEOUT_MS = 10_000;

export interface Endpoint {
  url: string;
  tls: TlsSettings;
  network: Network;
}

/** A WebSocket that strips the body from an oversized message before the STOMP parser sees it. */
class BoundedSocket extends WebSocket {
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event !== 'message') return super.emit(event, ...args);
    const data = args[0] as Buffer | ArrayBuffer;
    const bytes = Buffer.isBuffer(data) ? data : Buffer.from(data);
    // Decoding bad UTF-8 would change its length and confuse the parser, so frames are passed on as
    // bytes.
    const frame = bytes.length > MAX_MESSAGE_BYTES ? withoutBody(bytes) : bytes;
    return super.emit(event, new Uint8Array(frame).buffer, true);
  }
}

/**
 * The parser needs eight bytes of memory for each byte of a body. The headers alone are enough to
 * acknowledge the message.
 */
function withoutBody(frame: Buffer): Buffer {
  const [head = ''] = frame.toString('utf8', 0, 65_536).split(/\r?\n\r?\n/, 1);
  const headers = head.replace(/\ncontent-length:[^\n]*/g, '');
  return Buffer.from(`${headers}\n${OVERSIZED_HEADER}:${frame.length}\n\n\0`);
}

/**
 * Throws if the URL does not lead to a broker. This comes before registering, so that Waldur makes
 * no queue that nobody can read.
 */
export async function checkRoute({ url, tls, network }: Endpoint): Promise<void> {
  const signal = AbortSignal.timeout(HANDSHAKE_TIMEOUT_MS);
  const problem = await brokerRouteProblem(url, (address) =>
    network.transport(new Request(address), { tls, signal }),
  );
  if (problem) throw new EventLinkProblem(problem.kind, problem.text, problem.cure);
}

export async function openSocket({ url, tls, network }: Endpoint): Promise<WebSocket> {
  const signal = AbortSignal.timeout(HANDSHAKE_TIMEOUT_MS);
  let socket: WebSocket | undefined;
  try {
    const connection = await network.connect(asHttp(url), { tls, signal });
    socket = new BoundedSocket(url, ['v12.stomp'], {
      createConnection: () => connection,
      maxPayload: MAX_FRAME_BYTES,
      perMessageDeflate: false,
      // Otherwise a message with bad UTF-8 would close the socket, and be delivered again after each
      // reconnect.
      skipUTF8Validation: true,
    });
    socket.on('error', () => undefined);
    await once(socket, 'open', { signal });
    return socket;
  } catch (error) {
    socket?.terminate();
    throw linkDown(`The WebSocket to ${url} did not open: ${messageOf(error)}`);
  }
}
