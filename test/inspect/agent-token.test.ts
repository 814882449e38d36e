import { describe, expect, test } from 'vitest';
import { prepareOfferings } from '../../src/agent/start.js';
import { mayBeAgentToken, mayStoreRecords } from '../../src/offering/provider-role.js';
import { answer } from '../support/faults.js';
import { join, leave, link, teamOf } from '../support/members.js';
import { recordOf, removeRecord } from '../support/records.js';
import { diagnosisOf, problemsIn, statusOf } from '../support/reports.js';
import { MINUTE, Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';

const NOW = '2026-06-15T12:00:00Z';

/** Staff can make a user for the token, who only manages the offering. */
function dedicatedToken({ state }, offering) {
  const user = state.addUser({ username: `site-agent-${offering.uuid}` });
  state.grantRole(user, 'OFFERING.MANAGER', offering);
  return state.addAgentToken(user, offering);
}

const ownersToken = ({ state, fixtures }, offering) =>
  state.addAgentToken(fixtures.agent, offering);

test.each([true, false])(
  'a manager is trusted further only if 8.1.4 is shown: %s',
  async (isShown) => {
    const sim = new Simulation({ now: NOW });
    sim.offering.waldur_api_token = dedicatedToken(sim.a, sim.a.fixtures.offering);
    if (!isShown) sim.a.intercept(/api\/version/, answer(403));
    const [{ served }] = prepareOfferings((await sim.boot({ once: true })).runtime);
    const asked = [mayStoreRecords, mayBeAgentToken].map((may) => may(served.context));
    expect(await sim.clock.finish(Promise.all(asked))).toEqual([isShown, isShown]);
  },
);

describe.each([
  ['a dedicated user', dedicatedToken],
  ['an owner', ownersToken],
])('with the agent token of %s', (_, tokenFor) => {
  function scene() {
    const sim = new Simulation({ now: NOW });
    sim.offering.waldur_api_token = tokenFor(sim.a, sim.a.fixtures.offering);
    return sim;
  }
  const refusalsOf = ({ a }) => [
    ...new Set(
      a.requests
        .filter(({ status }) => status === 401 || status === 403 || status === 404)
        .map(({ path }) => path.split('/').at(-2)),
    ),
  ];

  test("a resource lives its whole life, and A refuses only the provider's lists", async () => {
    const sim = scene();
    const { a, b } = sim;
    const { project } = a.fixtures;
    join(a, project, 'ada@idp');
    join(a, project, 'bob@idp');
    const { resource } = await a.order();
    expect(await sim.once('all')).toEqual([]);
    const [counterpart] = b.resources;
    expect(a.orders[0].provider_review).not.toBeNull();
    expect([resource.state, recordOf(resource).mappings.length]).toEqual(['OK', 1]);
    expect(a.state.agentServices.all()).toMatchObject([{ mode: 'all' }]);

    leave(a, project, 'bob@idp');
    Object.assign(counterpart, {
      backend_id: 'hpc_42',
      limits: { ...counterpart.limits, storage_tb: 5 },
    });
    book(b, counterpart, '2026-06', 'cpu_hours', 256, { ada01: 128 }, sim.clock.now());
    expect(await sim.once('all')).toEqual([]);
    expect(teamOf(counterpart.project)).toEqual(['ada@idp MEMBER']);
    expect([resource.effective_id, resource.limits.storage_tb]).toEqual(['hpc_42', 5]);
    expect(figuresOf(resource)).toMatchObject({
      '2026-06 node_hours': 2,
      '2026-06 node_hours ada01': 1,
    });

    await a.change(resource, 'update_limits', { limits: { node_hours: 20, storage_tb: 5 } });
    await sim.once();
    expect(counterpart.limits.cpu_hours).toBe(2560);
    await a.change(resource, 'terminate');
    await sim.once();
    expect([resource.state, counterpart.state]).toEqual(['Terminated', 'Terminated']);
    expect(refusalsOf(sim)).toEqual(['projects', 'project_permissions']);
  });

  test("last month's usage is reported", async () => {
    const sim = new Simulation({ now: '2026-05-05T12:00:00Z' });
    sim.offering.waldur_api_token = tokenFor(sim.a, sim.a.fixtures.offering);
    const { resource, counterpart } = await sim.federate();
    await sim.clock.advance(Date.parse(NOW) - sim.clock.now());
    book(sim.b, counterpart, '2026-05', 'cpu_hours', 384);
    expect(await sim.once('report')).toEqual([]);
    expect(figuresOf(resource)).toEqual({ '2026-05 node_hours': 3 });
  });

  test('diagnostics and status find no problem, and name what the token cannot do', async () => {
    const sim = scene();
    await sim.federate();
    await sim.once('all');
    expect(await diagnosisOf(sim)).toEqual([
      expect.stringMatching(/^note A role: .*agent token, it cannot .*copy end dates to A/),
    ]);
    expect(await statusOf(sim)).toEqual([]);
  });

  test('a plan foresees that a missing record is stored', async () => {
    const sim = scene();
    const { resource } = link(sim);
    removeRecord(resource);
    const { runtime } = await sim.start('membership_sync', { once: true, dryRun: true });
    await sim.clock.finish(runtime.queue.drained());
    expect(runtime.plan.of(sim.offering.name).map(({ kind }) => kind)).toContain('record');
  });

  test('an end date that A refuses turns that step off, and fails nothing', async () => {
    const sim = scene();
    sim.settings.end_date_sync_direction = 'b_to_a';
    const { resource, counterpart } = link(sim);
    counterpart.end_date = '2027-01-31';
    expect(await sim.once('membership_sync')).toEqual([]);
    expect(resource.end_date).toBeNull();
    expect(sim.logged(/end date to A is off/)).toHaveLength(1);
  });

  test('events bring an order', async () => {
    const sim = scene();
    sim.useEvents();
    await sim.start('event_process');
    await sim.clock.advance(MINUTE);
    const order = await sim.a.order();
    await sim.clock.advance(MINUTE);
    expect([order.state, sim.logged(/Event link is down/)]).toEqual(['done', []]);
  });

  test('two offerings with a token each keep the members that either wants', async () => {
    const sim = scene();
    const second = sim.addOffering('Second');
    second.config.waldur_api_token = tokenFor(sim.a, second.offering);
    const { project, mirror } = link(sim, { restrict_member_access: true });
    link(sim, { offering: second.offering });
    join(sim.a, project, 'ada@idp');
    await sim.once('membership_sync');
    sim.selected = [sim.offering.name];
    expect(await sim.once('membership_sync')).toEqual([]);
    expect(teamOf(mirror)).toEqual(['ada@idp MEMBER']);
  });

  test('the token of another offering is named as the cause, and nothing is written', async () => {
    const sim = new Simulation();
    const { offering } = sim.addOffering('Second');
    sim.config.offerings.pop();
    sim.offering.waldur_api_token = tokenFor(sim.a, offering);
    const order = await sim.a.order();
    await sim.once();
    expect([order.state, sim.b.writes]).toEqual(['pending-provider', []]);
    expect(problemsIn(await diagnosisOf(sim))).toEqual([
      expect.stringMatching(/^problem A offering: The token sees no offering.*agent token/),
    ]);
  });
});

test.each([
  ['a dedicated user', 'Deleted', dedicatedToken, 0],
  ['an owner', 'Deleting', ownersToken, 1],
])('the agent token of %s takes a leaver as far as %s', async (_, state, tokenFor, warnings) => {
  const sim = new Simulation();
  const { offering } = sim.a.fixtures;
  sim.offering.waldur_api_token = tokenFor(sim.a, offering);
  const { mirror } = link(sim);
  join(sim.b, mirror, 'ada@idp');
  const user = sim.a.state.addUser({ username: 'ada@idp' });
  const account = sim.a.state.addOfferingUser({ user, offering, username: 'ada01' });
  account.state = 'Requested deletion';
  await sim.once('membership_sync');
  expect([account.state, teamOf(mirror)]).toEqual([state, []]);
  expect(sim.logged(/cannot be deleted yet/)).toHaveLength(warnings);
});
