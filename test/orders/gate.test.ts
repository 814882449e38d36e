import { describe, expect, test } from 'vitest';
import { noMetrics } from '../../src/runtime/metrics.js';
import { answer } from '../support/faults.js';
import { orderKinds, placeKind } from '../support/order-kinds.js';
import { dashed, Simulation } from '../support/simulation.js';

/** The changes of a dry run, which must write, count and report nothing. */
async function planOf(sim) {
  sim.forgetTraffic();
  const counted = [];
  const count = (name, _, amount = 1) =>
    amount > 0 && name !== 'requests_total' && counted.push(name);
  const options = { once: true, dryRun: true, metrics: { ...noMetrics, count } };
  const { runtime } = await sim.start('order_process', options);
  expect(await sim.clock.finish(runtime.queue.drained())).toEqual([]);
  expect([...sim.a.writes, ...sim.b.writes, ...counted]).toEqual([]);
  expect(sim.logs.filter(({ level, event }) => level !== 'info' || /^Order /.test(event))).toEqual(
    [],
  );
  return runtime.plan.of(sim.offering.name).filter(({ kind }) => kind !== 'registration');
}

const actionsOf = (changes) => changes.map(({ action }) => action);

/** A create order that waits for B's provider. */
async function forwarded(apiVersion) {
  const sim = new Simulation({ apiVersion, approve: 'manual' });
  const order = await sim.a.order();
  await sim.once();
  return { sim, order, placed: sim.b.orders[0] };
}

describe('a dry run', () => {
  test('of a new order collects the claim, the record, the project and the order on B', async () => {
    const sim = new Simulation();
    const { uuid, resource } = await sim.a.order();
    const subject = { kind: 'resource', uuid: resource.uuid, name: resource.name };
    const limits = { cpu_hours: 1280, gpu_hours: 40, storage_tb: 2 };
    expect(await planOf(sim)).toMatchObject([
      { side: 'source', subject, part: { order: uuid }, from: 'pending-provider', to: 'executing' },
      { side: 'source', kind: 'record', subject, to: { node_hours: { cpu_hours: 128 } } },
      { side: 'target', kind: 'project', subject: { uuid: resource.project.uuid }, from: null },
      { side: 'target', kind: 'order', subject, to: { limits, plan: sim.b.fixtures.plan.name } },
    ]);
  });

  test('plans one project for two orders in it', async () => {
    const sim = new Simulation();
    for (const name of ['One', 'Two']) await sim.a.order({ name });
    const onB = (await planOf(sim)).filter(({ side }) => side === 'target');
    expect(onB.map(({ kind }) => kind).sort()).toEqual(['order', 'order', 'project']);
  });

  test.each(Object.keys(orderKinds))(
    'foretells the first changes of a real run: %s',
    async (kind) => {
      const sim = new Simulation();
      await placeKind(sim, kind);
      const planned = await planOf(sim);
      expect(planned.filter(({ risk }) => risk)).toEqual([]);
      expect(planned.map(({ side }) => side)).toContain('target');
      sim.forgetTraffic();
      await sim.once();
      const made = sim.logs.filter(({ change }) => change && change !== 'registration');
      expect(made.slice(0, planned.length).map(({ event, from, to }) => [event, from, to])).toEqual(
        planned.map(({ action, from, to }) => [action, from, to]),
      );
    },
  );

  test('of an unlinked order that B has carried out collects the links and the ending', async () => {
    const { sim, order, placed } = await forwarded();
    order.backend_id = order.resource.backend_id = '';
    await sim.b.act(placed, 'approve_by_provider');
    await sim.clock.until(() => placed.state === 'done');
    expect(await planOf(sim)).toMatchObject([
      { action: 'Linking a resource', from: null, to: dashed(placed.resource.uuid) },
      { action: 'Linking an order', from: null, to: dashed(placed.uuid) },
      { action: 'Completing an order', from: 'executing', to: 'done' },
    ]);
  });

  test.each([
    ['8.1', []],
    ['8.0', [expect.stringMatching(/^Ordering the termination/)]],
  ])('of an order that B has rejected collects its failure, on %s', async (version, more) => {
    const { sim, placed } = await forwarded(version);
    await sim.b.act(placed, 'reject_by_provider');
    expect(actionsOf(await planOf(sim))).toEqual([
      'Unlinking a resource',
      'Failing an order',
      ...more,
    ]);
  });
});

test('every line about an order names its resource, those of the queue too', async () => {
  const sim = new Simulation();
  const { uuid, resource } = await sim.a.order();
  sim.b.intercept(/POST .*marketplace-orders\/$/, answer(504), 1);
  await sim.once();
  const lines = sim.logs.filter(({ order }) => order === uuid);
  expect(lines.map(({ event }) => event)).toEqual(
    expect.arrayContaining(['Step will be tried again', 'Order forwarded', 'Order completed']),
  );
  for (const line of lines)
    expect(line).toMatchObject({ resource: resource.uuid, name: resource.name });
});

test('a completion that somebody else forestalled is not logged as made', async () => {
  const sim = new Simulation();
  const order = await sim.a.order();
  sim.a.intercept(/set_state_done/, (next) => {
    sim.a.state.failOrder(order, 'Not wanted after all.');
    return next();
  });
  await sim.once();
  expect([order.state, sim.logged(/Completing an order|Order completed/)]).toEqual(['erred', []]);
});
