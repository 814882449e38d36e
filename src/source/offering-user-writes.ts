import type { OfferingContext } from './offering-context.js';
import type { OfferingUser } from './people.js';

/** Waldur moves an account that is being made to OK by itself, once it has a login. */
export function setLogin(
  { source, optional }: OfferingContext,
  user: OfferingUser,
  username: string,
): Promise<void> {
  const input = { path: { uuid: user.uuid }, body: { username } };
  return optional.apply(
    {
      ...changeTo(user),
      action: 'Copying a login',
      from: user.username || null,
      to: username,
      reason: 'The backend has given them this login.',
    },
    () => source.write('patch', '/api/marketplace-offering-users/{uuid}/', input),
  );
}

export function beginCreating(
  { source, optional }: OfferingContext,
  user: OfferingUser,
): Promise<void> {
  const input = { path: { uuid: user.uuid } };
  return optional.apply(
    {
      ...changeTo(user),
      action: 'Marking an account as being made',
      from: user.state,
      to: 'Creating',
      reason: 'The offering leaves logins to its provider, and this account waits for one.',
    },
    () => source.write('post', '/api/marketplace-offering-users/{uuid}/begin_creating/', input),
  );
}

/** An offering that does not expose usernames leaves only the account's UUID to name them by. */
function changeTo({ uuid, user_username }: OfferingUser) {
  return {
    side: 'source',
    kind: 'account',
    subject: { kind: 'person', uuid: '', name: user_username ?? uuid },
    part: { offering_user: uuid },
  } as const;
}
