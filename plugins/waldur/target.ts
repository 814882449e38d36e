import {
  ExplainedError,
  findOrProveAbsent,
  listOrProveEmpty,
  MINUTE,
  z,
  type BackendContext,
} from 'waldur-site-agent/plugin';
import {
  Cache,
  eachAtOnce,
  field,
  HOUR,
  lazy,
  parseUuid,
  Release,
  tokenUser,
  withFallback,
  type ReplySchema,
  type WaldurClient,
} from '#internal';
import {
  CONCEALMENT_CURE,
  concealmentRow,
  conceals,
  offeringRow,
  type TargetOffering,
} from './offering.js';
import { Ownership, ownershipFields } from './ownership.js';
import type { Settings } from './settings.js';

const resourceRow = z.object({
  ...ownershipFields,
  uuid: field.uuid,
  // Only some kinds of order need these.
  backend_id: field.text.optional(),
  limits: field.limits.optional(),
  options: field.object.optional(),
  end_date: field.date.optional(),
  created: field.instant.optional(),
  plan_uuid: field.uuid.nullish(),
  offering_uuid: field.uuid.optional(),
});

/** For up to this many resources, one request each costs less than listing the whole offering. */
const FEW_RESOURCES = 8;

const LIVE_STATES = ['Creating', 'OK', 'Updating', 'Terminating', 'Erred'] as const;

type ResourceSchema = z.ZodObject<{ uuid: typeof field.uuid }>;

export type TargetResource = z.output<typeof resourceRow>;

/** B as one offering sees it: its client, its settings, and the reads that every part needs. */
export class Target {
  readonly release: Release;
  readonly ownership: Ownership;
  /** The plans of the linked resources. A burst of orders shares one reading. */
  readonly plansInUse: Cache<Set<string | null | undefined>>;
  /** The projects on A that have several counterparts. Undefined until all of B's have been listed. */
  duplicatedProjects: Set<string | undefined> | undefined;
  /** The projects on A that were last seen to have a counterpart, for any offering. */
  readonly linkedProjects = new Set<string>();
  /** Those of them whose counterparts all had a live resource in the latest reading. */
  occupiedProjects: ReadonlySet<string | undefined> = new Set();
  /** The project that each live resource was in when it was last read. It only says where to look. */
  readonly lastHomes = new Map<string, string>();
  /** The links that a preview has planned, by project on B. It goes on as if they were written. */
  readonly plannedProjectLinks = new Map<string, string>();
  readonly #offering: Cache<TargetOffering>;
  readonly #ownUser: Cache<string>;
  readonly #concealing: Cache<string[]>;
  readonly #earlierOfferings = new Map<string, Target>();
  /** As last seen, since B shows no offering that is archived or unavailable. */
  #isConcealing = false;

  constructor(
    readonly context: BackendContext<Settings>,
    readonly waldur: WaldurClient,
    readonly settings = context.settings,
  ) {
    this.#ownUser = new Cache(context.clock, HOUR);
    this.#concealing = new Cache(context.clock, MINUTE);
    this.ownership = new Ownership(context);
    this.plansInUse = new Cache(context.clock, MINUTE);
    this.release = new Release(waldur, context.clock);
    this.#offering = new Cache(context.clock, MINUTE);
  }

  /** B as a resource of this offering sees it. target_offering_uuid may have changed since it was made. */
  inOffering(uuid = this.settings.target_offering_uuid): Target {
    if (uuid === this.settings.target_offering_uuid) return this;
    const settings = { ...this.settings, target_offering_uuid: uuid, target_plan_uuid: undefined };
    const target =
      this.#earlierOfferings.get(uuid) ?? new Target(this.context, this.waldur, settings);
    this.#earlierOfferings.set(uuid, target);
    return target;
  }

  /** The UUID of the token's user. */
  ownUser(): Promise<string> {
    const row = z.object({ uuid: field.uuid });
    return this.#ownUser.get(
      '',
      async () => (await this.waldur.get('/api/users/me/', {}, row)).uuid,
    );
  }

  /** Undefined only for a resource or an order that is proved to be absent. */
  prove<Found>(look: () => Promise<Found | undefined>): Promise<Found | undefined> {
    return findOrProveAbsent(look, () => this.#confirmSight());
  }

  /** Empty only if the token still has its role. For resources and orders, see `confirmUnconcealed` too. */
  proveList<Row>(list: () => Promise<Row[]>): Promise<Row[]> {
    return listOrProveEmpty(list, () => this.confirmAccess());
  }

  async findOffering(): Promise<TargetOffering | undefined> {
    const path = { uuid: this.settings.target_offering_uuid };
    const route = '/api/marketplace-public-offerings/{uuid}/';
    const offering = await this.waldur.find(route, { path }, offeringRow);
    if (offering) this.#isConcealing = conceals(offering);
    return offering;
  }

  /** May be a minute old. Before failing or blocking an order because of it, read `currentOffering`. */
  recentOffering(): Promise<TargetOffering> {
    const uuid = this.settings.target_offering_uuid;
    return this.#offering.get(uuid, async () => {
      const offering = await this.findOffering();
      if (offering) return offering;
      throw new ExplainedError(
        `The target Waldur shows no offering ${uuid}. Check target_offering_uuid, and that the offering is active.`,
      );
    });
  }

  currentOffering(): Promise<TargetOffering> {
    this.#offering.forget(this.settings.target_offering_uuid);
    return this.recentOffering();
  }

  /** Undefined only if the resource is definitely gone. */
  async resource(link: string): Promise<TargetResource | undefined> {
    const uuid = uuidOfLink(link, 'resource');
    return (await this.resources([uuid], resourceRow)).get(uuid);
  }

  /** `get` is undefined for a resource that is definitely gone, and throws for one that could not be read. */
  async resources<Schema extends ResourceSchema>(
    uuids: string[],
    schema: ReplySchema<'/api/marketplace-resources/', 'get', Schema>,
  ) {
    const { target_offering_uuid, target_customer_uuid } = this.settings;
    const wanted = new Set(uuids);
    const found = new Map<string, z.output<Schema>>();
    const errors = new Map<string, unknown>();
    // Terminated resources pile up over the years, so they are listed only if many are still missing.
    for (const states of [LIVE_STATES, ['Terminated'] as const]) {
      if (wanted.size - found.size <= FEW_RESOURCES) break;
      const query = {
        offering_uuid: [target_offering_uuid],
        customer_uuid: target_customer_uuid,
        state: [...states],
      };
      const keep = (row: z.output<Schema>) => wanted.has(row.uuid);
      // Any that the list misses, such as those of an earlier target offering, are asked for below.
      const options = { keep, completeness: 'best-effort', onUnreadable: () => undefined } as const;
      for (const row of await this.waldur.list<'/api/marketplace-resources/', Schema>(
        '/api/marketplace-resources/',
        { query },
        schema,
        options,
      ))
        found.set(row.uuid, row);
    }
    // An empty list may mean that the token has lost its role. Checking that saves a request for each.
    const confirmAccess = lazy(() => this.confirmAccess());
    if (wanted.size > FEW_RESOURCES && found.size === 0) await confirmAccess();
    const confirmSight = lazy(() => confirmAccess().then(() => this.#confirmNoOfferingConceals()));
    await eachAtOnce(
      uuids.filter((uuid) => !found.has(uuid)),
      { workers: 8 },
      async (uuid) => {
        const path = '/api/marketplace-resources/{uuid}/';
        const look = () => this.waldur.find<typeof path, Schema>(path, { path: { uuid } }, schema);
        try {
          const row = await findOrProveAbsent(look, confirmSight);
          if (row) found.set(uuid, row);
        } catch (error) {
          errors.set(uuid, error);
        }
      },
    );
    // In a long reading, the role may have been lost since it was confirmed.
    if (wanted.size > 1 && found.size + errors.size < wanted.size) await this.confirmAccess();
    return {
      found: [...found.values()],
      get(uuid: string | undefined = ''): z.output<Schema> | undefined {
        if (errors.has(uuid)) throw errors.get(uuid);
        return found.get(uuid);
      },
    };
  }

  /**
   * Throws unless the token has a role in the target organisation. Waldur answers "not found" to a
   * user who has lost their role, so call this before taking anything for gone.
   */
  async confirmAccess(): Promise<void> {
    const uuid = this.settings.target_customer_uuid;
    const [customer, user] = await Promise.all([
      this.waldur.find(
        '/api/customers/{uuid}/',
        { path: { uuid } },
        z.object({ uuid: field.uuid }),
      ),
      tokenUser(this.waldur),
    ]);
    // Seeing the organisation is not enough: a role in one project shows it, but hides the others.
    if (customer && (user.isStaff || user.rolesIn(uuid).length > 0)) return;
    const doubt = user.hasUnplacedRole ? ' One of its roles lacks the field scope_uuid.' : '';
    throw new ExplainedError(
      `The token has no role in organisation ${uuid} on the target Waldur.${doubt} Check target_customer_uuid, and that the token's user owns it.`,
    );
  }

  /** Throws if B may be hiding a resource or its orders, so that a miss says nothing of them. */
  async confirmUnconcealed(): Promise<void> {
    for (const target of [this, ...this.#earlierOfferings.values()]) {
      await target.findOffering();
      if (!target.#isConcealing) continue;
      const { isStaff, isSupport } = await tokenUser(this.waldur);
      if (isStaff || isSupport) return;
      throw new ExplainedError(
        `Offering ${target.settings.target_offering_uuid} on the target Waldur has the option conceal_subnet_restricted_resources, so a resource or an order that it does not show may still exist. ${CONCEALMENT_CURE}`,
      );
    }
  }

  /** A link may lead into an earlier target offering, and a hidden resource does not say which. */
  async #confirmNoOfferingConceals(): Promise<void> {
    await this.confirmUnconcealed();
    const [uuid] = await this.#concealing.get('', async () => {
      const route = '/api/marketplace-public-offerings/';
      const rows = await this.waldur.list(route, {}, concealmentRow, {
        keep: conceals,
        onUnreadable: () => undefined,
      });
      return rows.map((row) => row.uuid);
    });
    if (!uuid) return;
    const { isStaff, isSupport } = await tokenUser(this.waldur);
    if (isStaff || isSupport) return;
    throw new ExplainedError(
      `Offering ${uuid} on the target Waldur has the option conceal_subnet_restricted_resources, so a resource that B does not show may still exist, if it was ordered there. In that case, have the agent's address added to its access subnets. If B's staff confirm that it is gone, link it to a replacement, or set its termination order on A to done.`,
    );
  }

  async #confirmSight(): Promise<void> {
    await this.confirmAccess();
    await this.confirmUnconcealed();
  }

  /** Writes at once, so call it only inside the gate. */
  async setEndDate(uuid: string, endDate: string | null): Promise<void> {
    const input = { path: { uuid }, body: { end_date: endDate } };
    await withFallback(
      () => this.waldur.write('post', '/api/marketplace-resources/{uuid}/set_end_date/', input),
      () => this.waldur.write('patch', '/api/marketplace-resources/{uuid}/', input),
    );
  }
}

export function uuidOfLink(link: string, owner: 'order' | 'resource'): string {
  const uuid = parseUuid(link);
  if (uuid) return uuid;
  throw new ExplainedError(
    `The ${owner}'s backend_id "${link}" is not a UUID. Set it to the UUID of the ${owner} on the target Waldur.`,
  );
}

interface Dated {
  uuid: string;
  created: number;
}

/** The UUID breaks a tie, so that two agents agree on which is the oldest. */
export function oldestFirst(one: Dated, other: Dated): number {
  return one.created - other.created || one.uuid.localeCompare(other.uuid);
}
