import type { BrokerAdmin, QueueAddress } from '../model/agent-types.js';

export const STOMP_PATH = '/rmqws-stomp';

/** The limits that Waldur gives every queue. */
export const MESSAGE_TTL_MS = 3_600_000;
export const MAX_QUEUE_LENGTH = 10_000;

export interface LiveSubscription extends QueueAddress {
  /** 0 means no bound. */
  prefetch: number;
  acknowledges: boolean;
}

/** One Waldur's broker. While it is stopped, every call that needs it fails. */
export interface Broker extends BrokerAdmin {
  /** Where it takes STOMP over WebSocket, on loopback. */
  readonly port: number;
  readonly isRunning: boolean;
  /** A message for a queue that does not exist is lost. */
  publish(address: QueueAddress, body: Buffer): Promise<void>;
  subscriptions(): Promise<LiveSubscription[]>;
  /** Closes every connection. Logins, queues and their messages survive. */
  stop(): Promise<void>;
  start(): Promise<void>;
  close(): Promise<void>;
}
