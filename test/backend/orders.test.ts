import { expect, test } from 'vitest';
import { prepareOfferings } from '../../src/agent/start.js';
import { describeSubject } from '../../src/cli/commands/describe.js';
import { blocked, failed, tryAgain } from '../../src/plugin.js';
import { Abandonment } from '../../src/repairs/abandon.js';
import { problemsIn, statusOf } from '../support/reports.js';
import { site, siteScene } from './site-scene.js';

test('a create is linked before it is made, in converted units, with its team', async () => {
  const { sim, a, fixtures, join } = siteScene();
  delete sim.offering.membership_sync_backend;
  join('ada', 'Ada');
  const waiting = join('bob', '');
  const order = await a.order();
  const { resource } = order;
  let handed;
  site.onSubmit = (each) => void (handed = structuredClone(each.resource));

  expect(await sim.once()).toEqual([]);
  expect([order.state, resource.backend_id]).toEqual(['done', resource.slug]);
  expect(site.accounts.get(resource.slug)).toMatchObject({
    limits: { node_hours: 600, storage_tb: 2 },
    logins: ['ada'],
  });
  expect(handed).toMatchObject({
    createdAt: resource.created,
    state: 'Creating',
    isRestricted: false,
    project: {
      slug: fixtures.project.slug,
      customerSlug: fixtures.customer.slug,
      customerName: 'University',
    },
  });
  expect([waiting.account.state, waiting.account.username]).toEqual(['Creating', '']);
});

test('a field that A leaves out is undefined, and holds up nothing', async () => {
  const { sim, a } = siteScene();
  a.intercept(/GET .*provider-resources\/\w+\/$/, async (next) => {
    const body = await (await next()).json();
    return Response.json({ ...body, project_slug: undefined, customer_name: null, created: 'x' });
  });
  const order = await a.order();
  let handed;
  site.onSubmit = ({ resource }) => void (handed = resource);
  await sim.once();
  const { createdAt, project } = handed;
  expect([order.state, createdAt, project.slug, project.customerName]).toEqual([
    'done',
    undefined,
    undefined,
    undefined,
  ]);
});

test("a repeat is told that it may be one, and finds its link, whatever the order's own id", async () => {
  const { sim, a } = siteScene();
  const order = await a.order();
  order.backend_id = 'of-another-system';
  const links = [];
  site.onSubmit = async ({ resource }, { link }) => {
    links.push(resource.backendId);
    if (links.length > 1) return undefined;
    await link('chosen');
    return { status: 'waiting', reason: 'Jobs are ending', afterMs: 5000, settling: true };
  };
  expect(await sim.once()).toEqual([]);
  expect(links).toEqual(['', 'chosen']);
  expect(site.supports.map(({ mayBeRepeat }) => mayBeRepeat)).toEqual([false, true]);
  expect([order.state, ...site.accounts.keys()]).toEqual(['done', 'chosen']);
});

test('nothing is linked or made for an order that has been ended meanwhile', async () => {
  const { sim, a, state } = siteScene();
  const order = await a.order();
  site.onSubmit = () => state.failOrder(order, 'By hand');
  await sim.once();
  expect([order.resource.backend_id, site.accounts.size]).toEqual(['', 0]);
});

test('a restore gets its team', async () => {
  const { sim, a, fixtures, join, provision } = siteScene();
  delete sim.offering.membership_sync_backend;
  fixtures.offering.plugin_options.can_restore_resource = true;
  join('ada');
  const { resource } = await provision();
  await a.change(resource, 'terminate');
  await sim.once();
  expect(site.accounts.size).toBe(0);
  await a.change(resource, 'restore');
  await sim.once();
  expect([resource.state, site.accounts.get(resource.slug).logins]).toEqual(['OK', ['ada']]);
});

test("in a dry run, the team's resource has the id that was only planned", async () => {
  const { sim, a } = siteScene();
  const { resource } = await a.order();
  await sim.once('order_process', { dryRun: true });
  expect(site.teams[0].resources.map(({ backendId }) => backendId)).toEqual([resource.slug]);
  expect([resource.backend_id, a.writes]).toEqual(['', []]);
});

test.each([false, true])("the plan's quotas are read (plan hidden: %s)", async (isHidden) => {
  const { sim, a, fixtures } = siteScene();
  fixtures.plan.quotas = { node_hours: 7 };
  await a.order();
  if (isHidden) fixtures.plan.restricted_to = [fixtures.customer];
  let quotas;
  site.onSubmit = async (_, support) => void (quotas = await support.planQuotas());
  await sim.once();
  expect(quotas).toEqual({ node_hours: 7, storage_tb: 0 });
});

test.each(['7.9', '8.0', '8.1'])('a clean failure is not billed on %s', async (apiVersion) => {
  const { sim, a } = siteScene({ apiVersion });
  const order = await a.order();
  site.onSubmit = ({ kind }) => kind === 'create' && failed('The name is taken.');
  await sim.once();
  expect([order.state, order.resource.state]).toEqual(['erred', 'Terminated']);
});

test.each([
  ['without a link is ended', true, '', 'Terminated'],
  ['with a link stays', true, 'made', 'Erred'],
  ['stays if the backend promises nothing', false, '', 'Erred'],
])('a resource that a failed create left erred %s', async (_, promise, link, expected) => {
  const { sim, a, state } = siteScene({ apiVersion: '8.0' });
  site.failsCleanly = promise;
  const order = await a.order();
  order.resource.backend_id = link;
  state.failOrder(order, 'The agent stopped just after this.');
  await sim.once();
  expect(order.resource.state).toBe(expected);
});

test('an update whose account is gone fails, and the resource shows the trouble', async () => {
  const { sim, a, provision, sync } = siteScene();
  const { resource } = await provision();
  site.accounts.clear();
  const order = await a.change(resource, 'update_limits', { limits: { node_hours: 20 } });
  await sim.once();
  await sync();
  expect([order.state, resource.state, resource.error_message]).toEqual([
    'erred',
    'Erred',
    `The account ${resource.slug} is gone.`,
  ]);
});

test('status and describe show what an order waits for, and the unit factors', async () => {
  const { sim, a, provision } = siteScene();
  const { resource } = await provision();
  expect(problemsIn(await statusOf(sim))).toEqual([]);
  await a.act(await a.change(resource, 'terminate'), 'approve_by_provider');
  site.obstacle = blocked('The account has children.', 'Move them.');
  sim.forgetTraffic();

  expect(problemsIn(await statusOf(sim))).toEqual([expect.stringContaining('Move them.')]);
  const { runtime } = await sim.boot({ once: true, dryRun: true });
  const [{ resources }] = await sim.clock.finish(describeSubject(runtime, resource.uuid, 2));
  expect(JSON.stringify(resources[0].waits)).toContain('Move them.');
  expect(JSON.stringify(resources[0].mapping)).toContain('{"node_hours":60}');
  expect([a.writes, site.accounts.size]).toEqual([[], 1]);
});

async function abandon(sim, order) {
  const [{ served, processors }] = prepareOfferings((await sim.boot({ once: true })).runtime);
  const abandonment = new Abandonment({
    context: served.context,
    orders: served.backends[0].orders,
    location: processors.location,
    note: () => undefined,
  });
  return sim.clock.finish(abandonment.run(order.uuid));
}

async function stuck(sim, order) {
  site.onSubmit = () => tryAgain('The cluster is down.');
  await sim.a.act(order, 'approve_by_provider');
  return order;
}

test.each(['8.0', '8.1'])('abandon ends a create without a link on %s', async (apiVersion) => {
  const { sim, a } = siteScene({ apiVersion });
  const order = await stuck(sim, await a.order());
  expect(await abandon(sim, order)).toMatchObject({ status: 'done' });
  delete site.onSubmit;
  await sim.once();
  expect([order.state, order.resource.state, site.accounts.size]).toEqual([
    'erred',
    'Terminated',
    0,
  ]);
});

test('abandon refuses a create that an agent links while it waits', async () => {
  const { sim, a } = siteScene();
  const order = await stuck(sim, await a.order());
  a.intercept(/orders\/\w+\/set_backend_id/, (next) => {
    order.resource.backend_id = 'made';
    return next();
  });
  expect(await abandon(sim, order)).toMatchObject({ cure: expect.stringContaining('"resumed"') });
  expect(order.state).toBe('executing');
});

test.each([
  ['update_limits', 'erred'],
  ['terminate', 'executing'],
])('after abandon, a claimed %s order is %s', async (action, expected) => {
  const { sim, a, provision } = siteScene();
  const { resource } = await provision();
  const order = await stuck(sim, await a.change(resource, action, { limits: { node_hours: 1 } }));
  await abandon(sim, order);
  expect(order.state).toBe(expected);
});
