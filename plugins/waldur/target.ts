import {
  ExplainedError,
  findOrProveAbsent,
  listOrProveEmpty,
  MINUTE,
  z,
  type BackendContext,
} from 'waldur-site-agent/plugin';
import { Cache, field, HOUR, Release, tokenUser, type WaldurClient } from '#internal';
import {
  CONCEALMENT_CURE,
  concealmentRow,
  conceals,
  offeringRow,
  type TargetOffering,
} from './offering.js';
import { TargetOrders } from './orders/target-orders.js';
import { Ownership } from './ownership.js';
import { TargetProjects } from './projects.js';
import type { Access } from './reading.js';
import type { Settings } from './settings.js';

/** B as one offering sees it: its client, its settings, and the reads that every part needs. */
export class Target implements Access {
  readonly orders: TargetOrders;
  readonly projects: TargetProjects;
  readonly release: Release;
  readonly ownership: Ownership;
  /** The plans of the linked resources. A burst of orders shares one reading. */
  readonly plansInUse: Cache<Set<string | null | undefined>>;
  /** The project that each live resource was in when it was last read. It only says where to look. */
  readonly lastHomes = new Map<string, string>();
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
    configured?: Target,
  ) {
    this.orders = configured?.orders ?? new TargetOrders(this);
    this.projects = configured?.projects ?? new TargetProjects(this);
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
      this.#earlierOfferings.get(uuid) ?? new Target(this.context, this.waldur, settings, this);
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

  prove<Found>(look: () => Promise<Found | undefined>): Promise<Found | undefined> {
    return findOrProveAbsent(look, () =>
      this.confirmAccess().then(() => this.confirmUnconcealed()),
    );
  }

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
      if (await this.#seesAll()) return;
      throw new ExplainedError(
        `Offering ${target.settings.target_offering_uuid} on the target Waldur has the option conceal_subnet_restricted_resources, so a resource or an order that it does not show may still exist. ${CONCEALMENT_CURE}`,
      );
    }
  }

  /** A link may lead into an earlier target offering, and a hidden resource does not say which. */
  async confirmNoOfferingConceals(): Promise<void> {
    await this.confirmUnconcealed();
    const [uuid] = await this.#concealing.get('', async () => {
      const route = '/api/marketplace-public-offerings/';
      const rows = await this.waldur.list(route, {}, concealmentRow, {
        keep: conceals,
        onUnreadable: () => undefined,
      });
      return rows.map((row) => row.uuid);
    });
    if (!uuid || (await this.#seesAll())) return;
    throw new ExplainedError(
      `Offering ${uuid} on the target Waldur has the option conceal_subnet_restricted_resources, so a resource that B does not show may still exist, if it was ordered there. In that case, have the agent's address added to its access subnets. If B's staff confirm that it is gone, link it to a replacement, or set its termination order on A to done.`,
    );
  }

  async #seesAll(): Promise<boolean> {
    const { isStaff, isSupport } = await tokenUser(this.waldur);
    return isStaff || isSupport === true;
  }
}
