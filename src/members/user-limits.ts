import { z } from 'zod';
import type { Limits } from '../backend/model.js';
import type { UserLimits } from '../backend/source.js';
import type { OfferingContext } from '../offering/context.js';
import type { SourceOffering } from '../offering/offering.js';
import { mayBeAgentToken } from '../offering/provider-role.js';
import { MINUTE } from '../runtime/clock.js';
import { SharedReads } from '../runtime/shared-reads.js';
import { ifSupported } from '../waldur/errors.js';
import { tokenUser } from '../waldur/token-user.js';
import { field } from '../waldur/values.js';
import { listOfferingUsers, loginRow, USER } from './offering-users.js';

/** The UUID with which a URL ends. */
const linkedUuid = z
  .string()
  .transform((url) => url.split('/').findLast(Boolean) ?? '')
  .pipe(field.uuid);

const limitRow = z.object({
  uuid: field.uuid,
  resource: linkedUuid,
  component_type: z.string(),
  /** An offering user. */
  user: linkedUuid,
  limit: field.decimal,
});

type LimitRow = z.output<typeof limitRow>;

/** For this many people, reading each offering user costs less than listing them all. */
const FEW_USERS = 4;
/** How long a token that was found not to see all limits is left alone. */
const BLIND_FOR_MS = 10 * MINUTE;

/**
 * Reads an offering's limits for single users. Waldur lists them to whoever has a role in the
 * provider organisation. An offering's own manager gets an empty list, and no error.
 */
export class UserLimitReader {
  readonly #context: OfferingContext;
  readonly #offering: SourceOffering;
  readonly #reads = new SharedReads();
  /** The rows of the last reading that counted. */
  #known: string[] | undefined;
  #blindSince = -Infinity;

  constructor(context: OfferingContext, offering: SourceOffering) {
    this.#context = context;
    this.#offering = offering;
  }

  async read(): Promise<UserLimits | undefined> {
    const { clock, log } = this.#context;
    if (clock.monotonic() - this.#blindSince < BLIND_FOR_MS) return undefined;
    return this.#reads.read('', async () => {
      const rows = await ifSupported(this.#listAll());
      if (rows) return this.#byLogin(rows);
      if (this.#blindSince === -Infinity)
        log.info("Single users' limits are left alone, as this token cannot read all of them");
      this.#blindSince = clock.monotonic();
      this.#known = undefined;
      return undefined;
    });
  }

  /** The role is checked at first, and whenever a limit has gone. Any other reading is one request. */
  async #listAll(): Promise<LimitRow[] | undefined> {
    let rows = this.#known && (await this.#list());
    const listed = new Set(rows?.map(({ uuid }) => uuid));
    if (!rows || this.#known?.some((uuid) => !listed.has(uuid))) {
      if (!(await this.#seesAll())) return undefined;
      rows = await this.#list();
    }
    this.#known = rows.map(({ uuid }) => uuid);
    return rows;
  }

  #list(): Promise<LimitRow[]> {
    const { source, offeringUuid: offering_uuid } = this.#context;
    const path = '/api/component-user-usage-limits/';
    // A row does not name its offering. `#byLogin` checks the filter by the row's offering user.
    return source.list(path, { query: { offering_uuid } }, limitRow, { keep: () => true });
  }

  async #seesAll(): Promise<boolean> {
    const { source } = this.#context;
    const [user, uuid] = await Promise.all([tokenUser(source), this.#offering.customerUuid()]);
    if (!user.isStaff && !user.isSupport && user.rolesIn(uuid).length === 0) return false;
    if (!(await mayBeAgentToken(this.#context))) return true;
    // A token that is bound to an offering does not have its user's sight of the organisation.
    const row = z.object({ uuid: field.uuid });
    return (await source.find('/api/customers/{uuid}/', { path: { uuid } }, row)) !== undefined;
  }

  /** Undefined if A hides the offering user of a limit, since any login may then be theirs. */
  async #byLogin(rows: LimitRow[]): Promise<UserLimits | undefined> {
    const uuids = [...new Set(rows.map(({ user }) => user))];
    const find = (uuid: string) => this.#context.source.find(USER, { path: { uuid } }, loginRow);
    const users = await (uuids.length <= FEW_USERS
      ? Promise.all(uuids.map(find))
      : listOfferingUsers(this.#context, loginRow));
    const byUuid = new Map(users.map((user) => [user?.uuid, user]));
    const limits: UserLimits = new Map();
    for (const { resource, component_type, user, limit } of rows) {
      const owner = byUuid.get(user);
      if (!owner) return undefined;
      if (owner.offering_uuid !== this.#context.offeringUuid || owner.username === '') continue;
      const ofResource = limits.get(resource) ?? new Map<string, Limits>();
      const own = { ...ofResource.get(owner.username), [component_type]: Number(limit) };
      limits.set(resource, ofResource.set(owner.username, own));
    }
    return limits;
  }
}
