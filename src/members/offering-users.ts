// An offering's users on A: their rows, their states, and the writes to them.
import { z } from 'zod';
import type { OfferingContext } from '../offering/context.js';
import type { OnUnreadable } from '../waldur/client.js';
import type { Input, ReplySchema } from '../waldur/contract.js';
import { isRefused } from '../waldur/errors.js';
import { expected, field } from '../waldur/values.js';

const USERS = '/api/marketplace-offering-users/';
export const USER = '/api/marketplace-offering-users/{uuid}/';

const attribute = z.unknown().optional();

/** Waldur leaves out whichever of these the offering does not expose. */
export const profileShape = {
  user_first_name: attribute,
  user_last_name: attribute,
  user_email: field.text.optional(),
  user_organization: attribute,
  user_affiliations: attribute,
  user_phone_number: attribute,
  user_civil_number: attribute,
  user_personal_title: attribute,
  user_place_of_birth: attribute,
  user_country_of_residence: attribute,
  user_nationality: attribute,
  user_nationalities: attribute,
  user_organization_country: attribute,
  user_organization_type: attribute,
  user_eduperson_assurance: attribute,
  user_identity_source: attribute,
  user_gender: attribute,
  user_birth_date: attribute,
};

export const loginRow = z.object({
  uuid: field.uuid,
  offering_uuid: field.uuid,
  /** The login at the site. */
  username: field.text,
});

export const offeringUserRow = loginRow.extend({
  state: z.string(),
  is_restricted: z.boolean(),
  has_consent: expected(z.boolean()),
  /** The federated id. */
  user_username: field.text.optional(),
  ...profileShape,
});

export type OfferingUser = z.output<typeof offeringUserRow>;

export const DELETION_STATES = ['Requested deletion', 'Deleting', 'Error deleting'] as const;

export const NOT_BEGUN_STATES = ['Requested', 'Error creating'] as const;

/** Whether an offering user in this state waits for its provider to begin making the account. */
export function isNotBegun(state: string): boolean {
  return NOT_BEGUN_STATES.some((each) => each === state);
}

/** Whether an offering user in this state is being deleted, or has been. */
export function isLeaving(state: string): boolean {
  return state === 'Deleted' || DELETION_STATES.some((each) => each === state);
}

/** The rows are checked against the offering. The caller must check them against `filter`. */
export function listOfferingUsers<
  S extends z.ZodObject<Record<'uuid' | 'offering_uuid', typeof field.uuid>>,
>(
  { source, offeringUuid }: OfferingContext,
  schema: ReplySchema<typeof USERS, 'get', S>,
  filter: Input<typeof USERS, 'get'>['query'] = {},
  onUnreadable?: OnUnreadable,
): Promise<z.output<S>[]> {
  const query = { offering_uuid: [offeringUuid], ...filter };
  const keep = (row: z.output<S>) => row.offering_uuid === offeringUuid;
  return source.list<typeof USERS, S>(USERS, { query }, schema, { keep, onUnreadable });
}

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
    () => source.write('patch', USER, input),
  );
}

const STEPS = {
  Creating: [
    'Marking an account as being made',
    '/api/marketplace-offering-users/{uuid}/begin_creating/',
  ],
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

export type AccountStep = keyof typeof STEPS;

/** Thrown through the gate, so that a step which A has refused is not logged as made. */
class MovedOn extends Error {
  constructor(readonly state: string | undefined) {
    super();
  }
}

/** False if the row is no longer in a state from which Waldur allows the step. */
export async function moveAccount(
  { source, gate, optional }: OfferingContext,
  user: OfferingUser,
  to: AccountStep,
  reason: string,
): Promise<boolean> {
  const [action, path] = STEPS[to];
  const input = { path: { uuid: user.uuid } };
  // Another pass may have listed the same row. And a request whose reply was lost is sent again,
  // and is then refused for having been carried out.
  const write = () =>
    source.write('post', path, input).catch(async (error: unknown) => {
      if (!isRefused(error, 400, 404, 409)) throw error;
      const current = await source.find(USER, input, offeringUserRow.pick({ state: true }));
      throw current?.state === user.state ? error : new MovedOn(current?.state);
    });
  const change = { ...changeTo(user), action, from: user.state, to, reason };
  try {
    // Only a deletion has later steps that rest on this one.
    await (to === 'Creating' ? optional.apply(change, write) : gate.apply(change, write));
    return true;
  } catch (error) {
    if (error instanceof MovedOn) return error.state === to;
    throw error;
  }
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
