import { type Caller, seesEverything } from './access.js';
import type { Offering } from './rows.js';
import { consentOf, giveConsent, hasConsent } from './offering-users.js';
import { badRequest, forbidden, invalid } from './refusal.js';

function lacksConsent(caller: Caller, offering: Offering): boolean {
  const { site, user } = caller;
  const isBinding = site.settings.enforce_consent && offering.terms_of_service !== '';
  return isBinding && !seesEverything(caller) && !hasConsent(site, user, offering);
}

/** Only an offering that makes accounts for its users asks for consent after the first order. */
export const needsStoredConsent = (caller: Caller, offering: Offering) =>
  offering.plugin_options.service_provider_can_create_offering_user === true &&
  lacksConsent(caller, offering);

export function checkTermsOfNewResource(caller: Caller, offering: Offering, isAccepting: boolean) {
  if (isAccepting || !lacksConsent(caller, offering)) return;
  throw invalid(
    'non_field_errors',
    `Terms of service for offering '${offering.name}' have not been accepted.`,
  );
}

/** Changing a resource needs a consent that is already stored; the request cannot give it. */
export function requireStoredConsent(caller: Caller, offering: Offering): void {
  if (!needsStoredConsent(caller, offering)) return;
  throw forbidden(`Terms of Service consent required for offering '${offering.name}'.`);
}

/** The last check on an order of any type. A consent that was revoked stays revoked. */
export function takeConsentWithOrder(caller: Caller, offering: Offering, isAccepting: boolean) {
  const { site, user } = caller;
  if (!needsStoredConsent(caller, offering)) return;
  if (!isAccepting) throw badRequest('You must accept Terms of Service before creating orders.');
  if (!consentOf(site, user, offering)) giveConsent(site, user, offering);
}
