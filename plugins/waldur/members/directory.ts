import {
  Cache,
  field,
  hasStatus,
  HOUR,
  isRefused,
  SECOND,
  z,
  type Member,
  type Person,
  type Withheld,
} from 'waldur-site-agent/plugin';
import type { Target } from '../target.js';
import type { IdentityBridge } from './bridge.js';

/** A user's UUID on B. In a dry run it is withheld if learning it could create the user. */
export type UserUuid = string | Withheld;

export interface Unresolved {
  problem: 'not found' | 'ambiguous' | 'refused';
  reason: string;
}

export type Resolution = { uuid: UserUuid } | Unresolved;

interface Identity {
  username: string;
  email: string;
}

const userRow = z.object({ uuid: field.uuid, username: z.string(), email: field.text });
const userRowWithoutEmail = userRow.extend({ email: field.text.default('') });

const NO_SOURCE =
  'identity_bridge_source is not set, and the token may not look users up on the target Waldur. Set it to a source that the token manages.';
const NO_LOOKUP =
  'The token may not look users up on the target Waldur; an identity manager never may. Use user_resolve_method: identity_bridge, or another token.';

export const NARROW_VIEW =
  'Unless it is staff or support, it sees only people who already have a role in the target organisation or one of its projects.';
export const NARROW_VIEW_CURE =
  'Use user_resolve_method identity_bridge with an identity_bridge_source, or remote_eduteams. Or give each person a first role in that organisation by hand.';

export function methodOf({ settings }: Target): Directory['method'] {
  const { user_resolve_method: method, user_match_field: match } = settings;
  if (method === 'identity_bridge' && settings.identity_bridge_source) return 'bridge';
  return method === 'remote_eduteams' && match === 'cuid' ? 'eduteams' : 'lookup';
}

/** Mail servers ignore case, so addresses are compared without it. */
export function sameEmail(one: Identity, other: Identity): boolean {
  return one.email !== '' && one.email.toLowerCase() === other.email.toLowerCase();
}

/** Finds the user on B who is a given person on A. */
export class Directory {
  readonly #target: Target;
  readonly #bridge: IdentityBridge;
  readonly method: 'bridge' | 'eduteams' | 'lookup';
  readonly byEmail: boolean;
  readonly needsConsent: boolean;
  readonly #recentObstacle: Cache<string | undefined>;
  readonly #lastingAnswer: Cache<string | undefined>;

  constructor(target: Target, bridge: IdentityBridge) {
    this.#target = target;
    this.#bridge = bridge;
    this.#recentObstacle = new Cache(target.context.clock, 10 * SECOND);
    this.#lastingAnswer = new Cache(target.context.clock, HOUR);
    this.method = methodOf(target);
    this.needsConsent = target.settings.fetch_consented_users_only;
    this.byEmail = this.method === 'lookup' && target.settings.user_match_field === 'email';
  }

  /** Whether a user on B is this person. */
  matches(person: Person & { isAccount?: boolean }, user: Identity): boolean {
    if (!this.byEmail || person.isAccount) return person.username === user.username;
    return sameEmail(person, user);
  }

  /** People who match have the same key, which joins long lists faster than `matches` does. */
  keyOf({ username, email }: Identity): string {
    return this.byEmail ? email.toLowerCase() : username;
  }

  /** Why nobody can be found, if that is so. The next pass notices when that has been mended. */
  async obstacle(): Promise<string | undefined> {
    return this.#recentObstacle.get('', async () => {
      const obstacle = await this.#lastingAnswer.get('', () => this.#findObstacle());
      if (obstacle) this.#lastingAnswer.forget('');
      return obstacle;
    });
  }

  async #findObstacle(): Promise<string | undefined> {
    if (this.method === 'bridge') return this.#bridge.obstacle();
    if (this.method === 'eduteams') return undefined;
    try {
      await this.#target.waldur.hasList('/api/users/');
      return undefined;
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      return this.#target.settings.user_resolve_method === 'identity_bridge'
        ? NO_SOURCE
        : NO_LOOKUP;
    }
  }

  /** Throws if B cannot tell. */
  async resolve(member: Member): Promise<Resolution> {
    try {
      if (this.method === 'lookup') return await this.#lookUp(member);
      if (this.method === 'bridge') return { uuid: await this.#bridge.push(member, 'grant') };
      return { uuid: await this.#fetchFromEduteams(member) };
    } catch (error) {
      if (isRefused(error, 404)) return { problem: 'not found', reason: error.message };
      // The bridge answers 403 for B's own staff, 400 for a deactivated user, and 404 before 8.0.
      if (hasStatus(error, 400, 403, 404)) return { problem: 'refused', reason: error.message };
      throw error;
    }
  }

  forget({ username }: Person): void {
    this.#bridge.forget(username);
  }

  #fetchFromEduteams({ username }: Person): Promise<UserUuid> {
    const { waldur, context } = this.#target;
    const row = z.object({ uuid: field.uuid });
    const input = { body: { cuid: username } };
    return context.gate.apply(
      {
        side: 'target',
        kind: 'account',
        action: 'Fetching a user from eduTEAMS',
        subject: { kind: 'person', uuid: '', name: username },
        from: null,
        to: username,
        reason: 'They need a role on B, where their user is made if it does not exist.',
      },
      async () => (await waldur.upsert('post', '/api/remote-eduteams/', input, row)).uuid,
    );
  }

  /**
   * Waldur's email filter matches parts of an address, and an empty one matches everybody, so each
   * row is checked.
   */
  async #lookUp(member: Member): Promise<Resolution> {
    const byEmail = this.byEmail && !member.isAccount;
    if (byEmail && member.email === '')
      return { problem: 'not found', reason: 'They have no email address on A.' };
    const query = byEmail ? { email: member.email } : { username: member.username };
    const schema = byEmail ? userRow : userRowWithoutEmail;
    const [user, ...others] = await this.#target.waldur.list('/api/users/', { query }, schema, {
      keep: (row) => this.matches(member, row),
    });
    const what = byEmail ? 'email address' : 'username';
    if (!user)
      return {
        problem: 'not found',
        reason: `The token sees no user with their ${what}. ${NARROW_VIEW}`,
      };
    if (others.length === 0) return user;
    return {
      problem: 'ambiguous',
      reason: `${[user, ...others].map(({ username }) => username).join(', ')} all have their ${what}.`,
    };
  }
}
