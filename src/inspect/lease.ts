// What `diagnostics` and `status` say of an offering's lease. They only read it.

import type { Config } from '../config/load.js';
import { isFresh } from '../offering/lease.js';
import { mayRegisterAgents } from '../offering/provider-role.js';
import type { Check } from '../report/finding.js';
import type { Processes } from '../runtime/processes.js';
import { topic } from '../waldur/checks.js';
import { isUnsupported } from '../waldur/errors.js';
import { OLDEST_RELEASE } from '../waldur/release.js';
import { AGENT_TYPE, findOffering, type Inspected } from './overview.js';

const ONLY_ONE = "Let only one process handle this offering's orders";

const LEASE = topic('no-lease', 'Lease');
const noLease = (text: string, cure: string) => [LEASE.note(text, cure)];

export interface ThisProcess {
  config: Config;
  processes: Processes;
}

/** Finds nothing for an offering whose orders the agent does not handle. */
export function checkLease(
  { offering, context, claims }: Inspected,
  { config, processes }: ThisProcess,
): Promise<Check[]> {
  return LEASE.checking(async () => {
    if (!offering.settings.order_processing_backend) return [];
    if (!config.settings.order_lease) return noLease('order_lease turns it off.', `${ONLY_ONE}.`);
    const all = await claims.list().catch((error: unknown) => {
      if (!isUnsupported(error)) throw error;
    });
    // That the server is too old is a finding of its own.
    if (!all && !(await context.release.isAtLeast(OLDEST_RELEASE))) return [];
    const [latest] = (all ?? [])
      .filter(({ process }) => !process || !processes.hasDied(process))
      .sort((one, other) => other.renewedAt - one.renewedAt);
    if (latest && isFresh(latest, context.clock))
      return [LEASE.ok(`The active agent is ${latest.holder}, in mode ${latest.mode}.`)];
    const mayRegister = await mayRegisterAgents(context);
    if (!all && mayRegister) {
      const text = 'A does not show its list of site agents, so there is no lease to stand by for.';
      return noLease(text, `${ONLY_ONE}, or let that route through to A.`);
    }
    if (!mayRegister) {
      const text = 'A allows this token no lease, so a second agent would not stand by.';
      return noLease(text, `${ONLY_ONE}, or use a token of the provider's owner.`);
    }
    if (!latest && (await findOffering(context))?.type !== AGENT_TYPE) {
      const text = 'No agent holds it, and A may allow none for an offering of this type.';
      return noLease(text, `${ONLY_ONE}, unless \`status\` names an active agent.`);
    }
    if (!latest) return [LEASE.ok('No agent holds it.')];
    const text = `It was last renewed at ${new Date(latest.renewedAt).toISOString()}, by ${latest.holder}.`;
    return noLease(text, 'Check that an agent runs, and that its clock is right.');
  });
}
