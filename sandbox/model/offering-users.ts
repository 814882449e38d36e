import { isInForce, membersOf } from './access.js';
import { exposedFields } from './catalog.js';
import { publishOfferingUser } from './events.js';
import { fullName, type New, profileFields } from './people.js';
import type { Site } from './site.js';
import {
  type Attributes,
  type Consent,
  type Offering,
  type OfferingUser,
  type Resource,
  TENANT,
  type User,
} from './rows.js';

export function offeringUserOf(user: User, offering: Offering): OfferingUser | undefined {
  return user.offering_users.find((account) => account.offering === offering);
}

/** The part of a profile that the offering's provider may see. */
export function exposedProfile({ offering, user }: OfferingUser): Attributes {
  const profile: Attributes = { username: user.username, full_name: fullName(user) };
  for (const field of [...profileFields, 'active_isds'] as const) profile[field] = user[field];
  return Object.fromEntries(exposedFields(offering).map((field) => [field, profile[field]]));
}

export function addOfferingUser(site: Site, fields: New<OfferingUser, 'offering' | 'user'>) {
  const account = site.offeringUsers.add({
    username: '',
    state: fields.username ? 'OK' : 'Requested',
    is_restricted: false,
    service_provider_comment: '',
    service_provider_comment_url: '',
    ...site.newRow(),
    ...fields,
  });
  account.user.offering_users.push(account);
  publishOfferingUser(site, account, 'create', { attributes: exposedProfile(account) });
  return account;
}

export function updateOfferingUser(site: Site, account: OfferingUser, to: Partial<OfferingUser>) {
  const isNewLogin = Boolean(to.username) && to.username !== account.username;
  const isBeingCreated = /^(Requested$|Creating|Pending|Error creating)/.test(account.state);
  const changes: Partial<OfferingUser> = isNewLogin && isBeingCreated ? { ...to, state: 'OK' } : to;
  const changed_fields = (Object.keys(changes) as (keyof OfferingUser)[]).filter(
    (field) => changes[field] !== account[field],
  );
  if (changed_fields.length === 0) return;

  site.update(account, changes);
  publishOfferingUser(site, account, 'update', { changed_fields });
  if (!isNewLogin) return;
  const resource_backend_ids = account.user.grants
    .flatMap(({ scope }) => (scope.scope_type === 'project' ? scope.resources : []))
    .filter(({ offering, state }) => offering === account.offering && state === 'OK')
    .map(({ backend_id }) => backend_id);
  publishOfferingUser(site, account, 'username_set', { resource_backend_ids });
}

/** Gives a project member an account on an offering, where the offering asks for accounts. */
export function enrol(site: Site, user: User, offering: Offering): void {
  const { service_provider_can_create_offering_user, username_generation_policy } =
    offering.plugin_options;
  if (!service_provider_can_create_offering_user || offering.type === TENANT) return;
  if (offeringUserOf(user, offering)) return;
  const providerNamesUsers =
    (username_generation_policy ?? 'service_provider') === 'service_provider';
  const username = providerNamesUsers ? '' : user.username.toLowerCase().replace(/[^\w.-]/g, '_');
  addOfferingUser(site, { offering, user, username });
}

/** Somebody who joins a project gets their account back, however far its deletion has come. */
export function restoreAccount(site: Site, user: User, offering: Offering): void {
  const account = offeringUserOf(user, offering);
  if (!account || !offering.plugin_options.service_provider_can_create_offering_user) return;
  const isUnfinished = ['Requested deletion', 'Deleting', 'Error deleting'].includes(account.state);
  if (!isUnfinished && account.state !== 'Deleted') return;
  updateOfferingUser(site, account, {
    state: isUnfinished && account.username ? 'OK' : 'Requested',
  });
}

const deletesAutomatically = ({ offering }: OfferingUser) =>
  offering.plugin_options.offering_user_auto_deletion === true;

/** After a lost role, the worker asks for the deletion of each account that no project calls for. */
export function retireAccounts(site: Site, user: User): void {
  if (!user.offering_users.some(deletesAutomatically)) return;
  site.inBackground(() => {
    const resources = user.grants.flatMap((grant) =>
      grant.scope.scope_type === 'project' && isInForce(site, grant) ? grant.scope.resources : [],
    );
    for (const account of user.offering_users.filter(deletesAutomatically)) {
      const isUsed = resources.some(
        ({ offering, state }) => offering === account.offering && state !== 'Terminated',
      );
      if (isUsed || /delet/i.test(account.state)) continue;
      const state = account.state === 'Requested' ? 'Deleted' : 'Requested deletion';
      updateOfferingUser(site, account, { state });
    }
  });
}

export function enrolTeam(site: Site, { project, offering }: Resource): void {
  for (const { user } of membersOf(site, project)) enrol(site, user, offering);
}

export function consentOf(site: Site, user: User, offering: Offering): Consent | undefined {
  return site.consents.find((consent) => consent.user === user && consent.offering === offering);
}

export function hasConsent(site: Site, user: User, offering: Offering): boolean {
  return consentOf(site, user, offering)?.revocation_date === null;
}

export function giveConsent(site: Site, user: User, offering: Offering): Consent {
  const earlier = consentOf(site, user, offering);
  if (earlier) return site.update(earlier, { revocation_date: null });
  return site.consents.add({ ...site.newRow(), user, offering, revocation_date: null });
}

export function isHiddenFromProvider(site: Site, user: User, offering: Offering): boolean {
  const isEnforced = site.settings.enforce_consent && offering.terms_of_service !== '';
  return isEnforced && !hasConsent(site, user, offering);
}
