import { expect, test } from 'vitest';
import { recordFor } from '../support/records.js';
import { diagnosisOf } from '../support/reports.js';
import { Simulation } from '../support/simulation.js';

test('the record survives an offering that Waldur itself provisions, which diagnostics refuses', async () => {
  const sim = new Simulation();
  sim.a.fixtures.offering.type = 'Marketplace.Basic';
  sim.a.state.settings.worker_delay_ms = 1000;
  const order = await sim.a.order();
  await sim.start();
  await sim.clock.advance(120_000);
  expect(order.state).toBe('done');
  expect(order.resource.backend_metadata).toMatchObject({
    site_agent_record: { mappings: recordFor(sim).site_agent_record.mappings },
  });
  expect(await diagnosisOf(sim)).toEqual([
    expect.stringMatching(/^problem A offering.*Marketplace\.Slurm.*record/),
    expect.stringMatching(/^note Lease.*this type/),
  ]);
});
