import { startSandbox } from '../../sandbox/index.js';
import { giveRecords } from './records.js';
import { addOffering, SimulatedSite } from './simulated-site.js';

/** The sandbox on loopback. `a` and `b` act as staff. */
export async function startFederation(options = {}) {
  const sandbox = await startSandbox({ broker: 'none', ...options });
  const asStaff = ({ handle, info, state, fixtures }, host) =>
    new SimulatedSite({ handle, info, state, fixtures }, host);
  const config = sandbox.agentConfig();
  const [offering] = config.offerings;
  const federation = {
    ...sandbox,
    a: asStaff(sandbox.source, 'a.test'),
    b: asStaff(sandbox.target, 'b.test'),
    addOffering: (name) => addOffering(sandbox.source, config, name),
    config,
    offering,
    settings: offering.backend_settings,
  };
  giveRecords(federation);
  return federation;
}
