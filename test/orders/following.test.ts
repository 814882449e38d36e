import { expect, test } from 'vitest';
import { afterActing, answer, networkError, webPage } from '../support/faults.js';
import { hasEnded, HOUR, MINUTE, SECOND, Simulation } from '../support/simulation.js';

async function forwarded(count = 1) {
  const sim = new Simulation({ approve: 'manual' });
  for (let index = 0; index < count; index++) await sim.a.order();
  await sim.start();
  await sim.clock.advance(10 * SECOND);
  sim.forgetTraffic();
  return { sim, order: sim.a.orders[0], placed: sim.b.orders[0] };
}

test('forwarded orders are followed in one query, often at first and then once a period', async () => {
  const { sim } = await forwarded(20);
  await sim.clock.advance(MINUTE);
  expect(sim.b.requests.map(({ line }) => line)).toEqual(
    Array(12).fill('GET /api/marketplace-orders/'),
  );
  await sim.clock.advance(5 * MINUTE);
  sim.forgetTraffic();
  await sim.clock.advance(HOUR);
  // One is the hourly search for duplicates, which also lists the new projects.
  expect(sim.b.sent(/marketplace-orders/)).toHaveLength(12 + 1);
  // The rest is the check of the token's role, every ten minutes.
  expect(sim.b.requests.length).toBeLessThanOrEqual(12 + 3 + 6 * 3 + 1);
  expect(sim.a.orders.every(({ state }) => state === 'executing')).toBe(true);
});

test('an order ends within order_poll_interval of its counterpart', async () => {
  const { sim, order, placed } = await forwarded();
  await sim.b.act(placed, 'approve_by_provider');
  await sim.clock.advance(6 * SECOND);
  expect(order.state).toBe('done');
});

test.each([
  [
    'errs',
    (sim, placed) => sim.b.state.failOrder(placed, 'Disk array offline.'),
    /erred.*Disk array offline\./,
  ],
  ['is canceled', (sim, placed) => sim.b.act(placed, 'cancel'), /was canceled/],
  [
    'is deleted',
    (sim, placed) => sim.b.staff('DELETE', `marketplace-orders/${placed.uuid}/`),
    /no longer exists/,
  ],
])("A's order fails when B's %s", async (_, end, message) => {
  const { sim, order, placed } = await forwarded();
  await end(sim, placed);
  await sim.clock.until(() => hasEnded(order));
  expect(order).toMatchObject({ state: 'erred', error_message: expect.stringMatching(message) });
});

test.each([
  ['before acting', webPage(500)],
  ['after acting', afterActing(webPage(500))],
])('a 500 from set_state_done %s never fails the order', async (_, fault) => {
  const { sim, order, placed } = await forwarded();
  sim.a.intercept(/set_state_done/, fault, 10);
  await sim.b.act(placed, 'approve_by_provider');
  await sim.clock.advance(HOUR);
  expect(order.state).toBe('done');
  expect(sim.a.sent(/set_state_erred/)).toEqual([]);
});

test.each([
  ['502', webPage(502)],
  ['429', answer(429)],
  ['a dropped connection', networkError()],
])('an order outlasts %s on all of its writes to A', async (_, fault) => {
  const sim = new Simulation();
  const order = await sim.a.order();
  for (const action of ['approve_by_provider', 'set_backend_id', 'set_state_done']) {
    sim.a.intercept(new RegExp(action), fault, 7);
  }
  await sim.start();
  await sim.clock.until(() => hasEnded(order));
  expect([order.state, sim.b.orders.length]).toEqual(['done', 1]);
});

test('a retry on A follows the same order on B, and says so while that is still failed', async () => {
  const { sim, order, placed } = await forwarded();
  sim.b.state.failOrder(placed, 'Disk array offline.');
  await sim.clock.until(() => hasEnded(order));

  await sim.a.act(order, 'retry');
  await sim.clock.until(() => hasEnded(order));
  expect(order).toMatchObject({
    state: 'erred',
    error_message: expect.stringContaining('still erred'),
  });

  await sim.b.act(placed, 'retry');
  await sim.a.act(order, 'retry');
  await sim.clock.until(() => hasEnded(order));
  expect([order.state, sim.b.orders.length]).toEqual(['done', 1]);
});

test('an order that an operator has finished is not failed afterwards', async () => {
  const { sim, order, placed } = await forwarded();
  await sim.a.act(order, 'set_state_done');
  await sim.b.act(placed, 'reject_by_provider');
  await sim.clock.advance(HOUR);
  expect(order.state).toBe('done');
});
