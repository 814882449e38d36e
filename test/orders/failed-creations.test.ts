import { describe, expect, test } from 'vitest';
import { afterActing, answer, commitsLate, crash, lostReply } from '../support/faults.js';
import { join, leave, teamOf } from '../support/members.js';
import { statusOf } from '../support/reports.js';
import { dashed, HOUR, MINUTE, Simulation } from '../support/simulation.js';

const NEXT_MONTH = '2026-07';

/** A create order that waits for B's provider. */
async function forwarded(apiVersion) {
  const sim = new Simulation({ apiVersion, approve: 'manual' });
  // There is no bridge on 7.9, which would be a finding of its own.
  sim.settings.user_resolve_method = 'remote_eduteams';
  const order = await sim.a.order();
  await sim.once();
  const [placed] = sim.b.orders;
  const invoice = (month) => sim.a.state.invoiceOf(order.resource, month);
  return { sim, order, resource: order.resource, placed, invoice };
}

/** With an id of its own, B's resource stays erred. Without one, 8.1 terminates it. */
function errOnB({ sim, placed }, backend_id) {
  placed.resource.backend_id = backend_id;
  sim.b.state.failOrder(placed, 'The cluster is down.');
}

async function succeedOnRetry({ sim, placed }) {
  sim.b.state.apiVersion = '8.1';
  await sim.b.act(placed, 'retry');
  await sim.clock.until(() => placed.state === 'done');
}

describe.each(['7.9', '8.0', '8.1'])('on Waldur %s, nothing stays billable on A', (apiVersion) => {
  test.each([
    ['rejects the order', ({ sim, placed }) => sim.b.act(placed, 'reject_by_provider')],
    [
      'deletes it',
      ({ sim, placed }) => sim.b.staff('DELETE', `marketplace-orders/${placed.uuid}/`),
    ],
  ])('when B %s', async (_, end) => {
    const made = await forwarded(apiVersion);
    await end(made);
    expect(await made.sim.once()).toEqual([]);
    expect(made.order.state).toBe('erred');
    expect(made.resource).toMatchObject({ state: 'Terminated', backend_id: '' });
    expect(made.invoice(NEXT_MONTH).isBilled).toBe(false);

    made.sim.forgetTraffic();
    await made.sim.once('all');
    expect([...made.sim.a.writes, ...made.sim.b.writes]).toEqual([]);
  });

  test.each(['auto', 'manual'])(
    "when an older B's order errs and leaves an erred resource, and B's approval is %s",
    async (approve) => {
      const made = await forwarded(apiVersion);
      const { sim, placed, resource, invoice } = made;
      sim.b.state.apiVersion = '8.0';
      errOnB(made, '');
      sim.b.state.settings.approve = approve;
      expect([placed.resource.state, await sim.once()]).toEqual(['Erred', []]);
      expect([resource.state, invoice(NEXT_MONTH).isBilled]).toEqual(['Terminated', false]);
      // B would bill its own too.
      expect(sim.b.orders.map(({ type }) => type)).toEqual(['Create', 'Terminate']);

      sim.forgetTraffic();
      await sim.once('all');
      expect([...sim.a.writes, ...sim.b.writes]).toEqual([]);
    },
  );

  test.each([400, 403])('when B answers %i to ending what its order left', async (status) => {
    const made = await forwarded(apiVersion);
    made.sim.b.state.apiVersion = '8.0';
    errOnB(made, '');
    made.sim.b.intercept(/terminate/, answer(status, ['No.']));
    expect([await made.sim.once(), made.resource.state]).toEqual([[], 'Terminated']);
    expect(await statusOf(made.sim)).toContainEqual(expect.stringMatching(/^problem Orphan on B/));
  });

  test('when B refuses to take the order at all', async () => {
    const sim = new Simulation({ apiVersion });
    sim.b.fixtures.offering.components[0].max_value = 1;
    const order = await sim.a.order();
    await sim.once();
    expect([order.state, order.resource.state]).toEqual(['erred', 'Terminated']);
  });

  test.each([/resources.*set_backend_id/, /set_state_erred/])(
    'when the agent crashes after %s',
    async (request) => {
      const { sim, placed, order, resource } = await forwarded(apiVersion);
      await sim.b.act(placed, 'reject_by_provider');
      sim.a.intercept(request, afterActing(crash), 1);
      await sim.supervise('order_process');
      await sim.clock.advance(HOUR);
      expect([order.state, resource.state]).toEqual(['erred', 'Terminated']);
    },
  );

  test('when a slow request to fail the order commits after the termination', async () => {
    const { sim, placed, resource, invoice } = await forwarded(apiVersion);
    await sim.b.act(placed, 'reject_by_provider');
    sim.a.intercept(/set_state_erred/, commitsLate(1.5 * MINUTE), 1);
    const agent = await sim.start();
    await sim.clock.until(() => resource.state === 'Terminated');
    // The next process sees it terminated, and must not take that for final yet.
    agent.crash();
    await sim.start();
    await sim.clock.advance(2 * HOUR);
    expect([resource.state, invoice(NEXT_MONTH).isBilled]).toEqual(['Terminated', false]);
  });

  test('when its first attempt to terminate the resource fails', async () => {
    const sim = new Simulation({ apiVersion });
    sim.b.fixtures.offering.components[0].max_value = 1;
    sim.a.intercept(/terminate/, answer(503), 1);
    const { resource } = await sim.a.order();
    await sim.start();
    await sim.clock.advance(2 * HOUR);
    expect(resource.state).toBe('Terminated');
  });

  test('when an operator fails an order that B keeps refusing', async () => {
    const sim = new Simulation({ apiVersion });
    sim.b.intercept(/^POST .*orders\/$/, answer(400, ['No.']));
    const order = await sim.a.order();
    await sim.once();
    await sim.a.act(order, 'set_state_erred', { error_message: 'No.', error_traceback: '' });
    await sim.once();
    expect(order.resource.state).toBe('Terminated');
  });

  test('when an earlier release left the link in place', async () => {
    const { sim, placed, order, resource } = await forwarded(apiVersion);
    await sim.b.act(placed, 'reject_by_provider');
    sim.a.state.failOrder(order, 'Rejected.');
    expect(resource.state).toBe('Erred');
    await sim.once('all');
    expect(resource.state).toBe('Terminated');
  });
});

test('the newest A, which fails no order twice, is left without a billable resource too', async () => {
  const { sim, placed, order, resource } = await forwarded('8.1');
  sim.a.state.settings.agent_tokens = true;
  await sim.b.act(placed, 'reject_by_provider');
  sim.a.state.failOrder(order, 'Rejected.');
  expect(await sim.once('all')).toEqual([]);
  expect(sim.a.sent(/set_state_erred/).map(({ status }) => status)).toEqual([409]);
  expect(resource.state).toBe('Terminated');
});

test('a lost reply to failing an order is no failure on the newest A', async () => {
  const { sim, placed, order } = await forwarded('8.1');
  sim.a.state.settings.agent_tokens = true;
  await sim.b.act(placed, 'reject_by_provider');
  sim.a.intercept(/set_state_erred/, lostReply, 1);
  expect([await sim.once(), order.state]).toEqual([[], 'erred']);
  expect(sim.logged(/^Step|^Order failed/).map(({ event }) => event)).toEqual(['Order failed']);
});

test('an erred resource on B that has changed since its order failed may be in use, and stays', async () => {
  const made = await forwarded('8.0');
  const { sim, placed, resource } = made;
  errOnB(made, '');
  await sim.clock.advance(2 * HOUR);
  for (const state of ['OK', 'Erred']) sim.b.state.setResourceState(placed.resource, state);
  await sim.once('all');
  expect([resource.state, sim.b.orders.length]).toEqual(['Erred', 1]);
});

test('a resource that exists on B, though erred, keeps its link', async () => {
  const made = await forwarded('8.1');
  errOnB(made, 'hpc_42');
  await made.sim.once('all');
  expect(made.resource).toMatchObject({
    state: 'Erred',
    backend_id: dashed(made.placed.resource.uuid),
  });
});

test('an erred resource whose order reached B without being linked is not terminated', async () => {
  const { sim, order, resource } = await forwarded('8.0');
  order.backend_id = resource.backend_id = '';
  await sim.a.act(order, 'set_state_erred', { error_message: 'No.', error_traceback: '' });
  await sim.once();
  expect([resource.state, resource.orders.length]).toEqual(['Erred', 1]);
});

test('whoever got a role while a create was open loses it on leaving, after B has rejected it', async () => {
  const sim = new Simulation({ approve: 'manual' });
  const { project } = sim.a.fixtures;
  join(sim.a, project, 'ada@idp');
  await sim.a.order();
  await sim.once();
  await sim.once('membership_sync');
  const [placed] = sim.b.orders;
  await sim.b.act(placed, 'reject_by_provider');
  await sim.once();
  expect(teamOf(placed.resource.project)).toEqual(['ada@idp MEMBER']);
  leave(sim.a, project, 'ada@idp');
  await sim.once('membership_sync');
  expect(teamOf(placed.resource.project)).toEqual([]);
});

test("a resource that B's provider mends without its order is reported, with the cure", async () => {
  const made = await forwarded('8.1');
  errOnB(made, 'hpc_42');
  await made.sim.once();
  made.placed.resource.state = 'OK';
  expect(await statusOf(made.sim)).toContainEqual(
    expect.stringMatching(/^problem Order failed on A.*its order is still erred/),
  );
  made.placed.state = 'done';
  await made.sim.once('all');
  expect([made.order.state, made.invoice().hasCreationCharges]).toEqual(['done', true]);
});

describe("a create that succeeds on B's retry", () => {
  test.each([
    ['erred', 'hpc_42', 'all'],
    ['erred', 'hpc_42', 'membership_sync'],
    ['terminated', '', 'order_process'],
  ])("raises A's creation charges, after the resource was %s (%#)", async (_, backendId, mode) => {
    const made = await forwarded('8.1');
    const { sim, order, resource, placed, invoice } = made;
    errOnB(made, backendId);
    await sim.once();
    expect([order.state, invoice().hasCreationCharges]).toEqual(['erred', false]);
    await succeedOnRetry(made);
    await sim.once(mode);
    await sim.once();
    expect(order.state).toBe('done');
    expect(resource).toMatchObject({ state: 'OK', backend_id: dashed(placed.resource.uuid) });
    expect([invoice().hasCreationCharges, sim.b.orders.length]).toEqual([true, 1]);
  });

  test('is noticed by a running agent', async () => {
    const made = await forwarded('8.1');
    errOnB(made, '');
    await made.sim.start();
    await made.sim.clock.advance(3 * HOUR);
    await succeedOnRetry(made);
    await made.sim.clock.advance(2 * HOUR);
    expect(made.resource.state).toBe('OK');
  });

  test('is left to the operator where A cannot retry, and is not marked as OK', async () => {
    const made = await forwarded('8.0');
    errOnB(made, 'hpc_42');
    await made.sim.once();
    await succeedOnRetry(made);
    await made.sim.once('all');
    expect([made.order.state, made.resource.state]).toEqual(['erred', 'Erred']);
    expect(await statusOf(made.sim)).toContainEqual(
      expect.stringMatching(/^problem Order failed on A, but succeeded.*before 8\.0\.7/),
    );
  });

  test('does not revive an order that a person failed', async () => {
    const { sim, order, placed } = await forwarded('8.1');
    sim.a.state.failOrder(order, 'Not wanted after all.');
    await sim.b.act(placed, 'approve_by_provider');
    await sim.clock.advance(1000);
    await sim.once('all');
    expect([order.state, order.resource.state]).toEqual(['erred', 'Erred']);
    expect(sim.logged(/failed on A, but succeeded/)).toHaveLength(1);
  });
});
