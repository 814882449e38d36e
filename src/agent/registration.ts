// What A shows of the agent itself: its entry in the list of site agents.
import type { OfferingContext } from '../offering/context.js';
import type { Reporter } from '../report/reporter.js';
import { HOUR, MINUTE } from '../runtime/clock.js';
import { done, waiting } from '../runtime/outcome.js';
import type { Job } from '../runtime/work-queue.js';
import { CannotTell } from '../waldur/errors.js';
import type { AgentIdentity } from '../waldur/identity.js';

/** Waldur removes services that it has not heard from. */
export const SERVICE_PERIOD_MS = HOUR;

/** For what the agent tells about itself. A failure is thrown, and is a finding until a later attempt works. */
export async function reportingFailure<Result>(
  findings: Reporter,
  about: string,
  subject: string,
  attempt: Promise<Result>,
): Promise<Result> {
  try {
    const result = await attempt;
    findings.end(['not-reported'], about);
    return result;
  } catch (error) {
    findings.report({ code: 'not-reported', subject, error, about: [about] });
    throw error;
  }
}

/** Shows the agent in A's list of site agents. No work depends on it, so a failure only warns. */
export function registrationJob(
  { id, source, log, findings }: OfferingContext,
  identity: AgentIdentity,
  mode: string,
  processors: { name: string; backend_type: string; backend_version: string }[],
): Job {
  const key = `${id}/registration`;
  async function register(): Promise<void> {
    const uuid = await identity.addService(await identity.register(), { name: mode, mode });
    const route = '/api/marketplace-site-agent-services/{uuid}/register_processor/';
    for (const body of processors) await source.write('post', route, { path: { uuid }, body });
  }
  async function run() {
    try {
      const attempt = identity.routinely('Registering a service', register);
      await reportingFailure(findings, key, 'Agent registration failed; work goes on', attempt);
      return done;
    } catch (error) {
      const isPassing = error instanceof CannotTell && error.passing;
      return isPassing ? waiting('Registration is postponed', 5 * MINUTE) : done;
    }
  }
  return { key, lane: `${id}/start`, log, periodMs: SERVICE_PERIOD_MS, run };
}
