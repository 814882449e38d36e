import { describe, expect, test } from 'vitest';
import { scene } from '../members/scene.js';
import { answer, rewrite, webPage } from '../support/faults.js';
import { giveRecords, recordFor } from '../support/records.js';
import { statusOf } from '../support/reports.js';
import { dashed, HOUR, MINUTE } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';

test("a project's metadata reaches B through the provider's endpoints, but never its name", async () => {
  const { sim, project, mirror, sync, expectSettled } = scene();
  const [onA, onB] = [sim.a, sim.b].map(({ state }) =>
    state.addScienceSubDomain({ code: '1.5', name: 'Earth' }),
  );
  const metadata = { description: 'Ice sheets', oecd_fos_2007_code: '1.5', is_industry: true };
  Object.assign(project, { ...metadata, name: 'Renamed', science_sub_domain: onA });
  await sync();
  expect(mirror).toMatchObject({ ...metadata, name: 'Research project', science_sub_domain: onB });
  await expectSettled();

  Object.assign(project, { description: '', oecd_fos_2007_code: null, science_sub_domain: null });
  await sync();
  expect(mirror).toMatchObject({
    description: 'Ice sheets',
    oecd_fos_2007_code: null,
    science_sub_domain: null,
  });
  await expectSettled();
});

test.each(['7.9', '8.0', '8.1'])(
  'the effective id and backend metadata are stored where Waldur %s can',
  async (apiVersion) => {
    const { sim, resource, counterpart, sync, expectSettled } = scene({ apiVersion });
    resource.backend_metadata = { note: 'kept', ...recordFor(sim) };
    counterpart.backend_id = 'hpc_42';
    expect(await sync()).toEqual([]);
    expect(resource.backend_metadata).toEqual({
      note: 'kept',
      ...recordFor(sim),
      waldur_b_resource_uuid: dashed(counterpart.uuid),
    });
    expect([resource.effective_id, sim.logged(/is off/).length]).toEqual(
      apiVersion === '8.1' ? ['hpc_42', 0] : ['', 1],
    );
    await expectSettled();
  },
);

describe.each([
  ['project', 'project', 'mirror'],
  ['resource', 'resource', 'counterpart'],
])("a %s's end date", (_, nameOnA, nameOnB) => {
  const [EARLY, LATE] = ['2027-01-31', '2027-06-30'];

  test.each([
    ['a_to_b', 'b', EARLY, LATE, [EARLY, '2027-02-01']],
    ['a_to_b', 'b', null, LATE, [null, null]],
    ['b_to_a', 'a', EARLY, LATE, ['2027-06-29', LATE]],
    ['b_to_a', 'a', EARLY, null, [null, null]],
    ['bidirectional', 'a', EARLY, LATE, [EARLY, '2027-02-01']],
    ['bidirectional', 'b', EARLY, LATE, ['2027-06-29', LATE]],
    ['disabled', 'a', EARLY, LATE, [EARLY, LATE]],
  ])(
    'with %s, last changed on %s, goes from %s and %s to %j',
    async (direction, last, dateA, dateB, expected) => {
      const made = scene();
      const { sim } = made;
      sim.settings.end_date_sync_direction = direction;
      // Only the consumer's own people, or staff, may change a project on A.
      sim.offering.waldur_api_token = sim.a.info.staff_token;
      const [a, b] = [made[nameOnA], made[nameOnB]];
      Object.assign(a, {
        end_date: dateA,
        end_date_updated_at: sim.clock.now() - (last === 'a' ? MINUTE : HOUR),
      });
      Object.assign(b, {
        end_date: dateB,
        end_date_updated_at: sim.clock.now() - (last === 'b' ? MINUTE : HOUR),
      });
      await made.sync();
      expect([a.end_date, b.end_date]).toEqual(expected);
      await made.expectSettled();
    },
  );

  test('is never wiped because a reply lacks the field', async () => {
    const made = scene();
    made.sim.settings.end_date_sync_direction = 'a_to_b';
    made[nameOnA].end_date = made[nameOnB].end_date = LATE;
    const strip = (row) => ({ ...row, end_date: undefined, project_end_date: undefined });
    made.sim.a.intercept(
      /resources\/$|projects\/$/,
      rewrite((rows) => rows.map(strip)),
    );
    expect(await made.sync()).not.toEqual([]);
    expect(made.sim.b.writes).toEqual([]);
  });

  test.each([
    ['a_to_b', '2027-02-01'],
    ['bidirectional', LATE],
  ])(
    'on 8.0, which keeps no time of change, with %s leaves B at %s',
    async (direction, expected) => {
      const made = scene({ apiVersion: '8.0' });
      made.sim.settings.end_date_sync_direction = direction;
      made[nameOnA].end_date = EARLY;
      made[nameOnB].end_date = LATE;
      await made.sync();
      expect(made[nameOnB].end_date).toBe(expected);
    },
  );
});

test('a write that the token may not make warns once, and fails nothing', async () => {
  const { sim, resource } = scene();
  sim.a.state.revokeGrant(sim.a.fixtures.agent.grants[0]);
  sim.a.state.grantRole(sim.a.fixtures.agent, 'OFFERING.MANAGER', resource.offering);
  Object.assign(resource, { backend_metadata: {}, state: 'Erred' });
  await sim.start('membership_sync');
  await sim.clock.advance(5 * HOUR);
  expect(sim.logged(/Storing backend metadata is off/)).toHaveLength(1);
  expect([resource.state, sim.logged(/Step/)]).toEqual(['OK', []]);
});

describe('limits on B', () => {
  test.each([
    ['that are the converted ones leave A as it is', {}, { node_hours: 10, storage_tb: 2 }],
    [
      'come back converted',
      { cpu_hours: 2560, gpu_hours: 80, storage_tb: 3 },
      { node_hours: 20, storage_tb: 3 },
    ],
    [
      'come back if the shares of a fan-out agree',
      { cpu_hours: 700, gpu_hours: 22 },
      { node_hours: 5, storage_tb: 2 },
    ],
    [
      'stay if the shares of a fan-out disagree',
      { cpu_hours: 2560, gpu_hours: 22 },
      { node_hours: 10, storage_tb: 2 },
    ],
  ])('%s', async (_, onB, expected) => {
    const { resource, counterpart, sync, expectSettled } = scene();
    Object.assign(counterpart.limits, onB);
    await sync();
    expect(resource.limits).toEqual(expected);
    await expectSettled();
  });

  test('that were cut toward zero do not wear A down', async () => {
    const { sim, resource, counterpart, expectSettled } = scene();
    sim.offering.backend_components.node_hours.target_components = { cpu_hours: { factor: 0.29 } };
    giveRecords(sim, { node_hours: { cpu_hours: 0.29 } });
    counterpart.limits.cpu_hours = 2;
    await expectSettled();
    expect(resource.limits.node_hours).toBe(10);
  });

  test('that a fan-in cannot invert are only reported', async () => {
    const { sim, expectSettled } = scene();
    sim.offering.backend_components.storage_tb.target_components = { cpu_hours: { factor: 1 } };
    giveRecords(sim, { storage_tb: { cpu_hours: 1 } });
    await expectSettled();
    expect(sim.logged(/cannot be converted back to node_hours and storage_tb/)).toHaveLength(1);
  });

  test.each([
    [
      'limit_sync_direction is disabled',
      ({ sim }) => (sim.settings.limit_sync_direction = 'disabled'),
    ],
    [
      'an order is open',
      ({ sim, resource }) =>
        sim.a.change(resource, 'update_limits', { limits: { node_hours: 20 } }),
    ],
    [
      'an order is open on an erred resource',
      ({ sim, resource }) => sim.a.change(Object.assign(resource, { state: 'Erred' }), 'terminate'),
    ],
  ])('are not copied while %s', async (_, arrange) => {
    const made = scene();
    made.counterpart.limits = { cpu_hours: 2560, gpu_hours: 80 };
    await arrange(made);
    await made.sync();
    expect(made.sim.a.writes).toEqual([]);
  });

  test('that an order changes during the pass are not written back as they were', async () => {
    const { sim, resource, counterpart, sync } = scene();
    sim.b.intercept(
      /GET .*resources\/\w+\/$/,
      async (next) => {
        const response = await next();
        counterpart.limits = { cpu_hours: 3840, gpu_hours: 120 };
        resource.limits = { node_hours: 30 };
        return response;
      },
      1,
    );
    resource.limits = { node_hours: 20 };
    await sync();
    expect(resource.limits).toEqual({ node_hours: 30 });
  });
});

describe("B's resource", () => {
  test.each([
    [
      'erred',
      ({ counterpart }) =>
        Object.assign(counterpart, { state: 'Erred', error_message: 'Disk full.\n' }),
      /erred.*Disk full\.$/,
    ],
    [
      'terminated',
      ({ counterpart }) => (counterpart.state = 'Terminated'),
      /terminated on the target/,
    ],
    [
      'gone',
      ({ sim, counterpart }) => sim.b.state.resources.delete(counterpart),
      /gone on the target/,
    ],
  ])("being %s errs A's with the reason, until it recovers", async (_, spoil, reason) => {
    const made = scene();
    spoil(made);
    await made.sync();
    expect(made.resource).toMatchObject({
      state: 'Erred',
      error_message: expect.stringMatching(reason),
    });
    await made.expectSettled();
    made.sim.b.state.resources.add(Object.assign(made.counterpart, { state: 'OK' }));
    await made.sync();
    expect(made.resource.state).toBe('OK');
  });

  test.each([answer(503), answer(403), webPage(404)])(
    'being unreadable errs nothing (%#)',
    async (fault) => {
      const { sim, sync } = scene();
      sim.b.intercept(/resources/, fault);
      expect(await sync()).not.toEqual([]);
      expect(sim.a.writes).toEqual([]);
    },
  );
});

test.each(['paused', 'downscaled'])(
  'a resource that is %s on A is reported as not enforced',
  async (flag) => {
    const { sim, resource, expectSettled } = scene();
    resource[flag] = true;
    await expectSettled();
    expect(sim.logged(new RegExp(`${flag} on A, which is not enforced`))).toHaveLength(1);
  },
);

test("the usage of a resource that B's provider has terminated reaches A before A's errs", async () => {
  const { sim, resource, counterpart, sync } = scene();
  book(sim.b, counterpart, '2026-06', 'storage_tb', 4);
  counterpart.state = 'Terminated';
  await sync();
  expect([resource.state, figuresOf(resource)]).toEqual(['Erred', { '2026-06 storage_tb': 4 }]);
});

test("a project's end date that changes during the pass is not overwritten by the one in the list", async () => {
  const { sim, project, mirror, sync } = scene();
  sim.a.state.setEndDate(project, '2027-01-31');
  const changeAfterwards = async (next) => {
    const response = await next();
    sim.a.state.setEndDate(project, '2028-01-31');
    return response;
  };
  sim.a.intercept(/providers.*projects/, changeAfterwards, 1);
  await sync();
  expect(mirror.end_date).toBe('2028-02-01');
});

test.each([
  ['R&D a<b', 'R&amp;D a'],
  ['x <b', 'x '],
  ['<div>Ice &copy; <script>alert(1)</script></div> sheets\r\n', 'Ice ©  sheets'],
])('the description %j, which B cleans, is sent once', async (description, stored) => {
  const { project, mirror, sync, expectSettled } = scene();
  project.description = description;
  await sync();
  expect(mirror.description).toBe(stored);
  await expectSettled();
  project.description = `New. ${description}`;
  await sync();
  expect(mirror.description).toBe(`New. ${stored}`);
});

test('an end date that A refuses for a billed resource is reported as not copied', async () => {
  const { sim, resource, counterpart, sync } = scene({ apiVersion: '8.0' });
  sim.settings.end_date_sync_direction = 'b_to_a';
  counterpart.end_date = '2027-01-31';
  expect([await sync(), resource.end_date]).toEqual([[], null]);
  expect(sim.logged(/end date to A was refused.*set_end_date_by_provider/)).toMatchObject([
    { to: '2027-01-30', cure: expect.stringContaining('by hand') },
  ]);
  expect(await statusOf(sim)).toEqual([expect.stringMatching(/^problem End date out of step/)]);
});

test("a resource's end date follows its project's extension in the same pass", async () => {
  const { sim, project, mirror, resource, counterpart, sync } = scene({ apiVersion: '8.1' });
  sim.b.intercept(/set_end_date/, webPage(404));
  mirror.end_date = '2026-09-30';
  sim.a.state.setEndDate(project, '2027-12-31');
  sim.a.state.setEndDate(resource, '2027-06-30');
  await sync();
  expect([mirror.end_date, counterpart.end_date]).toEqual(['2028-01-01', '2027-07-01']);
});

describe('an option that A changes without an order', () => {
  const OPTIONS = { partition: { type: 'string', label: 'Partition' } };

  async function changed(onB) {
    const made = scene();
    const { sim, resource } = made;
    resource.offering.resource_options = sim.b.fixtures.offering.resource_options = OPTIONS;
    onB?.(sim.b.fixtures.offering);
    await sim.a.change(resource, 'update_options', { options: { partition: 'gpu' } });
    return made;
  }

  test('is copied to B', async () => {
    const { sim, counterpart, sync, expectSettled } = await changed();
    expect(await statusOf(sim)).toEqual([expect.stringMatching(/^problem Options out of step/)]);
    await sync();
    expect(counterpart.options).toEqual({ partition: 'gpu' });
    await expectSettled();
  });

  test.each([
    ['lacks it', (offering) => (offering.resource_options = {}), /no such resource option/],
    [
      'would make an order of it',
      (offering) => (offering.plugin_options.create_orders_on_resource_option_change = true),
      /only by an order/,
    ],
  ])('is reported if B %s', async (_, arrange, reason) => {
    const { sim, expectSettled } = await changed(arrange);
    await expectSettled();
    expect(await statusOf(sim)).toEqual([expect.stringMatching(reason)]);
  });

  test('is not one that is still as it was ordered, and was never passed through', async () => {
    const { resource, expectSettled } = await changed();
    resource.attributes.partition = 'gpu';
    await expectSettled();
  });
});
