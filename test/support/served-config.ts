import { moveSettingsToSource } from '../../sandbox/served-config.js';
import { parseConfig } from '../../src/config/load.js';
import { formatProblem } from '../../src/config/problems.js';
import { rewrite } from './faults.js';
import { Simulation } from './simulation.js';

export const CONFIG_REQUEST = /site_agent_config/;

/** A simulation whose offering keeps its settings on A. */
export function servedScene(options) {
  const sim = new Simulation(options);
  const whole = structuredClone(sim.config);
  sim.config = moveSettingsToSource(sim.a, sim.config);
  const [block] = sim.config.offerings;
  const { offering } = sim.a.fixtures;
  /** The origin of every request that a load has made. None leaves the process. */
  const origins = [];

  function load({ file = 'config.yaml', fetch, ...rest } = {}) {
    const transport = (request) => {
      origins.push(new URL(request.url).origin);
      return sim.a.serve(request);
    };
    return parseConfig(JSON.stringify(sim.config, null, 2), file, {
      environment: sim.environment,
      fetch: fetch === false ? false : { transport, ...fetch },
      ...rest,
    });
  }

  return {
    sim,
    whole,
    block,
    offering,
    origins,
    onA: offering.agent_configuration,
    load,
    /** The errors of a load that must fail. */
    errors: (loadOptions) =>
      load(loadOptions).then(
        () => Promise.reject(new Error('The config loaded.')),
        (error) =>
          error.problems?.filter(({ severity }) => severity === 'error').map(formatProblem) ??
          Promise.reject(error),
      ),
    /** Makes A serve more than its own checks would let anybody store. */
    serve: ({ backend_settings, ...keys }) =>
      sim.a.intercept(
        CONFIG_REQUEST,
        rewrite((reply) => {
          Object.assign(reply.offering, keys);
          Object.assign(reply.offering.backend_settings, backend_settings);
          return reply;
        }),
      ),
  };
}
