import { describe, expect, test } from 'vitest';
import { answer } from '../support/faults.js';
import { join, link, teamOf } from '../support/members.js';
import { diagnosisOf, problemsIn, statusOf } from '../support/reports.js';
import { hasEnded, HOUR, MINUTE, Simulation } from '../support/simulation.js';

const RELEASES = ['7.9', '8.0', '8.1'];
const PARTITION = { partition: { type: 'string', label: 'Partition', required: true } };

const offeringOf = (site) => site.fixtures.offering;
const setOption = (site, name, value) => (offeringOf(site).plugin_options[name] = value);

function demandTerms({ b }) {
  offeringOf(b).terms_of_service = 'Be kind to the cluster.';
  b.state.settings.enforce_consent = true;
}

/** Runs the agent for an hour in which the order must wait, and then until it ends after `cure`. */
async function expectToWait(sim, order, told, cure) {
  const ordersOnB = sim.b.orders.length;
  const agent = await sim.start();
  await sim.clock.advance(HOUR);
  expect([hasEnded(order), sim.b.orders.length]).toEqual([false, ordersOnB]);
  const warnings = sim.logs.filter(({ level }) => level === 'warning' || level === 'warn');
  expect(warnings.map(({ reason, cure }) => `${reason} ${cure}`)).toContainEqual(
    expect.stringMatching(told),
  );
  expect(await statusOf(sim)).toContainEqual(expect.stringMatching(told));

  await cure(sim);
  // A changed config takes a restart.
  agent.crash();
  await sim.start();
  await sim.clock.until(() => hasEnded(order));
  expect([order.state, order.error_message]).toEqual(['done', '']);
  expect(sim.b.orders).toHaveLength(ordersOnB + 1);
}

const CREATE_OBSTACLES = {
  'a paused offering': {
    arise: ({ b }) => (offeringOf(b).state = 'Paused'),
    told: /Paused.*activate/,
    cure: ({ b }) => (offeringOf(b).state = 'Active'),
  },
  'an unavailable offering': {
    arise: ({ b }) => (offeringOf(b).state = 'Unavailable'),
    told: /no offering.*activ/,
    cure: ({ b }) => (offeringOf(b).state = 'Active'),
  },
  'terms of service, until they are accepted on B': {
    arise: demandTerms,
    told: /terms of service.*accept_target_terms/,
    cure: ({ b }) => b.state.giveConsent(b.fixtures.agent, offeringOf(b)),
  },
  'terms of service, until the config accepts them': {
    arise: demandTerms,
    told: /terms of service.*accept_target_terms/,
    cure: ({ settings }) => (settings.accept_target_terms = true),
  },
  'a required order option': {
    arise({ a, b }) {
      offeringOf(a).options = offeringOf(b).options = PARTITION;
    },
    told: /requires.*partition.*passthrough_attributes/,
    cure: ({ settings }) => (settings.passthrough_attributes = ['partition']),
  },
  'a blocked organisation': {
    arise: ({ b }) => (b.fixtures.customer.blocked = true),
    told: /organisation is blocked.*reopen/,
    cure: ({ b }) => (b.fixtures.customer.blocked = false),
  },
  'a mapping to a component that B lacks': {
    arise: ({ offering }) =>
      (offering.backend_components.storage_tb.target_components = { disk: {} }),
    told: /disk.*target_components/,
    cure: ({ offering }) => delete offering.backend_components.storage_tb.target_components,
  },
  'a team size, while no members are synced': {
    arise(sim) {
      setOption(sim.b, 'minimal_team_count_for_provisioning', 1);
      delete sim.offering.membership_sync_backend;
    },
    told: /team of at least 1.*membership_sync_backend/,
    cure: ({ b }) => join(b, b.state.projects.all()[0], 'ada@idp'),
  },
};

describe.each(RELEASES)('on Waldur %s, a create order waits for', (apiVersion) => {
  test.each(Object.entries(CREATE_OBSTACLES))('%s', async (_, { arise, told, cure }) => {
    const sim = new Simulation({ apiVersion });
    // There is no bridge on 7.9, which would be a finding of its own.
    if (apiVersion === '7.9') delete sim.offering.membership_sync_backend;
    expect(problemsIn(await diagnosisOf(sim))).toEqual([]);
    arise(sim);
    expect(problemsIn(await diagnosisOf(sim))).toContainEqual(expect.stringMatching(told));
    await expectToWait(sim, await sim.a.order({ attributes: { partition: 'gpu' } }), told, cure);
  });
});

test('an order for a paused offering stays pending, warns once, and fails a single pass', async () => {
  const sim = new Simulation();
  offeringOf(sim.b).state = 'Paused';
  const order = await sim.a.order();
  expect(await sim.once()).toEqual([expect.stringContaining(order.uuid)]);
  sim.forgetTraffic();
  await sim.start();
  await sim.clock.advance(HOUR);
  expect([order.state, sim.b.writes]).toEqual(['pending-provider', []]);
  expect(sim.logged(/Order waits for an operator/)).toHaveLength(1);
});

describe.each([
  ['terminate', undefined],
  ['update_limits', { limits: { node_hours: 20 } }],
])('%s', (action, body) => {
  async function ordered(arise) {
    const sim = new Simulation();
    const { resource } = await sim.federate();
    arise(sim);
    return { sim, order: await sim.a.change(resource, action, body) };
  }

  test('goes through while the offering is only paused', async () => {
    const { sim, order } = await ordered(({ b }) => (offeringOf(b).state = 'Paused'));
    await sim.once();
    expect(order.state).toBe('done');
  });

  test('waits while the offering is unavailable', async () => {
    const { sim, order } = await ordered(({ b }) => (offeringOf(b).state = 'Unavailable'));
    await expectToWait(sim, order, /offering.*activ/, ({ b }) => (offeringOf(b).state = 'Active'));
  });

  test('waits for terms that came after the resource, which the agent accepts once told to', async () => {
    const { sim, order } = await ordered(demandTerms);
    await expectToWait(sim, order, /terms of service/, ({ settings, b }) => {
      expect(b.state.consents.size).toBe(0);
      settings.accept_target_terms = true;
    });
  });

  test('waits after a refusal that nothing on B explains, and quotes it', async () => {
    const { sim, order } = await ordered(({ b }) =>
      b.intercept(/^POST/, answer(400, ['Ei ole lubatud.'])),
    );
    await sim.once();
    expect(order.state).toBe('executing');
    expect(sim.logged(/waits for an operator.*Ei ole lubatud/)).toHaveLength(1);
    await sim.clock.advance(HOUR);
    expect(await statusOf(sim)).toContainEqual(
      expect.stringMatching(/^problem Open order.*may be refusing.*waits for an operator/),
    );
  });
});

test('a limit change waits while the resource is erred on B', async () => {
  const sim = new Simulation();
  const { resource, counterpart } = await sim.federate();
  counterpart.state = 'Erred';
  const order = await sim.a.change(resource, 'update_limits', { limits: { node_hours: 20 } });
  await expectToWait(sim, order, /erred on the target.*mend/, () => (counterpart.state = 'OK'));
});

test("a restoration waits for B's provider where only that may restore", async () => {
  const sim = new Simulation();
  const { resource, counterpart } = await sim.federate();
  for (const site of [sim.a, sim.b]) setOption(site, 'can_restore_resource', true);
  resource.state = counterpart.state = 'Terminated';
  const order = await sim.a.change(resource, 'restore');
  await sim.start();
  await sim.clock.advance(HOUR);
  expect(sim.logged(/waits for an operator.*does not let this site restore/)).toHaveLength(1);
  await sim.b.change(counterpart, 'restore');
  await sim.clock.until(() => hasEnded(order));
  expect(order.state).toBe('done');
});

describe('what the customer asked for fails the order', () => {
  test.each([
    ['a limit above its maximum', ({ b }) => (offeringOf(b).components[0].max_value = 1000)],
    ['a limit below its minimum', ({ b }) => (offeringOf(b).components[0].min_value = 5000)],
    [
      'an option with a value that B does not take',
      ({ b, settings }) => {
        const partition = { type: 'select_string', label: 'Partition', choices: ['cpu'] };
        offeringOf(b).options = { partition };
        settings.passthrough_attributes = ['partition'];
      },
    ],
    [
      'one resource too many',
      (sim) => link(sim) && setOption(sim.b, 'maximal_resource_count_per_project', 1),
    ],
  ])('%s', async (_, arrange) => {
    const sim = new Simulation();
    arrange(sim);
    const order = await sim.a.order({ attributes: { partition: 'gpu' } });
    await sim.once();
    expect([order.state, order.resource.state]).toEqual(['erred', 'Terminated']);
    expect(order.error_message).toContain('The target Waldur refused the order');
  });

  test('also where B has terms that it does not enforce', async () => {
    const sim = new Simulation();
    offeringOf(sim.b).terms_of_service = 'Be kind to the cluster.';
    offeringOf(sim.b).components[0].max_value = 1000;
    expect(await diagnosisOf(sim)).toEqual([]);
    const order = await sim.a.order();
    await sim.once();
    expect(order.state).toBe('erred');
  });
});

describe.each([
  ['minimal_team_count_for_provisioning', 2, /team of at least 2/],
  ['required_team_role_for_provisioning', 'PROJECT.MANAGER', /role PROJECT.MANAGER/],
])('with %s on B', (option, value, told) => {
  function demanding() {
    const sim = new Simulation();
    setOption(sim.b, option, value);
    join(sim.a, sim.a.fixtures.project, 'ada@idp');
    const addManager = () => join(sim.a, sim.a.fixtures.project, 'bob@idp', 'PROJECT.MANAGER');
    return { sim, addManager };
  }

  test('the team is synced before the first order, also in the mode for orders alone', async () => {
    const { sim, addManager } = demanding();
    addManager();
    const order = await sim.a.order();
    expect(await sim.once('order_process')).toEqual([]);
    expect(order.state).toBe('done');
    expect(teamOf(sim.b.resources[0].project)).toEqual(['ada@idp MEMBER', 'bob@idp MANAGER']);
    expect(sim.b.sent(/^POST .*orders\/$/)).toHaveLength(1);
  });

  test("the order waits until A's team is enough", async () => {
    const { sim, addManager } = demanding();
    expect(await diagnosisOf(sim)).toEqual([expect.stringMatching(/^note B team/)]);
    await expectToWait(sim, await sim.a.order(), told, addManager);
  });
});

describe('a field that B makes mandatory for projects', () => {
  const FIELDS = {
    oecd_code_mandatory: ({ a }) => (a.fixtures.project.oecd_fos_2007_code = '1.5'),
    project_end_date_mandatory: ({ a }) => (a.fixtures.project.end_date = '2027-01-31'),
    affiliation_mandatory({ a, b }) {
      const [onA, onB] = [a, b].map(({ state }) =>
        state.addAffiliation({ name: 'Lab', code: 'L' }),
      );
      a.fixtures.project.affiliation = onA;
      b.fixtures.customer.default_affiliations.push(onB);
    },
  };

  test.each(Object.entries(FIELDS))('is sent when A has it: %s', async (setting, fillIn) => {
    const sim = new Simulation();
    sim.b.state.settings[setting] = true;
    fillIn(sim);
    const order = await sim.a.order();
    expect(await sim.once()).toEqual([]);
    expect(order.state).toBe('done');
  });

  test.each(Object.entries(FIELDS))(
    'makes the order wait until it has: %s',
    async (setting, fillIn) => {
      const sim = new Simulation();
      sim.b.state.settings[setting] = true;
      await expectToWait(
        sim,
        await sim.a.order(),
        /refused the project.*Give the project on A/,
        fillIn,
      );
    },
  );

  test('makes it wait too if that is a form of name', async () => {
    const sim = new Simulation();
    sim.b.state.settings.project_name_pattern = 'P-.*';
    const rename = ({ a }) => (a.fixtures.project.name = 'P-1');
    await expectToWait(sim, await sim.a.order(), /refused the project.*fitting name/, rename);
  });
});

describe('a project whose extension on A has not reached B', () => {
  function extended(apiVersion, endOnB) {
    const sim = new Simulation({ apiVersion });
    const linked = link(sim);
    linked.mirror.end_date = endOnB;
    sim.a.state.setEndDate(linked.project, '2027-12-31');
    return { sim, ...linked };
  }

  test('is extended before a resource that would outlast it is ordered', async () => {
    const { sim, mirror } = extended('8.1', '2026-09-30');
    const order = await sim.a.order({ attributes: { end_date: '2027-06-30' } });
    await sim.once();
    expect([order.state, mirror.end_date]).toEqual(['done', '2028-01-01']);
    expect(sim.b.writes.map(({ status }) => status)).toEqual([200, 201]);
  });

  test.each(RELEASES)(
    'is extended for a limit change once it has expired, on %s',
    async (release) => {
      const { sim, mirror, resource } = extended(release, '2026-06-01');
      const order = await sim.a.change(resource, 'update_limits', { limits: { node_hours: 20 } });
      await sim.once();
      expect([order.state, mirror.end_date]).toEqual(['done', '2028-01-01']);
    },
  );

  test.each([
    [
      'end dates are not copied to B',
      ({ sim }) => (sim.settings.end_date_sync_direction = 'b_to_a'),
    ],
    [
      "B's date is the newer",
      ({ sim, mirror }) => (mirror.end_date_updated_at = sim.clock.now() + MINUTE),
    ],
  ])('makes the order wait if %s', async (_, arrange) => {
    const made = extended('8.1', '2026-06-01');
    arrange(made);
    const extend = () => (made.mirror.end_date = '2027-12-31');
    await expectToWait(made.sim, await made.sim.a.order(), /ends on 2026-06-01.*Extend/, extend);
  });
});

test('a purchase order that B asks for is warned of, and named while the order waits for it', async () => {
  const sim = new Simulation();
  setOption(sim.b, 'require_purchase_order_upload', true);
  expect(await diagnosisOf(sim)).toEqual([
    expect.stringMatching(/^note B approval.*purchase order/),
  ]);
  await sim.a.order();
  await sim.once();
  expect(await statusOf(sim)).toContainEqual(
    expect.stringMatching(/^problem Open order.*pending-consumer.*purchase order/),
  );
});
