import { expect, test } from 'vitest';
import { DROP } from '../../sandbox/index.js';
import { checkOrders } from '../faults/invariants.js';
import { orderKinds } from '../support/order-kinds.js';
import { scratchFile } from '../support/processes.js';
import { recordFor } from '../support/records.js';
import { old, serveForBoth, today } from './releases.js';

const KINDS = [
  'create',
  'limit change',
  'termination',
  'options, which B takes as an order',
  'plan switch',
  'restoration',
].map((name) => orderKinds[name]);

const onePass = (release, { config, oldConfig }) => {
  const file = scratchFile(release === old ? oldConfig : config);
  return ['waldur-site-agent', ['-m', 'order_process', '-c', file, '--once']];
};
const pass = (release, site) => release.run(...onePass(release, site));
const openOrders = ({ orders }) => orders.filter(({ state }) => state !== 'done');

/** Resources that a release federated, and a new order on A of each kind. */
async function siteWithOrders(release) {
  const site = await serveForBoth();
  const { a, b } = site;
  for (const config of [site.config, site.oldConfig]) {
    config.offerings[0].backend_settings.order_settle_seconds = 1;
    // All the orders must be on their way to B at the same moment.
    config.max_concurrent_requests = 4 * KINDS.length;
  }

  const resources = [];
  for (const { isFirst } of KINDS) resources.push(isFirst ? undefined : (await a.order()).resource);
  await pass(release, site);
  expect(openOrders(a)).toEqual([]);

  b.state.settings.approve = 'manual';
  const orders = [];
  for (const [index, resource] of resources.entries()) {
    const counterpart = resource && b.state.resources.require(resource.backend_id);
    orders.push(await KINDS[index].place(site, { resource, counterpart }));
  }
  return { ...site, orders };
}

/** Kills a release once it has sent B every order, none of which B has answered. */
async function killWhileOrdering(release, site, { isReceived }) {
  const agent = release.launch(...onePass(release, site));
  let sent = 0;
  const restore = site.target.intercept(async (request, next) => {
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

const STAGES = [
  [
    'claimed but not placed',
    (release, site) => killWhileOrdering(release, site, { isReceived: false }),
    { executing: all, onB: 0, linked: 0 },
  ],
  [
    'placed but not linked',
    (release, site) => killWhileOrdering(release, site, { isReceived: true }),
    { executing: all, onB: all, linked: 0 },
  ],
  ['waiting for B', pass, { executing: all, onB: all, linked: all }],
];

async function finishWith(release, site) {
  await pass(release, site);
  expect(tally(site)).toEqual({ executing: all, onB: all, linked: all });
  for (const order of openOrders(site.b)) await site.b.act(order, 'approve_by_provider');
  await pass(release, site);
}

function expectOneOfEach(site) {
  const { a, b, orders } = site;
  checkOrders(site);
  expect([openOrders(a).length, b.orders.length, b.resources.length]).toEqual([
    0,
    a.orders.length,
    a.resources.length,
  ]);
  for (const [index, { resource }] of orders.entries())
    expect(b.state.resources.require(resource.backend_id)).toMatchObject(KINDS[index].outcome);
}

test.each(STAGES)(
  'orders that the old release left %s are each carried out once',
  async (_, leave, left) => {
    const site = await siteWithOrders(old);
    await leave(old, site);
    expect(tally(site)).toEqual(left);

    await finishWith(today, site);
    expectOneOfEach(site);
  },
);

test.each(STAGES)(
  "orders that today's build left %s are each carried out once by the old release",
  async (_, leave, left) => {
    const site = await siteWithOrders(today);
    const expected = recordFor(site);
    // Early on the 1st, the books begin with last month.
    expected.site_agent_record.books.since = expect.stringMatching(/^\d{4}-\d\d$/);
    const expectRecords = () => {
      for (const resource of site.a.resources)
        expect(resource.backend_metadata).toMatchObject(expected);
    };
    await leave(today, site);
    expect(tally(site)).toEqual(left);
    expectRecords();

    await finishWith(old, site);
    expectOneOfEach(site);

    await pass(today, site);
    expectOneOfEach(site);
    expectRecords();
  },
);
