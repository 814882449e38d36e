import { done, failed, type Member, type Outcome, type Team } from 'waldur-site-agent/plugin';
import { lazy } from '#internal';
import { recall, remember } from '../memory.js';
import type { Target } from '../target.js';
import { NARROW_VIEW_CURE, type Directory, type Resolution, type Unresolved } from './directory.js';
import { addressDigest } from './namesakes.js';

const NAMESAKE_CURE =
  'If it is the same, give that user the role on B by hand; a person also needs the same email address on both sides. If the two Waldurs share all their usernames, set user_match_field: username.';

export interface Vouched {
  username: string;
  userUuid: string;
  email: string;
  /** Undefined for the holder of a role, who may be either. */
  isAccount?: boolean;
}

/**
 * What one pass over many projects remembers, so that each person is looked up once.
 */
export class MemberPass {
  readonly #target: Target;
  readonly #directory: Directory;
  readonly #resolutions = new Map<string, Promise<Resolution>>();

  constructor(target: Target, directory: Directory) {
    this.#target = target;
    this.#directory = directory;
  }

  /** The agent's own user on B, who is never removed. */
  readonly ownUser = lazy(() => this.#target.ownUser());

  resolve(member: Member, { project, resources }: Team): Promise<Resolution> {
    // An account belongs to one project, and may be named like a person.
    const key = member.isAccount ? `${project.uuid} ${member.username}` : member.username;
    // What was vouched for under this name may be the account's user.
    const vouched = () => (member.isNamedLikeAccount ? [] : this.#vouched(resources));
    const resolution = this.#resolutions.get(key) ?? this.#directory.resolve(member, vouched());
    this.#resolutions.set(key, resolution);
    return resolution;
  }

  /** B hides a user who has no role, so one with a bare name could not be told from a namesake later. */
  async vouchFor(user: Vouched, { resources }: Team): Promise<void> {
    const { namesakes } = this.#directory;
    const [resource] = resources;
    if (!resource || !namesakes.needsProof(user) || namesakes.isNotedAsPerson(user.userUuid))
      return;
    const [key, item] = noteOn(user);
    if (key === 'addresses' && this.#directory.byEmail) return;
    if (resources.some((each) => recall(this.#target, each, key).includes(item))) return;
    const reason = `${user.username} must be known again on B.`;
    await remember(this.#target, resource, { key, item, isHeld: true, reason });
    namesakes.learnFrom([resource]);
  }

  /** These may be a person's or an account's, so they count only in their own project. */
  #vouched(resources: Team['resources']): string[] {
    return resources
      .flatMap((each) => recall(this.#target, each, 'users'))
      .filter((uuid) => !this.#directory.namesakes.isNotedAsPerson(uuid));
  }

  report({ username }: Member, { problem, reason }: Unresolved): Outcome {
    const { settings, context } = this.#target;
    const isFatal = problem !== 'refused' && settings.user_not_found_action === 'fail';
    const isUnseen = problem === 'not found' && this.#directory.method === 'lookup';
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
}

/** A holder with an address may be a namesake from release 0.1.0, so only that address is vouched for. */
function noteOn(user: Vouched) {
  if (user.isAccount === false) return ['people', user.userUuid] as const;
  if (user.isAccount || user.email === '') return ['users', user.userUuid] as const;
  return ['addresses', addressDigest(user)] as const;
}
