import { expect, test } from 'vitest';
import { DROP } from '../../sandbox/index.js';
import { checkOrders } from '../faults/invariants.js';
import { orderKinds } from '../support/order-kinds.js';
import { scratchFile } from '../support/processes.js';
import { old, serveForBoth, today } from './releases.js';

const KINDS = [
  'create',
  'limit change',
  'termination',
  'options, which B takes as an order',
  'plan switch',
  'restoration',
].map((name) => orderKinds[name]);

const onePass = (config) => ['-m', 'order_process', '-c', scratchFile(config), '--once'];
const openOrders = ({ orders }) => orders.filter(({ state }) => state !== 'done');

/** Resources that the old release federated, and a new order on A of each kind. */
async function siteWithOrders() {
  const site = await serveForBoth();
  const { a, b } = site;
  site.settings.order_settle_seconds = 1;
  // All the orders must be on their way to B at the same moment.
  site.oldConfig.max_concurrent_requests = 4 * KINDS.length;

  const resources = [];
  for (const { isFirst } of KINDS) resources.push(isFirst ? undefined : (await a.order()).resource);
  await old.run('waldur-site-agent', onePass(site.oldConfig));
  expect(openOrders(a)).toEqual([]);

  b.state.settings.approve = 'manual';
  const orders = [];
  for (const [index, resource] of resources.entries()) {
    const counterpart = resource && b.state.resources.require(resource.backend_id);
    orders.push(await KINDS[index].place(site, { resource, counterpart }));
  }
  return { ...site, orders };
}

/** Kills the old release once it has sent B every order, none of which B has answered. */
async function killWhileOrdering({ target, oldConfig }, { isReceived }) {
  const agent = old.launch('waldur-site-agent', onePass(oldConfig));
  let sent = 0;
  const restore = target.intercept(async (request, next) => {
    if (request.method !== 'POST' || !/marketplace-(orders|resources)/.test(request.url))
      return next();
    if (isReceived) await next();
    sent++;
    await agent.exited;
    return DROP;
  });
  await expect.poll(() => sent === KINDS.length || agent.stdout).toBe(true);
  await agent.stop('SIGKILL');
  restore();
}

const tally = (site) => ({
  executing: site.orders.filter(({ state }) => state === 'executing').length,
  onB: openOrders(site.b).length,
  linked: site.orders.filter(({ backend_id }) => backend_id).length,
});
const all = KINDS.length;

test.each([
  [
    'claimed but not placed',
    (site) => killWhileOrdering(site, { isReceived: false }),
    { executing: all, onB: 0, linked: 0 },
  ],
  [
    'placed but not linked',
    (site) => killWhileOrdering(site, { isReceived: true }),
    { executing: all, onB: all, linked: 0 },
  ],
  [
    'waiting for B',
    (site) => old.run('waldur-site-agent', onePass(site.oldConfig)),
    { executing: all, onB: all, linked: all },
  ],
])('orders that the old release left %s are each carried out once', async (_, leave, left) => {
  const site = await siteWithOrders();
  const { a, b, config, orders } = site;
  await leave(site);
  expect(tally(site)).toEqual(left);

  await today.run('waldur-site-agent', onePass(config));
  expect(tally(site)).toEqual({ executing: all, onB: all, linked: all });
  for (const order of openOrders(b)) await b.act(order, 'approve_by_provider');
  await today.run('waldur-site-agent', onePass(config));

  checkOrders(site);
  expect([openOrders(a).length, b.orders.length, b.resources.length]).toEqual([
    0,
    a.orders.length,
    a.resources.length,
  ]);
  for (const [index, { resource }] of orders.entries())
    expect(b.state.resources.require(resource.backend_id)).toMatchObject(KINDS[index].outcome);
});
