import { done, failed, type Member, type Outcome, type Team } from 'waldur-site-agent/plugin';
import { lazy } from '#internal';
import { recall, remember } from '../memory.js';
import type { Target } from '../target.js';
import { NARROW_VIEW_CURE, type Directory, type Resolution, type Unresolved } from './directory.js';

const NAMESAKE_CURE =
  'If it is the same, give that user the role on B by hand; a person also needs the same email address on both sides. If the two Waldurs share all their usernames, set user_match_field: username.';

export interface Vouched {
  username: string;
  userUuid: string;
  /** Undefined for the holder of a role, who may be either. */
  isAccount?: boolean;
}

/**
 * What one pass over many projects remembers, so that each person is looked up once and reported
 * once.
 */
export class MemberPass {
  readonly #target: Target;
  readonly #directory: Directory;
  readonly #resolutions = new Map<string, Promise<Resolution>>();
  readonly #told = new Set<string>();

  constructor(target: Target, directory: Directory) {
    this.#target = target;
    this.#directory = directory;
  }

  /** The agent's own user on B, who is never removed. */
  readonly ownUser = lazy(() => this.#target.ownUser());

  resolve(member: Member, { project, resources }: Team): Promise<Resolution> {
    // An account belongs to one project, and may be named like a person.
    const key = member.isAccount ? `${project.uuid} ${member.username}` : member.username;
    const vouched = () => this.#vouched(resources, member.isAccount ? 'users' : 'people');
    // What was vouched for under this name may be the account's user.
    const resolution =
      this.#resolutions.get(key) ??
      this.#directory.resolve(member, member.isNamedLikeAccount ? [] : vouched());
    this.#resolutions.set(key, resolution);
    return resolution;
  }

  /** B hides a user who has no role, so one with a bare name could not be told from a namesake later. */
  async vouchFor(user: Vouched, { resources }: Team): Promise<void> {
    const [resource] = resources;
    if (!resource || !this.#directory.namesakes.needsProof(user)) return;
    const item = user.userUuid;
    const key = user.isAccount === false ? 'people' : 'users';
    if (this.#vouched(resources, user.isAccount ? 'users' : 'people').includes(item)) return;
    const reason = `${user.username} must be known again while they have no role on B.`;
    await remember(this.#target, resource, { key, item, isHeld: true, reason });
  }

  /** Any of `users` may be a person too. */
  #vouched(resources: Team['resources'], kind: 'users' | 'people'): string[] {
    return resources.flatMap((each) => [
      ...recall(this.#target, each, 'users'),
      ...(kind === 'people' ? recall(this.#target, each, 'people') : []),
    ]);
  }

  report({ username }: Member, { problem, reason }: Unresolved): Outcome {
    const { settings, context } = this.#target;
    const isFatal = problem !== 'refused' && settings.user_not_found_action === 'fail';
    const isUnseen = problem === 'not found' && this.#directory.method === 'lookup';
    const cure = problem === 'namesake' ? NAMESAKE_CURE : isUnseen ? NARROW_VIEW_CURE : undefined;
    const key = `${username} ${reason}`;
    if (!this.#told.has(key))
      context.log[isFatal ? 'error' : 'warn'](
        { username, problem, reason, cure },
        'Member has no role on the target',
      );
    this.#told.add(key);
    return isFatal ? failed(`${username} was not matched with a user on the target Waldur.`) : done;
  }
}
