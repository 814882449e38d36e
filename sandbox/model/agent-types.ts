import type { Attributes, Offering, Project, Scope, User } from './rows.js';
import type { Row } from './table.js';

export interface AgentIdentity extends Row {
  offering: Offering;
  created_by: User;
  name: string;
  version: string | null;
  dependencies: unknown;
  config_file_path: string | null;
  config_file_content: string | null;
  last_restarted: number;
}

export interface AgentService extends Row {
  identity: AgentIdentity;
  name: string;
  mode: string | null;
  statistics: unknown;
}

export interface AgentProcessor extends Row {
  service: AgentService;
  name: string;
  backend_type: string;
  backend_version: string | null;
  last_run: number | null;
}

export interface AgentLog extends Row {
  identity: AgentIdentity;
  /** Seconds since the epoch, as the agent sent it. */
  timestamp: number;
  level: string;
  message: string;
  module: string;
}

export const legacyObjectTypes = [
  'order',
  'user_role',
  'resource',
  'offering_user',
  'importable_resources',
  'service_account',
  'course_account',
  'resource_periodic_limits',
] as const;
export const objectTypes = [
  ...legacyObjectTypes,
  'offering_resources_sync',
  'resource_api_key_rotation',
] as const;
export type ObjectType = (typeof objectTypes)[number];

/** The owner of a unified queue. */
export interface EventConsumer extends Row {
  user: User;
  identity: AgentIdentity | null;
  rmq_username: string;
  /** Empty means everything. */
  scopes: Scope[];
  /** Empty means all types. */
  object_types: ObjectType[];
}

/** A legacy subscription: one broker login, and a queue for each offering. */
export interface EventSubscription extends Row {
  user: User;
  description: string;
  object_type: ObjectType;
}

export interface SubscriptionQueue extends Row {
  subscription: EventSubscription;
  offering: Offering;
  object_type: ObjectType;
}

export interface QueueAddress {
  vhost: string;
  queue: string;
}

export interface Delivery extends QueueAddress {
  body: string;
}

/** Something that happened, before Waldur works out who hears of it. */
export interface Occurrence {
  object_type: ObjectType;
  offering: Offering;
  project: Project | null;
  payload: Attributes;
  /** Sent on unified queues only. */
  context?: Attributes;
}

export interface WaldurEvent {
  object_type: ObjectType;
  offering_uuid: string;
  payload: Attributes;
  /** What unified queues get beside the payload. */
  context?: Attributes | undefined;
  /** One message for each registered queue that may receive the event; often none. */
  deliveries: Delivery[];
}

/** What Waldur does to its broker when agents register. Every call can be repeated. */
export interface BrokerAdmin {
  hasLogin(vhost: string, login: string): Promise<boolean>;
  putLogin(vhost: string, login: string, passcode: string): Promise<void>;
  deleteLogin(login: string): Promise<void>;
  declareQueue(address: QueueAddress): Promise<void>;
  deleteQueue(address: QueueAddress): Promise<void>;
  deleteVhost(vhost: string): Promise<void>;
}
