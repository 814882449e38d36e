import { z } from 'zod';
import type { Reporter } from '../report/reporter.js';
import type { WaldurClient } from './client.js';
import type { AgentIdentity } from './identity.js';
import { field } from './values.js';

const uuid = field.uuid.optional().catch(undefined);

/** An event only says where to look, so its identifiers are all that is read of it. */
export const eventSchema = z.object({
  object_type: z.string(),
  offering_uuid: uuid,
  order_uuid: uuid,
  order_state: z.string().optional().catch(undefined),
  resource_uuid: uuid,
  project_uuid: uuid,
  user_uuid: uuid,
});

export type WaldurEvent = z.output<typeof eventSchema>;

export interface Subscription {
  waldur: WaldurClient;
  /** `ws://` or `wss://` */
  brokerUrl: string;
  offeringUuid: string;
  /** Set by a consumer, who may hear only of its own organisation. */
  customerUuid?: string;
  identity: AgentIdentity;
  objectTypes: string[];
  findings: Reporter;
  /** Queues work and returns at once. False if the event names nothing that it knows. */
  onEvent(event: WaldurEvent): boolean;
  /** Called when the link comes up or goes down. Either way, events may have been missed. */
  onLiveness(isLive: boolean): void;
}

export interface EventSource {
  subscribe(subscription: Subscription): void;
  close(): Promise<void>;
}

export interface BrokerSettings {
  useTls: boolean;
  host?: string | undefined;
  port?: number | undefined;
  path: string;
}

/** The broker is on the API's own host and port, unless the settings say otherwise. */
export function brokerUrl(baseUrl: string, { useTls, host, port, path }: BrokerSettings): string {
  const api = new URL(baseUrl);
  const sharesPort = !host && useTls === (api.protocol === 'https:');
  const url = new URL(`${useTls ? 'wss' : 'ws'}://${host ?? api.hostname}`);
  if (port ?? sharesPort) url.port = String(port ?? api.port);
  url.pathname = path;
  return url.href;
}
