import { describe, expect, test } from 'vitest';
import { dashed, DROP } from '../../sandbox/index.js';
import { setFactors } from '../links/scene.js';
import { link } from '../support/members.js';
import { PYTHON_RELEASES } from '../support/python-agent.js';
import { adoptedRecordFor, recordOf, removeRecord } from '../support/records.js';
import { serveSandbox } from '../support/served.js';
import { book, counterpartOf, figuresOf } from '../support/usage.js';
import { ourAgent, pythonAgent } from './agents.js';
import { approveAll, THIS_MONTH } from './scenario.js';

const KINDS = {
  create: {
    place: ({ a }) => a.order(),
    outcome: { state: 'OK', limits: { cpu_hours: 1280, gpu_hours: 40, storage_tb: 2 } },
  },
  update: {
    place: (site) =>
      site.a.change(link(site).resource, 'update_limits', {
        limits: { node_hours: 20, storage_tb: 2 },
      }),
    outcome: { state: 'OK', limits: { cpu_hours: 2560, gpu_hours: 80, storage_tb: 2 } },
  },
  terminate: {
    place: (site) => site.a.change(link(site).resource, 'terminate'),
    outcome: { state: 'Terminated' },
  },
};

/** A sandbox with one new order of each given kind on A, and both agents at hand. */
async function siteWith(release, ...kinds) {
  const site = await serveSandbox({ approve: 'manual' });
  site.settings.order_settle_seconds = 1;
  const placed = [];
  for (const kind of kinds) placed.push({ ...KINDS[kind], order: await KINDS[kind].place(site) });
  return { ...site, placed, python: pythonAgent(site, release), ours: ourAgent(site) };
}

/** The same, with resources as the Python agent leaves them. */
async function pythonSiteWith(release, ...kinds) {
  const site = await siteWith(release, ...kinds);
  site.a.resources.forEach(removeRecord);
  return site;
}

/** The agent must wait while B does, and end A's orders once B has ended its own. */
async function finishWith(agent, { a, b }) {
  await agent.pass('order_process');
  expect(a.orders.filter(({ state }) => state !== 'executing')).toEqual([]);
  await approveAll(b);
  await agent.pass('order_process');
}

function expectOneOfEach({ a, b, placed }) {
  const { project } = a.fixtures;
  expect(b.state.projects.all().map(({ backend_id }) => backend_id)).toEqual([
    `${dashed(project.customer.uuid)}_${dashed(project.uuid)}`,
  ]);
  expect([b.orders.length, b.resources.length]).toEqual([placed.length, placed.length]);
  for (const { order, outcome } of placed) {
    const counterpart = b.orders.find(({ type }) => type === order.type);
    expect([order.state, counterpart.state]).toEqual(['done', 'done']);
    expect(order.backend_id).toBe(dashed(counterpart.uuid));
    expect(order.resource.backend_id).toBe(dashed(counterpart.resource.uuid));
    expect(order.resource.state).toBe(outcome.state);
    expect(counterpart.resource).toMatchObject(outcome);
  }
}

/** Runs the Python agent until it sends A or B a matching request, which Waldur never sees. */
async function killPythonAt(pattern, { python, source, target }) {
  const agent = await python.start('order_process');
  const interceptors = [source, target].map((side) =>
    side.intercept(async (request, next) => {
      if (request.method !== 'POST' || !pattern.test(request.url)) return next();
      await agent.stop('SIGKILL');
      return DROP;
    }),
  );
  await expect(agent.cycleEnded()).rejects.toThrow('exited in mid-cycle');
  for (const remove of interceptors) remove();
}

describe.each(PYTHON_RELEASES)('taking over from Python %s', (release) => {
  test('finishes the orders that it forwarded', async () => {
    const site = await pythonSiteWith(release, 'create', 'update', 'terminate');
    await site.python.pass('order_process');
    expect(site.b.orders).toHaveLength(3);
    await finishWith(site.ours, site);
    expectOneOfEach(site);

    await site.ours.pass('membership_sync');
    const live = site.a.resources.filter(({ state }) => state === 'OK');
    expect(live.map(({ backend_metadata }) => backend_metadata)).toMatchObject([
      adoptedRecordFor(site),
      adoptedRecordFor(site),
    ]);
  });

  test('reports a limit that it inflated, and sets it back once an operator agrees', async () => {
    const site = await siteWith(release);
    const { resource } = link(site);
    await site.python.pass('membership_sync');
    expect(resource.limits).toEqual({ node_hours: 20, storage_tb: 2 });

    // Without a record, the difference could as well come from a changed factor.
    expect(await site.ours.pass('membership_sync')).toContain("A resource's mapping is not known");
    expect([resource.limits.node_hours, recordOf(resource).mappings]).toEqual([20, []]);

    await site.ours.command('apply', '--yes');
    expect(resource.limits).toEqual({ node_hours: 10, storage_tb: 2 });
    expect(resource.backend_metadata).toMatchObject(adoptedRecordFor(site));
  });

  const ORDERING = /marketplace-orders\/$/;
  const RESOURCE_LINK = /resources\/[^/]+\/set_backend_id/;
  const ORDER_LINK = /orders\/[^/]+\/set_backend_id/;

  test.each([
    ['create', 'ordering in the project that it made', ORDERING, 0],
    ['create', 'linking the resource', RESOURCE_LINK, 1],
    ['create', 'linking the order', ORDER_LINK, 1],
    ['update', 'linking the order', ORDER_LINK, 1],
    ['terminate', 'linking the order', ORDER_LINK, 1],
  ])('finishes its %s if it was killed before %s', async (kind, _, request, ordersOnB) => {
    const site = await pythonSiteWith(release, kind);
    await killPythonAt(request, site);
    expect([site.b.orders.length, site.a.orders[0].backend_id]).toEqual([ordersOnB, '']);
    await finishWith(site.ours, site);
    expectOneOfEach(site);
  });

  test('adopts an unlinked create that B has finished meanwhile', async () => {
    const site = await siteWith(release, 'create');
    await killPythonAt(RESOURCE_LINK, site);
    await approveAll(site.b);
    await site.ours.pass('order_process');
    expectOneOfEach(site);
  });
});

describe.each(PYTHON_RELEASES)('going back to Python %s', (release) => {
  test('lets it finish the orders that we forwarded, and order in the same project', async () => {
    const site = await siteWith(release, 'create', 'update', 'terminate');
    await site.ours.pass('order_process');
    expect(site.b.orders).toHaveLength(3);
    await finishWith(site.python, site);
    expectOneOfEach(site);

    await site.a.order({ name: 'Later' });
    await site.python.pass('order_process');
    expect([site.b.orders.length, site.b.state.projects.all().length]).toEqual([4, 1]);
  });

  test('loses the record, which we give again when we return', async () => {
    const site = await siteWith(release, 'create');
    const { a, b, ours, python } = site;
    const [resource] = a.resources;
    // With one target, the Python agent leaves the limit on A as it is.
    const factors = { node_hours: { cpu_hours: 128 } };
    setFactors(site, factors.node_hours);
    await ours.pass('order_process');
    // One target has nothing to combine, so a new resource's record is the same as an adopted one's.
    expect(resource.backend_metadata).toMatchObject(adoptedRecordFor(site, factors));
    await finishWith(python, site);

    const counterpart = counterpartOf(site, resource);
    async function expectToServe(agent, nodeHours) {
      const limits = { node_hours: nodeHours, storage_tb: 2 };
      await a.change(resource, 'update_limits', { limits });
      await agent.pass('order_process');
      await approveAll(b);
      book(b, counterpart, THIS_MONTH, 'cpu_hours', 128 * nodeHours, {}, Date.now());
      for (const mode of ['order_process', 'membership_sync', 'report']) await agent.pass(mode);
      expect([resource.state, resource.limits]).toEqual(['OK', limits]);
      expect(counterpart.limits).toEqual({ cpu_hours: 128 * nodeHours, storage_tb: 2 });
      expect(figuresOf(resource)[`${THIS_MONTH} node_hours`]).toBe(nodeHours);
    }

    const linkOnly = { waldur_b_resource_uuid: resource.backend_id };
    await expectToServe(python, 20);
    expect(resource.backend_metadata).toEqual(linkOnly);
    await expectToServe(ours, 30);
    expect(resource.backend_metadata).toEqual({ ...linkOnly, ...adoptedRecordFor(site, factors) });
    expect([b.orders.length, b.resources.length]).toEqual([3, 1]);
  });
});
