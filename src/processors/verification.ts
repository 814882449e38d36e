import { z } from 'zod';
import type { Backend } from '../backend/plugin.js';
import { done, tryAgain } from '../engine/outcome.js';
import type { Job } from '../engine/work-queue.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './context.js';

/** A wrong offering or token would otherwise look like a site where nothing is ever ordered. */
export function verificationJob(context: OfferingContext, backends: Backend[]): Job {
  const { id, log, source, offeringUuid: uuid } = context;
  return {
    key: `${id}/verification`,
    lane: `${id}/start`,
    log,
    async run() {
      const path = '/api/marketplace-provider-offerings/{uuid}/';
      if (!(await source.find(path, { path: { uuid } }, z.object({ uuid: field.uuid })))) {
        return tryAgain(
          `The source Waldur shows no offering ${uuid}. Check waldur_offering_uuid, and that the token's user is its provider.`,
        );
      }
      for (const backend of backends) await backend.verify?.();
      return done;
    },
  };
}
