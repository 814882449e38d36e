import { link } from '../http/call.js';
import { type Fields, related, stored, times, unused, view } from '../http/view.js';
import { exposedFields } from '../model/catalog.js';
import { consentOf, hasConsent } from '../model/offering-users.js';
import { fullName, profileFields } from '../model/people.js';
import type { Consent, Offering, OfferingUser, User } from '../model/rows.js';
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
    has_consent: ({ user, offering }, { site }) =>
      offering.terms_of_service !== '' && hasConsent(site, user, offering),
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

/** An offering's active terms. They have no row of their own here, and share the offering's UUID. */
export const termsView = view<Offering>({
  ...stored<Offering>('uuid', 'terms_of_service'),
  ...times('created', 'modified'),
  ...related('offering', (offering: Offering) => offering, ['uuid', 'name']),
  has_user_consent: (offering, { site, user }) => hasConsent(site, user, offering),
  user_consent(offering, { site, user }) {
    const consent = consentOf(site, user, offering);
    if (consent?.revocation_date !== null) return null;
    const agreement_date = timestamp(consent.created);
    return { uuid: consent.uuid, version: '1.0', agreement_date, is_revoked: false };
  },
  ...unused('1.0', 'version'),
  ...unused('', 'terms_of_service_link'),
  ...unused(true, 'is_active'),
  ...unused(false, 'requires_reconsent'),
  ...unused(60, 'grace_period_days'),
});

export const consentView = view<Consent>(
  {
    ...stored<Consent>('uuid'),
    ...times('created', 'modified', 'revocation_date'),
    ...ownerFields,
    ...related('offering', (consent: Consent) => consent.offering, ['uuid', 'name', 'slug']),
    offering_url: ({ offering }, call) => link(call, 'marketplace-provider-offerings', offering),
    agreement_date: ({ created }) => timestamp(created),
    has_consent: ({ revocation_date }) => revocation_date === null,
    ...unused('1.0', 'version'),
    ...unused(false, 'requires_reconsent'),
  },
  { '8.0': { collected_attributes: ({ offering }) => exposedFields(offering) } },
);
