export type { AgentConfig } from './agent-config.js';
export type { LiveSubscription } from './broker/broker.js';
export type { BrokerChoice, BrokerControls } from './broker/brokers.js';
export type { EventLink } from './broker/event-link.js';
export {
  isRabbitMqInstalled,
  RABBITMQ_INSTALL_COMMAND,
  type RabbitMqNode,
  startRabbitMq,
} from './broker/rabbitmq-node.js';
export type { Clock } from './clock.js';
export type { Fixtures, SourceFixtures } from './fixtures.js';
export type * from './model/agent-types.js';
export type * from './model/rows.js';
export { type ApiVersion, apiVersions, type Settings } from './model/site.js';
export type { State } from './model/state.js';
export type * from './model/rows.js';
export { dashed } from './model/table.js';
export { DROP, type Interceptor, type LoggedRequest } from './server/api-server.js';
export {
  type Sandbox,
  type SandboxOptions,
  type ServedSide,
  startSandbox,
} from './server/sandbox.js';
export { createWorld, type Side, type World, type WorldOptions } from './world.js';
