import { afterAll, beforeAll, beforeEach, describe } from 'vitest';
import {
  isRabbitMqInstalled,
  RABBITMQ_INSTALL_COMMAND,
  startRabbitMq,
} from '../../sandbox/index.js';

export const isSkipped = (broker) =>
  broker === 'rabbitmq' && !isRabbitMqInstalled() && process.env.REQUIRE_RABBITMQ !== '1';

export function skipWithout(broker) {
  beforeEach(({ skip }) => skip(isSkipped(broker), `needs RabbitMQ: ${RABBITMQ_INSTALL_COMMAND}`));
}

/** Defines the same tests for each broker. `define` gets a function that gives the sandbox's option. */
export function onEachBroker(define) {
  describe.each(['embedded', 'rabbitmq'])('on the %s broker', (kind) => {
    let node;
    beforeAll(async () => {
      if (kind === 'rabbitmq' && !isSkipped(kind)) node = await startRabbitMq();
    });
    afterAll(() => node?.close());
    skipWithout(kind);
    define(() => node ?? kind);
  });
}
