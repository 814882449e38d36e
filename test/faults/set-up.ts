import { SECOND, Simulation } from '../support/simulation.js';
import { seededRandom } from '../support/virtual-clock.js';

export function seededChance(seed) {
  const random = seededRandom(seed);
  return { random, pick: (items) => items[Math.floor(random() * items.length)] };
}

/** A federation of random releases, with a component that both sides bill by usage. */
export function randomFederation(seed, { random, pick }, now = undefined) {
  const sim = new Simulation({
    seed,
    now,
    approve: pick(['auto', 'manual']),
    apiVersion: pick(['8.0', '8.1']),
  });
  const { a, b, offering } = sim;
  a.state.apiVersion = pick(['7.9', '8.0', '8.1']);
  a.state.addComponent(a.fixtures.offering, { type: 'job_hours', billing_type: 'usage' });
  b.state.addComponent(b.fixtures.offering, { type: 'job_minutes', billing_type: 'usage' });
  offering.backend_components.job_hours = {
    ...offering.backend_components.node_hours,
    accounting_type: 'usage',
    target_components: { job_minutes: { factor: 60 } },
  };
  sim.config.log_level = 'ERROR';
  sim.environment.WALDUR_SITE_AGENT_REPORT_PERIOD_MINUTES = '5';
  sim.environment.WALDUR_SITE_AGENT_RECONCILIATION_PERIOD_MINUTES = '5';
  sim.settings.order_poll_interval = 20;
  if (random() < 0.7) sim.useEvents();
  sim.events.copies = () => pick([0, 1, 1, 1, 2]);
  sim.events.delayMs = () => pick([10, 10, 500, 20 * SECOND]);
  return sim;
}
