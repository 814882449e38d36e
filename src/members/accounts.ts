// Gives A's offering users what they need on the backend: a state, a login, a profile and a home.
import { z } from 'zod';
import type { MemberBackend, UsernameBackend } from '../backend/members.js';
import type { OfferingContext } from '../offering/context.js';
import type { SourceOffering } from '../offering/offering.js';
import { confirmOffering } from '../offering/verification.js';
import { isWithheld } from '../report/change.js';
import { SECOND } from '../runtime/clock.js';
import { eachAtOnce } from '../runtime/each.js';
import { done, failed, tryAgain, type Outcome } from '../runtime/outcome.js';
import { listOrProveEmpty } from '../waldur/absence.js';
import { isLeaving, isNotBegun, listOfferingUsers, loginRow } from './offering-users.js';
import { moveAccount, setLogin, type OfferingUser } from './offering-users.js';
import { SourcePeople } from './people.js';

export interface AccountOptions {
  offering: SourceOffering;
  usernames?: UsernameBackend | undefined;
  /** The backend from which logins are copied, if they are. */
  logins?: MemberBackend | undefined;
}

const BEGIN_REASON = 'The offering leaves logins to its provider, and this account waits for one.';

/** One pass serves all the create orders that end within this time. */
const GATHER_MS = 2 * SECOND;

/**
 * For after a create order, since a site may run no membership pass. Whoever gives out logins looks
 * for offering users that are being made.
 */
export function beginAccountsSoon(context: OfferingContext, offering: SourceOffering): void {
  const { id, queue, log } = context;
  const run = (stopping: AbortSignal) =>
    syncAccounts({ offering }, new SourcePeople(context), stopping);
  queue.add({ key: `${id}/new-accounts`, lane: `${id}/membership`, log, run }, GATHER_MS);
}

/**
 * Syncs the offering users: starts new accounts, sends profiles to the backend, and copies logins
 * from it.
 */
export async function syncAccounts(
  { offering, usernames, logins }: AccountOptions,
  people: SourcePeople,
  stopping: AbortSignal,
): Promise<Outcome> {
  const { context } = people;
  const makesAccounts = await offering.providerMakesAccounts();
  // Offering users belong to no resource, so a run that is narrowed to some leaves them alone.
  if (context.resourcePrefix || !(makesAccounts || usernames || logins)) return done;

  const listed = await ((logins ?? usernames) ? people.offeringUsers() : people.waitingUsers());
  const users = listed.filter((user) => !user.is_restricted && !isLeaving(user.state));
  const personOf = ({ user_username, user_email }: OfferingUser) =>
    people.person(user_username ?? '', user_email ?? '');
  const errors: unknown[] = [];
  const note = (error: unknown) => void errors.push(error);
  const named = users.filter((user) => user.user_username);
  if ((logins ?? usernames) && users.some((user) => user.user_username === undefined)) {
    context.findings.report({
      code: 'accounts-not-synced',
      subject: 'Logins and profiles are not copied',
      text: "A's offering users lack the field user_username.",
      cure: "Expose the username in the offering's user attributes on A.",
    });
  }
  const known = await logins?.loginsOf?.(named.map(personOf)).catch(note);
  // Staff are shown those who lack an enforced consent, too.
  const needsConsent =
    usernames && (usernames.needsConsent || (await people.isConsentEnforced()) !== false);

  await eachAtOnce(users, { workers: context.workers, stopping }, async (user) => {
    const login = known?.get(user.user_username ?? '');
    if (login && login !== user.username) await setLogin(context, user, login).catch(note);
    else if (makesAccounts && isNotBegun(user.state))
      await moveAccount(context, user, 'Creating', BEGIN_REASON).catch(note);

    const isAllowed = user.has_consent === true || !needsConsent;
    const name = user.user_username;
    if (!usernames || !name || !isAllowed) return;
    // A scoped id is no account's name, which saves reading the accounts.
    const isNamedLikeAccount = !name.includes('@') && (await people.serviceNames())(name);
    await usernames.pushProfile({ ...personOf(user), isNamedLikeAccount }).catch(note);
  });
  return errors.length > 0 ? tryAgain(errors[0]) : done;
}

/** Makes a home directory for each login of the offering. One that fails holds up no other. */
export async function makeHomes(
  context: OfferingContext,
  makeHome: (login: string) => Promise<Outcome>,
  stopping: AbortSignal,
): Promise<Outcome> {
  const { log, findings, workers } = context;
  const users = await listOrProveEmpty(
    () => listUsable(context),
    () => confirmOffering(context),
  );
  const logins = [...new Set(users.map(({ username }) => username))].filter(Boolean);
  let unmade = 0;
  await eachAtOnce(logins, { workers, stopping }, async (login) => {
    const outcome = await makeHome(login).catch(tryAgain);
    if (outcome.status === 'done' || isWithheld(outcome)) return;
    unmade++;
    const cause = outcome.status === 'try-again' ? outcome.error : outcome.reason;
    findings.mention({
      code: 'login-without-home',
      subject: 'A login is left without its home directory',
      error: cause,
      fields: { login },
    });
  });
  log.info({ logins: logins.length, unmade }, 'Pass over home directories finished');
  return unmade > 0
    ? failed(`${unmade} of ${logins.length} home directories were not made.`)
    : done;
}

async function listUsable(context: OfferingContext) {
  const schema = loginRow.extend({ state: z.string(), is_restricted: z.boolean() });
  const rows = await listOfferingUsers(context, schema, { state: ['OK'], is_restricted: false });
  return rows.filter((row) => row.state === 'OK' && !row.is_restricted);
}
