// Ties a resource on A to one that the backend already has.
//
// The writes go in this order: the record, the project's link, the resource's link, and then the claim
// and the completion of a create order. An agent completes the create order of a linked resource
// without ordering anything, so a crash after the link makes no second resource. An agent that read
// the resource before the link would order one, but it needs the claim for that, which only one gets.
import { isDeepStrictEqual } from 'node:util';
import { sameId } from '../backend/ids.js';
import { mappingChange } from '../backend/mappings.js';
import type { Resource } from '../backend/model.js';
import type { Order, OrderTracking } from '../backend/orders.js';
import { recordOf, type LinkRecord } from '../backend/record.js';
import type { ExistingResource, PreparedLink } from '../backend/repairs.js';
import type { RecordKeeper } from '../links/keeper.js';
import { RECORDS_CURE } from '../links/records.js';
import type { OfferingContext } from '../offering/context.js';
import { ABANDONED, SourceOrders, type OrderRow } from '../offering/orders.js';
import { mayHandleOrders, mayStoreRecords } from '../offering/provider-role.js';
import {
  isLive,
  isSteady,
  listLinkedResources,
  resourceRow,
  toResource,
} from '../offering/resources.js';
import { findMarked } from '../orders/counterparts.js';
import { interpret } from '../orders/interpret.js';
import { NO_ROLE_FOR_ORDERS, OrderWrites } from '../orders/order-writes.js';
import { isWithheld } from '../report/change.js';
import { SECOND, sleep } from '../runtime/clock.js';
import { blocked, type Waiting } from '../runtime/outcome.js';
import type { UsageRepairs } from '../usage/repairs.js';
import { OPEN_ORDER_STATES } from '../waldur/values.js';
import { quietPeriod, repaired, type RepairParts, type RepairResult } from './repair.js';

interface LinkParts extends RepairParts {
  keeper: RecordKeeper | undefined;
  usage: UsageRepairs | undefined;
  /** Every offering in the config, whether `--offering` chose it or not. */
  offerings: OfferingContext[];
}

interface Situation {
  resource: Resource;
  state: string;
  /** Its create order, unless that is done. */
  creation: OrderRow | undefined;
  /** The orders of its project, in every offering. */
  inProject: OrderRow[];
  /** What it is to be linked to. */
  backendId: string;
}

interface Checked extends Situation {
  prepared: PreparedLink;
  /** The terminated resources that had the same link. */
  predecessors: Resource[];
}

export const CANNOT_LINK = blocked(
  "The offering's backend cannot link a resource that it already has.",
  "Put the backend's id for it into the backend_id of the resource on A by hand.",
);

const LINKING = 'Linking a resource';
const LOOK_AGAIN_MS = 5 * SECOND;
const ORDER_ANEW = 'stop the agent, order again on A, and run link.';

const isOpen = ({ state }: OrderRow) => OPEN_ORDER_STATES.some((open) => open === state);

export class Linking {
  readonly #parts: LinkParts;
  readonly #existing: ExistingResource;
  readonly #source: SourceOrders;
  readonly #writes: OrderWrites;

  constructor(parts: LinkParts, existing: ExistingResource) {
    this.#parts = parts;
    this.#existing = existing;
    this.#source = new SourceOrders(parts.context, parts.orders?.tracking);
    this.#writes = new OrderWrites(parts.context, this.#source);
  }

  async run(resourceUuid: string): Promise<RepairResult> {
    const checked = await this.#check(resourceUuid);
    if ('status' in checked) return checked;
    const { resource, creation, prepared, predecessors } = checked;
    const { backendId, name, details } = this.#existing;
    const isLinked = sameId(resource.backendId, backendId);

    if (!isLinked || !recordOf(resource)) await this.#storeRecord(resource, creation !== undefined);
    const earlier = prepared.replacesLink ? resource.backendId : prepared.clearedLink;
    const { usage } = this.#parts;
    if (usage && earlier && !creation && !(await usage.keepFormerUsage(resource.uuid, earlier)))
      return blocked(
        "The earlier counterpart's usage cannot be stored, and would go off the invoice.",
        RECORDS_CURE,
      );
    if (!isLinked && !(await this.#takeOver(resource, predecessors)))
      return blocked(
        "A terminated resource was invoiced for this counterpart's usage. That cannot be stored, and would be invoiced again.",
        RECORDS_CURE,
      );
    await prepared.linkProject?.();
    if (resource.backendId !== backendId) {
      // The checks took time. An agent that has claimed the order since must keep its own link.
      const current = creation && (await this.#source.find(creation.uuid));
      if (current?.state !== creation?.state)
        return blocked(
          'The create order has moved on meanwhile, so the resource is not linked.',
          'Run link again.',
        );
      const reason = `The backend has it as "${name}", which is ${details}.`;
      await this.#writes.setResourceLink({ resource }, backendId, { action: LINKING, reason });
    }
    return creation
      ? this.#finishCreation(creation, resource)
      : repaired(`"${resource.name}" is linked to ${backendId}.`);
  }

  /** False if what the predecessors were invoiced for cannot be stored. */
  async #takeOver({ uuid }: Resource, predecessors: Resource[]): Promise<boolean> {
    const { context, usage } = this.#parts;
    if (predecessors.length === 0 || !usage) return true;
    if (await usage.keepUsageTakenOver(uuid, this.#existing.backendId, predecessors)) return true;
    // A preview has not stored a new resource's record, which is where that goes.
    return context.gate.isDryRun && mayStoreRecords(context);
  }

  /** Only reads. */
  async #check(uuid: string): Promise<Checked | Waiting> {
    const { context, repairs, location, offerings, orders, note } = this.#parts;
    const { backendId } = this.#existing;
    if (!repairs?.linking) return CANNOT_LINK;
    const elsewhere = await location.obstacle();
    if (elsewhere) return elsewhere;

    const row = await this.#source.resource(uuid);
    const resource = toResource(row);
    const inProject = await this.#source.listInProject(resource.project.uuid);
    const own = inProject.filter((each) => each.marketplace_resource_uuid === uuid);
    const creation = own.find(({ type, state }) => type === 'Create' && state !== 'done');
    const situation = { resource, state: row.state, creation, inProject, backendId };
    const ofOrders = await orderObstacle(situation, orders?.tracking);
    if (ofOrders) return ofOrders;
    if (creation && this.#source.isOpen(creation) && !(await mayHandleOrders(context)))
      return NO_ROLE_FOR_ORDERS;

    const rivals = await findRivals(offerings, this.#source, situation);
    const prepared = rivals.obstacle ?? (await repairs.linking.prepare(resource, backendId));
    if (prepared.status === 'waiting') return prepared;
    // That the earlier counterpart is gone counts only where its link was made.
    const replacesLink = prepared.replacesLink && !creation;
    const obstacle =
      (await rivalObstacle(this.#source, situation, prepared)) ??
      (await location.obstacleFor(replacesLink ? resource : { ...resource, backendId: '' }));
    if (obstacle) return obstacle;

    if (replacesLink || prepared.clearedLink)
      note("The new counterpart's usage is added to the earlier one's on A.");
    const { predecessors } = rivals;
    for (const { name, uuid } of predecessors)
      note(
        `The terminated resource "${name}" (${uuid}) had the same link. Its usage is not invoiced again.`,
      );
    for (const sentence of prepared.notes) note(sentence);
    return { ...situation, prepared, predecessors };
  }

  /** A resource that is in use keeps its mapping, which only `remap` changes. */
  async #storeRecord(resource: Resource, isNew: boolean): Promise<void> {
    const { context, keeper, note } = this.#parts;
    if (!keeper) return;
    const stored = recordOf(resource);
    const { forNew, forOld } = context.mappings;
    const next = (current: LinkRecord | undefined) => {
      const kept = current?.mappings.length ? current.mappings : [forOld];
      return keeper.recordWith(isNew ? [forNew] : kept);
    };
    const record = next(stored);
    if (isDeepStrictEqual(stored, record)) return;
    if (!(await mayStoreRecords(context))) {
      note("No record is stored, since the token's user does not own the provider organisation.");
      return;
    }
    await keeper.writes.update(resource, next, {
      action: "Storing a resource's mapping",
      ...mappingChange(stored?.mappings.at(-1), record.mappings.at(-1)),
      reason: 'It is linked with these factors, and keeps them.',
    });
    if (context.gate.isDryRun) context.mappings.assume(resource, record.mappings);
  }

  async #finishCreation(row: OrderRow, resource: Resource): Promise<RepairResult> {
    const linked = `"${resource.name}" is linked to ${resource.backendId}`;
    const completedLater = repaired(
      `${linked}. The agent completes its create order once that is due, and orders nothing.`,
    );
    const order = await interpret(this.#source, row);
    if (!order || 'status' in order) throw new Error('A create order can always be interpreted.');
    order.resource = resource;

    const isPending = row.state === 'pending-provider';
    if (isPending && row.backend_id) await this.#writes.setForeignIdAside(order, row.backend_id);
    const claim = isPending && (await this.#writes.claim(row, order));
    if (isWithheld(claim)) return completedLater;
    if (typeof claim === 'object') return claim;
    const stateNow = async () => (await this.#source.find(row.uuid))?.state;
    if (!claim) {
      const state = await stateNow();
      if (state === 'pending-provider')
        return blocked(
          `${linked}, but its create order has moved on meanwhile.`,
          'Run link again.',
        );
      if (state?.startsWith('pending-')) return completedLater;
      const obstacle = await this.#awaitOtherClaimant(order);
      if (obstacle) return obstacle;
    }
    if ((await stateNow()) === 'done' || (await this.#writes.complete(order)) !== false)
      return repaired(`${linked}, and its create order is done.`);
    return blocked(
      `${linked}, but somebody has ended its create order without success.`,
      'Clear its backend_id on A, and terminate it there if it is not terminated. Then order again, and run link.',
    );
  }

  /** Whoever else has the claim may have read the resource before it had the link. */
  async #awaitOtherClaimant(order: Order): Promise<Waiting | undefined> {
    const { context, orders, note } = this.#parts;
    const tracking = orders?.tracking;
    if (!tracking) return undefined;
    const { clock, gate } = context;
    const quiet = quietPeriod(tracking.settleMs);
    note(
      `The create order is already claimed, so the command first waits up to ${quiet.text} to see that no agent orders a resource for it.`,
    );
    const deadline = clock.monotonic() + quiet.ms;
    for (;;) {
      // Both are read before the search: only one that begins afterwards proves that there is no order.
      const isLast =
        gate.isDryRun ||
        clock.monotonic() >= deadline ||
        !(await this.#source.findOpen(order.uuid));
      const marked = await findMarked(tracking, order);
      const other = marked.find(
        ({ resourceId = '' }) => !sameId(resourceId, this.#existing.backendId),
      );
      if (other) return this.#giveWay(order, other.resourceId ?? '');
      if (isLast) return undefined;
      await sleep(clock, Math.min(LOOK_AGAIN_MS, deadline - clock.monotonic()));
    }
  }

  /** The order belongs to the resource that it made, and our link may have overwritten the agent's. */
  async #giveWay({ uuid, resource }: Order, orderedId: string): Promise<Waiting> {
    const current = toResource(await this.#source.resource(resource.uuid));
    if (sameId(current.backendId, this.#existing.backendId)) {
      const reason = 'The agent claimed its create order first, and that made this resource.';
      const why = { action: LINKING, reason, isUndoing: true };
      await this.#writes.setResourceLink({ resource: current }, orderedId, why);
    }
    return blocked(
      `The running agent claimed the create order first, and has ordered resource ${orderedId} on the backend. The resource on A belongs to that one.`,
      `Run \`waldur-site-agent abandon ${uuid}\`, or terminate the resource if the order is done. Then stop the agent, order again on A, and run link.`,
    );
  }
}

// What A's own resources and orders have to say against a link. Nothing below writes.

/** Whether the resource's state and its own orders allow a link. */
async function orderObstacle(
  { resource, state, creation, inProject, backendId }: Situation,
  tracking: OrderTracking | undefined,
): Promise<Waiting | undefined> {
  if (!isLive({ state }))
    return blocked(
      'The resource is terminated on A.',
      `To use the backend's resource, ${ORDER_ANEW}`,
    );
  if (!creation) {
    const open = inProject.find(
      (row) => row.marketplace_resource_uuid === resource.uuid && isOpen(row),
    );
    if (open)
      return blocked(
        `The resource has an open ${open.type.toLowerCase()} order on A, ${open.uuid}.`,
        'Link it once that order has ended, or abandon the order first.',
      );
    if (isSteady({ state })) return undefined;
    return blocked(
      `The resource is ${state} on A, and has no open order.`,
      'Mark it as OK on A, and run link again.',
    );
  }
  if (!isOpen(creation))
    return blocked(
      `The resource's create order is ${creation.state} on A, which invoices neither its creation nor its usage.`,
      `If the backend has carried it out since, retry it on A. Otherwise terminate the resource on A, which also ends any counterpart. Then ${ORDER_ANEW}`,
    );

  const isClaimed = creation.state === 'executing';
  // An earlier run may have stopped between its claim and the completion.
  if (isClaimed && sameId(resource.backendId, backendId) && creation.foreignId !== ABANDONED)
    return undefined;
  const isForwarded =
    creation.backend_id !== '' && ((await tracking?.hasOrder?.(creation.backend_id)) ?? true);
  if (!isClaimed && !isForwarded) return undefined;
  return blocked(
    isForwarded
      ? `The resource's create order has already been forwarded, as order ${creation.backend_id} on the backend.`
      : "The resource's create order has been claimed, and an agent may be ordering a resource for it at this moment.",
    `Run \`waldur-site-agent abandon ${creation.uuid}\`. Then ${ORDER_ANEW}`,
  );
}

/** Looks for other resources on A with the same link. A row that cannot be read throws. */
async function findRivals(
  offerings: OfferingContext[],
  source: SourceOrders,
  { resource, backendId }: Situation,
): Promise<{ obstacle: Waiting | undefined; predecessors: Resource[] }> {
  const lists = await Promise.all([
    ...offerings.map((each) =>
      listLinkedResources(each, resourceRow, { includesTerminated: true }),
    ),
    // Another agent may serve another offering in the same project.
    source.linkedResources(resource.project.uuid, 'any offering'),
  ]);
  const rivals = lists
    .flat()
    .filter((row) => row.uuid !== resource.uuid && sameId(row.backend_id, backendId));
  const live = rivals.find(isLive);
  return {
    obstacle:
      live &&
      blocked(
        `The backend's resource is already linked from "${live.name}" (${live.uuid}) on A, and would be billed twice.`,
        'Name another resource, since each can belong to only one on A.',
      ),
    predecessors: [...new Map(rivals.map((row) => [row.uuid, toResource(row)])).values()],
  };
}

/** Another order in the project may own the backend's resource, or be creating a project there. */
async function rivalObstacle(
  source: SourceOrders,
  { resource, inProject }: Situation,
  { sourceOrderUuid, linkProject }: PreparedLink,
): Promise<Waiting | undefined> {
  const others = inProject.filter(
    (row) => row.marketplace_resource_uuid !== resource.uuid && row.type === 'Create',
  );
  const maker = others.find(({ uuid }) => uuid === sourceOrderUuid);
  const owner = maker && (await source.resource(maker.marketplace_resource_uuid));
  // An order for a resource without a link finds its counterpart by the marker, even to terminate it.
  if (owner && isLive(owner) && owner.backend_id === '')
    return blocked(
      `The backend's resource was made for "${owner.name}" (${owner.uuid}), which is still live on A and would take it along when it ends.`,
      'Link it to that resource, or name another.',
    );
  const inFlight = others.find(
    ({ state, backend_id }) => state === 'executing' && backend_id === '',
  );
  if (!inFlight || !linkProject) return undefined;
  return blocked(
    `Order ${inFlight.uuid} of the same project is being placed, and may give the project another counterpart.`,
    'Run link again once that order has been forwarded, or abandon it first.',
  );
}
