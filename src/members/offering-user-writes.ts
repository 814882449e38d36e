import { z } from 'zod';
import type { OfferingContext } from '../offering/context.js';
import { isRefused } from '../waldur/errors.js';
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

/** Thrown through the gate, so that a marking which another step has made is not logged again. */
class BegunByOthers extends Error {}

export async function beginCreating(context: OfferingContext, user: OfferingUser): Promise<void> {
  const input = { path: { uuid: user.uuid } };
  const begin = async () => {
    try {
      await context.source.write(
        'post',
        '/api/marketplace-offering-users/{uuid}/begin_creating/',
        input,
      );
    } catch (error) {
      // The pass after a create order may have listed the same account as the periodic one.
      const hasMoved = isRefused(error, 400, 409) && (await stateOf(context, user)) !== user.state;
      throw hasMoved ? new BegunByOthers() : error;
    }
  };
  const change = {
    ...changeTo(user),
    action: 'Marking an account as being made',
    from: user.state,
    to: 'Creating',
    reason: 'The offering leaves logins to its provider, and this account waits for one.',
  };
  await context.optional.apply(change, begin).catch((error: unknown) => {
    if (!(error instanceof BegunByOthers)) throw error;
  });
}

const DELETION_STEPS = {
  Deleting: [
    'Marking an account as being deleted',
    '/api/marketplace-offering-users/{uuid}/set_deleting/',
  ],
  Deleted: ['Marking an account as deleted', '/api/marketplace-offering-users/{uuid}/set_deleted/'],
  'Error deleting': [
    "Marking an account's deletion as erred",
    '/api/marketplace-offering-users/{uuid}/set_error_deleting/',
  ],
} as const;

const stateRow = z.object({ state: z.string() });

export type DeletionStep = keyof typeof DELETION_STEPS;

/** False if the row is no longer in a state from which Waldur allows the step. */
export async function moveDeletion(
  { source, gate }: OfferingContext,
  user: OfferingUser,
  to: DeletionStep,
  reason: string,
): Promise<boolean> {
  const [action, path] = DELETION_STEPS[to];
  const input = { path: { uuid: user.uuid } };
  try {
    await gate.apply({ ...changeTo(user), action, from: user.state, to, reason }, () =>
      source.write('post', path, input),
    );
    return true;
  } catch (error) {
    if (!isRefused(error, 400, 404, 409)) throw error;
    // A request whose reply was lost is sent again, and is then refused for having been carried out.
    const state = await stateOf({ source }, user);
    if (state === user.state) throw error;
    return state === to;
  }
}

async function stateOf({ source }: Pick<OfferingContext, 'source'>, { uuid }: OfferingUser) {
  const path = '/api/marketplace-offering-users/{uuid}/';
  return (await source.find(path, { path: { uuid } }, stateRow))?.state;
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
