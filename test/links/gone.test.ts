import { describe, expect, test } from 'vitest';
import { relocating } from '../../src/cli/commands/remap.js';
import { answer, commitsLate, crash, webPage } from '../support/faults.js';
import { join, link, teamOf } from '../support/members.js';
import { recordOf, removeRecord } from '../support/records.js';
import { diagnosisOf, problemsIn, statusOf } from '../support/reports.js';
import { dashed, hasEnded, HOUR, MINUTE, Simulation } from '../support/simulation.js';
import { federated, loseRole, otherOrganisation, watched } from './scene.js';

const allWrites = ({ a, b }) => [...a.writes, ...b.writes].map(({ line }) => line);

describe('a config that points elsewhere', () => {
  const ELSEWHERE = {
    'another organisation': (sim) => {
      sim.settings.target_customer_uuid = otherOrganisation(sim).uuid;
    },
    'another organisation, by a token without the first': (sim) => {
      sim.settings.target_customer_uuid = otherOrganisation(sim).uuid;
      loseRole(sim.b, sim.b.fixtures.customer);
    },
    'another B': (sim) => {
      const { b } = new Simulation({ seed: 99 });
      Object.assign(sim.b, { handle: b.handle });
      Object.assign(sim.settings, {
        target_api_url: 'https://other.test/api/',
        target_api_token: b.info.agent_token,
        target_offering_uuid: b.info.offering_uuid,
        target_customer_uuid: b.info.customer_uuid,
      });
    },
  };
  const cases = Object.keys(ELSEWHERE).flatMap((where) => [
    [where, 'with'],
    [where, 'without'],
  ]);

  test.each(cases)('at %s holds everything, for links %s records', async (where, records) => {
    const { sim, resource } = await federated();
    const { resource: other } = await sim.federate();
    if (records === 'without') [resource, other].forEach(removeRecord);
    const orders = [await sim.a.change(resource, 'terminate'), await sim.a.order()];
    join(sim.a, resource.project, 'ada@idp');
    ELSEWHERE[where](sim);

    const agent = await watched(sim);
    await sim.clock.advance(HOUR);
    expect(allWrites(sim)).toEqual([]);
    expect(orders.map(({ state }) => state)).toEqual(['pending-provider', 'pending-provider']);
    expect(await agent.stalls()).toContain('location');
    expect(agent.reasons()).toContainEqual(expect.stringMatching(/links were made elsewhere/));
    const why =
      records === 'with' ? /was made at server https:\/\/b.test/ : /not where the links were made/;
    expect(await statusOf(sim)).toEqual([expect.stringMatching(why)]);
    expect(problemsIn(await diagnosisOf(sim))).toContainEqual(expect.stringMatching(why));
    expect(await sim.once('all')).not.toEqual([]);
  });

  test('does not fail an order that is under way', async () => {
    const sim = new Simulation({ approve: 'manual' });
    const order = await sim.a.order();
    await sim.once();
    ELSEWHERE['another B'](sim);
    await sim.once('all');
    expect(order.state).toBe('executing');
  });

  test('goes on by itself once `relocate` has confirmed the move', async () => {
    const { sim, resource, counterpart } = await federated();
    const customer = otherOrganisation(sim);
    sim.b.state.moveProject(counterpart.project, customer);
    sim.settings.target_customer_uuid = customer.uuid;
    const order = await sim.a.change(resource, 'terminate');
    const agent = await watched(sim);
    await sim.clock.advance(MINUTE);
    const { mappings } = recordOf(resource);

    expect(await sim.command(relocating({}))).toMatchObject({ made: 1, unhandled: [] });
    expect(recordOf(resource)).toMatchObject({
      location: { organisation: customer.uuid },
      mappings,
    });
    await sim.clock.advance(15 * MINUTE);
    expect([order.state, counterpart.state, agent.reasons()]).toEqual(['done', 'Terminated', []]);
  });

  test('is not confirmed for a counterpart that is not there, unless by force', async () => {
    const { sim, resource } = await federated();
    ELSEWHERE['another B'](sim);
    const refused = await sim.command(relocating({}));
    expect([refused.made, refused.unhandled.length]).toEqual([0, 1]);
    expect(await sim.command(relocating({ force: true }))).toMatchObject({
      made: 1,
      shown: [{ reason: expect.stringMatching(/NOT there/) }],
    });
    await sim.once('all');
    expect(resource).toMatchObject({
      state: 'Erred',
      error_message: expect.stringMatching(/gone/),
    });
  });

  test('holds only the order that was tried there, once it is corrected', async () => {
    const sim = new Simulation();
    const right = sim.settings.target_customer_uuid;
    const wrong = sim.b.state.addCustomer({ name: 'Wrong' });
    sim.b.state.grantRole(sim.b.fixtures.agent, 'CUSTOMER.SUPPORT', wrong);
    sim.settings.target_customer_uuid = wrong.uuid;
    const tried = await sim.a.order();
    await sim.once();
    sim.settings.target_customer_uuid = right;
    const later = await sim.a.order();
    await sim.once();
    expect([tried.state, later.state]).toEqual(['executing', 'done']);
    await sim.command(relocating({}));
    await sim.once();
    expect(tried.state).toBe('done');
  });

  test('holds no trial whose prefix leaves the linked resources out', async () => {
    const { sim } = await federated();
    ELSEWHERE['another organisation'](sim);
    const order = await sim.a.order({ name: 'trial-1' });
    await sim.once('all', { resourcePrefix: 'trial-' });
    expect(order.state).toBe('done');
  });

  test('is not suspected because one counterpart cannot be read', async () => {
    const { sim, counterpart } = await federated();
    await sim.federate({ name: 'Second' });
    sim.a.resources.forEach(removeRecord);
    join(sim.b, counterpart.project, 'leaver@idp');
    sim.b.intercept(/GET \/api\/marketplace-resources\/\w+\/$/, answer(500));
    const order = await sim.a.order();
    await sim.once('all');
    expect([order.state, teamOf(counterpart.project)]).toEqual(['done', []]);
  });

  test('holds a resource from before there were records that only its own place could vouch for', async () => {
    const { sim } = await federated();
    const project = sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'Old' });
    const { offering } = sim.a.fixtures;
    const backend_id = dashed('c'.repeat(32));
    const [idle, ending] = ['Idle', 'Ending'].map((name) =>
      sim.a.state.addResource({ offering, project, name, backend_id }),
    );
    const order = await sim.a.change(ending, 'terminate');
    await sim.once('all');
    expect([idle.state, order.state]).toEqual(['OK', 'pending-provider']);
    expect(await statusOf(sim)).toContainEqual(expect.stringMatching(/may be linked elsewhere/));
  });
});

describe('a not-found', () => {
  const ONE_RESOURCE = /GET \/api\/marketplace-resources\/\w+\/$/;
  const ONE_ORDER = /GET \/api\/marketplace-orders\/\w+\/$/;
  const NOT_FOUNDS = [
    ["a gateway's own, however long it lasts", answer(404, { message: 'no route' }), 40],
    ["a gateway's own with a detail", answer(404, { detail: 'no route', code: 404 }), 40],
    ["one that looks like Waldur's, once", answer(404, { detail: 'Not Found' }), 1],
  ];

  test.each(NOT_FOUNDS)('ends no termination: %s', async (_, fault, times) => {
    const { sim, resource, counterpart } = await federated();
    const order = await sim.a.change(resource, 'terminate');
    sim.b.intercept(ONE_RESOURCE, fault, times);
    await sim.start();
    await sim.clock.until(() => hasEnded(order), 3 * HOUR);
    expect([order.state, counterpart.state]).toEqual(['done', 'Terminated']);
  });

  test.each(NOT_FOUNDS)('fails no forwarded order: %s', async (_, fault, times) => {
    const sim = new Simulation();
    const order = await sim.a.order();
    sim.b.intercept(ONE_ORDER, fault, times);
    await sim.start();
    await sim.clock.until(() => hasEnded(order), 3 * HOUR);
    expect(order.state).toBe('done');
  });

  test('from a gateway turns no optional step off, and is not taken for an older release', async () => {
    const { sim, resource, counterpart } = await federated();
    counterpart.limits.storage_tb = 9;
    sim.a.intercept(/set_limits/, answer(404, { message: 'no route' }), 3);
    await sim.start('membership_sync');
    await sim.clock.advance(MINUTE);
    expect([resource.limits.storage_tb, sim.logged(/is off/)]).toEqual([9, []]);
  });

  test('that is a web page keeps an end date from B only until the next pass', async () => {
    const { sim, resource, counterpart } = await federated(
      {},
      { attributes: { end_date: '2026-06-20' } },
    );
    sim.a.state.setEndDate(resource, '2026-12-31');
    sim.b.intercept(/(POST|PATCH) \/api\/marketplace-resources\//, webPage(404), 2);
    await sim.start('membership_sync');
    await sim.clock.advance(6 * MINUTE);
    expect(counterpart.end_date).toBe('2027-01-01');
  });

  test('during a moment without the role is asked for again once the role is back', async () => {
    const { sim, resource, counterpart } = await federated();
    const order = await sim.a.change(resource, 'terminate');
    const withoutRole = async (next) => {
      const restore = loseRole(sim.b, sim.b.fixtures.customer);
      return next().finally(restore);
    };
    sim.b.intercept(ONE_RESOURCE, withoutRole, 1);
    await sim.once();
    expect([order.state, counterpart.state]).toEqual(['done', 'Terminated']);
  });

  test('that is proved still counts', async () => {
    const { sim, resource, counterpart } = await federated();
    sim.b.state.resources.delete(counterpart);
    const order = await sim.a.change(resource, 'terminate');
    await sim.once();
    expect([order.state, resource.state]).toEqual(['done', 'Terminated']);
  });
});

describe('an empty list from a token without its role', () => {
  test('makes no second order or project', async () => {
    const sim = new Simulation({ approve: 'manual' });
    const order = await sim.a.order();
    await sim.once();
    order.backend_id = order.resource.backend_id = '';
    sim.settings.order_settle_seconds = 0;
    let calls = 0;
    sim.b.intercept(/GET \/api\/(projects|marketplace-orders)\/$/, async (next) => {
      // The first reading of the project is left alone, so that the order is prepared as usual.
      if (![2, 3].includes(++calls)) return next();
      const restore = loseRole(sim.b, sim.b.fixtures.customer);
      return next().finally(restore);
    });
    await sim.once();
    expect([sim.b.orders.length, sim.b.state.projects.all().length]).toEqual([1, 1]);
    expect(order.backend_id).toBe(dashed(sim.b.orders[0].uuid));
  });

  test("removes nobody whom that token's offering wants", async () => {
    const sim = new Simulation();
    const { offering, config } = sim.addOffering();
    const { project, mirror } = link(sim, { restrict_member_access: true });
    link(sim, { offering });
    offering.customer = sim.a.state.addCustomer({ name: 'Other provider' });
    const user = sim.a.state.addUser({ username: 'second-agent' });
    config.waldur_api_token = sim.a.state.apiToken(user);
    join(sim.a, project, 'ada@idp');
    join(sim.b, mirror, 'ada@idp');
    await sim.once('membership_sync');
    expect(teamOf(mirror)).toEqual(['ada@idp MEMBER']);
  });
});

test('a resource with a create order of its own is no shadow, even without a name or a link', async () => {
  const { sim, counterpart } = await federated();
  const { resource: nameless } = await sim.a.order({ name: '' });
  await sim.a.act(nameless.orders[0], 'approve_by_provider');
  await sim.a.act(nameless.orders[0], 'set_state_done');
  const order = await sim.a.change(nameless, 'terminate');
  await sim.once();
  expect([order.state, nameless.state, counterpart.state]).toEqual(['done', 'Terminated', 'OK']);
});

describe("an order with another system's backend_id", () => {
  const IDS = ['TICKET-4711', dashed('d'.repeat(32))];

  test.each(IDS)('is new: %s', async (backend_id) => {
    const sim = new Simulation();
    const order = Object.assign(await sim.a.order(), { backend_id });
    expect(await sim.once()).toEqual([]);
    expect(order).toMatchObject({ state: 'done', backend_id: dashed(sim.b.orders[0].uuid) });
    expect(JSON.stringify(sim.logs)).toContain(
      backend_id.replace(/^(.{8})-(.{4})-(.{4})-(.{4})-/, '$1$2$3$4'),
    );
  });

  test.each(IDS)('is placed once after a crash just behind its claim: %s', async (backend_id) => {
    const sim = new Simulation();
    const order = Object.assign(await sim.a.order(), { backend_id });
    const crashAfter = (next, { agent }) => next().finally(() => agent.crash());
    sim.a.intercept(/approve_by_provider/, crashAfter, 1);
    await sim.supervise('order_process');
    await sim.clock.until(() => hasEnded(order));
    expect([order.state, sim.b.orders.length]).toEqual(['done', 1]);
  });

  test('is followed if the id does name an order on B', async () => {
    const sim = new Simulation({ approve: 'manual' });
    const order = await sim.a.order();
    await sim.once();
    order.state = 'pending-provider';
    await sim.once();
    expect([order.state, sim.b.orders.length]).toEqual(['executing', 1]);
  });

  test('is new, too, if the id is on its resource', async () => {
    const sim = new Simulation();
    const order = await sim.a.order();
    order.resource.backend_id = 'TICKET-4711';
    await sim.once();
    expect([order.state, order.resource.backend_id]).toEqual([
      'done',
      dashed(sim.b.resources[0].uuid),
    ]);
  });
});

describe('a resource that ends on both sides at once', () => {
  async function endedOnB() {
    const made = await federated();
    await made.sim.b.change(made.counterpart, 'terminate');
    await made.sim.clock.until(() => made.counterpart.state === 'Terminated');
    const endOnA = async () => {
      const order = await made.sim.a.change(made.resource, 'terminate');
      await made.sim.a.act(order, 'approve_by_provider');
      await made.sim.a.act(order, 'set_state_done');
    };
    return { ...made, endOnA };
  }

  test('is not revived as erred by the other process', async () => {
    const { sim, resource, endOnA } = await endedOnB();
    sim.b.intercept(/component-usages/, (next) => endOnA().then(() => next()), 1);
    await sim.once('membership_sync');
    expect([resource.state, sim.a.sent(/set_as_erred/)]).toEqual(['Terminated', []]);
  });

  test('is terminated again if a slow request revives it all the same', async () => {
    const { sim, resource, endOnA } = await endedOnB();
    sim.a.intercept(/set_as_erred/, (next) => endOnA().then(() => next()), 1);
    await sim.once('membership_sync');
    expect(resource.state).toBe('Erred');
    await sim.once('all');
    expect(resource.state).toBe('Terminated');
  });
});

test("a resource that A's staff brought back is not terminated again when B's errs", async () => {
  const { sim, resource, counterpart } = await federated();
  const order = await sim.a.change(resource, 'terminate');
  for (const action of ['approve_by_provider', 'set_state_done']) await sim.a.act(order, action);
  await sim.a.staff('POST', `marketplace-provider-resources/${resource.uuid}/set_as_erred/`);
  counterpart.state = 'Erred';
  for (let pass = 0; pass < 2; pass++) await sim.once('all');
  expect([resource.state, counterpart.state]).toEqual(['Erred', 'Erred']);
});

test("a termination in doubt does not take B's own rejected one for the request that is on its way", async () => {
  const { sim, resource, counterpart } = await federated({ approve: 'manual' });
  const order = await sim.a.change(resource, 'terminate');
  await sim.b.act(await sim.b.change(counterpart, 'terminate'), 'reject_by_provider');
  sim.b.state.settings.approve = 'auto';
  sim.b.intercept(/terminate/, commitsLate(MINUTE, crash), 1);
  await sim.supervise('order_process');
  await sim.clock.until(() => hasEnded(order));
  expect([order.state, counterpart.state]).toEqual(['done', 'Terminated']);
});
