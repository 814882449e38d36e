import { afterAll, beforeAll, expect, test } from 'vitest';
import { dashed, startRabbitMq } from '../../sandbox/index.js';
import { serveWithEvents, startListening } from '../events/listening.js';
import { isSkipped, skipWithout } from '../support/brokers.js';
import { PYTHON_RELEASES } from '../support/python-agent.js';
import { pythonAgent } from './agents.js';
import { approveAll } from './scenario.js';

let broker;
beforeAll(async () => {
  if (!isSkipped('rabbitmq')) broker = await startRabbitMq();
});
afterAll(() => broker?.close());
skipWithout('rabbitmq');

test.each(PYTHON_RELEASES)(
  'taking over from Python %s in event mode keeps its identity and queue, and places each order once',
  async (release) => {
    const site = await serveWithEvents({ broker, approve: 'manual' });
    const { a, b, settings } = site;
    const queues = async () => (await site.broker.source.subscriptions()).map(({ queue }) => queue);
    const registrations = () =>
      [a.state.agentIdentities, a.state.eventConsumers].map((rows) =>
        rows.filter(({ name }) => !name?.startsWith('lease-')).map(({ uuid }) => uuid),
      );

    // The Python agent would look for B's broker on the port of A's.
    settings.target_stomp_enabled = false;
    const python = await pythonAgent(site, release).start('event_process');
    // It then rests, so nothing but an event can bring it the order.
    await python.cycleEnded();
    await expect.poll(queues).toEqual([expect.any(String)]);
    const [pythonQueues, pythonRegistrations] = [await queues(), registrations()];
    const forwarded = await a.order({ name: 'Forwarded' });
    await expect.poll(() => forwarded.backend_id).not.toBe('');
    await python.stop();
    await expect.poll(queues).toEqual([]);

    await a.order({ name: 'Between the agents' });
    expect(b.orders).toHaveLength(1);
    settings.target_stomp_enabled = true;
    await startListening(site).live();
    await a.order({ name: 'Afterwards' });
    await expect.poll(() => a.orders.filter(({ backend_id }) => backend_id === '')).toEqual([]);
    await approveAll(b);

    await expect.poll(() => a.orders.map(({ state }) => state)).toEqual(['done', 'done', 'done']);
    expect(b.orders.map(({ uuid }) => dashed(uuid)).sort()).toEqual(
      a.orders.map(({ backend_id }) => backend_id).sort(),
    );
    expect(b.state.projects.size).toBe(1);
    // RabbitMQ's list of consumers lags behind by some seconds.
    await expect.poll(queues).toEqual(pythonQueues);
    expect(registrations()).toEqual(pythonRegistrations);
  },
);
