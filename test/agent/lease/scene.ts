import { releaseLeases } from '../../../src/agent/standby.js';
import { createPrometheusMetrics } from '../../../src/runtime/prometheus.js';
import { networkError } from '../../support/faults.js';
import { SECOND, Simulation } from '../../support/simulation.js';

export const RENEWAL = /set_statistics/;

export const leaseIdentities = ({ a }) =>
  a.state.agentIdentities.filter(({ name }) => name.startsWith('lease-'));

export const claimsOn = (sim) =>
  sim.a.state.agentServices.filter(({ identity }) => leaseIdentities(sim).includes(identity));

/** A simulation with the lease on, whose daemons each run on a host of their own unless told. */
export function scene(options) {
  const sim = new Simulation({ lease: true, ...options });
  let hosts = 0;

  async function start(mode = 'order_process', host = `host${++hosts}`) {
    const metrics = createPrometheusMetrics();
    const daemon = await sim.daemon(mode, { host, metrics });
    const requests = () =>
      [...sim.a.requests, ...sim.b.requests].filter(({ agent }) => agent === daemon.agent);
    return {
      daemon,
      requests,
      writes: () => requests().filter(({ method }) => method !== 'GET'),
      isActive: () => daemon.offerings[0].lease.isActive,
      gauge: async (name) =>
        (await metrics.registry.getSingleMetric(`waldur_site_agent_${name}`).get()).values.map(
          ({ value }) => value,
        ),
      crash: () => (daemon.agent.isAlive = false),
      stop: () => sim.clock.finish(daemon.stop().then(() => releaseLeases(daemon.runtime))),
      /** Its requests about the lease fail until the returned function is called. */
      cutOff: () =>
        sim.a.intercept(/site-agent/, (next, { agent }) =>
          agent === daemon.agent ? networkError('ECONNREFUSED')() : next(),
        ),
    };
  }

  async function pair(modes = [], host = undefined) {
    const holder = await start(modes[0], host);
    await sim.clock.advance(5 * SECOND);
    const standby = await start(modes[1], host);
    await sim.clock.advance(5 * SECOND);
    return { holder, standby };
  }

  /** In virtual seconds. */
  async function timeUntil(isOver) {
    const from = sim.clock.monotonic();
    await sim.clock.until(isOver);
    return (sim.clock.monotonic() - from) / SECOND;
  }

  return { sim, start, pair, timeUntil };
}
