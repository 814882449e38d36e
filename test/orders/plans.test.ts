import { expect, test } from 'vitest';
import { diagnosisOf } from '../support/reports.js';
import { Simulation } from '../support/simulation.js';

/** B has two plans, and neither has the name of A's. Each linked resource is on the second. */
function scene(resources, names = ['Premium', 'Standard']) {
  const sim = new Simulation({ resources });
  const { offering, plan: first } = sim.b.fixtures;
  first.name = names[0];
  const second = sim.b.state.addPlan({ offering, name: names[1] });
  for (const resource of sim.b.resources) resource.plan = second;
  return { sim, first, second };
}

test.each([[undefined], [['Default', 'Default']]])(
  'an order takes the plan that all linked resources have (%#)',
  async (names) => {
    const { sim, first, second } = scene(2, names);
    const { offering, project } = sim.b.resources[0];
    sim.b.state.addResource({ offering, project, name: 'Not linked', plan: first });
    expect((await sim.federate()).counterpart.plan).toBe(second);
    expect(await diagnosisOf(sim)).toEqual([expect.stringMatching(/^note B plan.*all linked/)]);
  },
);

test.each([
  ['none is linked', 0, () => undefined],
  ['their plans differ', 2, ({ sim, first }) => (sim.b.resources[0].plan = first)],
  [
    'their plan is archived',
    2,
    ({ sim, second }) => {
      second.archived = true;
      sim.b.state.addPlan({ offering: second.offering, name: 'Third' });
    },
  ],
])('it stays pending for target_plan_uuid if %s', async (_, resources, arrange) => {
  const made = scene(resources);
  const { sim, first } = made;
  arrange(made);
  const order = await sim.a.order();
  await sim.once();
  expect([order.state, sim.b.writes]).toEqual(['pending-provider', []]);
  expect(await diagnosisOf(sim)).toEqual([
    expect.stringMatching(new RegExp(`^problem B plan.*target_plan_uuid.*${first.uuid}`)),
  ]);
  sim.settings.target_plan_uuid = first.uuid;
  await sim.once();
  expect([order.state, sim.b.resources.at(-1).plan]).toEqual(['done', first]);
});

test("an order takes B's only open plan, whatever its name", async () => {
  const { sim, first, second } = scene(0);
  first.archived = true;
  expect((await sim.federate()).counterpart.plan).toBe(second);
});

test("a switch waits while two of B's plans have the name", async () => {
  const sim = new Simulation();
  const { resource } = await sim.federate();
  const [plan] = [sim.a, sim.b, sim.b].map(({ state, fixtures: { offering } }) =>
    state.addPlan({ offering, name: 'Premium' }),
  );
  const order = await sim.a.change(resource, 'switch_plan', { plan: sim.a.planUrl(plan) });
  await sim.once();
  expect([order.state, sim.b.writes]).toEqual(['pending-provider', []]);
});
