import { isDeepStrictEqual } from 'node:util';
import {
  isWithheld,
  MINUTE,
  z,
  type Person,
  type Profile,
  type ProposedChange,
  type Withheld,
} from 'waldur-site-agent/plugin';
import { Cache, field, ifSupported, isRefused, type WaldurClient } from '#internal';
import type { Target } from '../target.js';

const REASONS = {
  grant: 'They need a role on B, where their user is made if it does not exist.',
  profile: 'Their profile has not been sent since the agent started.',
};

const replyRow = z.object({ uuid: field.uuid, created: z.boolean().optional() });

type Reply = z.output<typeof replyRow>;

const fieldsOf = (profile: Profile) => ['username', ...Object.keys(profile)];

/** The change of a request that makes the user on B, if there is none. */
export function makingUser(action: string, username: string): ProposedChange {
  const subject = { kind: 'person', uuid: '', name: username } as const;
  const reason = REASONS.grant;
  return { side: 'target', kind: 'account', action, subject, from: null, to: username, reason };
}

/**
 * Creates and updates users on B. It never calls the bridge's `remove`, which would deactivate for
 * good the account of someone who has only left one project.
 */
export class IdentityBridge {
  readonly #target: Target;
  readonly source: string | undefined;
  /** The profile fields that B allows. Undefined on a server that does not list them. */
  readonly #allowed: Cache<string[] | undefined>;
  /** Fields that such a server has named in a refusal. */
  readonly #refusedFields = new Set<string>();
  /** By username: the profile that B last took, and the user's UUID. */
  readonly #sent = new Map<string, { profile: Profile; uuid: string }>();

  constructor(target: Target) {
    this.#target = target;
    this.source = target.settings.identity_bridge_source;
    this.#allowed = new Cache(target.context.clock, 10 * MINUTE);
  }

  /** Sends the person unless B already has this profile from us, and returns their UUID on B. */
  async push(person: Person, purpose: 'grant' | 'profile'): Promise<string | Withheld> {
    const { username } = person;
    const whole = await person.profile();
    const profile = await this.#narrow(whole);
    const known = this.#sent.get(username);
    if (known && isDeepStrictEqual(known.profile, profile)) return known.uuid;
    const uuid = await this.#target.context.gate.apply(
      {
        side: 'target',
        kind: 'account',
        action: 'Sending a user to the identity bridge',
        subject: { kind: 'person', uuid: '', name: username, backendId: known?.uuid },
        // A profile's values are personal data, so only the names of its fields are shown.
        from: known ? fieldsOf(known.profile) : null,
        to: fieldsOf(profile),
        reason: known ? 'Their profile on A has changed.' : REASONS[purpose],
        // B's copy cannot be read, so every profile is sent after a start, mostly to no effect.
        isRoutine: !known && purpose === 'profile',
      },
      async () => (await this.#sendWhatItTakes(username, whole)).uuid,
    );
    if (!isWithheld(uuid)) this.#sent.set(username, { profile: await this.#narrow(whole), uuid });
    return uuid;
  }

  /** Makes the user if B has none. It sends no profile, since one that B has may be somebody else. */
  claim(username: string): Promise<Reply | Withheld> {
    const change = makingUser('Asking the identity bridge for a user', username);
    return this.#target.context.gate.apply(change, () => this.#send(username, {}));
  }

  /** Why the bridge cannot be used, if that is so. */
  async obstacle(): Promise<string | undefined> {
    const row = z.object({
      is_staff: z.boolean().default(false),
      managed_isds: z.array(z.string()).nullish(),
    });
    const { is_staff, managed_isds } = await this.#target.waldur.get('/api/users/me/', {}, row);
    // Early 8.0 has the bridge, but hides this field from the user themselves.
    if (managed_isds === undefined) {
      if (await this.#target.waldur.hasRoute('/api/identity-bridge/')) return undefined;
      return 'The target Waldur has no identity bridge, which came with 8.0. Set user_resolve_method to remote_eduteams or user_field.';
    }
    if (is_staff || managed_isds?.includes(this.source ?? '')) return undefined;
    const managed = managed_isds?.length ? managed_isds.join(', ') : 'none';
    return `The token's user does not manage the identity_bridge_source ${this.source ?? ''} on the target Waldur. It manages: ${managed}.`;
  }

  /** Makes the next `push` send the person again, in case B has deleted their user. */
  forget(username: string): void {
    this.#sent.delete(username);
  }

  async #sendWhatItTakes(username: string, whole: Profile): Promise<Reply> {
    const tried = await this.#narrow(whole);
    try {
      return await this.#send(username, tried);
    } catch (error) {
      if (!isRefused(error, 400)) throw error;
      this.#allowed.forget('');
      const named = Object.keys(tried).filter((name) =>
        new RegExp(`\\b${name}\\b`).test(error.detail),
      );
      // An error of the form `name: …` is about this person's value. Any other mention means that B
      // allows the field for nobody.
      const barred = named.filter((name) => !error.detail.includes(`${name}:`));
      for (const name of barred) this.#refusedFields.add(name);
      const rest = Object.entries(await this.#narrow(whole)).filter(
        ([name]) => !named.includes(name),
      );
      if (rest.length === Object.keys(tried).length) throw error;
      return this.#send(username, Object.fromEntries(rest));
    }
  }

  async #send(username: string, profile: Profile): Promise<Reply> {
    const body = { ...profile, username, source: this.source ?? '' };
    const { waldur, context } = this.#target;
    const reply = await waldur.upsert('post', '/api/identity-bridge/', { body }, replyRow);
    // Only the reply tells whether sending a profile has made a user.
    if (reply.created)
      context.log.info({ name: username, backend_id: reply.uuid }, 'A user was made on B');
    return reply;
  }

  async #narrow(profile: Profile): Promise<Profile> {
    const allowed = await this.#allowed.get('', () =>
      ifSupported(allowedFields(this.#target.waldur)),
    );
    const isAllowed = (name: string) => allowed?.includes(name) ?? !this.#refusedFields.has(name);
    return Object.fromEntries(Object.entries(profile).filter(([name]) => isAllowed(name)));
  }
}

export async function allowedFields(waldur: WaldurClient): Promise<string[]> {
  const row = z.object({ allowed_fields: z.array(z.string()) });
  return (await waldur.get('/api/identity-bridge/allowed-fields/', {}, row)).allowed_fields;
}
