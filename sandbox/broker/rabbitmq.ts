import { z } from 'zod';
import type { QueueAddress } from '../model/agent-types.js';
import { type Broker, type LiveSubscription, MAX_QUEUE_LENGTH, MESSAGE_TTL_MS } from './broker.js';
import { ADMIN, type RabbitMqNode } from './rabbitmq-node.js';

const queueArguments = {
  'x-message-ttl': MESSAGE_TTL_MS,
  'x-max-length': MAX_QUEUE_LENGTH,
  'x-overflow': 'reject-publish-dlx',
  'x-dead-letter-exchange': '',
  'x-dead-letter-routing-key': 'waldur.dlq.messages',
};

const allRights = { configure: '.*', write: '.*', read: '.*' };

const consumerList = z.array(
  z.object({
    queue: z.object({ vhost: z.string(), name: z.string() }),
    prefetch_count: z.number(),
    ack_required: z.boolean(),
  }),
);

/** One Waldur's share of a RabbitMQ node: the vhosts that it made there. */
export class RabbitMqBroker implements Broker {
  readonly #node: RabbitMqNode;
  readonly #vhosts = new Set<string>();
  #latestPut = Promise.resolve();

  constructor(node: RabbitMqNode) {
    this.#node = node;
  }

  get port(): number {
    return this.#node.ports.webStomp;
  }

  get isRunning(): boolean {
    return this.#node.isRunning;
  }

  start(): Promise<void> {
    return this.#node.start();
  }

  stop(): Promise<void> {
    return this.#node.stop();
  }

  /** Leaves the node to its owner, without this Waldur's queues. */
  async close(): Promise<void> {
    if (this.isRunning) await Promise.all([...this.#vhosts].map((each) => this.deleteVhost(each)));
  }

  async hasLogin(vhost: string, login: string): Promise<boolean> {
    return (await this.#node.manage('GET', `permissions/${vhost}/${login}`)) !== undefined;
  }

  /** One at a time: RabbitMQ fails the loser when two requests make the same vhost or user. */
  putLogin(vhost: string, login: string, passcode: string): Promise<void> {
    const put = () => this.#putLogin(vhost, login, passcode);
    return (this.#latestPut = this.#latestPut.then(put, put));
  }

  async #putLogin(vhost: string, login: string, passcode: string): Promise<void> {
    if (!this.#vhosts.has(vhost)) {
      await this.#node.manage('PUT', `vhosts/${vhost}`, {});
      await this.#node.manage('PUT', `permissions/${vhost}/${ADMIN}`, allRights);
      this.#vhosts.add(vhost);
    }
    await this.#node.manage('PUT', `users/${login}`, { password: passcode, tags: '' });
    await this.#node.manage('PUT', `permissions/${vhost}/${login}`, allRights);
  }

  async deleteLogin(login: string): Promise<void> {
    await this.#node.manage('DELETE', `users/${login}`);
  }

  async declareQueue({ vhost, queue }: QueueAddress): Promise<void> {
    const declaration = { durable: true, auto_delete: false, arguments: queueArguments };
    await this.#node.manage('PUT', `queues/${vhost}/${queue}`, declaration);
  }

  async deleteQueue({ vhost, queue }: QueueAddress): Promise<void> {
    await this.#node.manage('DELETE', `queues/${vhost}/${queue}`);
  }

  async deleteVhost(vhost: string): Promise<void> {
    this.#vhosts.delete(vhost);
    await this.#node.manage('DELETE', `vhosts/${vhost}`);
  }

  async publish({ vhost, queue }: QueueAddress, body: Buffer): Promise<void> {
    await this.#node.manage('POST', `exchanges/${vhost}/amq.default/publish`, {
      routing_key: queue,
      properties: { delivery_mode: 2, content_type: 'application/json' },
      payload: body.toString('base64'),
      payload_encoding: 'base64',
    });
  }

  async subscriptions(): Promise<LiveSubscription[]> {
    return consumerList
      .parse(await this.#node.manage('GET', 'consumers'))
      .filter(({ queue }) => this.#vhosts.has(queue.vhost))
      .map(({ queue, prefetch_count, ack_required }) => ({
        vhost: queue.vhost,
        queue: queue.name,
        prefetch: prefetch_count,
        acknowledges: ack_required,
      }));
  }
}
