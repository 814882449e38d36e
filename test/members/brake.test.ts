import { describe, expect, test } from 'vitest';
import { startAgent, prepareOfferings } from '../../src/agent/start.js';
import { approvalOf } from '../../src/report/plan.js';
import { addDays } from '../../src/runtime/days.js';
import { noMetrics } from '../../src/runtime/metrics.js';
import { answer, hang } from '../support/faults.js';
import { join, link, teamOf } from '../support/members.js';
import { MINUTE, SECOND, Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';

const [EARLY, LATE] = ['2027-01-31', '2027-06-30'];

/** `total` federated resources, `perProject` to a project, that end late on both sides. */
function site(total, perProject = 1) {
  const sim = new Simulation();
  let project;
  const all = Array.from({ length: total }, (_, index) => {
    if (index % perProject === 0)
      project = sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: `P${index}` });
    const made = link(sim, { project });
    [made.resource.end_date, made.counterpart.end_date] = [LATE, addDays(LATE, 1)];
    return made;
  });
  const sync = (options) => sim.once('membership_sync', options);
  async function plan() {
    const { runtime } = await sim.start('membership_sync', { once: true, dryRun: true });
    await sim.clock.finish(runtime.queue.drained());
    return runtime.plan.of(sim.offering.name);
  }
  return { sim, all, sync, plan, warnings: () => sim.logged(/Changes are held/) };
}

const err = ({ counterpart }) => (counterpart.state = 'Erred');
const isErred = ({ resource }) => resource.state === 'Erred';

const secondLooksAt = (sim, { resource, project }) =>
  sim.a.requests.filter(
    ({ path, query }) => path.endsWith(`/${resource.uuid}/`) || query.get('query') === project.uuid,
  );

const endsEarly = (direction, changed, copied) => ({
  risk: 'earlier-end',
  configure(sim) {
    sim.settings.end_date_sync_direction = direction;
    // Only staff, or the consumer's own people, may change a project on A.
    sim.offering.waldur_api_token = sim.a.info.staff_token;
  },
  cause: (each) => (each[changed].end_date = EARLY),
  isChanged: (each) => each[copied].end_date === addDays(EARLY, direction === 'a_to_b' ? 1 : -1),
});

const KINDS = {
  'erred resources': { risk: 'erred', cause: err, isChanged: isErred },
  'limits on A': {
    risk: 'limits',
    cause: ({ counterpart }) => (counterpart.limits.storage_tb = 9),
    isChanged: ({ resource }) => resource.limits.storage_tb === 9,
  },
  'earlier ends of resources on A': endsEarly('b_to_a', 'counterpart', 'resource'),
  'earlier ends of resources on B': endsEarly('a_to_b', 'resource', 'counterpart'),
  'earlier ends of projects on A': endsEarly('b_to_a', 'mirror', 'project'),
  'earlier ends of projects on B': endsEarly('a_to_b', 'project', 'mirror'),
};

describe.each(Object.entries(KINDS))('%s', (_, { risk, configure, cause, isChanged }) => {
  function affecting(count) {
    const made = site(12);
    configure?.(made.sim);
    made.all.slice(0, count).forEach(cause);
    return { ...made, changed: () => made.all.filter(isChanged).length };
  }

  test('are held with one warning, and without a second look at each', async () => {
    const { sim, all, sync, changed, warnings } = affecting(11);
    expect([await sync(), changed()]).toEqual([[], 0]);
    expect(warnings()).toMatchObject([
      { risk, reason: expect.stringMatching(/^11 of 12 /), cure: expect.stringMatching(/apply/) },
    ]);
    expect(secondLooksAt(sim, all[0])).toEqual([]);
  });

  test('are made when they are few', async () => {
    const { sim, all, sync, changed, warnings } = affecting(10);
    await sync();
    expect([changed(), warnings()]).toEqual([10, []]);
    expect(secondLooksAt(sim, all[0])).not.toEqual([]);
  });

  test('are planned as held, and made once they are approved, but no others', async () => {
    const { all, sync, plan, changed } = affecting(11);
    const held = (await plan()).filter(({ isHeld }) => isHeld);
    expect(held.map((change) => change.risk)).toEqual(Array(11).fill(risk));
    cause(all[11]);
    const approved = approvalOf(held);
    await sync({ approved });
    expect([changed(), isChanged(all[11])]).toEqual([11, false]);
    expect(approved.performed).toEqual(approved.keys);
  });
});

test.each([
  [10, 20, {}, 10],
  [11, 44, {}, 11],
  [11, 43, {}, 0],
  [3, 4, { brake_above_resources: 2 }, 0],
  [12, 12, { brake_above_resources: 12 }, 12],
  [11, 22, { brake_above_share: 0.5 }, 11],
  [12, 22, { brake_above_share: 0.5 }, 0],
  [12, 12, { brake_above_share: 1 }, 12],
])('%i of %i resources erring on B, with %j, errs %i', async (count, total, settings, erred) => {
  const { sim, all, sync } = site(total, 4);
  Object.assign(sim.config, settings);
  all.slice(0, count).forEach(err);
  await sync();
  expect(all.filter(isErred)).toHaveLength(erred);
});

test('a project counts as all its live resources', async () => {
  const { sim, all, sync } = site(11, 11);
  const [{ project, mirror }] = all;
  sim.settings.end_date_sync_direction = 'a_to_b';
  project.end_date = EARLY;
  await sync();
  expect(mirror.end_date).toBeNull();
  all[0].resource.state = 'Terminated';
  await sync();
  expect(mirror.end_date).toBe(addDays(EARLY, 1));
});

test('later end dates are never held', async () => {
  const { sim, all, sync } = site(12);
  sim.settings.end_date_sync_direction = 'a_to_b';
  for (const { counterpart } of all) counterpart.end_date = EARLY;
  await sync();
  expect(all.map(({ counterpart }) => counterpart.end_date)).toEqual(
    Array(12).fill(addDays(LATE, 1)),
  );
});

test('a resource whose order is open does not count', async () => {
  const { sim, all, sync, warnings } = site(11);
  const { cause, isChanged } = KINDS['limits on A'];
  all.forEach(cause);
  const [{ resource }] = all;
  await sim.a.change(resource, 'update_limits', { limits: { node_hours: 20 } });
  resource.state = 'OK';
  await sync();
  expect([all.filter(isChanged).length, isChanged(all[0]), warnings()]).toEqual([10, false, []]);
});

test('a held kind stops no order, grant, revocation or other change', async () => {
  const { sim, all } = site(12);
  sim.settings.end_date_sync_direction = 'a_to_b';
  const options = { partition: { type: 'string', label: 'Partition' } };
  sim.a.fixtures.offering.resource_options = sim.b.fixtures.offering.resource_options = options;
  for (const { resource } of all) resource.end_date = EARLY;
  const [first, second] = all;
  first.counterpart.limits.storage_tb = 9;
  first.project.description = 'Ice sheets';
  second.resource.options = { partition: 'gpu' };
  join(sim.a, first.project, 'new@idp');
  join(sim.b, first.mirror, 'gone@idp');
  const order = await sim.a.order();
  await sim.once('all');
  expect(all.filter(({ counterpart }) => counterpart.end_date !== addDays(LATE, 1))).toEqual([]);
  expect([order.state, teamOf(first.mirror)]).toEqual(['done', ['new@idp MEMBER']]);
  expect([first.resource.limits.storage_tb, first.mirror.description]).toEqual([9, 'Ice sheets']);
  expect(second.counterpart.options).toEqual({ partition: 'gpu' });
});

test('revocations in every project go ahead while details cannot be read', async () => {
  const { sim, all } = site(20);
  for (const { mirror } of all) join(sim.b, mirror, 'gone@idp');
  sim.a.intercept(/providers.*projects/, hang);
  await sim.start('membership_sync');
  await sim.clock.advance(10 * SECOND);
  expect(all.flatMap(({ mirror }) => teamOf(mirror))).toEqual([]);
});

test('final usage is reported with the marking, and not while that is held', async () => {
  const { sim, all, sync, plan } = site(11);
  all.forEach(err);
  const [{ resource, counterpart }] = all;
  book(sim.b, counterpart, '2026-06', 'storage_tb', 4);
  await sync();
  const planned = await plan();
  expect([figuresOf(resource), planned.filter(({ kind }) => kind === 'usage')]).toEqual([{}, []]);
  await sync({ approved: approvalOf(planned) });
  expect([resource.state, figuresOf(resource)]).toEqual(['Erred', { '2026-06 storage_tb': 4 }]);
});

test('waldur_sync_resource_limits holds limits too', async () => {
  const { sim, all, warnings } = site(11);
  const { cause, isChanged } = KINDS['limits on A'];
  all.forEach(cause);
  const { runtime } = await sim.boot({ once: true });
  for (const { processors } of prepareOfferings(runtime)) processors.membership.syncLimits();
  await sim.clock.finish(runtime.queue.drained());
  expect([all.filter(isChanged), warnings()]).toMatchObject([[], [{ risk: 'limits' }]]);
});

async function flooded() {
  const scene = site(20);
  const { sim, all } = scene;
  sim.useEvents();
  const agent = await sim.start('event_process');
  await sim.clock.advance(MINUTE);
  for (const { counterpart } of all) {
    await sim.b.staff('POST', `marketplace-provider-resources/${counterpart.uuid}/set_as_erred/`);
    await sim.clock.advance(5 * SECOND);
  }
  return { ...scene, agent };
}

test('a flood of events for one resource each is stopped after ten', async () => {
  const { sim, all, warnings } = await flooded();
  expect([all.filter(isErred).length, warnings().length]).toEqual([10, 1]);
  // The sweeps find only the other ten, which by themselves would be too few to hold.
  await sim.clock.advance(150 * MINUTE);
  expect(all.filter(isErred)).toHaveLength(10);
});

test('the rest of a flood stays held for a new process, and `apply` then makes it', async () => {
  const { sim, all, agent, sync, plan, warnings } = await flooded();
  const stored = () => [...sim.a.state.agentIdentities].filter(({ name }) => /^brake-/.test(name));
  await sim.clock.finish(agent.runtime.queue.stop());
  sim.offering.stomp_enabled = false;
  await sim.start('membership_sync');
  await sim.clock.advance(12 * MINUTE);
  expect([all.filter(isErred).length, stored().length, warnings().length]).toEqual([10, 1, 2]);

  const held = (await plan()).filter(({ isHeld }) => isHeld);
  expect(held).toHaveLength(10);
  await sync({ approved: approvalOf(held) });
  await sim.clock.advance(12 * MINUTE);
  expect([all.filter(isErred).length, stored()]).toEqual([20, []]);
});

test('a new process holds the rest of a flood while it cannot read the stored count', async () => {
  const { sim, all, agent, sync } = await flooded();
  await sim.clock.finish(agent.runtime.queue.stop());
  sim.offering.stomp_enabled = false;
  sim.a.intercept(/GET .*site-agent-identities/, answer(503));
  await sync();
  expect(all.filter(isErred)).toHaveLength(10);
});

test('a few changes wait only until the stored count can be read', async () => {
  const { sim, all } = site(12);
  err(all[0]);
  const mend = sim.a.intercept(/GET .*site-agent-identities/, answer(503));
  await sim.start('membership_sync');
  await sim.clock.advance(MINUTE);
  expect([all.filter(isErred), sim.logged(/count cannot be read/).length]).toEqual([[], 1]);
  mend();
  await sim.clock.advance(6 * MINUTE);
  expect(all.filter(isErred)).toEqual([all[0]]);
  expect(sim.logged(/No longer found/)).toContainEqual(
    expect.objectContaining({ finding: expect.stringMatching(/count cannot be read/) }),
  );
});

test('a count that A fails to store is stored soon after', async () => {
  const { sim, all } = site(20);
  sim.useEvents();
  await sim.start('event_process');
  await sim.clock.advance(MINUTE);
  const mend = sim.a.intercept(/site-agent-identities/, (next, call) =>
    call.method === 'GET' ? next() : answer(503)(),
  );
  for (const { counterpart } of all) {
    await sim.b.staff('POST', `marketplace-provider-resources/${counterpart.uuid}/set_as_erred/`);
    await sim.clock.advance(5 * SECOND);
  }
  mend();
  await sim.clock.advance(6 * MINUTE);
  expect([...sim.a.state.agentIdentities].filter(({ name }) => /^brake-/.test(name))).toHaveLength(
    1,
  );
});

test("projects' end dates that got through go on counting", async () => {
  const { sim, all } = site(20);
  const { configure, cause, isChanged } = KINDS['earlier ends of projects on B'];
  configure(sim);
  sim.useEvents();
  await sim.start('event_process');
  await sim.clock.advance(MINUTE);
  for (const each of all) {
    cause(each);
    await sim.b.staff(
      'POST',
      `marketplace-provider-resources/${each.counterpart.uuid}/set_as_erred/`,
    );
    each.counterpart.state = 'OK';
    await sim.clock.advance(5 * SECOND);
  }
  expect(all.filter(isChanged)).toHaveLength(10);
  await sim.clock.advance(150 * MINUTE);
  expect(all.filter(isChanged)).toHaveLength(10);
});

/** Takes a field out of the rows of those resources, wherever the site lists or shows them. */
const spoiling = (site, resources) =>
  site.intercept(/GET .*resources/, async (next) => {
    const response = await next();
    const body = await response.json();
    for (const row of [body].flat())
      if (resources.some(({ uuid }) => uuid === row.uuid)) delete row.state;
    return Response.json(body, { status: response.status, headers: response.headers });
  });

test.each([
  ['b', 'counterpart'],
  ['a', 'resource'],
])('held resources that cannot be read on %s stay in the count', async (side, row) => {
  const { sim, all } = site(12);
  all.forEach(err);
  await sim.start('membership_sync');
  await sim.clock.advance(MINUTE);
  spoiling(sim[side], [all[0][row], all[1][row]]);
  await sim.clock.advance(12 * MINUTE);
  expect(all.filter(isErred)).toEqual([]);
});

test('a sweep does not release what events have found since it began', async () => {
  const { sim } = site(0);
  const { runtime } = await sim.boot();
  const { brake } = prepareOfferings(runtime)[0].served.context.gate;
  const since = brake.now();
  for (let index = 0; index < 20; index++) brake.weigh([['erred', `resource-${index}`]]);
  brake.weighFullPass(20, [], { since, isUnread: () => false });
  expect(brake.holds('erred')).toBe(true);
  brake.weighFullPass(20, [], { since: brake.now(), isUnread: () => false });
  expect(brake.holds('erred')).toBe(false);
});

test('falls in usage stay held through a pass that fails, and not once their cause is gone', async () => {
  const { sim, all } = site(12);
  const use = (amount, some = all) => {
    for (const { counterpart } of some) book(sim.b, counterpart, '2026-06', 'storage_tb', amount);
  };
  use(4);
  const { runtime } = await sim.boot();
  const [{ context }] = startAgent(runtime, 'report');
  await sim.clock.advance(MINUTE);
  use(1);
  await sim.clock.advance(30 * MINUTE);
  const mend = sim.b.intercept(/usages/, answer(503));
  await sim.clock.advance(40 * MINUTE);
  expect(context.gate.brake.holds('lower-usage')).toBe(true);
  mend();
  use(4, all.slice(1));
  await sim.clock.advance(70 * MINUTE);
  expect(all.map(({ resource }) => figuresOf(resource)['2026-06 storage_tb'])).toEqual([
    1,
    ...Array(11).fill(4),
  ]);
});

test("held closures of terminated resources' accounts count until the next look at them", async () => {
  const { sim, warnings } = site(0);
  const { runtime } = await sim.boot();
  const { brake } = prepareOfferings(runtime)[0].served.context.gate;
  const gauges = {};
  brake.startMeasuring({ watch: (_, { risk }, read) => (gauges[risk] = read) }, 'one');
  brake.weighEnded(Array.from({ length: 11 }, (_, index) => ['closed', `ended-${index}`]));
  const sweep = () => brake.weighFullPass(20, [], { since: brake.now(), isUnread: () => false });
  sweep();
  expect([gauges.closed(), warnings().length]).toEqual([11, 1]);
  brake.weighEnded([]);
  sweep();
  expect([gauges.closed(), sim.logged(/No longer found/)]).toMatchObject([0, [{ risk: 'closed' }]]);
});

test('the metric shows what is held, outlasts a failed read, and falls when the cause is gone', async () => {
  const { sim, all } = site(12);
  const gauges = {};
  const watch = (name, { risk }, read) => name === 'held_resources' && (gauges[risk] = read);
  const held = () =>
    Object.fromEntries(Object.entries(gauges).map(([risk, read]) => [risk, read()]));
  const nextSweep = () => {
    const count = sim.logged(/pass finished/).length;
    return sim.clock.until(() => sim.logged(/pass finished/).length > count);
  };
  all.forEach(err);
  const { runtime } = await sim.boot({ metrics: { ...noMetrics, watch } });
  startAgent(runtime, 'membership_sync');
  await nextSweep();
  expect(held()).toEqual({
    erred: 12,
    terminated: 0,
    limits: 0,
    'earlier-end': 0,
    'lower-limits': 0,
    'lower-usage': 0,
    closed: 0,
  });

  let isDown = true;
  sim.b.intercept(/resources/, (...call) => (isDown ? answer(503)(...call) : call[0]()));
  await nextSweep();
  expect(held().erred).toBe(12);

  isDown = false;
  for (const { counterpart } of all.slice(1)) counterpart.state = 'OK';
  await nextSweep();
  await nextSweep();
  expect([held().erred, all.filter(isErred)]).toEqual([0, [all[0]]]);
});
