import { expect, test } from 'vitest';
import { orderKinds, placeKind } from '../support/order-kinds.js';
import { hasEnded, MINUTE, Simulation } from '../support/simulation.js';
import { withEachFaultAtEachRequest } from './everywhere.js';
import { checkOrders } from './invariants.js';

const stories = [
  ...Object.keys(orderKinds).map((kind) => [kind, 'done']),
  ...['create', 'limit change', 'termination'].map((kind) => [kind, 'erred']),
];

test.for(stories)(
  'no fault at any request doubles, loses or wrongly ends an order: %s, to end %s',
  async ([kind, ending], { annotate }) => {
    const runs = await withEachFaultAtEachRequest(async () => {
      const sim = new Simulation();
      delete sim.offering.membership_sync_backend;
      const { order, outcome, ordersOnB } = await placeKind(sim, kind);
      if (ending === 'erred') {
        sim.b.state.settings.approve = 'manual';
        sim.b.onEvent(({ payload }) => {
          const reject = () => sim.b.act({ uuid: payload.order_uuid }, 'reject_by_provider');
          if (payload.order_state === 'pending-provider') sim.clock.after(50, reject);
        });
      }
      async function play(markEnd) {
        await sim.supervise('order_process');
        await sim.clock.until(() => hasEnded(order));
        markEnd();
        await sim.clock.advance(4 * MINUTE);
        checkOrders(sim);
        expect([order.state, sim.b.orders.length, sim.b.state.projects.size]).toEqual([
          ending,
          ordersOnB,
          1,
        ]);
        if (ending === 'done') expect(sim.b.resources).toMatchObject([outcome]);
      }
      return { sim, play };
    });
    await annotate(`${runs} runs`);
  },
);
