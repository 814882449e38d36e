// What A's own resources and orders have to say against a link. Nothing here writes.
import { sameId } from '../../backend/ids.js';
import type { Resource } from '../../backend/model.js';
import type { OrderTracking } from '../../backend/orders.js';
import type { PreparedLink } from '../../backend/repairs.js';
import { blocked, type Waiting } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { ABANDONED, type OrderRow, type SourceOrders } from '../../source/orders.js';
import {
  isLive,
  isSteady,
  listLinkedResources,
  resourceRow,
  toResource,
} from '../../source/resources.js';
import { OPEN_ORDER_STATES } from '../../waldur/values.js';

export interface Situation {
  resource: Resource;
  state: string;
  /** Its create order, unless that is done. */
  creation: OrderRow | undefined;
  /** The orders of its project, in every offering. */
  inProject: OrderRow[];
  /** What it is to be linked to. */
  backendId: string;
}

const ORDER_ANEW = 'stop the agent, order again on A, and run link.';

const isOpen = ({ state }: OrderRow) => OPEN_ORDER_STATES.some((open) => open === state);

/** Whether the resource's state and its own orders allow a link. */
export async function orderObstacle(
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
export async function findRivals(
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
export async function rivalObstacle(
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
