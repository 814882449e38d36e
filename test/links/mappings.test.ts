import { describe, expect, test } from 'vitest';
import { sweepRisky } from '../../src/cli/commands/apply.js';
import { remapping } from '../../src/cli/commands/remap.js';
import { afterActing, answer, crash, webPage } from '../support/faults.js';
import { join, teamOf } from '../support/members.js';
import { recordOf, removeRecord } from '../support/records.js';
import { diagnosisOf, problemsIn, statusOf } from '../support/reports.js';
import { hasEnded, HOUR, SECOND, Simulation } from '../support/simulation.js';
import { federated, nodeHours, setFactors, useCpu } from './scene.js';

const factorsOf = (resource) =>
  recordOf(resource).mappings.map(({ factors }) => factors.node_hours);
const months = (resource) => ['2026-05', '2026-06'].map((month) => nodeHours(resource, month));

/** 100 node hours at a factor of 128, with 10 used in each of two months. */
async function inUse(options) {
  const sim = new Simulation({ now: '2026-05-05T12:00:00Z', ...options });
  setFactors(sim, { cpu_hours: 128 });
  const made = await sim.federate({ limits: { node_hours: 100 } });
  await sim.clock.advance(41 * 24 * HOUR);
  for (const month of ['2026-05', '2026-06']) useCpu(sim, made.counterpart, month, 1280);
  await sim.once('all');
  sim.forgetTraffic();
  return { sim, ...made };
}

describe('a factor that changes', () => {
  test('changes nothing for a live resource, and applies to a new one', async () => {
    const { sim, resource, counterpart } = await inUse();
    setFactors(sim, { cpu_hours: 64 });
    await sim.once('all');
    expect(sim.a.writes).toEqual([]);
    expect([resource.limits.node_hours, ...months(resource)]).toEqual([100, 10, 10]);

    await sim.a.change(resource, 'update_limits', { limits: { node_hours: 50 } });
    const { counterpart: newer } = await sim.federate({ limits: { node_hours: 50 } });
    expect([counterpart.limits.cpu_hours, newer.limits.cpu_hours]).toEqual([6400, 3200]);
    const listed = new RegExp(`^note Older mapping: .*${resource.uuid}.*cpu_hours × 128.*remap`);
    for (const report of [statusOf, diagnosisOf])
      expect((await report(sim)).filter((line) => /mapping/.test(line))).toEqual([
        expect.stringMatching(listed),
      ]);
  });

  test.each(['with', 'without'])(
    'fails no order that B has done, for a resource %s a record',
    async (record) => {
      const { sim, resource } = await inUse({ approve: 'manual' });
      const order = await sim.a.change(resource, 'update_limits', { limits: { node_hours: 50 } });
      await sim.once();
      if (record === 'without') removeRecord(resource);
      sim.b.state.completeOrder(sim.b.orders.at(-1));
      setFactors(sim, { cpu_hours: 64 });
      await sim.once('all');
      expect([order.state, resource.limits.node_hours]).toEqual(['done', 50]);
    },
  );

  test.each([
    ['B has the order', afterActing(crash), 128],
    ['B never got it', crash, 64],
  ])('during a crash leaves the record true when %s', async (_, fault, factor) => {
    const sim = new Simulation();
    setFactors(sim, { cpu_hours: 128 });
    const order = await sim.a.order();
    sim.b.intercept(/POST \/api\/marketplace-orders\/$/, fault, 1);
    const agent = await sim.start();
    await sim.clock.until(() => !agent.isAlive);
    setFactors(sim, { cpu_hours: 64 });
    await sim.start();
    await sim.clock.until(() => hasEnded(order));
    expect(factorsOf(order.resource)).toEqual([{ cpu_hours: factor }]);
    expect(sim.b.resources.map(({ limits }) => limits.cpu_hours)).toEqual([10 * factor]);
  });
});

describe('remap', () => {
  const remap = (sim, from, resources) => sim.command(remapping({ from, resources }));

  test.each([
    [64, 200, 20],
    [256, 50, 5],
  ])(
    'to a factor of %i moves limits and usage, but no earlier month',
    async (factor, limit, used) => {
      const { sim, resource, counterpart } = await inUse();
      setFactors(sim, { cpu_hours: factor });
      const { shown, made } = await remap(sim, '2026-06');
      expect([shown.map(({ kind }) => kind), made]).toEqual([['record', 'limits', 'usage'], 3]);
      expect([resource.limits.node_hours, ...months(resource)]).toEqual([limit, 10, used]);

      useCpu(sim, counterpart, '2026-05', 2560);
      await sim.once('all');
      expect([resource.limits.node_hours, ...months(resource)]).toEqual([limit, 20, used]);
      expect(await statusOf(sim)).toEqual([]);
      expect((await remap(sim, '2026-06')).shown).toEqual([]);
    },
  );

  test('from next month changes no figure until then', async () => {
    const { sim, resource, counterpart } = await inUse();
    setFactors(sim, { cpu_hours: 64 });
    expect(await remap(sim, '2026-07')).toMatchObject({ made: 1, shown: [{ kind: 'record' }] });
    await sim.once('all');
    expect([resource.limits.node_hours, ...months(resource)]).toEqual([100, 10, 10]);
    await sim.clock.advance(30 * 24 * HOUR);
    useCpu(sim, counterpart, '2026-07', 1280);
    await sim.once('all');
    expect(['2026-06', '2026-07'].map((month) => nodeHours(resource, month))).toEqual([10, 20]);
    expect(resource.limits.node_hours).toBe(200);
  });

  test('from next month is not held by the brake when that begins', async () => {
    const sim = new Simulation({ resources: 12, members: 0 });
    setFactors(sim, { cpu_hours: 64, gpu_hours: 2 });
    await remap(sim, '2026-07');
    await sim.clock.advance(20 * 24 * HOUR);
    await sim.once('membership_sync');
    expect(sim.a.resources.map(({ limits }) => limits.node_hours)).toEqual(Array(12).fill(2000));
  });

  test('is not undone by a pass that began before it, and lets no later fall through', async () => {
    const { sim, resource, counterpart } = await inUse();
    sim.offering.accept_usage_decreases = false;
    const slowly = (next) => sim.clock.wait(15 * SECOND).then(() => next());
    sim.b.intercept(/component-usages/, slowly, 1);
    await sim.start('report');
    await sim.clock.advance(2 * SECOND);
    setFactors(sim, { cpu_hours: 256 });
    await remap(sim, '2026-06');
    await sim.clock.advance(25 * HOUR);
    useCpu(sim, counterpart, '2026-06', 256);
    await sim.clock.advance(HOUR);
    expect(nodeHours(resource, '2026-06')).toBe(5);
  });

  test("can be finished by running it again, if B's usage moved before the yes", async () => {
    const { sim, resource, counterpart } = await inUse();
    setFactors(sim, { cpu_hours: 256 });
    const useMore = () => useCpu(sim, counterpart, '2026-06', 1536);
    expect(await sim.command(remapping({ from: '2026-06' }), useMore)).toMatchObject({ made: 2 });
    await remap(sim, '2026-06');
    expect(nodeHours(resource, '2026-06')).toBe(6);
  });

  test('moves only the chosen, and none that has an open order', async () => {
    const { sim, resource } = await inUse({ approve: 'manual' });
    const [{ resource: busy }, { resource: bystander }] = [
      await sim.federate(),
      await sim.federate(),
    ];
    await sim.a.change(busy, 'update_limits', { limits: { node_hours: 20 } });
    setFactors(sim, { cpu_hours: 64 });
    const { unhandled } = await remap(sim, '2026-06', [resource.uuid, busy.uuid]);
    expect([resource, busy, bystander].map((each) => factorsOf(each).length)).toEqual([2, 1, 1]);
    expect([unhandled.length, sim.logged(/once its order has ended/).length > 0]).toEqual([
      1,
      true,
    ]);
  });
});

describe('a resource from the Python agent or the first release', () => {
  test.each(['all', 'order_process'])(
    'gets its record when its limits agree, in the mode %s',
    async (mode) => {
      const { sim, resource } = await inUse();
      const stored = structuredClone(resource.backend_metadata);
      stored.site_agent_record.books = { since: '2026-06' };
      removeRecord(resource);
      if (mode !== 'all') delete sim.offering.membership_sync_backend;
      await sim.once(mode);
      expect(resource.backend_metadata).toEqual(stored);
    },
  );

  test('gets it although the Python agent ordered one unit less, and keeps its limit', async () => {
    const { sim, resource, counterpart } = await inUse();
    setFactors(sim, { cpu_hours: 0.29 });
    counterpart.limits.cpu_hours = Math.trunc(100 * 0.29);
    removeRecord(resource);
    await sim.once('membership_sync');
    expect([counterpart.limits.cpu_hours, resource.limits.node_hours]).toEqual([28, 100]);
    expect(factorsOf(resource)).toEqual([{ cpu_hours: 0.29 }]);
  });

  async function disagreeing() {
    const made = await inUse();
    removeRecord(made.resource);
    setFactors(made.sim, { cpu_hours: 64 });
    return made;
  }

  test('is reported if they do not, and its usage is not converted by a guess', async () => {
    const { sim, resource } = await disagreeing();
    await sim.once('all');
    expect([resource.limits.node_hours, ...months(resource)]).toEqual([100, 10, 10]);
    expect(problemsIn(await statusOf(sim))).toEqual([
      expect.stringMatching(/mapping is not known.*"node_hours":100.*"cpu_hours":12800.*apply/),
    ]);
    sim.forgetTraffic();
    await sim.once('all');
    expect(sim.a.writes).toEqual([]);
  });

  test('has its usage reported before it has a record only if its limits agree', async () => {
    const { sim, resource } = await disagreeing();
    const { resource: agreeing, counterpart } = await sim.federate();
    removeRecord(agreeing);
    useCpu(sim, counterpart, '2026-06', 640);
    await sim.once('report');
    expect([...months(resource), nodeHours(agreeing, '2026-06')]).toEqual([10, 10, 10]);
    expect(sim.logged(/mapping is not known/)).toHaveLength(1);
  });

  test('is not terminated on A until its last usage can be converted', async () => {
    const { sim, resource } = await disagreeing();
    sim.a.fixtures.offering.components.at(-1).billing_type = 'usage';
    await sim.once('all');
    const order = await sim.a.change(resource, 'terminate');
    await sim.once();
    expect([order.state, sim.logged(/waits for an operator.*last usage/).length]).toEqual([
      'executing',
      1,
    ]);
    await sim.command(remapping({ from: '2026-06' }));
    await sim.once();
    expect([resource.state, ...months(resource)]).toEqual(['Terminated', 10, 20]);
  });

  test.each([
    ["a gateway's", webPage(403)],
    ["Waldur's", answer(403)],
  ])('keeps its limits through one 403 for its record: %s', async (_, fault) => {
    const { sim, resource } = await disagreeing();
    sim.a.intercept(/set_backend_metadata/, fault, 1);
    await sim.once('membership_sync');
    expect(resource.limits.node_hours).toBe(100);
  });

  test('is settled by apply', async () => {
    const { sim, resource } = await disagreeing();
    await sim.once('all');
    const { shown, made } = await sim.command(sweepRisky, ({ isHeld }) => isHeld);
    expect([shown.map(({ kind }) => kind), made]).toEqual([['record', 'limits'], 2]);
    expect([resource.limits.node_hours, factorsOf(resource)]).toEqual([200, [{ cpu_hours: 64 }]]);
    await sim.once('report');
    expect(months(resource)).toEqual([20, 20]);
    expect(await statusOf(sim)).toEqual([]);
  });

  test('is settled by remap, which leaves the months before it alone', async () => {
    const { sim, resource } = await disagreeing();
    await sim.command(remapping({ from: '2026-06' }));
    await sim.once('all');
    expect([resource.limits.node_hours, ...months(resource)]).toEqual([200, 10, 20]);
    expect(await statusOf(sim)).toEqual([]);
  });

  test('is settled by putting the old factors back', async () => {
    const { sim, resource } = await disagreeing();
    await sim.once('membership_sync');
    setFactors(sim, { cpu_hours: 128 });
    await sim.once('membership_sync');
    expect([resource.limits.node_hours, factorsOf(resource)]).toEqual([100, [{ cpu_hours: 128 }]]);
  });
});

describe('a token that cannot store the record', () => {
  test('is told so, and its orders go through', async () => {
    const sim = new Simulation();
    sim.a.intercept(/set_backend_metadata/, answer(403));
    const order = await sim.a.order();
    await sim.once();
    expect([order.state, recordOf(order.resource)]).toEqual(['done', undefined]);
    expect(sim.logged(/mapping is off.*only the brake/)).toHaveLength(1);
  });

  test.each([
    [3, 2000],
    [12, 1000],
  ])('falls back on the brake, with %i resources', async (resources, limit) => {
    const sim = new Simulation({ resources, members: 0 });
    sim.a.resources.forEach(removeRecord);
    sim.a.intercept(/set_backend_metadata/, answer(403));
    setFactors(sim, { cpu_hours: 64, gpu_hours: 2 });
    await sim.once('membership_sync');
    expect(new Set(sim.a.resources.map(({ limits }) => limits.node_hours))).toEqual(
      new Set([limit]),
    );
  });
});

test('a record of a later format holds up its own figures, but no revocation or end date', async () => {
  const { sim, resource, counterpart } = await inUse();
  const { resource: other, counterpart: ofOther } = await sim.federate();
  recordOf(resource).version = 4;
  sim.a.state.setEndDate(resource, '2026-12-31');
  for (const each of [counterpart, ofOther]) useCpu(sim, each, '2026-06', 2560);
  join(sim.b, counterpart.project, 'leaver@idp');
  await sim.once('all');
  expect([nodeHours(resource, '2026-06'), nodeHours(other, '2026-06')]).toEqual([10, 20]);
  expect([teamOf(counterpart.project), counterpart.end_date]).toEqual([[], '2027-01-01']);
  expect(await statusOf(sim)).toContainEqual(expect.stringMatching(/Unreadable record.*Upgrade/));
});

test.each([
  ['is set to 0', (limits) => (limits.gpu_hours = 0)],
  ['is removed', (limits) => delete limits.gpu_hours],
])('a fan-out of which one share %s on B stays on A, and is reported', async (_, edit) => {
  const { sim, resource, counterpart } = await federated({}, { limits: { node_hours: 1000 } });
  edit(counterpart.limits);
  await sim.once('all');
  expect(resource.limits.node_hours).toBe(1000);
  expect(await statusOf(sim)).toEqual([expect.stringMatching(/out of step.*fan-out must agree/)]);
  await sim.a.change(resource, 'update_limits', { limits: { node_hours: 1000, storage_tb: 1 } });
  await sim.once();
  expect(counterpart.limits.cpu_hours).toBe(128_000);
});

test('the preview of a remap warns if the limits cannot follow', async () => {
  const { sim } = await federated();
  setFactors(sim, { cpu_hours: 64, gpu_hours: 4 });
  const { runtime } = await sim.boot({ once: true, dryRun: true });
  remapping({ from: '2026-06' })(runtime);
  await sim.clock.finish(runtime.queue.drained());
  expect(sim.logged(/cannot be converted back/)).toMatchObject([{ code: 'not-enforced' }]);
});
