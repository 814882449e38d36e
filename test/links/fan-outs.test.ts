import { describe, expect, test } from 'vitest';
import { remapping } from '../../src/cli/commands/remap.js';
import { recordOf, removeRecord } from '../support/records.js';
import { statusOf } from '../support/reports.js';
import { HOUR, Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';
import { federated, nodeHours } from './scene.js';

const combine = (sim, rule) => (sim.offering.backend_components.node_hours.combine_usage = rule);
const months = (resource) => ['2026-05', '2026-06'].map((month) => nodeHours(resource, month));

/** One node ran for 10 hours in each of two months. */
async function nodeInUse({ rule, age = () => undefined } = {}) {
  const sim = new Simulation({ now: '2026-05-05T12:00:00Z' });
  combine(sim, rule);
  const { resource, counterpart } = await sim.federate();
  age(resource);
  await sim.clock.advance(41 * 24 * HOUR);
  for (const month of ['2026-05', '2026-06']) {
    book(sim.b, counterpart, month, 'cpu_hours', 1280);
    book(sim.b, counterpart, month, 'gpu_hours', 40);
  }
  return { sim, resource };
}

describe('a new resource', () => {
  test.each([
    [undefined, 10],
    ['largest', 10],
    ['sum', 20],
  ])('with combine_usage %s is billed %i, whatever the config says later', async (rule, hours) => {
    const { sim, resource } = await nodeInUse({ rule });
    await sim.once('all');
    expect([months(resource), await statusOf(sim)]).toEqual([[hours, hours], []]);

    combine(sim, rule === 'sum' ? undefined : 'sum');
    await sim.once('all');
    expect(months(resource)).toEqual([hours, hours]);
    expect(await statusOf(sim)).toEqual([expect.stringMatching(/^note Older mapping/)]);
  });

  test("has its users' shares from the component that made the total, also when that changes", async () => {
    const { sim, resource, counterpart } = await federated();
    const shown = () => Object.values(figuresOf(resource));
    book(sim.b, counterpart, '2026-06', 'cpu_hours', 1280, { ada: 1152, bob: 128 });
    book(sim.b, counterpart, '2026-06', 'gpu_hours', 32, { bob: 32 });
    await sim.once('report');
    expect(shown()).toEqual([10, 9, 1]);
    book(sim.b, counterpart, '2026-06', 'gpu_hours', 48, { bob: 48 });
    await sim.once('report');
    expect(shown()).toEqual([12, 0, 12]);
  });

  test('has no shares that exceed their total by rounding', async () => {
    const { sim, resource, counterpart } = await federated();
    book(sim.b, counterpart, '2026-06', 'gpu_hours', 4.04, { ada: 2.02, bob: 2.02 });
    await sim.once('report');
    expect(Object.values(figuresOf(resource))).toEqual([1.01, 0.51, 0.5]);
    sim.forgetTraffic();
    await sim.once('report');
    expect(sim.a.writes).toEqual([]);
  });
});

function asFormat2(resource) {
  const { location, mappings } = recordOf(resource);
  resource.backend_metadata.site_agent_record = {
    version: 2,
    location,
    mappings: mappings.map(({ factors }) => ({ factors })),
  };
}

describe.each([
  ['the Python agent', removeRecord],
  ['release 0.1.0', asFormat2],
])('a resource from %s', (_, age) => {
  test('keeps the sum, and is listed until it is remapped', async () => {
    const { sim, resource } = await nodeInUse({ age });
    const listed = [
      expect.stringMatching(`^note Billed as before.*${resource.uuid}.*combine_usage: sum`),
    ];
    await sim.once('all');
    await sim.once('all');
    expect([months(resource), await statusOf(sim)]).toEqual([[20, 20], listed]);

    await sim.command(remapping({ from: '2026-06' }));
    expect([months(resource), await statusOf(sim)]).toEqual([[20, 10], []]);
    combine(sim, 'largest');
    await sim.once('all');
    expect([months(resource), await statusOf(sim)]).toEqual([[20, 10], []]);
  });

  test.each([
    ['largest', 10],
    ['sum', 20],
  ])('is settled for good by combine_usage: %s', async (rule, hours) => {
    const { sim, resource } = await nodeInUse({ age });
    combine(sim, rule);
    await sim.once('all');
    expect([months(resource), await statusOf(sim)]).toEqual([[hours, hours], []]);
    combine(sim, rule === 'sum' ? 'largest' : 'sum');
    sim.forgetTraffic();
    await sim.once('all');
    expect([sim.a.writes, months(resource)]).toEqual([[], [hours, hours]]);
  });
});

test('usage is invoiced once if A bills two components that map to the same one', async () => {
  const sim = new Simulation();
  sim.offering.backend_components.storage_tb.target_components = { cpu_hours: { factor: 1 } };
  for (const component of sim.a.fixtures.offering.components) component.billing_type = 'usage';
  const { resource, counterpart } = await sim.federate({ limits: {} });
  book(sim.b, counterpart, '2026-06', 'cpu_hours', 1280);
  await sim.once('report');
  expect(figuresOf(resource)).toEqual({ '2026-06 node_hours': 10 });
  expect(sim.logged(/invoiced twice/)).toHaveLength(1);
});
