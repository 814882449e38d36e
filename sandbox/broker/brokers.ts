import type { World } from '../world.js';
import type { Broker } from './broker.js';
import { EmbeddedBroker } from './embedded.js';
import { EventLink } from './event-link.js';
import { RabbitMqBroker } from './rabbitmq.js';
import { type RabbitMqNode, startRabbitMq } from './rabbitmq-node.js';

export const brokerKinds = ['embedded', 'rabbitmq', 'none'] as const;

/** A node from `startRabbitMq` is borrowed, and outlives the sandbox. */
export type BrokerChoice = (typeof brokerKinds)[number] | RabbitMqNode;

/** Stopping and starting act on both sides, since they may share one RabbitMQ. */
export interface BrokerControls {
  source: EventLink;
  target: EventLink;
  stop: () => Promise<void>;
  start: () => Promise<void>;
  restart: () => Promise<void>;
}

function newBrokers(choice: Exclude<BrokerChoice, 'rabbitmq'>): Broker[] {
  if (choice === 'none') return [];
  const newBroker = () =>
    choice === 'embedded' ? new EmbeddedBroker() : new RabbitMqBroker(choice);
  return [newBroker(), newBroker()];
}

export async function startBrokers(world: World, choice: BrokerChoice) {
  const chosen = choice === 'rabbitmq' ? await startRabbitMq() : choice;
  const ownNode = choice === 'rabbitmq' && typeof chosen === 'object' ? chosen : undefined;
  const brokers = newBrokers(chosen);
  const inTurn = async (step: 'start' | 'stop' | 'close') => {
    for (const broker of brokers) await broker[step]();
  };
  await inTurn('start');

  const controls: BrokerControls = {
    source: new EventLink(world.source, brokers[0]),
    target: new EventLink(world.target, brokers[1]),
    stop: () => inTurn('stop'),
    start: () => inTurn('start'),
    restart: () => inTurn('stop').then(() => inTurn('start')),
  };
  async function close(): Promise<void> {
    controls.source.refuseRoute();
    controls.target.refuseRoute();
    await (ownNode ? ownNode.close() : inTurn('close'));
  }
  return { controls, close };
}
