import { fileURLToPath } from 'node:url';
import { prepareOfferings } from '../../src/agent/start.js';
import { Simulation } from '../support/simulation.js';
import { resetSite, site } from './site-backend.js';

export { site };
export const PLAIN_BACKEND = fileURLToPath(new URL('plain-backend.ts', import.meta.url));
const BACKEND = fileURLToPath(new URL('site-backend.ts', import.meta.url));

/** A simulation whose offering is served by the backend in this folder. */
export function siteScene(options) {
  resetSite();
  const sim = new Simulation(options);
  const { a, offering } = sim;
  const { state, fixtures } = a;
  delete offering.reporting_backend;
  delete offering.username_management_backend;
  Object.assign(offering, {
    backend_type: BACKEND,
    order_processing_backend: BACKEND,
    membership_sync_backend: BACKEND,
    username_reconciliation_enabled: false,
    backend_settings: {},
    backend_components: {
      node_hours: { accounting_type: 'limit', unit_factor: 60 },
      storage_tb: { accounting_type: 'limit', limit: 5 },
    },
  });

  /** A member of the project, and their offering user. */
  function join(name, login = name, project = fixtures.project) {
    const user = state.addUser({ username: `${name}@idp.example` });
    const account = state.addOfferingUser({
      offering: fixtures.offering,
      user,
      username: login,
      state: login ? 'OK' : 'Requested',
    });
    return { user, account, grant: state.grantRole(user, 'PROJECT.MEMBER', project) };
  }

  async function provision(details) {
    const { resource } = await a.order(details);
    await sim.once();
    sim.forgetTraffic();
    return { resource, account: site.accounts.get(resource.backend_id) };
  }

  /** Wires up a fresh process, and returns a function that asks its view of A. */
  async function openView() {
    delete site.context;
    prepareOfferings((await sim.boot()).runtime);
    const { source } = site.context;
    return (question, ...rest) => sim.clock.finish(source[question](...rest));
  }

  const sync = (settings) => sim.once('membership_sync', settings);
  return { sim, a, state, fixtures, join, provision, openView, sync };
}
