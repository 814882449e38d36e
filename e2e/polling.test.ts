import { describe, expect, test } from 'vitest';
import { hasEnded, until, useFederation } from './support/federation.js';
import { dashed, hex } from './support/rest.js';

describe('Polling mode', () => {
  const federation = useFederation();
  let resource;

  test('1. The agent starts, reaches A and registers', async () => {
    const startedAt = Date.now();
    const { code, logs } = await (
      await federation.startAgent('order_process', { flags: ['--once'] })
    ).exited;
    expect(logs.filter(({ level }) => level === 'error')).toEqual([]);
    expect(code).toBe(0);
    const name = `agent-${federation.offering.waldur_offering_uuid}`;
    const identities = await federation.agentOnA.get(
      `marketplace-site-agent-identities/?name=${name}`,
    );
    // An identity that an earlier agent left proves nothing, so it must carry this run's start.
    const identity = identities.find((each) => each.name === name);
    expect(Date.parse(identity?.last_restarted)).toBeGreaterThanOrEqual(startedAt);
  });

  test('2. A create order is carried out on B with converted limits', async ({ annotate }) => {
    const { a } = federation;
    await federation.startAgent('order_process');
    const limits = federation.limits(2);
    const order = await federation.carryOut(await federation.create(limits));
    expect(order).toMatchObject({ state: 'done', error_message: '' });

    resource = await a.resource(order.marketplace_resource_uuid);
    const counterpart = await federation.agentOnB.resource(resource.backend_id);
    expect(resource).toMatchObject({ state: 'OK', backend_id: dashed(counterpart.uuid) });
    expect(counterpart).toMatchObject({ state: 'OK', name: resource.name });
    expect(counterpart.limits).toEqual(federation.converted(limits));
    expect(hex(counterpart.backend_id)).not.toContain(resource.uuid);
    await annotate(
      `A has ${JSON.stringify(resource.limits)}, B has ${JSON.stringify(counterpart.limits)}`,
    );
  });

  test('3. A limit change reaches B', async ({ annotate }) => {
    const limits = federation.limits(3);
    const order = await federation.carryOut(
      await federation.change(resource.uuid, 'update_limits', { limits }),
    );
    expect(order).toMatchObject({ state: 'done', error_message: '' });
    expect((await federation.a.resource(resource.uuid)).limits).toEqual(limits);
    const counterpart = await federation.agentOnB.resource(resource.backend_id);
    expect(counterpart.limits).toEqual(federation.converted(limits));
    await annotate(`B has ${JSON.stringify(counterpart.limits)}`);
  });

  test('4. A termination ends the resource on both sides', async () => {
    const order = await federation.carryOut(await federation.change(resource.uuid, 'terminate'));
    expect(order).toMatchObject({ state: 'done', error_message: '' });
    expect((await federation.a.resource(resource.uuid)).state).toBe('Terminated');
    expect((await federation.agentOnB.resource(resource.backend_id)).state).toBe('Terminated');
  });

  test('8. Without events from B, an order is finished by polling', async () => {
    await federation.startAgent('order_process', { backend: { target_stomp_enabled: false } });
    const order = await federation.carryOut(await federation.create(federation.limits(1)));
    expect(order.state).toBe('done');
    expect((await federation.b.order(order.backend_id)).state).toBe('done');
  });

  test("A rejection on B reaches A's order with its reason", async ({ annotate, skip }) => {
    const { a, b } = federation;
    const { uuid, backend_id } = await federation.forwarded(
      await federation.create(federation.limits(1)),
    );
    const placed = await b.order(backend_id);
    const reason = 'No capacity this quarter.';
    const path = `marketplace-orders/${placed.uuid}/reject_by_provider/`;
    await b.post(path, { provider_rejection_comment: reason }).catch((error) => {
      skip(error.status === 409, `B did not wait for its provider; the order was ${placed.state}.`);
      skip(error.status === 403, 'The token on B may not reject orders; see WALDUR_E2E_TOKEN_B.');
      throw error;
    });
    const order = await until(() => a.order(uuid).then((row) => hasEnded(row) && row));
    expect(order.state).toBe('erred');
    // Waldur 7.9 has no field for the reason.
    expect(order.error_message).toContain(
      'provider_rejection_comment' in placed ? reason : 'rejected',
    );
    // An erred resource would be billed.
    const { marketplace_resource_uuid: rejected } = order;
    await until(async () => (await a.resource(rejected)).state === 'Terminated');
    await annotate(order.error_message);
  });
});
