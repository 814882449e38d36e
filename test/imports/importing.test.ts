import { describe, expect, test } from 'vitest';
import { afterActing, answer, crash, ignoring, lostReply, rewrite } from '../support/faults.js';
import { join, link, teamOf } from '../support/members.js';
import { dashed, MINUTE, SECOND, Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';

const SKIPPED = /A resource is not offered for import/;
const LIMITS = { cpu_hours: 2560, gpu_hours: 80, storage_tb: 3 };

/** One federated resource, and beside it on B one that A does not have. */
function scene(options) {
  const sim = new Simulation(options);
  sim.offering.resource_import_enabled = true;
  const linked = link(sim);
  const { a, b } = sim;
  const addOnB = (name, fields = {}) =>
    b.state.addResource({
      offering: b.fixtures.offering,
      project: linked.mirror,
      name,
      limits: LIMITS,
      ...fields,
    });
  async function ask(offering = a.fixtures.offering) {
    const body = { offering: offering.uuid };
    return a.state.importRequests.require(
      (await a.staff('POST', 'backend-resource-requests/', body)).uuid,
    );
  }
  const candidates = () => a.state.importCandidates.all();
  const names = () =>
    candidates()
      .map(({ name }) => name)
      .sort();
  return {
    sim,
    ...linked,
    older: addOnB('Older'),
    addOnB,
    ask,
    candidates,
    names,
    reasons: () => sim.logged(SKIPPED).map(({ reason }) => reason),
    async offered() {
      const request = await ask();
      await sim.once();
      expect(request.state).toBe('Done');
      return names();
    },
    async importFirst() {
      const path = `backend-resources/${candidates()[0].uuid}/import_resource/`;
      const { uuid } = await a.staff('POST', path, { plan: a.fixtures.plan.uuid });
      return a.state.resources.require(uuid);
    },
  };
}

test.each(['7.9', '8.0', '8.1'])('a request is answered on Waldur %s', async (apiVersion) => {
  const { sim, project, older, offered, candidates } = scene({ apiVersion });
  await offered();
  expect(candidates()).toHaveLength(1);
  expect(candidates()[0].project).toBe(project);
  expect(candidates()[0]).toMatchObject({
    name: 'Older',
    backend_id: dashed(older.uuid),
    backend_metadata: { limits: { node_hours: 20, storage_tb: 3 } },
  });
  expect(sim.b.writes).toEqual([]);

  sim.forgetTraffic();
  expect(await offered()).toEqual(['Older']);
  expect(sim.a.sent(/(POST|DELETE) \/api\/backend-resources/)).toEqual([]);
});

test("an offering manager's token is enough", async () => {
  const { sim, offered } = scene();
  const { agent, offering } = sim.a.fixtures;
  sim.a.state.revokeGrant(agent.grants[0]);
  sim.a.state.grantRole(agent, 'OFFERING.MANAGER', offering);
  expect(await offered()).toEqual(['Older']);
});

test('an event is answered at once, and a missed one by the next poll', async () => {
  const { sim, ask, names } = scene();
  sim.useEvents();
  await sim.start('event_process');
  await sim.clock.advance(MINUTE);
  const request = await ask();
  await sim.clock.advance(2 * SECOND);
  expect([request.state, names()]).toEqual(['Done', ['Older']]);
  sim.events.copies = () => 0;
  const missed = await ask();
  await sim.clock.advance(6 * MINUTE);
  expect(missed.state).toBe('Done');
});

test.each([
  [true, 'order_process', 1],
  [true, 'membership_sync', 0],
  [false, 'all', 0],
])(
  'with the setting %s, an idle pass of %s makes %i requests for it',
  async (isOn, mode, count) => {
    const { sim } = scene();
    sim.offering.resource_import_enabled = isOn;
    await sim.once(mode);
    expect(sim.a.sent(/backend-resource/)).toHaveLength(count);
  },
);

test('requests of other offerings and in other states are left alone, whatever A filters', async () => {
  const { sim, ask, names } = scene();
  const other = await ask(sim.addOffering().offering);
  sim.config.offerings.pop();
  const taken = Object.assign(await ask(), { state: 'Processing' });
  sim.a.intercept(/GET .*requests/, ignoring('state', 'offering_uuid'));
  await sim.once();
  expect([other.state, taken.state, names()]).toEqual(['Sent', 'Processing', []]);
});

test('the plan shows the answer, and gives none', async () => {
  const { sim, ask, addOnB } = scene();
  addOnB('Older');
  await ask();
  const { runtime } = await sim.start('order_process', { once: true, dryRun: true });
  expect(await sim.clock.finish(runtime.queue.drained())).toEqual([]);
  expect(runtime.plan.of(sim.offering.name).map(({ action }) => action)).toEqual([
    'Claiming an import request',
    'Offering a resource for import',
    'Offering a resource for import',
    'Completing an import request',
  ]);
  expect(sim.a.writes).toEqual([]);
});

describe('a resource is not offered', () => {
  test.each(['Creating', 'Updating', 'Terminating', 'Erred'])(
    'if one that is %s on A links to it, however the link is spelled',
    async (state) => {
      const { resource, counterpart, offered } = scene();
      Object.assign(resource, { state, backend_id: counterpart.uuid });
      expect(await offered()).toEqual(['Older']);
    },
  );

  test.each(['served', 'not selected', 'not in the config'])(
    'if another offering has it, which is %s',
    async (how) => {
      const { sim, offered, reasons } = scene();
      const { offering, config } = sim.addOffering();
      link(sim, { offering });
      if (how === 'not in the config') sim.config.offerings.pop();
      if (how === 'not selected') {
        // Only its own token can see it.
        offering.customer = sim.a.state.addCustomer({ name: 'Another provider' });
        config.waldur_api_token = sim.a.info.staff_token;
        delete config.membership_sync_backend;
        sim.selected = [sim.offering.name];
      }
      expect([await offered(), reasons()]).toEqual([['Older'], []]);
    },
  );

  test('to two offerings at once', async () => {
    const { sim, ask, offered, reasons } = scene();
    await ask(sim.addOffering().offering);
    expect(await offered()).toEqual(['Older']);
    expect(reasons()).toEqual([expect.stringContaining('already offered')]);
  });

  test('while the order that made it is in doubt', async () => {
    const { sim, ask, names, reasons } = scene();
    await sim.a.order({ name: 'In doubt' });
    sim.b.intercept(/POST \/api\/marketplace-orders\/$/, afterActing(crash), 1);
    await sim.start();
    await sim.clock.advance(MINUTE);
    expect(sim.b.resources.at(-1)).toMatchObject({ name: 'In doubt', state: 'OK' });
    sim.b.intercept(/GET \/api\/marketplace-orders/, answer(500));
    const request = await ask();
    await sim.once();
    expect([request.state, names()]).toEqual(['Done', []]);
    expect(reasons().sort()).toEqual([
      expect.stringMatching(/"In doubt".*has no link yet/),
      expect.stringMatching(/was ordered for "In doubt"/),
    ]);
  });

  test.each([
    ['is being created on B', () => ({ state: 'Creating' }), /Creating on B/],
    ['is erred on B', () => ({ state: 'Erred' }), /Erred on B/],
    [
      'has limits that do not convert back',
      () => ({ limits: { ...LIMITS, gpu_hours: 4 } }),
      /cannot be converted back to node_hours/,
    ],
    [
      'was ordered for a resource that the agent cannot see',
      () => ({ attributes: { federation_source_resource: 'e'.repeat(32) } }),
      /no token in the config can see/,
    ],
    [
      'is in a project without a link',
      ({ state, fixtures: { customer } }) => ({
        project: state.addProject({ customer, name: 'P' }),
      }),
      /not linked to a project on A/,
    ],
    [
      'is in a project that A does not have',
      ({ state, fixtures: { customer } }) => {
        const backend_id = `${dashed('e'.repeat(32))}_${dashed('e'.repeat(32))}`;
        return { project: state.addProject({ customer, name: 'P', backend_id }) };
      },
      /refused \(400\).*project/,
    ],
  ])('but reported, if it %s', async (_, fieldsOn, reason) => {
    const { sim, addOnB, offered, reasons } = scene();
    addOnB('Unfit', fieldsOn(sim.b));
    expect([await offered(), reasons()]).toEqual([['Older'], [expect.stringMatching(reason)]]);
  });

  test('if its row cannot be read, and the others are', async () => {
    const { sim, addOnB, offered, reasons } = scene();
    addOnB('Damaged');
    const damage = (row) => (row.name === 'Damaged' ? { ...row, limits: undefined } : row);
    sim.b.intercept(
      /marketplace-resources\/$/,
      rewrite((rows) => rows.map(damage)),
    );
    expect([await offered(), reasons()]).toEqual([['Older'], [expect.stringMatching(/limits/)]]);
  });

  test('if it is terminated, or of another organisation or offering', async () => {
    const { sim, mirror, addOnB, offered, reasons } = scene();
    const { state, fixtures } = sim.b;
    const customer = state.addCustomer({ name: 'Neighbour' });
    state.grantRole(fixtures.agent, 'CUSTOMER.OWNER', customer);
    const { backend_id } = mirror;
    addOnB('Ended', { state: 'Terminated' });
    addOnB('Theirs', { project: state.addProject({ customer, name: 'P', backend_id }) });
    addOnB('Other', { offering: state.addOffering({ customer: fixtures.provider, name: 'O' }) });
    sim.b.intercept(/marketplace-resources\/$/, ignoring('offering_uuid', 'customer_uuid'));
    expect([await offered(), reasons()]).toEqual([['Older'], []]);
  });
});

test.each([
  ['is being terminated', { state: 'Terminating' }],
  ['has new limits that do not convert back', { limits: { ...LIMITS, gpu_hours: 4 } }],
])('an offer is withdrawn if the resource %s', async (_, fields) => {
  const { older, offered } = scene();
  expect(await offered()).toEqual(['Older']);
  Object.assign(older, fields);
  expect(await offered()).toEqual([]);
});

test('a resource is not offered until the invoices of its earlier one are closed', async () => {
  const { sim, resource, offered, reasons } = scene();
  sim.a.state.setResourceState(resource, 'Terminated');
  expect(await offered()).toEqual(['Older']);
  expect(reasons()).toEqual([expect.stringMatching(/invoiced twice.*from 2026-07-04/)]);
  await sim.clock.advance(Date.parse('2026-07-03T23:00Z') - sim.clock.now());
  expect(await offered()).toEqual(['Older']);
  await sim.clock.advance(120 * MINUTE);
  expect(await offered()).toHaveLength(2);
});

test.each([
  ['7.9', []],
  ['8.0', []],
  ['8.1', ['Older']],
])('where A bills by usage, Waldur %s is offered %j', async (apiVersion, names) => {
  const { older, offered, reasons } = scene({ apiVersion, billing: 'usage' });
  older.limits = { storage_tb: 3 };
  expect(await offered()).toEqual(names);
  expect(reasons()).toEqual(names.length > 0 ? [] : [expect.stringMatching(/before 8\.1/)]);
});

test('a run that is limited to some resources answers no request', async () => {
  const { sim, ask, names } = scene();
  const request = await ask();
  await sim.once('order_process', { resourcePrefix: 'e2e-' });
  expect([request.state, names()]).toEqual(['Sent', []]);
});

test('a name is cut to what A takes', async () => {
  const { older, offered } = scene();
  older.name = 'x'.repeat(200);
  expect(await offered()).toEqual(['x'.repeat(150)]);
});

test('the next request withdraws or renews the offers that no longer hold', async () => {
  const { sim, project, older, addOnB, offered, candidates } = scene();
  const [ended, linked] = [addOnB('Ended'), addOnB('Linked')];
  expect(await offered()).toEqual(['Ended', 'Linked', 'Older']);
  ended.state = 'Terminated';
  older.limits = { ...LIMITS, storage_tb: 9 };
  const { offering } = sim.a.fixtures;
  sim.a.state.addResource({ offering, project, name: 'By hand', backend_id: linked.uuid });
  expect(await offered()).toEqual(['Older']);
  expect(candidates()[0].backend_metadata.limits).toEqual({ node_hours: 20, storage_tb: 9 });
});

test.each([
  ['b', /GET \/api\/projects\/$/, true],
  ['a', /GET \/api\/backend-resources\/$/, false],
])('a failed read on %s fails the request, and offers nothing', async (side, line, exposes) => {
  const { sim, ask, names } = scene();
  sim.config.expose_backend_error_details = exposes;
  sim[side].intercept(line, answer(500));
  const request = await ask();
  // The search for duplicates lists B's projects too.
  const failing = side === 'b' ? ['duplicates', 'imports'] : ['imports'];
  expect((await sim.once()).map((key) => key.split('/').at(-1)).sort()).toEqual(failing);
  expect([request.state, names()]).toEqual(['Erred', []]);
  expect(request.error_traceback).toMatch(exposes ? /500/ : /^$/);
  expect(request.error_message).not.toContain('500');
});

test('a token that has lost its role on B withdraws nothing', async () => {
  const { sim, ask, offered, names } = scene();
  await offered();
  sim.b.state.revokeGrant(sim.b.fixtures.agent.grants[0]);
  const request = await ask();
  await sim.once();
  expect([request.state, names()]).toEqual(['Erred', ['Older']]);
});

test('a token without the permission is told which it needs', async () => {
  const { sim, ask } = scene();
  const { role } = sim.a.fixtures.agent.grants[0];
  role.permissions = role.permissions.filter((name) => !name.includes('BACKEND_RESOURCES'));
  const request = await ask();
  expect(await sim.once()).toHaveLength(1);
  expect(request.state).toBe('Sent');
  expect(sim.logged(/not answered/)[0].cure).toContain('OFFERING.MANAGE_BACKEND_RESOURCES');
});

test.each([/start_processing/, /POST \/api\/backend-resources\/$/, /set_done/])(
  'a lost reply at %s leads to one offer all the same',
  async (line) => {
    const { sim, offered } = scene();
    sim.a.intercept(line, lostReply, 1);
    expect(await offered()).toEqual(['Older']);
  },
);

test('a candidate that A keeps failing on is reported, and the rest are offered', async () => {
  const { sim, addOnB, offered, reasons } = scene();
  addOnB('Cursed');
  sim.a.intercept(/POST \/api\/backend-resources\/$/, (next, { body }) =>
    body.name === 'Cursed' ? answer(500)() : next(),
  );
  expect([await offered(), reasons()]).toEqual([['Older'], [expect.stringContaining('500')]]);
});

test('after a crash, a new request finishes the list', async () => {
  const { sim, ask, addOnB, offered } = scene();
  addOnB('Second');
  sim.a.intercept(/POST \/api\/backend-resources\/$/, afterActing(crash), 1);
  const request = await ask();
  await sim.start();
  await sim.clock.advance(MINUTE);
  expect([await offered(), request.state]).toEqual([['Older', 'Second'], 'Processing']);
});

describe('an imported resource', () => {
  test("gets its record and A's team, keeps its limits, and takes orders", async () => {
    const { sim, project, mirror, resource, older, offered, importFirst } = scene();
    sim.a.state.setResourceState(resource, 'Terminated');
    sim.b.state.setResourceState(sim.b.resources[0], 'Terminated');
    join(sim.a, project, 'ada@idp');
    join(sim.b, mirror, 'former@idp');
    await offered();
    const imported = await importFirst();
    expect(await sim.once('all')).toEqual([]);
    expect(imported.backend_metadata.site_agent_record.mappings).toMatchObject([
      {
        factors: { node_hours: { cpu_hours: 128, gpu_hours: 4 } },
        combine_usage: { node_hours: 'largest' },
      },
    ]);
    expect([imported.limits, older.limits]).toEqual([{ node_hours: 20, storage_tb: 3 }, LIMITS]);
    expect([teamOf(mirror), sim.b.orders]).toEqual([['ada@idp MEMBER'], []]);
    expect(await offered()).toEqual([]);

    await sim.a.change(imported, 'update_limits', { limits: { node_hours: 30, storage_tb: 3 } });
    await sim.once();
    expect(older.limits.cpu_hours).toBe(3840);
    await sim.a.change(imported, 'terminate');
    await sim.once();
    expect([imported.state, older.state]).toEqual(['Terminated', 'Terminated']);
  });

  test('whose limits had to be cut waits for an operator to confirm its mapping', async () => {
    const { sim, older, offered, importFirst } = scene();
    older.limits = { ...LIMITS, cpu_hours: 2600 };
    await offered();
    const imported = await importFirst();
    await sim.once('all');
    expect([imported.limits.node_hours, older.limits.cpu_hours]).toEqual([20, 2600]);
    expect(sim.logged(/mapping is not known/)).toHaveLength(1);
  });

  test('has its earlier usage reported, of which A invoices the month of the import', async () => {
    const { sim, older, offered, importFirst } = scene({ billing: 'usage' });
    sim.config.reporting_periods = 2;
    sim.offering.waldur_api_token = sim.a.info.staff_token;
    book(sim.b, older, '2026-05', 'cpu_hours', 640);
    book(sim.b, older, '2026-06', 'cpu_hours', 1280);
    await offered();
    const imported = await importFirst();
    await sim.once('all');
    expect(figuresOf(imported)).toEqual({ '2026-05 node_hours': 5, '2026-06 node_hours': 10 });
    const invoiced = (month) => sim.a.state.invoiceOf(imported, month).usage;
    expect([invoiced('2026-05'), invoiced('2026-06')]).toEqual([{}, { node_hours: 10 }]);
    const warned = sim.logged(/Usage is not invoiced/).map(({ month }) => month);
    expect(warned.sort()).toEqual(['2026-05']);
  });
});
