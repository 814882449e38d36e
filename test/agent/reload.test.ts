import { describe, expect, test } from 'vitest';
import { watchHealth } from '../../src/agent/health.js';
import { shardOf } from '../../src/config/selection.js';
import { createPrometheusMetrics } from '../../src/runtime/prometheus.js';
import { setFactors } from '../links/scene.js';
import { commitsLate, hang, webPage } from '../support/faults.js';
import { link } from '../support/members.js';
import { hasEnded, HOUR, MINUTE, SECOND, Simulation } from '../support/simulation.js';

const ORDER_POST = /POST \/api\/marketplace-orders\/$/;
const PROJECT_POST = /POST \/api\/projects\/$/;

async function running(sim, mode = 'order_process', edit = undefined) {
  const metrics = createPrometheusMetrics();
  const daemon = await sim.daemon(mode, { metrics, edit });
  const beats = [];
  const health = watchHealth(daemon, () => beats.push(sim.clock.monotonic()));
  const series = async (name) =>
    (await metrics.registry.getSingleMetric(`waldur_site_agent_${name}`).get()).values;
  const reloadWorked = async () => (await series('config_last_reload_successful'))[0].value;
  const reload = (change) => sim.reload(daemon, change);
  return { daemon, health, beats, series, reloadWorked, reload };
}

/** Lets `change` replace parts of the first offering's backend, as an outside plugin might. */
const withBackend = (change) => (config) => {
  const [first, ...others] = config.offerings;
  const { plugin, settings } = first.plugins.get('waldur');
  const create = (context) => {
    const backend = plugin.create(context);
    return { ...backend, ...change(backend, context) };
  };
  const changed = { plugin: { ...plugin, create }, settings };
  const plugins = new Map([...first.plugins.keys()].map((name) => [name, changed]));
  return { ...config, offerings: [{ ...first, plugins }, ...others] };
};

const fail = (message) => {
  throw new Error(message);
};

test('a reload takes up a changed factor, and makes a pass at once', async () => {
  const sim = new Simulation();
  const { reload } = await running(sim);
  await sim.clock.advance(MINUTE);
  const order = await sim.a.order();
  setFactors(sim, { cpu_hours: 64 });
  await reload();
  await sim.clock.advance(10 * SECOND);
  expect([order.state, sim.b.resources[0].limits.cpu_hours]).toEqual(['done', 640]);
});

describe('a config that is of no use', () => {
  test.each([
    ['a wrong value', (sim) => void (sim.config.timezone = 'Nowhere'), /timezone/],
    [
      'a backend that does not exist',
      (sim) => void (sim.offering.order_processing_backend = 'absent'),
      /no backend named "absent"/,
    ],
    ['a backend that never loads', () => hang, /did not finish loading/],
    ['a backend that throws', () => withBackend(() => fail('No licence')), /No licence/],
    [
      'a backend that lacks its capability',
      () => withBackend(() => ({ orders: undefined })),
      /does not handle orders/,
    ],
    [
      'a backend that throws when it starts to listen',
      () => withBackend(() => ({ events: { listen: () => fail('No broker') } })),
      /No broker/,
    ],
  ])('is reported, and the old one goes on: %s', async (_, spoil, reason) => {
    const sim = new Simulation({ lease: true });
    sim.useEvents();
    const { reload, health, reloadWorked, series } = await running(sim, 'all');
    await sim.clock.advance(MINUTE);
    expect([await reloadWorked(), health().reasons]).toEqual([1, []]);
    const good = structuredClone(sim.config);
    sim.offering.name = 'Refused';
    setFactors(sim, { cpu_hours: 1 });
    await reload(spoil(sim));
    expect(sim.logged(/not reloaded/)).toMatchObject([
      { level: 'error', reason: expect.stringMatching(reason) },
    ]);
    expect([await reloadWorked(), health()]).toEqual([
      0,
      { isLive: true, isReady: true, reasons: [expect.stringContaining('last reload failed')] },
    ]);
    expect(JSON.stringify([await series('orders_total'), await series('stalls')])).not.toContain(
      'Refused',
    );

    // Only the old config's event link can bring the order in this soon.
    const order = await sim.a.order();
    await sim.clock.advance(10 * SECOND);
    expect([order.state, sim.b.resources[0].limits.cpu_hours]).toEqual(['done', 1280]);

    sim.config = good;
    await reload();
    await sim.clock.advance(SECOND);
    expect([await reloadWorked(), health().reasons]).toEqual([1, []]);
  });

  test('does not get its new token into the log', async () => {
    const sim = new Simulation();
    const { reload } = await running(sim);
    sim.settings.target_api_token = 'a-brand-new-token';
    await reload(withBackend((_, { settings }) => fail(`Bad: ${settings.target_api_token}`)));
    expect(sim.logged(/not reloaded/)).toMatchObject([{ reason: 'Bad: [redacted]' }]);
    expect(JSON.stringify(sim.logs)).not.toContain('a-brand-new-token');
  });
});

describe('an order in doubt', () => {
  test.each([
    [600, 10],
    [120, 600],
  ])(
    'waits for the longer of %i s and %i s, however often the config is reloaded',
    async (before, after) => {
      const sim = new Simulation();
      sim.settings.order_settle_seconds = before;
      sim.b.intercept(ORDER_POST, webPage(502), 1);
      const order = await sim.a.order();
      const { reload } = await running(sim);
      await sim.clock.advance(10 * SECOND);
      sim.settings.order_settle_seconds = after;
      for (let round = 0; round < 4; round++) {
        // The first of the two is replaced before it has made a pass.
        await reload();
        await reload();
        await sim.clock.advance(3 * MINUTE);
      }
      expect([order.state, sim.b.orders.length]).toEqual(['done', 1]);
      const [first, second] = sim.b.sent(ORDER_POST);
      expect(second.at - first.at).toBeGreaterThanOrEqual(600 * SECOND);
    },
  );

  test('keeps its project from being made again after its offering was removed', async () => {
    const sim = new Simulation();
    sim.b.intercept(PROJECT_POST, commitsLate(100 * SECOND), 1);
    await sim.a.order();
    const { reload } = await running(sim);
    await sim.clock.advance(5 * SECOND);
    const order = await sim.a.order({ plan: sim.addOffering().plan });
    sim.config.offerings.shift();
    await reload();
    await sim.clock.advance(10 * MINUTE);
    expect([order.state, sim.b.state.projects.size]).toEqual(['done', 1]);
  });
});

describe('a step that hangs in its backend', () => {
  async function hanging() {
    const sim = new Simulation();
    const other = sim.addOffering();
    let wake;
    const woken = new Promise((resolve) => (wake = resolve));
    // Like a backend with a connection of its own, it can still act after the agent's are cut off.
    const edit = withBackend(({ orders }) => ({
      orders: {
        ...orders,
        prepare: async () => ({ status: 'ready', submit: () => woken.then(() => fail('Late')) }),
      },
    }));
    const order = await sim.a.order();
    const agent = await running(sim, 'order_process', edit);
    await sim.clock.advance(MINUTE);
    await agent.reload();
    return { sim, order, other, wake, ...agent };
  }

  test('keeps only its own offering waiting, through further reloads, until it ends', async () => {
    const { sim, order, other, wake, reload, health } = await hanging();
    expect(sim.logged(/still runs/)).toMatchObject([{ job: expect.stringContaining(order.uuid) }]);
    const [first] = sim.config.offerings.splice(0, 1);
    await reload();
    sim.config.offerings.unshift(first);
    const otherOrder = await sim.a.order({ plan: other.plan, name: 'Other' });
    await reload();
    await sim.clock.advance(10 * MINUTE);
    expect([order.state, otherOrder.state, sim.b.orders.length]).toEqual(['executing', 'done', 1]);
    expect(health().reasons).toContain(
      `${first.name}: its work waits for a step from before the reload.`,
    );

    wake();
    await sim.clock.until(() => hasEnded(order));
    expect([order.state, sim.b.orders.length, health().reasons]).toEqual(['done', 2, []]);
  });

  test('still fails liveness in the end', async () => {
    const { sim, order, health } = await hanging();
    expect(health().isLive).toBe(true);
    await sim.clock.advance(HOUR);
    expect([health().isLive, sim.b.orders]).toEqual([false, []]);
    expect(sim.logged(/stuck/)).toMatchObject([{ job: expect.stringContaining(order.uuid) }]);
  });
});

describe('while a reload waits for a step', () => {
  async function waiting() {
    const sim = new Simulation({ approve: 'manual' });
    sim.b.intercept(ORDER_POST, (next) => sim.clock.wait(20 * SECOND).then(() => next()), 1);
    const order = await sim.a.order();
    const agent = await running(sim);
    await sim.clock.until(() => sim.b.sent(ORDER_POST).length > 0);
    void agent.daemon.reload();
    await sim.clock.advance(SECOND);
    return { sim, order, ...agent };
  }

  test('further requests become one more reload, which reads the file anew', async () => {
    const { sim, daemon } = await waiting();
    const { name } = sim.offering;
    sim.offering.name = 'Renamed';
    await sim.save();
    await sim.clock.finish(Promise.all([daemon.reload(), daemon.reload(), daemon.reload()]));
    expect(sim.logged(/Config reloaded/)).toMatchObject([
      { offerings: [name] },
      { offerings: ['Renamed'] },
    ]);
  });

  test('a stop lets the step end, and the new config never starts', async () => {
    const { sim, order, daemon } = await waiting();
    await sim.clock.finish(Promise.all([daemon.stop(), daemon.reload()]));
    expect([order.backend_id, sim.logged(/reloaded/)]).toEqual([expect.stringMatching(/-/), []]);
    sim.forgetTraffic();
    await sim.clock.advance(HOUR);
    expect([sim.a.requests, sim.b.requests]).toEqual([[], []]);
  });
});

test('a side that hangs delays a reload only for the grace period', async () => {
  const sim = new Simulation();
  const mend = sim.b.intercept(/./, hang);
  const order = await sim.a.order();
  const { reload } = await running(sim);
  await sim.clock.advance(5 * SECOND);
  mend();
  await reload();
  await sim.clock.advance(5 * SECOND);
  expect(sim.logged(/cut off by a reload/)).toHaveLength(1);
  expect([order.state, sim.logged(/still runs/)]).toEqual(['done', []]);
});

test('the brake goes on holding the rest of a flood', async () => {
  const sim = new Simulation();
  const all = Array.from({ length: 20 }, (_, index) => {
    const project = sim.a.state.addProject({
      customer: sim.a.fixtures.customer,
      name: `P${index}`,
    });
    return link(sim, { project });
  });
  const erred = () => all.filter(({ resource }) => resource.state === 'Erred');
  sim.useEvents();
  const { reload } = await running(sim, 'event_process');
  await sim.clock.advance(MINUTE);
  for (const { counterpart } of all) {
    await sim.b.staff('POST', `marketplace-provider-resources/${counterpart.uuid}/set_as_erred/`);
    await sim.clock.advance(5 * SECOND);
  }
  await reload();
  await sim.clock.advance(MINUTE);
  expect(erred()).toHaveLength(10);

  sim.config.brake_above_resources = 20;
  await reload();
  await sim.clock.advance(MINUTE);
  expect(erred()).toHaveLength(20);
});

test("counters, timestamps and readiness go on, and a removed offering's gauges go", async () => {
  const sim = new Simulation();
  const { config: removed } = sim.addOffering();
  const { reload, series, health } = await running(sim);
  const completed = async () =>
    (await series('orders_total')).find(
      ({ labels }) => labels.outcome === 'completed' && labels.kind === 'create',
    ).value;
  const measured = async () => (await series('open_orders')).map(({ labels }) => labels.offering);
  await sim.a.order();
  await sim.clock.advance(MINUTE);
  expect([await completed(), await measured()]).toEqual([1, [sim.offering.name, removed.name]]);
  const [{ value: lastSuccess }] = await series('pass_last_success_timestamp_seconds');

  sim.config.offerings.pop();
  await sim.a.order({ name: 'Second' });
  await reload();
  expect(await series('pass_last_success_timestamp_seconds')).toMatchObject([
    { value: lastSuccess },
  ]);
  expect(health()).toEqual({ isLive: true, isReady: true, reasons: [] });
  await sim.clock.advance(MINUTE);
  expect([await completed(), await measured()]).toEqual([2, [sim.offering.name]]);

  sim.offering.waldur_api_token = 'not-the-token';
  await reload();
  expect(health().isReady).toBe(false);
});

test('--shard and --offering select among added offerings too', async () => {
  const sim = new Simulation();
  const shardFor = ({ waldur_offering_uuid }) => shardOf(waldur_offering_uuid, 2);
  sim.shard = { index: shardFor(sim.offering), count: 2 };
  const { daemon, reload } = await running(sim);
  const served = () => daemon.offerings.map(({ context }) => context.name);
  for (let index = 0; index < 6; index++) sim.addOffering(`Added ${index}`);
  const ours = sim.config.offerings.filter((each) => shardFor(each) === sim.shard.index);
  expect(ours.length).toBeOneOf([2, 3, 4, 5, 6]);
  await reload();
  expect(served()).toEqual(ours.map(({ name }) => name));

  sim.selected = [sim.offering.name];
  await reload();
  sim.config.offerings.shift();
  await reload();
  expect(sim.logged(/not reloaded.*--offering .* is not in the file/)).toHaveLength(1);
  expect(served()).toEqual(sim.selected);
});

test('many reloads leave no timers, subscriptions or backends behind', async () => {
  const sim = new Simulation();
  sim.useEvents();
  sim.config.log_shipping = { enabled: true };
  let open = 0;
  const polling = (_, { clock }) => {
    const poll = () => clock.after(SECOND, poll);
    poll();
    open++;
    return { close: () => void open-- };
  };
  const refused = (...parts) => ({ ...polling(...parts), orders: undefined });
  const { reload, beats } = await running(sim, 'all', withBackend(polling));
  const held = () => [sim.clock.pendingTimers, sim.events.subscriptionCount, open];
  await sim.clock.advance(2 * MINUTE);
  const atFirst = held();
  for (let count = 0; count < 10; count++) {
    await reload(withBackend(refused));
    await reload(withBackend(polling));
    await sim.clock.advance(count * 30);
  }
  await sim.clock.advance(2 * MINUTE);
  expect(held()).toEqual(atFirst);
  expect(beats).toEqual(beats.map((_, index) => index * 10 * SECOND));
});

test('lines that wait to be shipped are sent before their config is replaced', async () => {
  const sim = new Simulation();
  sim.config.log_shipping = { enabled: true };
  const { daemon, reload } = await running(sim);
  await sim.clock.advance(10 * SECOND);
  daemon.runtime.log.warn('Before');
  await reload();
  daemon.runtime.log.warn('After');
  await sim.clock.advance(2 * MINUTE);
  expect(sim.a.state.agentLogs.all().map(({ message }) => message.split(' ')[0])).toEqual([
    'Before',
    'After',
  ]);
});
