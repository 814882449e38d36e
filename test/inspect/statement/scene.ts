import { drawUpStatement } from '../../../src/cli/commands/statement.js';
import { statementAsJson } from '../../../src/cli/statement/exports.js';
import { recordOf } from '../../support/records.js';
import { Simulation } from '../../support/simulation.js';

export async function statementOf(sim, month) {
  const { runtime } = await sim.boot({ once: true, dryRun: true });
  return sim.clock.finish(drawUpStatement(runtime, month));
}

/** The JSON of the first offering, with the statement's own fields beside it. */
export async function jsonOf(sim, month) {
  const { offerings, ...rest } = JSON.parse(statementAsJson(await statementOf(sim, month)));
  const line = (component) => offerings[0].lines.find((each) => each.component === component);
  return { ...offerings[0], ...rest, line };
}

/** A sells a node hour at 10 and a terabyte at 20. They cost 8 and 15 on B. */
export function priced(options) {
  const sim = new Simulation({ billing: 'usage', now: '2026-06-10T12:00:00Z', ...options });
  sim.a.fixtures.plan.prices = { node_hours: 10, storage_tb: 20 };
  sim.b.fixtures.plan.prices = { cpu_hours: '0.05', gpu_hours: 2, storage_tb: 15 };
  return sim;
}

export const goTo = (sim, time) => sim.clock.advance(Date.parse(time) - sim.clock.now());

/** One resource with 2 TB, which has used and been invoiced 250 node hours by 10 June. */
export async function june(options) {
  const sim = priced(options);
  const { resource, counterpart } = await sim.federate({ limits: { storage_tb: 2 } });
  const use = (hours, date) =>
    sim.b.state.setUsage({ resource: counterpart, type: 'gpu_hours', amount: hours * 4, date });
  use(250);
  await sim.once('report');
  return {
    sim,
    resource,
    counterpart,
    use,
    endJune: () => goTo(sim, '2026-07-05T12:00:00Z'),
    json: (month) => jsonOf(sim, month),
    setBooks: (books) => Object.assign(recordOf(resource).books, books),
  };
}
