import { z } from 'zod';
import { MINUTE } from '../engine/clock.js';
import { done, type Outcome } from '../engine/outcome.js';
import type { Job } from '../engine/work-queue.js';
import { ExplainedError } from '../telemetry/errors.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';

const PERIOD_MS = 10 * MINUTE;

/** An offering, and the client whose token is its provider's. */
export type OfferingAccess = Pick<OfferingContext, 'source' | 'stalls' | 'offeringUuid'>;

/**
 * Throws unless A shows the offering. Lists would only be empty for one that does not exist, or
 * that the token may not see.
 */
export async function confirmOffering({
  source,
  stalls,
  offeringUuid: uuid,
}: OfferingAccess): Promise<void> {
  const path = '/api/marketplace-provider-offerings/{uuid}/';
  const row = await source.find(path, { path: { uuid } }, z.object({ uuid: field.uuid }));
  stalls.set('role', !row);
  if (row) return;
  throw new ExplainedError(
    `The source Waldur shows no offering ${uuid}. Check waldur_offering_uuid, and that the token's user is its provider.`,
  );
}

/**
 * Checks both sides at the start and from time to time, since a wrong offering or a lost role would
 * otherwise look like a site where nothing is ever ordered.
 */
export function verificationJob(
  context: OfferingContext,
  checkBackends: () => Promise<Outcome | undefined>,
): Job {
  const { id, log, stalls } = context;
  return {
    key: `${id}/verification`,
    lane: `${id}/start`,
    log,
    periodMs: PERIOD_MS,
    async run() {
      try {
        await confirmOffering(context);
        await context.release.confirmSupported();
        const outcome = await checkBackends();
        stalls.set('check', false);
        return outcome ?? done;
      } catch (error) {
        // A lost role is a stall of its own, and one cause should show once.
        stalls.set('check', stalls.count('role') === 0);
        throw error;
      }
    },
  };
}
