import { HOUR, MINUTE, SECOND, sleep } from '../engine/clock.js';
import { groupBy } from '../engine/collections.js';
import { lazy } from '../engine/lazy.js';
import type { OfferingContext } from './offering-context.js';
import type { SourceOffering } from './offering.js';
import type { SourcePeople } from './people.js';
import { listProviderRoles, type ListedRole, type RolesByProject } from './served-roles.js';
import { hasStatus, isUnsupported, mayHaveActed } from '../waldur/errors.js';

/** Up to this many projects, a list of all roles saves no requests. */
export const FEW_PROJECTS = 4;
/** A list that is this much longer than a pass needs is given up after its first page. */
const MOST_ROLES_PER_PROJECT = 60;
const SECOND_TRY_MS = 5 * SECOND;
/** A proxy may be mended at any time, so the list is soon asked for again. */
const BLOCKED_MS = 5 * MINUTE;

type Scope = Parameters<typeof listProviderRoles>[2];

/** A's list of all roles, which alone shows that somebody has more than one in a project. */
export class RoleLists {
  readonly #context: OfferingContext;
  readonly #offering: SourceOffering;
  /** By the pass that it serves. */
  readonly #whole = new WeakMap<SourcePeople, () => Promise<RolesByProject | undefined>>();
  #refusedUntil = -Infinity;
  #answeredAt = -Infinity;

  constructor(context: OfferingContext, offering: SourceOffering) {
    this.#context = context;
    this.#offering = offering;
  }

  /** Lets the pass that `people` serves read the list once for all its projects, if that pays. */
  expect(people: SourcePeople, projects: number): void {
    if (projects <= FEW_PROJECTS || this.#whole.has(people)) return;
    const maxRows = projects * MOST_ROLES_PER_PROJECT;
    this.#whole.set(
      people,
      lazy(() => this.#list({ maxRows })),
    );
  }

  /** Undefined if the pass is too small for it, or the token may not read it. */
  async whole(people: SourcePeople): Promise<RolesByProject | undefined> {
    return this.#whole.get(people)?.();
  }

  /**
   * A project's roles, if anybody may have more than `team` shows. The whole list may be as old as
   * the pass, so it only tells which projects to ask for.
   */
  async beyondTeam(projectUuid: string, people: SourcePeople): Promise<ListedRole[]> {
    const whole = await this.whole(people).catch(() => undefined);
    const listed = whole?.get(projectUuid) ?? [];
    if (whole && groupBy(listed, (row) => row.user_uuid).size === listed.length) return [];
    return (await this.#list({ projectUuid }))?.get(projectUuid) ?? [];
  }

  async #list(scope: Scope, isSecondTry = false): Promise<RolesByProject | undefined> {
    const { clock, findings } = this.#context;
    if (clock.monotonic() < this.#refusedUntil) return undefined;
    try {
      const provider = await this.#offering.providerUuid();
      if (!provider) return undefined;
      const roles = await listProviderRoles(this.#context, provider, scope);
      this.#answeredAt = clock.monotonic();
      return roles;
    } catch (error) {
      // A refusal that follows an answer may be a gateway's, and must cost nobody a role at once.
      if (!isUnsupported(error) || clock.monotonic() - this.#answeredAt < HOUR) throw error;
      // Waldur refuses a token with a 403 in JSON. Anything else counts only once it is repeated.
      const isWaldurs = hasStatus(error, 403) && !mayHaveActed(error);
      if (!isWaldurs && !isSecondTry) {
        await sleep(clock, SECOND_TRY_MS);
        return this.#list(scope, true);
      }
      if (!isWaldurs)
        findings.report({
          code: 'roles-not-listed',
          subject: 'Only the oldest role of each member is synced',
          error,
        });
      this.#refusedUntil = clock.monotonic() + (isWaldurs ? HOUR : BLOCKED_MS);
      return undefined;
    }
  }
}
