import type { Offering } from '../config/offering.js';
import { differencesOf } from '../config/served/drift.js';
import { fetchReply } from '../config/served/fetcher.js';
import { SECOND, within } from '../engine/clock.js';
import { done } from '../engine/outcome.js';
import type { Job } from '../engine/work-queue.js';
import { messageOf } from '../telemetry/errors.js';
import type { OfferingContext } from './offering-context.js';

const TIMEOUT_MS = 10 * SECOND;
const CURE = 'The agent follows the file. Correct whichever of the two is wrong.';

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
        for (const difference of differencesOf(offering, reply)) {
          const fields = { ...difference, version: reply.version };
          findings.mention({
            code: 'config-drift',
            subject: 'The config differs from the one on A',
            cure: CURE,
            fields,
          });
        }
      } catch (error) {
        log.debug({ reason: messageOf(error) }, 'The config was not compared with the one on A');
      }
      return done;
    },
  };
}
