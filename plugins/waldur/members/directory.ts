import {
  done,
  failed,
  SECOND,
  z,
  type Member,
  type Outcome,
  type Team,
  type Withheld,
} from 'waldur-site-agent/plugin';
import { Cache, field, hasStatus, HOUR, isRefused } from '#internal';
import type { Target } from '../target.js';
import { IdentityBridge, makingUser } from './bridge.js';
import { Namesakes, sameEmail, type Claimant, type Seen } from './namesakes.js';

/** A user's UUID on B. In a dry run it is withheld if learning it could create the user. */
export type UserUuid = string | Withheld;

interface Unresolved {
  problem: 'not found' | 'ambiguous' | 'namesake' | 'refused';
  reason: string;
}

type Resolution = { uuid: UserUuid } | Unresolved;

export type Resolver = (member: Member, team: Team) => Promise<Resolution>;

type Identity = Pick<Member, 'username' | 'email'>;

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
const NAMESAKE_CURE =
  'If it is the same, give that user the role on B by hand; a person also needs the same email address on both sides. If the two Waldurs share all their usernames, set user_match_field: username.';

export function methodOf({ settings }: Target): Directory['method'] {
  const { user_resolve_method: method, user_match_field: match } = settings;
  if (method === 'identity_bridge' && settings.identity_bridge_source) return 'bridge';
  return method === 'remote_eduteams' && match === 'cuid' ? 'eduteams' : 'lookup';
}

function namesake(uuid: string): Unresolved {
  return {
    problem: 'namesake',
    reason: `B already has a user of that name (${uuid}), and nothing shows that it is the same person or account.`,
  };
}

/** Finds the user on B who is a given person on A. */
export class Directory {
  readonly #target: Target;
  readonly bridge: IdentityBridge;
  readonly method: 'bridge' | 'eduteams' | 'lookup';
  readonly byEmail: boolean;
  readonly namesakes: Namesakes;
  readonly #recentObstacle: Cache<string | undefined>;
  readonly #lastingAnswer: Cache<string | undefined>;

  constructor(target: Target) {
    this.#target = target;
    this.bridge = new IdentityBridge(target);
    this.#recentObstacle = new Cache(target.context.clock, 10 * SECOND);
    this.#lastingAnswer = new Cache(target.context.clock, HOUR);
    this.method = methodOf(target);
    this.byEmail = this.method === 'lookup' && target.settings.user_match_field === 'email';
    this.namesakes = new Namesakes(target, this.bridge, this.byEmail);
  }

  /** Whether a user on B is this person. */
  matches(person: Claimant, user: Identity & Seen): boolean {
    if (!this.resembles(person, user)) return false;
    return !this.needsProof(person) || this.namesakes.isSame(person, user);
  }

  /** Whether they have the name, or the address, that people are found by. */
  resembles(person: Claimant, user: Identity): boolean {
    return this.#goesByName(person) ? person.username === user.username : sameEmail(person, user);
  }

  needsProof(person: Claimant): boolean {
    return this.#goesByName(person) && this.namesakes.needsProof(person);
  }

  #goesByName({ isAccount = false }: Claimant): boolean {
    return !this.byEmail || isAccount;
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
    if (this.method === 'bridge') return this.bridge.obstacle();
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

  /** For one pass over many projects, so that each person is looked up once. */
  resolver(): Resolver {
    const resolutions = new Map<string, Promise<Resolution>>();
    return (member, { project, resources }) => {
      // An account belongs to one project, and may be named like a person.
      const key = member.isAccount ? `${project.uuid} ${member.username}` : member.username;
      // What was vouched for under this name may be the account's user.
      const vouched = () => (member.isNamedLikeAccount ? [] : this.namesakes.vouchedIn(resources));
      const resolution = resolutions.get(key) ?? this.#resolve(member, vouched());
      resolutions.set(key, resolution);
      return resolution;
    };
  }

  report({ username }: Member, { problem, reason }: Unresolved): Outcome {
    const { settings, context } = this.#target;
    const isFatal = problem !== 'refused' && settings.user_not_found_action === 'fail';
    const isUnseen = problem === 'not found' && this.method === 'lookup';
    const cure = problem === 'namesake' ? NAMESAKE_CURE : isUnseen ? NARROW_VIEW_CURE : undefined;
    context.findings.report({
      code: 'member-without-role',
      subject: 'Member has no role on the target',
      text: reason,
      cure,
      about: [username],
      fields: { username, problem },
      level: isFatal ? 'error' : undefined,
    });
    return isFatal ? failed(`${username} was not matched with a user on the target Waldur.`) : done;
  }

  /** Throws if B cannot tell. `vouched` are the UUIDs of users who were told from a namesake earlier. */
  async #resolve(member: Member, vouched: string[]): Promise<Resolution> {
    try {
      if (this.method === 'lookup') return await this.#lookUp(member, vouched);
      if (this.needsProof(member)) return await this.#findBareName(member, vouched);
      if (this.method === 'bridge') return { uuid: await this.bridge.push(member, 'grant') };
      return { uuid: await this.#fetchFromEduteams(member) };
    } catch (error) {
      if (isRefused(error, 404)) return { problem: 'not found', reason: error.message };
      // The bridge answers 403 for B's own staff, 400 for a deactivated user, and 404 before 8.0.
      if (hasStatus(error, 400, 403, 404)) return { problem: 'refused', reason: error.message };
      throw error;
    }
  }

  forget(member: Member): void {
    this.bridge.forget(member.username);
    this.namesakes.forget(member);
  }

  /** eduTEAMS knows no bare name, and B deactivates a user whom eduTEAMS does not know. */
  async #findBareName(member: Member, vouched: string[]): Promise<Resolution> {
    const hasBridge = this.method === 'bridge';
    const verdict = await (hasBridge
      ? this.namesakes.claim(member, vouched)
      : this.namesakes.look(member));
    if (!verdict)
      return { problem: 'not found', reason: 'Their username is no id that eduTEAMS could know.' };
    if ('namesake' in verdict) return namesake(verdict.namesake);
    const hasProfile = hasBridge && !member.isAccount;
    return hasProfile ? { uuid: await this.bridge.push(member, 'grant') } : verdict;
  }

  #fetchFromEduteams({ username }: Member): Promise<UserUuid> {
    const { waldur, context } = this.#target;
    const row = z.object({ uuid: field.uuid });
    const input = { body: { cuid: username } };
    return context.gate.apply(
      makingUser('Fetching a user from eduTEAMS', username),
      async () => (await waldur.upsert('post', '/api/remote-eduteams/', input, row)).uuid,
    );
  }

  /**
   * Waldur's email filter matches parts of an address, and an empty one matches everybody, so each
   * row is checked.
   */
  async #lookUp(member: Member, vouched: string[]): Promise<Resolution> {
    const byEmail = this.byEmail && !member.isAccount;
    if (byEmail && member.email === '')
      return { problem: 'not found', reason: 'They have no email address on A.' };
    const query = byEmail ? { email: member.email } : { username: member.username };
    const schema = byEmail ? userRow : userRowWithoutEmail;
    const [user, ...others] = await this.#target.waldur.list('/api/users/', { query }, schema, {
      keep: (row) => this.resembles(member, row),
    });
    const what = byEmail ? 'email address' : 'username';
    if (!user)
      return {
        problem: 'not found',
        reason: `The token sees no user with their ${what}. ${NARROW_VIEW}`,
      };
    if (others.length === 0) {
      const isSame =
        vouched.includes(user.uuid) || this.matches(member, { ...user, userUuid: user.uuid });
      return isSame ? user : namesake(user.uuid);
    }
    return {
      problem: 'ambiguous',
      reason: `${[user, ...others].map(({ username }) => username).join(', ')} all have their ${what}.`,
    };
  }
}
