import { describe, expect, test } from 'vitest';
import { startAgent } from '../../src/agent/start.js';
import { abandon } from '../../src/cli/commands/repairs.js';
import { RELEASES } from '../links/scene.js';
import { afterActing, answer, commitsLate, crash, lostReply } from '../support/faults.js';
import { link } from '../support/members.js';
import { dashed, HOUR, MINUTE, SECOND, Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';
import { crashAfter, repair, without, writesOf } from './scene.js';

const CREATE_ON_B = /^POST \/api\/marketplace-orders\/$/;
const PLACING = {
  create: (sim) => sim.a.order(),
  update: (sim) =>
    sim.a.change(link(sim).resource, 'update_limits', {
      limits: { node_hours: 20, storage_tb: 2 },
    }),
  terminate: (sim) => sim.a.change(link(sim).resource, 'terminate'),
};

async function pending(kind = 'create', { typeOnB, ...options } = {}) {
  const sim = new Simulation({ approve: 'manual', now: '2026-06-20T12:00:00Z', ...options });
  if (typeOnB) sim.b.fixtures.offering.type = typeOnB;
  const order = await PLACING[kind](sim);
  const run = (name = order.uuid) => repair(sim, abandon, name, true);
  return { sim, a: sim.a, b: sim.b, order, resource: order.resource, run };
}

async function forwarded(kind, options) {
  const scene = await pending(kind, options);
  await scene.sim.once();
  scene.sim.forgetTraffic();
  return { ...scene, placed: scene.b.orders[0] };
}

/** The agent died with its request to B under way, which `fault` stands for. */
async function inDoubt(fault, options) {
  const scene = await pending('create', options);
  scene.b.intercept(CREATE_ON_B, fault, 1);
  await scene.sim.start();
  await scene.sim.clock.advance(5 * SECOND);
  return scene;
}

const statesOf = ({ orders }) => orders.map(({ state }) => state);
const isBilledNextMonth = ({ state }, resource) => state.invoiceOf(resource, '2026-07').isBilled;

test.each([
  ['create', 'Terminated'],
  ['update', 'OK'],
  ['terminate', 'OK'],
])('a pending %s order is rejected, and leaves its resource %s', async (kind, state) => {
  const { sim, b, order, resource, run } = await pending(kind);
  expect((await run(resource.name)).printed).toMatch(/The order is rejected on A\.$/);
  await sim.once();
  expect([order.state, resource.state, b.orders]).toEqual(['rejected', state, []]);
});

describe.each(RELEASES)('on %s', (apiVersion) => {
  test.each([
    ['Marketplace.Basic', ['canceled']],
    ['Marketplace.Slurm', []],
  ])('a create order is withdrawn from %s, and A does not go on billing', async (typeOnB, left) => {
    const { sim, a, b, order, resource, placed, run } = await forwarded('create', {
      apiVersion,
      typeOnB,
    });
    expect((await run(dashed(placed.uuid))).refusal).toBeUndefined();
    expect([order.state, resource.backend_id, statesOf(b)]).toEqual(['erred', '', left]);
    await sim.once();
    expect([resource.state, isBilledNextMonth(a, resource), statesOf(b)]).toEqual([
      'Terminated',
      false,
      left,
    ]);
    expect((await run()).printed).toMatch(/Nothing needs to change/);
  });

  test("the erred resource that an older B's failed order has left is ended too", async () => {
    const { sim, b, resource, placed, run } = await forwarded('create', { apiVersion });
    b.state.apiVersion = '8.0';
    placed.resource.backend_id = '';
    b.state.failOrder(placed, 'The cluster is down.');
    expect([placed.resource.state, (await run()).refusal]).toEqual(['Erred', undefined]);
    await sim.once();
    const types = b.orders.map(({ type }) => type);
    expect([resource.state, types]).toEqual(['Terminated', ['Create', 'Terminate']]);
  });
});

test("A's resource ends even if B leaves its own Creating after the cancellation, as 7.0.7 does", async () => {
  const { sim, b, resource, placed, run } = await forwarded('create', { apiVersion: '7.9' });
  b.intercept(/cancel/, (next) => next().finally(() => (placed.resource.state = 'Creating')));
  expect((await run()).refusal).toBeUndefined();
  await sim.once();
  expect([placed.resource.state, resource.state]).toEqual(['Creating', 'Terminated']);
});

test("an order that waits for B's consumer is rejected there", async () => {
  const { sim, b, order, run } = await pending('update', { typeOnB: 'Marketplace.Slurm' });
  b.fixtures.offering.plugin_options.disable_autoapprove = true;
  await sim.once();
  await run();
  expect([order.state, statesOf(b), b.resources[0].state]).toEqual(['erred', ['rejected'], 'OK']);
});

test('usage is reported before a failed update makes the resource erred, even if it has grown since the preview', async () => {
  const { sim, b, order, resource, placed, run } = await forwarded('update');
  const use = (amount) => book(b, placed.resource, '2026-06', 'gpu_hours', amount);
  use(4);
  sim.afterPreview = () => use(8);
  await run();
  expect([order.state, resource.state, figuresOf(resource)]).toEqual([
    'erred',
    'Erred',
    { '2026-06 node_hours': 2 },
  ]);
  await sim.once('all');
  expect([resource.state, resource.limits.node_hours]).toEqual(['OK', 10]);
});

test('an abandoned termination leaves both resources in use', async () => {
  const { resource, placed, run } = await forwarded('terminate');
  await run();
  expect([placed.state, placed.resource.state, resource.state]).toEqual(['canceled', 'OK', 'OK']);
});

test("B's order is withdrawn after a person has ended A's", async () => {
  const { a, order, placed, run } = await forwarded('update');
  a.state.failOrder(order, 'By hand.');
  await run();
  expect(placed.state).toBe('canceled');
});

test.each([
  [
    "B's order has succeeded",
    'create',
    /has succeeded[^]*Let the agent/,
    ({ b, placed }) => b.state.completeOrder(placed),
  ],
  [
    "B's order is executing",
    'create',
    /may still succeed[^]*Ask B's provider/,
    ({ placed }) => (placed.state = 'executing'),
  ],
  [
    'only a deletion could withdraw an update',
    'update',
    /Ask B's provider/,
    ({ b }) => (b.fixtures.offering.type = 'Marketplace.Slurm'),
  ],
  [
    'a duplicate has succeeded',
    'create',
    /has succeeded/,
    async ({ b, placed: { limits, attributes, resource } }) =>
      b.state.completeOrder(await b.order({ project: resource.project, limits, attributes })),
  ],
  [
    'B cannot be read',
    'create',
    /Nothing was changed/,
    ({ b }) => b.intercept(/orders/, answer(503)),
  ],
  [
    'usage cannot be read',
    'update',
    /Nothing was changed/,
    ({ b }) => b.intercept(/usages/, answer(503)),
  ],
  [
    'the order restores a resource',
    'update',
    /restore order/,
    ({ order }) => (order.type = 'Restore'),
  ],
  [
    "the order is not the provider's yet",
    'update',
    /customer's organisation/,
    ({ order }) => (order.state = 'pending-consumer'),
  ],
  ['the order is done', 'update', /is done on A/, ({ a, order }) => a.state.completeOrder(order)],
])('it is refused if %s', async (_, kind, message, arrange) => {
  const scene = await forwarded(kind);
  await arrange(scene);
  expect((await scene.run()).refusal).toMatch(message);
  expect(writesOf(scene.sim)).toEqual([]);
});

test('a termination is not given up if A would then bill what B does not have', async () => {
  const ended = await pending('terminate');
  ended.b.resources[0].state = 'Terminated';
  expect((await ended.run()).refusal).toMatch(/already has what the order asks for/);

  const { resource, run } = await forwarded('create', { apiVersion: '8.0' });
  await run();
  expect((await run(resource.name)).refusal).toMatch(/whose create order failed/);
});

test('a backend that cannot withdraw orders is refused', async () => {
  const { sim, order } = await forwarded();
  const { refusal } = await repair(sim, without('repairs', abandon), order.uuid, true);
  expect([refusal, order.state]).toEqual([expect.stringMatching(/cannot withdraw/), 'executing']);
});

test("A's order stays open if B's succeeds just before its withdrawal", async () => {
  const { b, order, placed, run } = await forwarded();
  b.intercept(/cancel/, (next) => (b.state.completeOrder(placed), next()));
  expect((await run()).refusal).toMatch(/B did not let order/);
  expect(order.state).toBe('executing');
});

test.each([
  ['b', /cancel/, forwarded, 'erred'],
  ['a', /reject_by_provider/, pending, 'rejected'],
])('a lost answer on %s to %s does not stop it', async (side, pattern, arrange, state) => {
  const scene = await arrange();
  scene[side].intercept(pattern, lostReply, 1);
  expect([(await scene.run()).refusal, scene.order.state]).toEqual([undefined, state]);
});

test('a pending order is not ended if the agent claims it first', async () => {
  const { sim, a, b, order, run } = await pending();
  const { runtime } = await sim.boot();
  a.intercept(
    /reject_by_provider/,
    async (next) => {
      startAgent(runtime, 'order_process');
      await sim.clock.wait(5 * SECOND);
      return next();
    },
    1,
  );
  expect((await run()).refusal).toMatch(/has acted on the order meanwhile/);
  expect([order.state, statesOf(b)]).toEqual(['executing', ['pending-provider']]);
});

describe('an order in doubt', () => {
  test('is found by its marker and withdrawn', async () => {
    const { b, order, run } = await inDoubt((next, call) => next().then(() => crash(next, call)));
    await run();
    expect([order.state, order.backend_id, statesOf(b)]).toEqual([
      'erred',
      dashed(b.orders[0].uuid),
      ['canceled'],
    ]);
  });

  test('is not ended while a slow request may still place it', async () => {
    const { b, order, run } = await inDoubt(commitsLate(100 * SECOND, crash));
    expect((await run()).refusal).toMatch(/things have changed/);
    expect([order.state, statesOf(b)]).toEqual(['executing', ['pending-provider']]);
    await run();
    expect([order.state, statesOf(b)]).toEqual(['erred', ['canceled']]);
  });

  test('is not placed by a running agent during the wait', async () => {
    const { sim, b, order, resource, run } = await inDoubt(crash);
    await sim.start();
    expect((await run()).refusal).toBeUndefined();
    await sim.clock.advance(HOUR);
    expect([order.state, resource.state, b.orders]).toEqual(['erred', 'Terminated', []]);
  });

  test('waits for an operator after a crash in the wait, who may also resume it', async () => {
    const { sim, a, b, order } = await inDoubt(crash);
    await crashAfter(1, sim, abandon, order.uuid, true);
    await sim.once();
    expect([sim.logged(/is being abandoned/).length, b.orders]).toEqual([1, []]);
    await a.act(order, 'set_backend_id', { backend_id: 'resumed' });
    await sim.once();
    expect(statesOf(b)).toEqual(['pending-provider']);
  });

  test('is left alone if B has an unmarked order that may be its own', async () => {
    const { sim, b, run } = await inDoubt((next, call) => next().then(() => crash(next, call)));
    delete b.orders[0].attributes.federation_source_order;
    sim.forgetTraffic();
    expect([(await run()).refusal, writesOf(sim)]).toEqual([
      expect.stringMatching(/has no marker/),
      [],
    ]);
  });
});

describe.each(['the agent', 'a second run'])('after a crash, %s ends it', (finisher) => {
  // The two links, the deletion on B, the unlinking, the failing and the termination.
  test.each([3, 4, 5, 6])('at write %i, which is the withdrawal or later', async (nth) => {
    const options = { apiVersion: '8.0', typeOnB: 'Marketplace.Slurm' };
    const { sim, b, order, resource, run } = await inDoubt(
      (next, call) => next().then(() => crash(next, call)),
      options,
    );
    expect(await crashAfter(nth, sim, abandon, order.uuid, true)).toBe(true);
    const { refusal } = finisher === 'the agent' ? {} : await run();
    await sim.once();
    expect([refusal, order.state, resource.state, b.orders]).toEqual([
      undefined,
      'erred',
      'Terminated',
      [],
    ]);
  });
});

test.each(RELEASES)(
  'it succeeds if the running agent ends the order first, on %s',
  async (apiVersion) => {
    const { sim, b, order, resource, run } = await forwarded('create', { apiVersion });
    await sim.start();
    b.intercept(/cancel/, async (next) => {
      const response = await next();
      await sim.clock.wait(20 * SECOND);
      return response;
    });
    expect((await run()).refusal).toBeUndefined();
    await sim.clock.advance(10 * MINUTE);
    expect([order.state, resource.state, sim.logged(/^Order failed/).length]).toEqual([
      'erred',
      'Terminated',
      1,
    ]);
  },
);

test("an order that B's provider begins at the last moment is not canceled", async () => {
  const { sim, b, order, placed, run } = await forwarded('update');
  sim.afterPreview = () =>
    b.intercept(/usages/, (next) => {
      placed.state = 'executing';
      return next();
    });
  expect((await run()).refusal).toMatch(/has become executing on B/);
  expect([order.state, placed.state]).toEqual(['executing', 'executing']);
});

test('an order that a person failed while it was in doubt is found on B by its marker', async () => {
  const { a, b, order, run } = await inDoubt(afterActing(crash));
  await a.act(order, 'set_state_erred', { error_message: 'By hand', error_traceback: '' });
  expect([(await run()).refusal, b.orders[0].state]).toEqual([undefined, 'canceled']);
});

test('it does not report success while A bills a resource that it cannot end', async () => {
  const { sim, resource, placed, run } = await forwarded('create');
  [placed.state, placed.resource.state] = ['erred', 'Erred'];
  placed.resource.backend_id = 'hpc_42';
  await sim.once();
  expect([(await run()).refusal, resource.state]).toEqual([
    expect.stringMatching(/A bills it/),
    'Erred',
  ]);
});
