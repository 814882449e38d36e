import { expect, test } from 'vitest';
import { isSkipped, skipWithout } from '../../test/support/brokers.js';
import { until, useFederation } from './federation.js';
import { isStaging } from './staging.js';

/** The test plan's event scenarios. On staging, the broker and the version are whatever it has. */
export function eventScenarios(broker, version) {
  skipWithout(broker);
  const federation = isSkipped(broker)
    ? undefined
    : useFederation(['--broker', broker, '--api-version', version]);
  let agent;
  let resourceUuid;

  const firstWordOn = (side) =>
    until(() =>
      agent.logs.find((line) => line.event.startsWith('Event link') && line.side === side),
    );

  /** On 8.0 only an offering's provider may register an agent in it. */
  async function makeAgentProviderOnB() {
    const { b, agentOnB, offering } = federation;
    const { target_offering_uuid } = offering.backend_settings;
    const { customer_uuid } = await b.get(`marketplace-public-offerings/${target_offering_uuid}/`);
    const { uuid: user } = await agentOnB.get('users/me/');
    await b.post(`customers/${customer_uuid}/add_user/`, { user, role: 'CUSTOMER.OWNER' });
  }

  /** A staging server may lack the route, which the test plan counts as a skip. */
  async function expectLive(side, { skip, annotate }) {
    const line = await firstWordOn(side);
    skip(isStaging && /instead of 426/.test(line.reason), line.reason);
    expect(line).toMatchObject({ event: 'Event link is live' });
    await annotate(`Queues: ${line.queues}`);
  }

  test('5. The agent subscribes to A', async (context) => {
    if (version === '8.0') await makeAgentProviderOnB();
    agent = await federation.startAgent('event_process', {
      offering: { stomp_enabled: true },
      // No sweep of A comes in time to help. B before 8.1 announces few endings, so it is followed.
      periodMinutes: 600,
      backend: { order_poll_interval: version === '8.1' ? 3600 : 1 },
    });
    await expectLive('source', context);
  });

  test('6. The agent subscribes to B', async (context) => {
    context.skip(
      !federation.offering.backend_settings.target_stomp_enabled,
      'target_stomp_enabled is off.',
    );
    await expectLive('target', context);
  });

  test('7. An order is carried out on the strength of its events', async ({ skip }) => {
    skip(Boolean((await firstWordOn('source')).reason), 'A has no event link.');
    const limits = federation.limits(2);
    const order = await federation.carryOut(await federation.create(limits));
    expect(order).toMatchObject({ state: 'done', error_message: '' });
    resourceUuid = order.marketplace_resource_uuid;
    const { backend_id } = await federation.a.resource(resourceUuid);
    expect((await federation.agentOnB.resource(backend_id)).limits).toEqual(
      federation.converted(limits),
    );
  });

  test('7b. Its termination is too', async ({ skip }) => {
    skip(!resourceUuid, 'Nothing was created.');
    const order = await federation.carryOut(await federation.change(resourceUuid, 'terminate'));
    expect(order.state).toBe('done');
    const { backend_id } = await federation.a.resource(resourceUuid);
    expect((await federation.agentOnB.resource(backend_id)).state).toBe('Terminated');
  });
}
