import { z } from 'zod';
import type { OfferingContext } from '../offering/context.js';
import type { SourceOffering } from '../offering/offering.js';
import { HOUR, MINUTE, SECOND, sleep } from '../runtime/clock.js';
import { groupBy } from '../runtime/collections.js';
import { lazy } from '../runtime/lazy.js';
import { hasStatus, isUnsupported, mayHaveActed } from '../waldur/errors.js';
import { PAGE_SIZE } from '../waldur/paging.js';
import { readable, type UnreadableRow } from '../waldur/parsing.js';
import { expected, field } from '../waldur/values.js';

const ROLES = '/api/marketplace-service-providers/{service_provider_uuid}/project_permissions/';

/** Up to this many projects, reading each costs less than a list of all. */
export const FEW_PROJECTS = 4;
/** A list that is this much longer than a pass needs is given up after its first page. */
const MOST_ROLES_PER_PROJECT = 60;
const SECOND_TRY_MS = 5 * SECOND;
/** A proxy may be mended at any time, so the list is soon asked for again. */
const BLOCKED_MS = 5 * MINUTE;

const roleRow = z.object({
  created: z.string(),
  // Left out if the project has been deleted.
  project_uuid: field.uuid.nullish(),
  user_uuid: field.uuid,
  user_username: z.string().min(1),
  user_email: field.text,
  role_name: z.string(),
  expiration_time: expected(field.instant.nullable()),
});

export type ListedRole = z.output<typeof roleRow>;

/** A project is missing unless it has a member, and a live resource of a shared offering. */
type RolesByProject = ReadonlyMap<string | null | undefined, ListedRole[]>;

/** One reading for all of a pass's projects. Undefined if the token may not read the list. */
export type AllRoles = () => Promise<RolesByProject | undefined>;

/** A's list of all roles, which alone shows that somebody has more than one in a project. */
export class RoleLists {
  readonly #context: OfferingContext;
  readonly #offering: SourceOffering;
  #refusedUntil = -Infinity;
  #answeredAt = -Infinity;

  constructor(context: OfferingContext, offering: SourceOffering) {
    this.#context = context;
    this.#offering = offering;
  }

  /** For a pass over this many projects. Undefined if it is too small for the list to pay. */
  allFor(projects: number): AllRoles | undefined {
    const maxRows = projects * MOST_ROLES_PER_PROJECT;
    return projects > FEW_PROJECTS ? lazy(() => this.#list({ maxRows })) : undefined;
  }

  /**
   * A project's roles, if anybody may have more than `team` shows. The whole list may be as old as
   * the pass, so it only tells which projects to ask for.
   */
  async beyondTeam(projectUuid: string, allRoles?: AllRoles): Promise<ListedRole[]> {
    const whole = await allRoles?.().catch(() => undefined);
    const listed = whole?.get(projectUuid) ?? [];
    if (whole && groupBy(listed, (row) => row.user_uuid).size === listed.length) return [];
    return (await this.#list({ projectUuid }))?.get(projectUuid) ?? [];
  }

  /** It covers all of the provider's offerings, and throws if there are far more than `maxRows`. */
  async #list(
    scope: { maxRows?: number; projectUuid?: string },
    isSecondTry = false,
  ): Promise<RolesByProject | undefined> {
    const { source, clock, findings } = this.#context;
    if (clock.monotonic() < this.#refusedUntil) return undefined;
    try {
      const service_provider_uuid = await this.#offering.providerUuid();
      if (!service_provider_uuid) return undefined;
      // Without an order, most releases may sort each page differently.
      const query = { o: ['created'], scope_uuid: scope.projectUuid };
      const input = { path: { service_provider_uuid }, query };
      const paging = scope.maxRows ? { maxPages: Math.ceil(scope.maxRows / PAGE_SIZE) } : {};
      const roles = await source.share(['served roles', input, paging], async () => {
        const rows = await source.listBy(ROLES, input, roleRow, { ...paging, identify });
        return groupBy(rows.map(readable), (row) => row.project_uuid);
      });
      this.#answeredAt = clock.monotonic();
      findings.end(['roles-not-listed']);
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

/** Pages that repeat or skip a row are noticed by the rows' UUIDs. These rows have only their content. */
function identify(row: ListedRole | UnreadableRow): string {
  return JSON.stringify(readable(row));
}
