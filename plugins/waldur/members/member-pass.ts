import { done, failed, lazy, type Member, type Outcome } from 'waldur-site-agent/plugin';
import type { Target } from '../target.js';
import { NARROW_VIEW_CURE, type Directory, type Resolution, type Unresolved } from './directory.js';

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

  resolve(member: Member): Promise<Resolution> {
    const resolution = this.#resolutions.get(member.username) ?? this.#directory.resolve(member);
    this.#resolutions.set(member.username, resolution);
    return resolution;
  }

  report({ username }: Member, { problem, reason }: Unresolved): Outcome {
    const { settings, context } = this.#target;
    const isFatal = problem !== 'refused' && settings.user_not_found_action === 'fail';
    const isUnseen = problem === 'not found' && this.#directory.method === 'lookup';
    const cure = isUnseen ? NARROW_VIEW_CURE : undefined;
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
