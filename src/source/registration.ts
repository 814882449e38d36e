import { z } from 'zod';
import { HOUR, MINUTE } from '../engine/clock.js';
import { done, waiting } from '../engine/outcome.js';
import type { Job } from '../engine/work-queue.js';
import { CannotTell } from '../waldur/errors.js';
import type { AgentIdentity } from '../waldur/identity.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';

export interface Registration {
  identity: AgentIdentity;
  mode: string;
  processors: { name: string; backend_type: string; backend_version: string }[];
}

/** Shows the agent in A's list of site agents. No work depends on it, so a failure only warns. */
export function registrationJob(context: OfferingContext, registration: Registration): Job {
  const { id, log, findings } = context;
  const key = `${id}/registration`;
  return {
    key,
    lane: `${id}/start`,
    log,
    // Waldur removes services that it has not heard from.
    periodMs: HOUR,
    async run() {
      try {
        await registration.identity.routinely('Registering a service', () =>
          register(context, registration),
        );
        findings.end(['not-reported'], key);
        return done;
      } catch (error) {
        findings.report({
          code: 'not-reported',
          subject: 'Agent registration failed; work goes on',
          error,
          about: [key],
        });
        const isPassing = error instanceof CannotTell && error.passing;
        return isPassing ? waiting('Registration is postponed', 5 * MINUTE) : done;
      }
    },
  };
}

async function register({ source }: OfferingContext, { identity, mode, processors }: Registration) {
  const service = await source.upsert(
    'post',
    '/api/marketplace-site-agent-identities/{uuid}/register_service/',
    { path: { uuid: await identity.register() }, body: { name: mode, mode } },
    z.object({ uuid: field.uuid }),
  );
  for (const body of processors) {
    await source.write('post', '/api/marketplace-site-agent-services/{uuid}/register_processor/', {
      path: { uuid: service.uuid },
      body,
    });
  }
}
