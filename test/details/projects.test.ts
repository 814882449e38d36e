import { describe, expect, test } from 'vitest';
import { federated, RELEASES } from '../links/scene.js';
import { afterActing, commitsLate, crash } from '../support/faults.js';
import { join, teamOf } from '../support/members.js';
import { problemsIn, statusOf } from '../support/reports.js';
import { dashed, hasEnded, HOUR, MINUTE, SECOND, Simulation } from '../support/simulation.js';

const DAY = 24 * HOUR;
const linkOf = ({ customer, uuid }) => `${dashed(customer.uuid)}_${dashed(uuid)}`;
const move = ({ a }) =>
  a.state.moveProject(a.fixtures.project, a.state.addCustomer({ name: 'Institute' }));
const extend = ({ a }, end_date) =>
  a.staff('PATCH', `projects/${a.fixtures.project.uuid}/`, { end_date });

/** A project that ends on A at the end of June, with a resource that the agent has ordered. */
async function ending(apiVersion, arrange = ({ a }) => (a.fixtures.project.grace_period_days = 0)) {
  const sim = new Simulation({ apiVersion });
  await extend(sim, '2026-06-30');
  arrange(sim);
  const made = await sim.federate();
  return { sim, ...made, project: made.resource.project, mirror: made.counterpart.project };
}

/** Each day, B's jobs run before the agent's pass, and A's after it. */
async function liveUntil(sim, day) {
  while (sim.a.state.today() < day) {
    await sim.clock.advance(DAY);
    sim.b.state.runPeriodicJobs();
    await sim.once('all');
    sim.a.state.runPeriodicJobs();
  }
}

describe.each(RELEASES)('on %s, with default settings', (apiVersion) => {
  test('a project that moves and is extended keeps its one counterpart, in step', async () => {
    const { sim, project, mirror } = await ending(apiVersion);
    move(sim);
    await extend(sim, '2027-12-31');
    const order = await sim.a.order();
    await sim.once('all');
    expect([order.state, sim.b.state.projects.all()]).toEqual(['done', [mirror]]);
    expect(mirror).toMatchObject({ backend_id: linkOf(project), end_date: '2028-01-01' });
  });

  test.each([
    ['its own', ({ a }) => (a.fixtures.project.grace_period_days = 30)],
    ["its organisation's", ({ a }) => (a.fixtures.customer.grace_period_days = 30)],
    [
      "its organisation's, and B demands an end date",
      ({ a, b }) => {
        a.fixtures.customer.grace_period_days = 30;
        b.state.settings.project_end_date_mandatory = true;
      },
    ],
  ])(
    'a project outlives its end date on B too, by a grace period that is %s',
    async (_, arrange) => {
      const { sim, resource, counterpart } = await ending(apiVersion, arrange);
      await liveUntil(sim, '2026-07-29');
      const order = await sim.a.change(resource, 'update_limits', { limits: { node_hours: 20 } });
      await sim.once();
      expect([order.state, counterpart.state]).toEqual(['done', 'OK']);
      await liveUntil(sim, '2026-08-01');
      expect([resource.state, counterpart.state]).toEqual(['Terminated', 'Terminated']);
    },
  );

  test("a resource's extension reaches B, even while it has an open order", async () => {
    const { sim, resource, counterpart } = await federated(
      { apiVersion },
      { attributes: { end_date: '2026-06-20' } },
    );
    sim.a.state.setEndDate(resource, '2026-12-31');
    await sim.a.change(resource, 'update_limits', { limits: { node_hours: 20 } });
    await sim.once('membership_sync');
    expect(counterpart.end_date).toBe('2027-01-01');
  });

  test('a project without live resources is extended on B too, and takes a new order', async () => {
    const { sim, resource, mirror } = await ending(apiVersion);
    await sim.a.change(resource, 'terminate');
    await sim.once();
    await extend(sim, '2027-12-31');
    await liveUntil(sim, '2026-07-02');
    const order = await sim.a.order();
    await sim.once();
    expect([order.state, mirror.end_date, mirror.is_removed]).toEqual([
      'done',
      '2028-01-01',
      false,
    ]);
  });

  test('nothing gets an end date on B that no pass would put off', async () => {
    const sim = new Simulation({ apiVersion });
    delete sim.offering.membership_sync_backend;
    await extend(sim, '2026-12-31');
    const { counterpart } = await sim.federate({ attributes: { end_date: '2026-09-30' } });
    expect([counterpart.end_date, counterpart.project.end_date]).toEqual([null, null]);
  });
});

test('an order goes through if its project has been shortened to before its own end', async () => {
  const sim = new Simulation();
  const order = await sim.a.order({ attributes: { end_date: '2026-12-31' } });
  await extend(sim, '2026-09-30');
  await sim.once('all');
  expect([order.state, sim.b.resources[0].end_date]).toEqual(['done', '2027-01-01']);
  expect(sim.b.resources[0].project.end_date).toBe('2026-10-01');
});

test('a bare date that an earlier agent copied gets its grace period, and A is left alone', async () => {
  const { sim, project, mirror } = await ending('8.1');
  sim.offering.waldur_api_token = sim.a.info.staff_token;
  Object.assign(mirror, { end_date: '2026-06-30', end_date_requested_by: null });
  project.grace_period_days = 30;
  await sim.once('membership_sync');
  expect([project.end_date, mirror.end_date]).toEqual(['2026-06-30', '2026-07-31']);
  project.grace_period_days = 10;
  await sim.once('membership_sync');
  expect([project.end_date, mirror.end_date]).toEqual(['2026-06-30', '2026-07-11']);
});

test("a date that B's staff set comes back to A less the grace period, and both then rest", async () => {
  const { sim, project, mirror } = await ending(
    '8.1',
    ({ a }) => (a.fixtures.project.grace_period_days = 30),
  );
  sim.offering.waldur_api_token = sim.a.info.staff_token;
  await sim.b.staff('PATCH', `projects/${mirror.uuid}/`, { end_date: '2026-12-31' });
  for (let pass = 0; pass < 2; pass++) await sim.once('membership_sync');
  expect([project.end_date, mirror.end_date]).toEqual(['2026-11-30', '2026-12-31']);
});

test("an older date of the agent's that a slow request brings back does not win over A's", async () => {
  const { sim, resource, counterpart } = await federated(
    {},
    { attributes: { end_date: '2026-07-31' } },
  );
  sim.b.intercept(/set_end_date/, commitsLate(100 * SECOND), 1);
  for (const day of ['2026-08-31', '2026-09-30']) {
    sim.a.state.setEndDate(resource, day);
    await sim.once('membership_sync');
  }
  await sim.clock.advance(2 * MINUTE);
  expect(counterpart.end_date).toBe('2026-09-01');
  await sim.once('membership_sync');
  expect([resource.end_date, counterpart.end_date]).toEqual(['2026-09-30', '2026-10-01']);
});

describe('a project that has moved is found by its UUID', () => {
  test('by the search for an order in doubt', async () => {
    const sim = new Simulation();
    const order = await sim.a.order();
    sim.b.intercept(/POST \/api\/marketplace-orders\/$/, afterActing(crash), 1);
    const agent = await sim.start();
    await sim.clock.until(() => !agent.isAlive);
    move(sim);
    await sim.start();
    await sim.clock.until(() => hasEnded(order));
    expect([order.state, sim.b.orders.length]).toEqual(['done', 1]);
  });

  test('by the termination of a resource that was never linked', async () => {
    const { sim, resource, counterpart } = await federated();
    resource.backend_id = '';
    move(sim);
    await sim.a.change(resource, 'terminate');
    await sim.once();
    expect(counterpart.state).toBe('Terminated');
  });

  test('by the removal of a leaver', async () => {
    const { sim, counterpart } = await federated();
    join(sim.b, counterpart.project, 'leaver@idp');
    move(sim);
    await sim.once('membership_sync');
    expect(teamOf(counterpart.project)).toEqual([]);
  });

  test('by status, if an earlier agent has made a twin of it', async () => {
    const { sim, project, mirror } = await ending('8.1');
    move(sim);
    const { customer } = sim.b.fixtures;
    sim.b.state.addProject({ customer, name: 'Twin', backend_id: linkOf(project) });
    expect(problemsIn(await statusOf(sim))).toContainEqual(
      expect.stringMatching(new RegExp(`Duplicate project:.*${mirror.uuid}`)),
    );
    await extend(sim, '2027-12-31');
    await sim.once('membership_sync');
    expect(mirror.end_date).toBe('2028-01-01');
  });
});
