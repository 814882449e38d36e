// Everything here runs without the lease, which only makes these cases rare.
import { describe, expect, test } from 'vitest';
import { SLURM } from '../../sandbox/model/rows.js';
import { commitsLate, crash, freezesAfter, freezesBefore, rewrite } from '../support/faults.js';
import { orderKinds, placeKind } from '../support/order-kinds.js';
import { dashed, hasEnded, HOUR, MINUTE, SECOND, Simulation } from '../support/simulation.js';
import { book } from '../support/usage.js';
import { checkOrders } from './invariants.js';
import { watchLinks } from './overlap/invariants.js';

const ORDER_POST = /POST \/api\/marketplace-orders\/$/;
const PROJECT_POST = /POST \/api\/projects\/$/;
const LIMITS_POST = /POST .*update_limits/;
const CLAIM = /POST .*(approve_by_provider|set_state_executing)/;
const KINDS = Object.keys(orderKinds);
const FREEZE_MS = 10 * MINUTE;

function withoutLease(options) {
  const sim = new Simulation(options);
  sim.config.order_lease = false;
  delete sim.offering.membership_sync_backend;
  return sim;
}

const statesOnB = ({ b }) => b.resources.map(({ state }) => state);
const liveProjects = ({ b }) => b.state.projects.all().filter(({ is_removed }) => !is_removed);
const setLimits = ({ a }, resource, node_hours) =>
  a.change(resource, 'update_limits', { limits: { node_hours } });

/** Holds the matching requests until two have come, and then serves them side by side. */
function together(site, pattern) {
  const waiting = [];
  const hold = (next) =>
    new Promise((resolve) => {
      if (waiting.push(() => resolve(next())) === 2) for (const serve of waiting) serve();
    });
  site.intercept(pattern, hold, 2);
}

/** The first agent meets `fault`, and a second one starts soon after. */
async function withReplacement(sim, site, pattern, fault) {
  let hasStruck = false;
  const strike = (next, call) => {
    hasStruck = true;
    return fault(next, call);
  };
  site.intercept(pattern, strike, 1);
  await sim.start();
  await sim.clock.until(() => hasStruck);
  await sim.start();
}

test.each([1, 2, 3, 4, 5])(
  'two agents on one offering place each order once (seed %i)',
  async (seed) => {
    const sim = withoutLease({ seed });
    await sim.federate();
    for (let index = 0; index < 30; index++) await sim.a.order();
    await sim.start();
    await sim.start();
    await sim.clock.advance(10 * MINUTE);
    checkOrders(sim);
    expect(sim.b.orders).toHaveLength(31);
  },
);

describe('an agent that wakes after a replacement has carried its order out', () => {
  test.each(KINDS)('orders nothing, whichever reply it had waited for: %s', async (kind) => {
    for (let position = 0, hasFrozen = true; hasFrozen; position++) {
      const sim = withoutLease();
      // A request that has timed out would leave the agent in doubt, which is the easier case.
      sim.config.request_timeout_seconds = 3600;
      const { order, outcome, ordersOnB } = await placeKind(sim, kind);
      const checkLinks = watchLinks(sim);
      let count = 0;
      hasFrozen = false;
      for (const site of [sim.a, sim.b])
        site.intercept(/marketplace-(?!site-agent)|projects/, (next, call) => {
          if (order.state === 'pending-provider' && !CLAIM.test(call.line)) return next();
          if (hasEnded(order) || count++ !== position) return next();
          hasFrozen = true;
          return freezesAfter(FREEZE_MS)(next, call);
        });
      await sim.start();
      await sim.clock.until(() => hasFrozen || hasEnded(order));
      await sim.start();
      await sim.clock.advance(FREEZE_MS - SECOND);
      const writes = [...sim.b.writes];
      await sim.clock.advance(MINUTE);
      checkLinks();
      checkOrders(sim);
      expect([order.state, sim.b.orders.length]).toEqual(['done', ordersOnB]);
      expect(sim.b.writes.slice(writes.length).map(({ line }) => line)).toEqual([]);
      expect(sim.b.resources).toMatchObject([outcome]);
    }
  });

  test('leaves the link alone if its request was already on its way, and ends the twin', async () => {
    const sim = withoutLease();
    sim.config.request_timeout_seconds = 3600;
    const checkLinks = watchLinks(sim);
    const { resource } = await sim.a.order();
    await withReplacement(sim, sim.b, ORDER_POST, freezesBefore(FREEZE_MS));
    await sim.clock.advance(FREEZE_MS + MINUTE);
    checkLinks();
    expect(statesOnB(sim)).toEqual(['OK', 'Terminated']);
    expect(resource.backend_id).toBe(dashed(sim.b.resources[0].uuid));
    expect(sim.logged(/Duplicate order/)).toMatchObject([{ level: 'error' }]);
  });

  test('does not put back the options of its order over those of a later one', async () => {
    const sim = withoutLease();
    const { order } = await placeKind(sim, 'options and limits together');
    await withReplacement(sim, sim.b, /GET .*orders\/\w+\/$/, freezesAfter(FREEZE_MS));
    await sim.clock.until(() => hasEnded(order));
    sim.b.resources[0].options = { partition: 'cpu' };
    await sim.clock.advance(FREEZE_MS + MINUTE);
    expect(sim.b.resources[0].options).toEqual({ partition: 'cpu' });
  });

  test('does not fail it for a refusal that it had got before', async () => {
    const sim = withoutLease();
    sim.config.request_timeout_seconds = 3600;
    const [component] = sim.b.fixtures.offering.components;
    component.max_value = 1;
    const order = await sim.a.order();
    // It has read the order once more in order to fail it, and now asks what B has made.
    const afterRefusal = (next, call) => {
      const looks = sim.a.sent(/GET .*orders\/\w+\/$/).filter(({ at }) => at > refusedAt());
      if (looks.length !== 1) return next();
      component.max_value = null;
      return freezesAfter(FREEZE_MS)(next, call);
    };
    const refusedAt = () => sim.b.sent(ORDER_POST)[0]?.at ?? Infinity;
    sim.a.intercept(/GET .*orders\/\w+\/$/, afterRefusal);
    await sim.start();
    await sim.clock.until(() => component.max_value === null);
    await sim.start();
    await sim.clock.advance(FREEZE_MS + MINUTE);
    expect([order.state, order.resource.state, ...statesOnB(sim)]).toEqual(['done', 'OK', 'OK']);
  });
});

describe('two claims that both succeed', () => {
  async function claimTogether(sim) {
    sim.a.state.settings.claim_delay_ms = 50;
    sim.forgetTraffic();
    together(sim.a, CLAIM);
    const checkLinks = watchLinks(sim);
    await sim.start();
    await sim.start();
    await sim.clock.advance(10 * MINUTE);
    checkLinks();
    expect(sim.a.sent(CLAIM).map(({ status }) => status)).toEqual([200, 200]);
  }

  test.each(KINDS)('make one order on B: %s', async (kind) => {
    const sim = withoutLease();
    const { order, outcome, ordersOnB } = await placeKind(sim, kind);
    sim.b.state.settings.worker_delay_ms = SECOND;
    await claimTogether(sim);
    expect([order.state, sim.b.orders.length]).toEqual(['done', ordersOnB]);
    expect(sim.b.resources).toMatchObject([outcome]);
  });

  test('agree on the link if B takes an order without a marker twice', async () => {
    const sim = withoutLease();
    const { order } = await placeKind(sim, 'options, which B takes as an order');
    await claimTogether(sim);
    const [, first, ...repeats] = sim.b.orders;
    expect(repeats).toHaveLength(1);
    expect(order).toMatchObject({ state: 'done', backend_id: dashed(first.uuid) });
  });

  test('leave one live resource where A cannot show whose claim was the last', async () => {
    const sim = withoutLease();
    sim.a.state.apiVersion = '7.9';
    const { resource } = await sim.a.order();
    await claimTogether(sim);
    expect(statesOnB(sim)).toEqual(['OK', 'Terminated']);
    expect(resource).toMatchObject({ state: 'OK', backend_id: dashed(sim.b.resources[0].uuid) });
  });

  test("do not fail the order because B refuses the second agent's", async () => {
    const sim = withoutLease();
    sim.a.state.apiVersion = '7.9';
    sim.b.fixtures.offering.plugin_options.maximal_resource_count_per_project = 1;
    together(sim.b, ORDER_POST);
    sim.a.intercept(/POST .*set_backend_id/, (next) => sim.clock.wait(SECOND).then(() => next()));
    const order = await sim.a.order();
    await claimTogether(sim);
    expect(sim.a.sent(/set_state_erred/)).toEqual([]);
    expect([order.state, ...statesOnB(sim)]).toEqual(['done', 'OK']);
  });
});

test.each(['limits', 'attributes'])(
  'a create in doubt is not placed again while a row without %s may be its own',
  async (name) => {
    const sim = withoutLease();
    const spoil = rewrite((rows) => rows.map((row) => ({ ...row, [name]: undefined })));
    let mend;
    const loseReply = async (next) => {
      await next();
      sim.b.resources[0].project.backend_id = 'edited';
      mend = sim.b.intercept(/GET \/api\/marketplace-orders\/$/, spoil);
      return new Response('', { status: 504 });
    };
    sim.b.intercept(ORDER_POST, loseReply, 1);
    const order = await sim.a.order();
    await sim.supervise('order_process');
    await sim.clock.advance(HOUR);
    expect([order.state, sim.b.resources.length]).toEqual(['executing', 1]);
    mend();
    await sim.clock.advance(HOUR);
    expect([order.state, sim.b.resources.length]).toEqual(['done', 1]);
  },
);

describe('a request that B carries out after order_settle_seconds', () => {
  const LATE_MS = 10 * MINUTE;

  async function lateCreation({ fault, ...options } = {}) {
    const sim = withoutLease(options);
    const checkLinks = watchLinks(sim);
    sim.b.intercept(ORDER_POST, commitsLate(LATE_MS, fault), 1);
    const { resource } = await sim.a.order();
    await sim.supervise('order_process');
    const untilTwin = async () => {
      await sim.clock.until(() => sim.b.resources.length === 2);
      return sim.b.resources[1];
    };
    return { sim, resource, untilTwin, checkLinks };
  }

  test.each([
    ['an error', undefined],
    ['a crash', crash],
  ])('leaves a twin that is terminated within minutes, after %s', async (_, fault) => {
    const { sim, untilTwin, checkLinks } = await lateCreation({ fault });
    const twin = await untilTwin();
    await sim.clock.advance(6 * MINUTE);
    checkLinks();
    expect(statesOnB(sim)).toEqual(['OK', 'Terminated']);
    expect(sim.logged(/Duplicate order/)).toMatchObject([{ duplicate_resource: twin.uuid }]);
  });

  test('is found although somebody has edited the link of its project', async () => {
    const { sim, resource } = await lateCreation();
    await sim.clock.until(() => resource.state === 'OK');
    sim.b.resources[0].project.backend_id = 'edited';
    await sim.clock.advance(2 * LATE_MS);
    expect(statesOnB(sim)).toEqual(['OK', 'Terminated']);
  });

  test('is found by a process that knows nothing of the doubt', async () => {
    const sim = withoutLease();
    sim.b.intercept(ORDER_POST, commitsLate(5 * HOUR), 1);
    await sim.a.order();
    await sim.once();
    await sim.clock.advance(6 * HOUR);
    expect(await sim.once()).toEqual([]);
    await sim.clock.advance(SECOND);
    expect(statesOnB(sim)).toEqual(['OK', 'Terminated']);
  });

  test("leaves nothing live if A's resource was terminated before", async () => {
    const { sim, resource } = await lateCreation();
    await sim.clock.until(() => resource.state === 'OK');
    await sim.a.change(resource, 'terminate');
    await sim.clock.advance(2 * LATE_MS);
    expect(statesOnB(sim)).toEqual(['Terminated', 'Terminated']);
  });

  test.each([
    ['has usage', ({ b }, twin) => book(b, twin, '2026-06', 'gpu_hours', 1), 1],
    [
      'another resource on A is linked to',
      ({ a }, twin) => {
        const { offering, project } = a.fixtures;
        a.state.addResource({ offering, project, name: 'Other', backend_id: dashed(twin.uuid) });
      },
      0,
    ],
  ])('leaves alone a twin that %s', async (_, use, reports) => {
    const { sim, untilTwin } = await lateCreation();
    use(sim, await untilTwin());
    await sim.clock.advance(3 * HOUR);
    expect(statesOnB(sim)).toEqual(['OK', 'OK']);
    expect(sim.logged(/Duplicate order.*has usage/)).toHaveLength(reports);
  });

  async function lateLimits(arrange = () => undefined) {
    const sim = withoutLease();
    const { resource, counterpart } = await sim.federate();
    sim.b.intercept(LIMITS_POST, commitsLate(3 * LATE_MS), 1);
    const first = await setLimits(sim, resource, 20);
    await sim.start();
    await sim.clock.until(() => hasEnded(first));
    const second = await setLimits(sim, resource, 30);
    await sim.clock.until(() => hasEnded(second));
    arrange(sim);
    await sim.clock.advance(HOUR);
    return {
      sim,
      counterpart,
      history: counterpart.orders.map(({ limits }) => limits.gpu_hours / 4),
    };
  }

  test('does not leave the limits of an earlier order in place', async () => {
    const { counterpart, history } = await lateLimits();
    expect(history).toEqual([10, 20, 30, 20, 30]);
    expect(counterpart.limits.gpu_hours).toBe(120);
  });

  test('is not deleted if it changes a resource, which would then take no more orders', async () => {
    const { sim, counterpart, history } = await lateLimits(({ b }) => {
      b.fixtures.offering.type = SLURM;
      b.state.settings.approve = 'manual';
    });
    expect(history).toEqual([10, 20, 30, 20]);
    expect(counterpart.orders.at(-1).state).toBe('pending-provider');
    expect(sim.logged(/Duplicate order/)).toMatchObject([{ withdrawn: false }]);
  });

  test('does not leave the plan of an earlier order in place', async () => {
    const sim = withoutLease();
    sim.b.intercept(/POST .*switch_plan/, commitsLate(3 * LATE_MS), 1);
    const { order } = await placeKind(sim, 'plan switch');
    await sim.start();
    await sim.clock.until(() => hasEnded(order));
    await sim.a.change(order.resource, 'switch_plan', { plan: sim.a.planUrl(sim.a.fixtures.plan) });
    await sim.clock.advance(2 * HOUR);
    const [, ...switches] = sim.b.orders.map(({ plan }) => plan.name);
    expect(switches).toEqual(['Premium', 'Default', 'Premium', 'Default']);
    expect(sim.b.resources[0].plan.name).toBe('Default');
  });

  test('is reported if it renews a resource a second time', async () => {
    const sim = withoutLease();
    await placeKind(sim, 'renewal, prepaid on B too');
    sim.b.intercept(/POST .*renew/, commitsLate(LATE_MS), 1);
    await sim.start();
    await sim.clock.advance(HOUR);
    expect(sim.logged(/Duplicate order.*cannot undo/)).toHaveLength(1);
  });
});

describe('a new project', () => {
  test('gets one counterpart if two offerings in two processes meet it at once', async () => {
    const sim = withoutLease();
    const { plan, config } = sim.addOffering();
    together(sim.b, PROJECT_POST);
    await sim.a.order();
    await sim.a.order({ plan });
    for (const { name } of [sim.offering, config]) {
      sim.selected = [name];
      await sim.start();
    }
    await sim.clock.advance(MINUTE);
    expect([sim.b.state.projects.size, liveProjects(sim).length]).toEqual([2, 1]);
    const [{ uuid }] = liveProjects(sim);
    expect(sim.b.resources).toMatchObject([1, 2].map(() => ({ state: 'OK', project: { uuid } })));
  });

  test.each([
    ['is removed', () => undefined, 1],
    [
      'stays if it has ever had a resource',
      ({ b }, project) =>
        b.state.addResource({
          offering: b.fixtures.offering,
          project,
          name: 'Old',
          state: 'Terminated',
        }),
      2,
    ],
  ])('that a late request makes once more %s', async (_, use, count) => {
    const sim = withoutLease();
    sim.b.intercept(PROJECT_POST, commitsLate(10 * MINUTE), 1);
    await sim.a.order();
    await sim.start();
    await sim.clock.until(() => sim.b.state.projects.size === 2);
    use(sim, liveProjects(sim)[1]);
    await sim.clock.advance(HOUR);
    expect(liveProjects(sim)).toHaveLength(count);
    expect(sim.b.resources[0].project.is_removed).toBe(false);
  });
});
