// Checks that A is as the config says.
import { z } from 'zod';
import type { Offering } from '../config/offering.js';
import { differencesOf } from '../config/served/drift.js';
import { fetchReply } from '../config/served/fetcher.js';
import { MINUTE, SECOND, within } from '../runtime/clock.js';
import { ExplainedError, messageOf } from '../runtime/errors.js';
import { done, type Outcome } from '../runtime/outcome.js';
import type { Job } from '../runtime/work-queue.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './context.js';

const PERIOD_MS = 10 * MINUTE;
const TIMEOUT_MS = 10 * SECOND;
const CURE = 'The agent follows the file. Correct whichever of the two is wrong.';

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

/** Only gives advice, and most servers lack the route, so it asks once and any failure is no news. */
export function configDriftJob(
  { id, source, clock, log, findings }: OfferingContext,
  offering: Offering,
): Job {
  return {
    key: `${id}/config-drift`,
    lane: `${id}/start`,
    log,
    async run() {
      try {
        const reply = await within(clock, TIMEOUT_MS, fetchReply(source, offering.uuid));
        if (!reply) throw new Error(`No reply came within ${TIMEOUT_MS / SECOND} s.`);
        for (const { key, reason } of differencesOf(offering, reply)) {
          findings.mention({
            code: 'config-drift',
            subject: 'The config differs from the one on A',
            text: reason,
            cure: CURE,
            fields: { key, version: reply.version },
          });
        }
      } catch (error) {
        log.debug({ reason: messageOf(error) }, 'The config was not compared with the one on A');
      }
      return done;
    },
  };
}
