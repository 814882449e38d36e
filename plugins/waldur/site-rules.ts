// What B demands of every consumer: consent to its terms of service, and its site-wide rules.
import {
  blocked,
  isWithheld,
  z,
  type ProposedChange,
  type Waiting,
} from 'waldur-site-agent/plugin';
import { field, ifSupported, isRefused, isUnsupported } from '#internal';
import type { Target } from './target.js';

const termsRow = z.object({
  uuid: field.uuid,
  offering_uuid: field.uuid,
  is_active: z.boolean(),
  has_user_consent: z.boolean(),
});

/** A wait if B enforces terms of service that the token's user has not accepted, else undefined. */
export async function termsObstacle(target: Target): Promise<Waiting | undefined> {
  const offering_uuid = target.settings.target_offering_uuid;
  const path = '/api/marketplace-offering-terms-of-service/';
  const listing = target.waldur.list(path, { query: { offering_uuid } }, termsRow, {
    keep: (row) => row.offering_uuid === offering_uuid && row.is_active && !row.has_user_consent,
  });
  const unaccepted = await ifSupported(listing);
  if (!unaccepted?.length || (await readSiteRules(target)).enforcesTerms === false)
    return undefined;
  return blocked(
    "The target offering's terms of service have not been accepted.",
    "Read them, and then either accept them on B as the token's user or set accept_target_terms.",
  );
}

/**
 * Records the token user's consent on B. A create order can carry the consent itself, but the other
 * kinds need it on record. False if it was not recorded.
 */
export async function acceptTerms({ waldur, settings, context }: Target): Promise<boolean> {
  const offering = settings.target_offering_uuid;
  const change: ProposedChange = {
    side: 'target',
    kind: 'order',
    action: 'Accepting the terms of service on B',
    subject: { kind: 'offering', ...context.offering, backendId: offering },
    from: 'not accepted',
    to: 'accepted',
    reason: 'B refused an order for want of them, and accept_target_terms is set.',
  };
  const accept = () =>
    waldur.write('post', '/api/marketplace-user-offering-consents/', { body: { offering } });
  try {
    return !isWithheld(await context.gate.apply(change, accept));
  } catch (error) {
    if (isRefused(error) || isUnsupported(error)) return false;
    throw error;
  }
}

const flag = z.boolean().optional().catch(undefined);
const configurationRow = z.object({
  WALDUR_CORE: z
    .object({ ENFORCE_USER_CONSENT_FOR_OFFERINGS: flag, OECD_FOS_2007_CODE_MANDATORY: flag })
    .optional(),
});

/** The few site-wide demands that B publishes. Each is undefined where B does not say. */
export async function readSiteRules({ waldur }: Target) {
  const row = await ifSupported(waldur.get('/api/configuration/', {}, configurationRow));
  return {
    enforcesTerms: row?.WALDUR_CORE?.ENFORCE_USER_CONSENT_FOR_OFFERINGS,
    requiresOecdCode: row?.WALDUR_CORE?.OECD_FOS_2007_CODE_MANDATORY,
  };
}
