/** Reads whether A demands consent to an offering's terms, and who has given it. */
import { z } from 'zod';
import { isUnsupported, lacksRoute } from '../waldur/errors.js';
import { field } from '../waldur/values.js';
import type { OfferingContext } from './offering-context.js';

const configurationRow = z.object({
  WALDUR_CORE: z.object({ ENFORCE_USER_CONSENT_FOR_OFFERINGS: z.boolean().optional() }),
});

const termsRow = z.object({ uuid: field.uuid, offering_uuid: field.uuid, is_active: z.boolean() });

const consentRow = z.object({
  uuid: field.uuid,
  offering_uuid: field.uuid,
  user_uuid: field.uuid,
  has_consent: z.boolean(),
});

/** Whether A enforces consent for this offering. Undefined if it does not say, and there may be terms. */
export async function readEnforcement({ source, offeringUuid: offering_uuid }: OfferingContext) {
  const site = await source
    .get('/api/configuration/', {}, configurationRow)
    .catch((error: unknown) => {
      // A proxy may keep this route from the agent for good.
      if (isUnsupported(error)) return undefined;
      throw error;
    });
  const isOn = site?.WALDUR_CORE.ENFORCE_USER_CONSENT_FOR_OFFERINGS;
  const lacksSetting = site !== undefined && isOn === undefined;
  if (isOn === false) return false;
  try {
    const terms = await source.list(
      '/api/marketplace-offering-terms-of-service/',
      { query: { offering_uuid } },
      termsRow,
      { keep: (row) => row.offering_uuid === offering_uuid && row.is_active },
    );
    return terms.length > 0 && isOn;
  } catch (error) {
    if (isOn || !isUnsupported(error)) throw error;
    // A server that has neither the setting nor the route is older than consent.
    return lacksSetting && lacksRoute(error) ? false : undefined;
  }
}

/**
 * By the person's UUID. Where consent is enforced, Waldur shows those who lack it only to staff. It
 * throws unless it has read every row.
 */
export async function readConsents({ source, offeringUuid }: OfferingContext) {
  const query = { offering_uuid: [offeringUuid] };
  const rows = await source.list('/api/marketplace-offering-users/', { query }, consentRow, {
    keep: (row) => row.offering_uuid === offeringUuid,
  });
  return new Map(rows.map((row) => [row.user_uuid, row.has_consent]));
}
