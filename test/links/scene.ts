import { watchHealth } from '../../src/agent/health.js';
import { createPrometheusMetrics } from '../../src/runtime/prometheus.js';
import { Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';

export const RELEASES = ['7.9', '8.0', '8.1'];

/** One resource that the agent itself has ordered. */
export async function federated(options = {}, details = undefined) {
  const sim = new Simulation(options);
  return { sim, ...(await sim.federate(details)) };
}

export function setFactors({ offering }, factors) {
  offering.backend_components.node_hours.target_components = Object.fromEntries(
    Object.entries(factors).map(([type, factor]) => [type, { factor }]),
  );
}

export const useCpu = (sim, counterpart, month, amount) =>
  book(sim.b, counterpart, month, 'cpu_hours', amount);

export const nodeHours = (resource, month) => figuresOf(resource)[`${month} node_hours`];

/** Takes the agent's role in an organisation away. The returned function gives it back. */
export function loseRole({ state, fixtures: { agent } }, customer) {
  for (const grant of agent.grants.filter(({ scope }) => scope === customer))
    state.revokeGrant(grant);
  return () => state.grantRole(agent, 'CUSTOMER.OWNER', customer);
}

/** A second organisation on B that the agent's user owns too. */
export function otherOrganisation({ b }) {
  const customer = b.state.addCustomer({ name: 'Other federation' });
  b.state.grantRole(b.fixtures.agent, 'CUSTOMER.OWNER', customer);
  return customer;
}

/** A running agent, with what its health routes and its `stalls` metric say. */
export async function watched(sim, mode = 'all') {
  const metrics = createPrometheusMetrics();
  const health = watchHealth(await sim.daemon(mode, { metrics }), () => undefined);
  async function above0(name, label) {
    const { values } = await metrics.registry.getSingleMetric(`waldur_site_agent_${name}`).get();
    return values.filter(({ value }) => value > 0).map(({ labels }) => labels[label]);
  }
  return {
    reasons: () => health().reasons,
    stalls: () => above0('stalls', 'cause'),
    failingPasses: () => above0('pass_consecutive_failures', 'pass'),
  };
}
