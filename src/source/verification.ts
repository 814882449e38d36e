import { z } from 'zod';
import type { Backend } from '../backend/plugin.js';
import { done } from '../engine/outcome.js';
import type { Job } from '../engine/work-queue.js';
import { ExplainedError } from '../telemetry/errors.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';

/**
 * Throws unless A shows the offering. Lists would only be empty for one that does not exist, or
 * that the token may not see.
 */
export async function confirmOffering({
  source,
  offeringUuid: uuid,
}: OfferingContext): Promise<void> {
  const path = '/api/marketplace-provider-offerings/{uuid}/';
  if (await source.find(path, { path: { uuid } }, z.object({ uuid: field.uuid }))) return;
  throw new ExplainedError(
    `The source Waldur shows no offering ${uuid}. Check waldur_offering_uuid, and that the token's user is its provider.`,
  );
}

/**
 * Checks both sides at the start, since a wrong offering or token would otherwise look like a site
 * where nothing is ever ordered.
 */
export function verificationJob(
  context: OfferingContext,
  backends: Backend[],
  onResult: (hasPassed: boolean) => void,
): Job {
  const { id, log } = context;
  return {
    key: `${id}/verification`,
    lane: `${id}/start`,
    log,
    async run() {
      let hasPassed = false;
      try {
        await confirmOffering(context);
        await context.release.confirmSupported();
        for (const backend of backends) await backend.verify?.();
        hasPassed = true;
        return done;
      } finally {
        onResult(hasPassed);
      }
    },
  };
}
