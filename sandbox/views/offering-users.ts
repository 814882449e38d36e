import { link } from '../http/call.js';
import { type Fields, related, stored, times, unused, view } from '../http/view.js';
import { exposedFields } from '../model/catalog.js';
import type { Consent, OfferingUser } from '../model/marketplace-types.js';
import { hasConsent } from '../model/offering-users.js';
import { fullName, profileFields } from '../model/people.js';
import type { User } from '../model/structure-types.js';
import { timestamp } from '../model/time.js';
import { ownerFields } from './people.js';

/** A profile attribute, left out unless the offering exposes it. */
function exposed(attribute: string, valueOf: (user: User) => unknown) {
  return ({ offering, user }: OfferingUser) =>
    exposedFields(offering).includes(attribute) ? valueOf(user) : undefined;
}

const profile: Fields<OfferingUser> = Object.fromEntries(
  [...profileFields, 'active_isds' as const].map((field) => {
    const attribute = field === 'first_name' || field === 'last_name' ? 'full_name' : field;
    return [`user_${field}`, exposed(attribute, (user) => user[field])];
  }),
);

export const offeringUserView = view<OfferingUser>(
  {
    url: (account, call) => link(call, 'marketplace-offering-users', account),
    ...stored<OfferingUser>('uuid', 'username', 'state', 'is_restricted'),
    ...stored<OfferingUser>('service_provider_comment', 'service_provider_comment_url'),
    ...times('created', 'modified'),
    user: ({ user }, call) => link(call, 'users', user),
    user_uuid: ({ user }) => user.uuid,
    user_username: exposed('username', (user) => user.username),
    user_full_name: exposed('full_name', fullName),
    user_email: exposed('email', (user) => user.email),
    offering: ({ offering }, call) => link(call, 'marketplace-provider-offerings', offering),
    ...related('offering', (account: OfferingUser) => account.offering, ['uuid', 'name']),
    ...related('customer', (account: OfferingUser) => account.offering.customer, ['uuid', 'name']),
    has_consent: ({ user, offering }, { site }) => hasConsent(site, user, offering),
    ...unused(false, 'requires_reconsent', 'has_compliance_checklist'),
    ...unused(null, 'consent_data'),
  },
  {
    '8.0': {
      ...profile,
      ...unused(true, 'is_profile_complete'),
      ...unused([], 'missing_profile_attributes'),
    },
  },
);

export const consentView = view<Consent>({
  ...stored<Consent>('uuid'),
  ...times('created', 'modified', 'revocation_date'),
  ...ownerFields,
  ...related('offering', (consent: Consent) => consent.offering, ['uuid', 'name', 'slug']),
  offering_url: ({ offering }, call) => link(call, 'marketplace-provider-offerings', offering),
  agreement_date: ({ created }) => timestamp(created),
  has_consent: ({ revocation_date }) => revocation_date === null,
  collected_attributes: ({ offering }) => exposedFields(offering),
  ...unused('1.0', 'version'),
  ...unused(false, 'requires_reconsent'),
});
