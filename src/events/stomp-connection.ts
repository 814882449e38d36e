import { Client, Versions, type IMessage } from '@stomp/stompjs';
import type { WebSocket } from 'ws';
import type { Clock } from '../engine/clock.js';
import { linkDown, EventLinkProblem } from './problems.js';
import { HANDSHAKE_TIMEOUT_MS, MAX_MESSAGE_BYTES, OVERSIZED_HEADER } from './socket.js';

const PREFETCH = 32;
const GOODBYE_MS = 1000;

export interface BrokerLogin {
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
