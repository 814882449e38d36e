import { describe, expect, test } from 'vitest';
import { startAgent } from '../../src/agent/start.js';
import { link } from '../../src/cli/commands/repairs.js';
import { otherOrganisation, RELEASES } from '../links/scene.js';
import { answer, lostReply } from '../support/faults.js';
import { join, link as federated, teamOf } from '../support/members.js';
import { recordFor } from '../support/records.js';
import { dashed, MINUTE, SECOND, Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';
import { crashAfter, repair, without, writesOf } from './scene.js';

/** B has a resource of its own, in a project that A knows nothing of. */
function scene(options) {
  const sim = new Simulation({ now: '2026-06-20T12:00:00Z', ...options });
  const { a, b } = sim;
  const home = b.state.addProject({ customer: b.fixtures.customer, name: 'Old project' });
  const addExisting = (fields) =>
    b.state.addResource({
      offering: b.fixtures.offering,
      project: home,
      name: 'legacy',
      limits: { cpu_hours: 2560, gpu_hours: 80, storage_tb: 2 },
      ...fields,
    });
  const addUnlinked = (fields) =>
    a.state.addResource({
      offering: a.fixtures.offering,
      project: a.fixtures.project,
      name: 'Climate model',
      limits: { node_hours: 10, storage_tb: 2 },
      ...fields,
    });
  const run = (onA = 'Climate model', onB = 'legacy') => repair(sim, link, onA, onB, true);
  return { sim, a, b, home, existing: addExisting(), addExisting, addUnlinked, run };
}

const projectLink = ({ customer, uuid }) => `${dashed(customer.uuid)}_${dashed(uuid)}`;

test.each(RELEASES)(
  'a new order is tied to the resource and completed, on %s',
  async (apiVersion) => {
    const { sim, a, b, home, existing, run } = scene({ apiVersion });
    const order = await a.order();
    expect(await run()).toMatchObject({
      printed: expect.stringMatching(/its create order is done\.$/),
    });
    expect(order.resource).toMatchObject({
      state: 'OK',
      backend_id: dashed(existing.uuid),
      backend_metadata: recordFor(sim),
    });
    expect([order.state, home.backend_id]).toEqual(['done', projectLink(a.fixtures.project)]);
    expect(a.state.invoiceOf(order.resource).hasCreationCharges).toBe(true);

    await sim.once('all');
    sim.forgetTraffic();
    expect((await run()).printed).toMatch(/Nothing needs to change/);
    expect([b.resources, b.orders, writesOf(sim)]).toEqual([[existing], [], []]);
  },
);

test('the preview shows what the next passes then do, and the command leaves that to them', async () => {
  const { sim, a, b, home, existing, addExisting, addUnlinked, run } = scene();
  const resource = addUnlinked({ created: Date.parse('2026-04-01') });
  addExisting({ name: 'neighbour' });
  for (const name of ['ada@idp', 'bob@idp']) join(b, home, name);
  join(a, a.fixtures.project, 'ada@idp');
  book(b, existing, '2026-05', 'cpu_hours', 640);
  book(b, existing, '2026-06', 'cpu_hours', 128);

  const { printed } = await run(dashed(resource.uuid).toUpperCase(), existing.uuid);
  const follows = printed.split('What follows from the link')[1];
  expect(follows).toMatch(/Revoking a role \[B\] \(username bob@idp\)/);
  expect(follows).not.toMatch(/Revoking.*ada@idp/);
  expect(follows).toMatch(/Copying limits to A.*"node_hours":10.* → .*"node_hours":20/);
  expect(follows).toMatch(/month 2026-05, component node_hours\): none → 5.00/);
  expect(follows).toMatch(/also holds "neighbour"[^]*used before the link/);
  const facts = () => [teamOf(home), resource.limits.node_hours, figuresOf(resource)];
  expect(facts()).toEqual([['ada@idp MEMBER', 'bob@idp MEMBER'], 10, {}]);

  await sim.once('all');
  expect(facts()).toEqual([
    ['ada@idp MEMBER'],
    20,
    { '2026-05 node_hours': 5, '2026-06 node_hours': 1 },
  ]);
});

test.each(['terminated', 'gone'])('a link to a resource that is %s is replaced', async (fate) => {
  const { sim, b, addExisting, run } = scene();
  const { resource, counterpart, mirror } = federated(sim);
  const successor = addExisting({ project: mirror, name: 'successor' });
  if (fate === 'gone') b.state.resources.delete(counterpart);
  else counterpart.state = 'Terminated';
  await sim.once('all');
  expect(resource.state).toBe('Erred');

  expect((await run('Run', 'successor')).printed).toMatch(/is added to the earlier one's/);
  await sim.once('all');
  expect(resource).toMatchObject({ state: 'OK', backend_id: dashed(successor.uuid) });
});

test('usage that terminated resources with the same link were invoiced for is not invoiced again', async () => {
  const { sim, a, b, existing, run } = scene({ billing: 'usage' });
  existing.limits = { storage_tb: 2 };
  const invoiced = [];
  for (const hours of [50, 70, 100]) {
    const name = `Up to ${hours}`;
    const { resource } = await a.order({ name, limits: existing.limits });
    expect((await run(name)).refusal).toBeUndefined();
    book(b, existing, '2026-06', 'gpu_hours', hours * 4, {}, sim.clock.now());
    await sim.once('all');
    invoiced.push(a.state.invoiceOf(resource, '2026-06').usage.node_hours);
    a.state.setResourceState(resource, 'Terminated');
    await sim.clock.advance(5 * 60 * MINUTE);
  }
  expect(invoiced).toEqual([50, 20, 30]);
});

test.each(['terminated', 'gone', 'unlinked'])(
  'the usage of a resource that is %s stays invoiced',
  async (fate) => {
    const { sim, a, b, addExisting, run } = scene({ billing: 'usage' });
    const { resource, counterpart, mirror } = federated(sim);
    const successor = addExisting({ project: mirror, name: 'successor' });
    const use = (onB, hours) =>
      book(b, onB, '2026-06', 'gpu_hours', hours * 4, {}, sim.clock.now());
    use(counterpart, 50);
    await sim.once('report');
    if (fate === 'gone') b.state.resources.delete(counterpart);
    else if (fate === 'unlinked') resource.backend_id = '';
    else counterpart.state = 'Terminated';
    use(successor, 70);

    expect((await run('Run', 'successor')).printed).toMatch(/50.00 → 120.00/);
    await sim.once('all');
    sim.clock.skip(15 * 24 * 60 * MINUTE);
    await sim.once('all');
    expect(['2026-06', '2026-07'].map((month) => a.state.invoiceOf(resource, month).usage)).toEqual(
      [{ node_hours: 120 }, {}],
    );
  },
);

test.each([
  ['waits for its consumer', (order) => (order.state = 'pending-consumer'), 'approve_by_consumer'],
  ['has a later start date', (order) => (order.start_date = '2026-06-21')],
])('an order that %s is linked now, and completed by the agent', async (_, arrange, action) => {
  const { sim, a, b, existing, run } = scene();
  const order = await a.order();
  arrange(order);
  expect((await run()).printed).toMatch(/once that is due, and orders nothing/);
  if (action) await a.act(order, action);
  else await sim.clock.advance(24 * 60 * MINUTE);
  await sim.once();
  expect([order.state, b.resources]).toEqual(['done', [existing]]);
});

test.each([
  [
    'linked from another offering, which is not selected',
    /already linked from "Other"/,
    ({ sim, a, existing, addUnlinked }) => {
      sim.selected = [sim.offering.name];
      const project = a.state.addProject({ customer: a.fixtures.project.customer, name: 'Second' });
      addUnlinked({
        name: 'Other',
        project,
        offering: sim.addOffering().offering,
        backend_id: existing.uuid,
      });
    },
  ],
  [
    'in another organisation',
    /is in organisation[^]*move its project/,
    ({ sim, b, home }) => b.state.moveProject(home, otherOrganisation(sim)),
  ],
  [
    'hidden from the token',
    /sees no resource/,
    ({ b, home }) => b.state.moveProject(home, b.state.addCustomer({ name: 'Strangers' })),
  ],
  ['terminated', /is terminated on B/, ({ existing }) => (existing.state = 'Terminated')],
  ['erred', /is erred on B[^]*mend it/, ({ existing }) => (existing.state = 'Erred')],
  [
    "in another project's counterpart",
    /stands for another project on A/,
    ({ a, home }) => {
      home.backend_id = projectLink(
        a.state.addProject({ customer: a.fixtures.project.customer, name: 'Second' }),
      );
    },
  ],
  ["outside the project's counterpart", /already has the counterpart/, ({ sim }) => federated(sim)],
  [
    'wanted for a resource with a live counterpart',
    /already linked to "present"/,
    ({ order, addExisting }) => {
      order.resource.backend_id = dashed(addExisting({ name: 'present' }).uuid);
    },
  ],
  [
    'wanted for a claimed order',
    /may be ordering a resource[^]*abandon/,
    ({ a, order }) => a.act(order, 'approve_by_provider'),
  ],
  [
    'wanted for a forwarded order',
    /already been forwarded[^]*abandon/,
    ({ sim, b }) => {
      b.state.settings.approve = 'manual';
      return sim.once();
    },
  ],
  [
    'wanted while another order may make the project',
    /may give the project another counterpart/,
    async ({ a }) => a.act(await a.order({ name: 'Other' }), 'approve_by_provider'),
  ],
  [
    'made for another resource that has no link yet',
    /was made for "Other"/,
    async ({ a, existing }) => {
      existing.attributes.federation_source_order = (await a.order({ name: 'Other' })).uuid;
    },
  ],
  [
    'in a project whose members cannot be read',
    /list_users[^]*Nothing was changed/,
    ({ b }) => b.intercept(/list_users/, answer(500)),
  ],
])('a resource is refused if it is %s', async (_, message, arrange) => {
  const parts = scene();
  const { sim, a, existing, run } = parts;
  await arrange({ ...parts, order: await a.order() });
  sim.forgetTraffic();
  expect((await run('Climate model', existing.uuid)).refusal).toMatch(message);
  expect(writesOf(sim)).toEqual([]);
});

test('an ambiguous name on either side lists the candidates', async () => {
  const { existing, addExisting, addUnlinked, run } = scene();
  const [one, other, twin] = [addUnlinked(), addUnlinked(), addExisting()];
  const listed = async (...names) => (await run(...names)).refusal.match(/\w{32}/g).sort();
  expect(await listed()).toEqual([one.uuid, other.uuid].sort());
  expect(await listed(one.uuid)).toEqual([existing.uuid, twin.uuid].sort());
});

test('a backend without repairs is refused', async () => {
  const { sim, addUnlinked } = scene();
  addUnlinked();
  const { refusal } = await repair(sim, without('repairs', link), 'Climate model', 'legacy', true);
  expect(refusal).toMatch(/backend cannot link/);
});

test('a change that was not previewed stops the steps that rest on it', async () => {
  const { sim, a, home, run } = scene();
  const order = await a.order();
  sim.afterPreview = () => (home.backend_id = 'ticket-7');
  expect((await run()).refusal).toMatch(/things have changed[^]*Linking a project/);
  expect([order.state, order.resource.backend_id, home.backend_id]).toEqual([
    'pending-provider',
    '',
    'ticket-7',
  ]);
});

describe.each(['the agent', 'a second run'])('after a crash, %s finishes the link', (finisher) => {
  test.each([3, 4, 5])('at write %i, which is the link or later', async (nth) => {
    const { sim, a, b, existing, run } = scene();
    const order = await a.order();
    expect(await crashAfter(nth, sim, link, 'Climate model', 'legacy', true)).toBe(true);
    await (finisher === 'the agent' ? sim.once() : run());
    expect([order.state, order.resource.backend_id, b.resources]).toEqual([
      'done',
      dashed(existing.uuid),
      [existing],
    ]);
  });
});

test("the agent does not take the resource's old failed order for the new one's", async () => {
  const { sim, a, b, existing } = scene();
  const created = Date.parse('2025-01-01');
  b.state.addOrder({
    resource: existing,
    type: 'Create',
    state: 'erred',
    created,
    created_by: b.fixtures.agent,
  });
  const order = await a.order();
  await crashAfter(4, sim, link, 'Climate model', 'legacy', true);
  await sim.once();
  expect(order.state).toBe('done');
});

test('a lost answer to the claim still ends in a completed order', async () => {
  const { a, run } = scene();
  const order = await a.order();
  a.intercept(/approve_by_provider/, lostReply, 1);
  expect([(await run()).refusal, order.state]).toEqual([undefined, 'done']);
});

describe('beside a running agent', () => {
  /** Holds the next such request until `ms` have passed. */
  const delay = ({ clock }, site, pattern, ms) =>
    site.intercept(pattern, (next) => clock.wait(ms).then(() => next()), 1);

  test('an agent that read the resource before the link loses the claim, and orders nothing', async () => {
    const { sim, a, b, existing, run } = scene();
    const order = await a.order();
    delay(sim, a, /approve_by_provider/, 10 * SECOND);
    await sim.start();
    await sim.clock.advance(2 * SECOND);
    expect(a.sent(/approve_by_provider/)).toHaveLength(1);
    expect((await run()).refusal).toBeUndefined();
    await sim.clock.advance(10 * MINUTE);
    expect([order.state, b.resources]).toEqual(['done', [existing]]);
  });

  test("an agent that wins the claim keeps its own link, even if the command's comes later", async () => {
    const { sim, a, b, run } = scene({ approve: 'manual' });
    const order = await a.order();
    const { runtime } = await sim.boot();
    a.intercept(
      /resources.*set_backend_id/,
      async (next) => {
        startAgent(runtime, 'order_process');
        await sim.clock.wait(10 * SECOND);
        return next();
      },
      1,
    );
    expect((await run()).refusal).toMatch(/claimed the create order first[^]*abandon/);
    expect(b.orders.map(({ resource }) => dashed(resource.uuid))).toEqual([
      order.resource.backend_id,
    ]);
    expect(order.state).toBe('executing');
  });
});
