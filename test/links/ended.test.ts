import { describe, expect, test } from 'vitest';
import { startAgent } from '../../src/agent/start.js';
import { site, siteScene } from '../backend/site-scene.js';
import { answer } from '../support/faults.js';
import { statusOf } from '../support/reports.js';
import { dashed, HOUR, Simulation } from '../support/simulation.js';
import { federated, nodeHours, RELEASES, useCpu } from './scene.js';

const DAY = 24 * HOUR;

/** Each pass is a new process, so nothing that it knows can come from memory. */
async function passAfter(sim, ms) {
  await sim.clock.advance(ms);
  return [...(await sim.once('membership_sync')), ...(await sim.once())];
}

const sweep = (runtime) => startAgent(runtime, 'membership_sync');
const statesOnA = (sim) => new Set(sim.a.resources.map(({ state }) => state));

async function failTermination(sim, resource) {
  sim.a.state.failOrder(await sim.a.change(resource, 'terminate'), 'The cluster is down.');
}

async function endedOnB(options) {
  const made = await federated(options);
  made.sim.b.state.setResourceState(made.counterpart, 'Terminated');
  await passAfter(made.sim, 0);
  return made;
}

describe.each(RELEASES)('a resource whose counterpart has ended, on %s', (apiVersion) => {
  test('is erred at once, and terminated after three days with its last usage', async () => {
    const { sim, resource, counterpart } = await endedOnB({ apiVersion });
    expect(resource.state).toBe('Erred');
    sim.forgetTraffic();
    await passAfter(sim, 0);
    expect(sim.a.writes).toEqual([]);

    // Late usage lifts the erred state for a moment, which must not start the days again.
    useCpu(sim, counterpart, '2026-06', 40 * 128);
    await sim.clock.advance(2 * DAY);
    await sim.once('report');
    await passAfter(sim, 23 * HOUR);
    expect(resource.state).toBe('Erred');

    useCpu(sim, counterpart, '2026-06', 50 * 128);
    expect(await passAfter(sim, 2 * HOUR)).toEqual([]);
    expect([resource.state, nodeHours(resource, '2026-06')]).toEqual(['Terminated', 50]);
    expect([sim.a.state.invoiceOf(resource, '2026-07').isBilled, sim.b.writes]).toEqual([
      false,
      [],
    ]);
  });

  test('is terminated at once if its customer had asked for that', async () => {
    const { sim, resource, counterpart } = await federated({ apiVersion, approve: 'manual' });
    const order = await sim.a.change(resource, 'terminate');
    await sim.once();
    sim.b.state.failOrder(sim.b.orders.at(-1), 'The cluster is down.');
    await passAfter(sim, 0);
    expect([order.state, resource.state]).toEqual(['erred', 'OK']);
    sim.b.state.setResourceState(counterpart, 'Terminated');
    await passAfter(sim, 0);
    expect(resource.state).toBe('Terminated');
  });
});

test.each([false, true])(
  'one whose counterpart is merely gone waits for `apply` (its customer had asked: %s)',
  async (wasAsked) => {
    const { sim, resource, counterpart } = await federated();
    if (wasAsked) await failTermination(sim, resource);
    sim.b.state.resources.delete(counterpart);
    for (const ms of [0, 4 * DAY]) {
      await passAfter(sim, ms);
      expect(resource.state).toBe('Erred');
    }
    expect(await statusOf(sim)).toContainEqual(expect.stringMatching(/waits for approval/));
    await sim.command(sweep, ({ isHeld }) => isHeld);
    await sim.once();
    expect(resource.state).toBe('Terminated');
  },
);

test('the order that repeats a failed termination spares a counterpart that comes back', async () => {
  const { sim, resource, counterpart } = await federated();
  await failTermination(sim, resource);
  sim.b.state.setResourceState(counterpart, 'Terminated');
  await sim.once('membership_sync');
  sim.b.state.setResourceState(counterpart, 'OK');
  await sim.once();
  expect(resource.orders.map(({ state }) => state)).toEqual(['done', 'erred', 'erred']);
  expect(counterpart.state).toBe('OK');
});

test("the agent's own order is never submitted to a backend without orders of its own", async () => {
  const { sim, a } = siteScene();
  const { resource } = await a.order();
  await sim.once();
  const account = site.accounts.get(resource.backend_id);
  site.accounts.delete(resource.backend_id);
  await passAfter(sim, 0);
  await passAfter(sim, 4 * DAY);
  expect(resource.state).toBe('Erred');
  await sim.command(sweep, ({ isHeld }) => isHeld);
  site.accounts.set(resource.backend_id, account);
  const submitted = [];
  site.onSubmit = (order) => void submitted.push(order);
  await sim.once();
  expect([resource.state, submitted]).toEqual(['Terminated', []]);
  expect(site.accounts.has(resource.backend_id)).toBe(true);
});

test('the brake holds many terminations that customers had asked for', async () => {
  const sim = new Simulation({ resources: 30 });
  for (const each of sim.a.resources) {
    await failTermination(sim, each);
    sim.a.state.setResourceState(each, 'Erred');
  }
  for (const each of sim.b.resources) each.state = 'Terminated';
  await passAfter(sim, 0);
  expect(statesOnA(sim)).toEqual(new Set(['Erred']));
  await sim.command(sweep, ({ isHeld }) => isHeld);
  await sim.once();
  expect(statesOnA(sim)).toEqual(new Set(['Terminated']));
});

test('terminations that fall due during a pass do not slip past the brake', async () => {
  const sim = new Simulation({ resources: 30 });
  for (const each of sim.a.resources) sim.a.state.setResourceState(each, 'Erred');
  for (const each of sim.b.resources) each.state = 'Terminated';
  await passAfter(sim, 0);
  // The first write of the next pass comes after its survey, and the days run out with it.
  sim.a.resources[0].error_message = 'Outdated.';
  sim.a.resources.at(-1).error_message = 'Outdated.';
  await sim.clock.advance(3 * DAY - HOUR);
  sim.forgetTraffic();
  const now = sim.clock.now.bind(sim.clock);
  sim.clock.now = () => now() + (sim.a.writes.length > 0 ? 2 * HOUR : 0);
  await passAfter(sim, 0);
  expect(sim.a.writes).not.toEqual([]);
  expect(statesOnA(sim)).toEqual(new Set(['Erred']));
});

test('one whose create order failed gets three new days for a second ending', async () => {
  const sim = new Simulation({ approve: 'manual' });
  const order = await sim.a.order();
  await sim.once();
  sim.a.state.failOrder(order, 'Not wanted after all.');
  sim.b.state.completeOrder(sim.b.orders[0]);
  for (const [state, ms] of [
    ['Terminated', 0],
    ['OK', DAY],
    ['Terminated', 3 * DAY],
  ]) {
    sim.b.state.setResourceState(sim.b.resources[0], state);
    await passAfter(sim, ms);
    expect(order.resource.state).toBe('Erred');
  }
  await passAfter(sim, 3 * DAY + HOUR);
  expect(order.resource.state).toBe('Terminated');
});

test('one whose restoration fails ends again at once', async () => {
  const { sim, resource } = await federated();
  sim.a.fixtures.offering.plugin_options.can_restore_resource = true;
  await sim.a.change(resource, 'terminate');
  await sim.once();
  const order = await sim.a.change(resource, 'restore');
  await sim.once();
  await passAfter(sim, 0);
  expect([order.state, resource.state]).toEqual(['erred', 'Terminated']);
});

test('one whose create order a person failed is terminated once B has made and ended it', async () => {
  const sim = new Simulation({ approve: 'manual' });
  const order = await sim.a.order();
  await sim.once();
  sim.a.state.failOrder(order, 'Not wanted after all.');
  sim.b.state.completeOrder(sim.b.orders[0]);
  sim.b.state.setResourceState(sim.b.resources[0], 'Terminated');
  await passAfter(sim, 0);
  await passAfter(sim, 3 * DAY + HOUR);
  expect(order.resource.state).toBe('Terminated');
});

test.each([
  [
    'is linked anew',
    ({ sim, resource, counterpart: { offering, project, limits } }) => {
      const other = sim.b.state.addResource({ offering, project, limits, name: 'New' });
      resource.backend_id = dashed(other.uuid);
      return other;
    },
  ],
  [
    'is restored on B',
    ({ sim, counterpart }) => {
      sim.b.state.setResourceState(counterpart, 'OK');
      return counterpart;
    },
  ],
])('one that %s lives on, and gets three new days if that ends', async (_, mend) => {
  const made = await endedOnB();
  const { sim, resource } = made;
  const counterpart = mend(made);
  await passAfter(sim, 4 * DAY);
  expect(resource.state).toBe('OK');
  sim.b.state.setResourceState(counterpart, 'Terminated');
  await passAfter(sim, 0);
  await passAfter(sim, 2 * DAY);
  expect(resource.state).toBe('Erred');
  await passAfter(sim, DAY + HOUR);
  expect(resource.state).toBe('Terminated');
});

test("a counterpart that comes back while the agent's own order waits is not terminated", async () => {
  const { sim, resource, counterpart } = await endedOnB();
  await sim.clock.advance(4 * DAY);
  await sim.once('membership_sync');
  sim.b.state.setResourceState(counterpart, 'OK');
  await sim.once();
  expect([resource.orders.at(-1).state, resource.state, counterpart.state]).toEqual([
    'erred',
    'OK',
    'OK',
  ]);
  await passAfter(sim, 0);
  // That order was not the customer's, so it shortens no later wait.
  sim.b.state.setResourceState(counterpart, 'Terminated');
  await passAfter(sim, 0);
  await passAfter(sim, HOUR);
  expect(resource.state).toBe('Erred');
});

describe('a resource that is set to Terminated on A by hand', () => {
  const readInFull = (sim) => sim.once('membership_sync', { readsTeamsInFull: true });
  const apply = (sim) => sim.command(sweep, ({ isHeld }) => isHeld);
  const warnings = (sim) => sim.logged(/A terminated resource lives on/);
  const addTwin = ({ a }, { project, offering, limits }, fields) =>
    a.state.addResource({ project, offering, limits, name: 'Twin', ...fields });

  test.each([
    ['the marker and the link', () => undefined],
    ['the marker alone', ({ resource }) => (resource.backend_id = '')],
    ['the link alone', ({ counterpart }) => (counterpart.attributes = {})],
  ])('is warned of, and ends on B only with `apply`, by %s', async (_, edit) => {
    const made = await federated();
    const { sim, resource, counterpart } = made;
    await sim.start('all');
    await sim.clock.advance(HOUR);
    edit(made);
    sim.a.state.setResourceState(resource, 'Terminated');
    await sim.clock.advance(13 * HOUR);
    expect(warnings(sim)).toMatchObject([{ code: 'orphan' }]);
    expect([counterpart.state, counterpart.orders.length]).toEqual(['OK', 1]);
    expect(await apply(sim)).toMatchObject({ shown: [{ side: 'target' }], made: 1 });
    await sim.clock.advance(HOUR);
    expect(counterpart.state).toBe('Terminated');
    expect((await apply(sim)).shown).toEqual([]);
  });

  test('is ordered to end once, while B has yet to approve that', async () => {
    const { sim, resource, counterpart } = await federated({ approve: 'manual' });
    sim.a.state.setResourceState(resource, 'Terminated');
    sim.b.state.setResourceState(counterpart, 'Erred');
    expect((await apply(sim)).made).toBe(1);
    expect((await apply(sim)).shown).toEqual([]);
  });

  test.each([
    [
      'a live resource has its link',
      ({ sim, resource }) => addTwin(sim, resource, { backend_id: resource.backend_id }),
    ],
    [
      "another offering's resource has it, in the other spelling",
      ({ sim, resource, counterpart }) => {
        const offering = sim.a.state.addOffering({
          customer: resource.offering.customer,
          name: 'Other',
        });
        addTwin(sim, resource, { offering, backend_id: counterpart.uuid });
      },
    ],
    [
      'the marker names a live resource that has lost its link',
      ({ sim, resource, counterpart }) => {
        counterpart.attributes.federation_source_resource = addTwin(sim, resource).uuid;
      },
    ],
  ])('is left alone on B if %s', async (_, edit) => {
    const made = await federated();
    const { sim, resource, counterpart } = made;
    edit(made);
    sim.a.state.setResourceState(resource, 'Terminated');
    await readInFull(sim);
    await apply(sim);
    expect([warnings(sim), counterpart.orders.length]).toEqual([[], 1]);
  });
});

test('nothing is terminated while B cannot be read', async () => {
  const { sim, resource } = await endedOnB();
  sim.b.intercept(/marketplace-resources/, answer(503));
  await passAfter(sim, 4 * DAY);
  expect([resource.state, resource.orders.length]).toEqual(['Erred', 1]);
});

test('a token that may not terminate leaves a finding, and fails no pass', async () => {
  const { sim, resource } = await endedOnB();
  sim.a.intercept(/terminate/, answer(403, { detail: 'No.' }));
  expect([await passAfter(sim, 4 * DAY), resource.state]).toEqual([[], 'Erred']);
  expect(await statusOf(sim)).toContainEqual(expect.stringMatching(/^problem Missing on B/));
});

test('the brake holds many terminations, also those that are due first, until they are applied', async () => {
  const sim = new Simulation({ resources: 30 });
  sim.b.resources[0].state = 'Terminated';
  await passAfter(sim, 0);
  for (const each of sim.b.resources) each.state = 'Terminated';
  await sim.clock.advance(DAY);
  await sim.command(sweep);
  await passAfter(sim, 0);
  for (const ms of [2 * DAY + HOUR, DAY]) {
    await passAfter(sim, ms);
    expect(statesOnA(sim)).toEqual(new Set(['Erred']));
  }
  await sim.command(sweep, ({ isHeld }) => isHeld);
  await sim.once();
  expect(statesOnA(sim)).toEqual(new Set(['Terminated']));
});
