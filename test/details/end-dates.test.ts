import { describe, expect, test } from 'vitest';
import { federated, RELEASES } from '../links/scene.js';
import { join } from '../support/members.js';
import { statusOf } from '../support/reports.js';
import { HOUR, Simulation } from '../support/simulation.js';

const DAY = 24 * HOUR;
const END = '2026-08-31';
const AFTER = '2026-09-01';
const dated = { attributes: { end_date: END } };

async function expectSettled(sim) {
  const writes = () =>
    [...sim.a.writes, ...sim.b.writes].filter(({ line }) => /end_date|PATCH/.test(line)).length;
  const before = writes();
  await sim.once('membership_sync');
  const problems = (await statusOf(sim)).filter((line) => !line.includes('identity bridge'));
  expect([writes(), problems]).toEqual([before, []]);
}

describe.each(RELEASES)('on %s', (apiVersion) => {
  test.each(['resource', 'project'])(
    "A ends a %s first, though B's job runs earlier",
    async (kind) => {
      const sim = new Simulation({ apiVersion });
      const { project } = sim.a.fixtures;
      project.grace_period_days = 0;
      if (kind === 'project')
        await sim.a.staff('PATCH', `projects/${project.uuid}/`, { end_date: END });
      const { resource, counterpart } = await sim.federate(kind === 'resource' ? dated : undefined);
      expect((kind === 'resource' ? counterpart : counterpart.project).end_date).toBe(AFTER);
      await expectSettled(sim);

      while (sim.a.state.today() < END) await sim.clock.advance(DAY);
      sim.b.state.runPeriodicJobs();
      expect(counterpart.state).toBe('OK');
      sim.a.state.runPeriodicJobs();
      expect(resource.state).not.toBe('OK');
    },
  );

  test('equal dates from an earlier agent are moved apart', async () => {
    const { sim, resource, counterpart } = await federated({ apiVersion });
    resource.project.grace_period_days = 0;
    for (const row of [resource, counterpart, resource.project, counterpart.project])
      row.end_date = END;
    await sim.once('membership_sync');
    await sim.once('membership_sync');
    expect([resource, counterpart, counterpart.project].map((row) => row.end_date)).toEqual([
      END,
      AFTER,
      AFTER,
    ]);
    await expectSettled(sim);
  });

  test.each([
    ['a last day', { latest_date_for_resource_termination: END }],
    ['a longest life', { max_resource_termination_offset_in_days: 77 }],
  ])("the dates are equal where B's offering has %s", async (_, bounds) => {
    const sim = new Simulation({ apiVersion });
    Object.assign(sim.b.fixtures.offering.plugin_options, bounds);
    const { counterpart } = await sim.federate(dated);
    expect(counterpart.end_date).toBe(END);
    await expectSettled(sim);
  });

  test("a resource is ordered although B's project ends on its last day", async () => {
    const { sim, counterpart: first } = await federated({ apiVersion });
    await sim.b.staff('PATCH', `projects/${first.project.uuid}/`, { end_date: END });
    const { resource } = await sim.a.order(dated);
    await sim.once('order_process');
    await sim.once('order_process');
    expect([resource.state, sim.b.orders.at(-1).attributes.end_date]).toEqual(['OK', END]);
  });

  test('dates that are first given on A after the creation are copied', async () => {
    const { sim, resource, counterpart } = await federated({ apiVersion });
    resource.project.grace_period_days = 0;
    await sim.a.staff('PATCH', `projects/${resource.project.uuid}/`, { end_date: END });
    sim.a.state.setEndDate(resource, END);
    await sim.once('membership_sync');
    await sim.once('membership_sync');
    expect([counterpart.end_date, counterpart.project.end_date]).toEqual([AFTER, AFTER]);
    await expectSettled(sim);
  });

  test('a project without resources is not reported for a date that only A has', async () => {
    const { sim, resource } = await federated({ apiVersion });
    await sim.a.change(resource, 'terminate');
    await sim.once();
    await sim.once();
    resource.project.grace_period_days = 0;
    await sim.a.staff('PATCH', `projects/${resource.project.uuid}/`, { end_date: END });
    expect(resource.state).toBe('Terminated');
    await expectSettled(sim);
  });
});

test('a project that B has expired is named as such', async () => {
  const { sim, resource, counterpart } = await federated();
  sim.settings.end_date_sync_direction = 'disabled';
  join(sim.a, resource.project, 'ada@idp');
  counterpart.project.end_date = sim.b.state.today();
  sim.b.state.runPeriodicJobs();
  await sim.clock.advance(HOUR);
  expect(counterpart.project.is_removed).toBe(true);
  expect(await sim.once('membership_sync')).toEqual([]);
  const status = (await statusOf(sim)).join('\n');
  expect(status).toMatch(/B has deleted a project.*has expired/);
  expect(status).not.toContain('carry the link');
});
