// What an orders backend is given besides the order.
import { sameId } from '../backend/ids.js';
import type { Order, OrderSupport } from '../backend/orders.js';
import type { Teams } from '../members/teams.js';
import type { OfferingContext } from '../offering/context.js';
import type { SourceOffering } from '../offering/offering.js';
import { SourceOrders, type OrderRow } from '../offering/orders.js';
import { abandonmentOf, OrderWrites } from '../orders/order-writes.js';
import { planQuotas } from '../orders/plan-quotas.js';
import { ExplainedError } from '../runtime/errors.js';

interface SupportParts {
  context: OfferingContext;
  offering: SourceOffering;
  /** Those of the backend that the config syncs members with. */
  syncedTeams: Teams | undefined;
  /** Those of the backend that carries out the orders. */
  ownTeams: Teams | undefined;
  syncsDetails: boolean;
}

export function orderSupport(parts: SupportParts): (order: Order, row: OrderRow) => OrderSupport {
  const { context, offering, syncedTeams, ownTeams, syncsDetails } = parts;
  const source = new SourceOrders(context, undefined);
  const writes = new OrderWrites(context, source);

  async function link(order: Order, backendId: string): Promise<void> {
    if (order.kind !== 'create' || backendId === '')
      throw new Error('`link` takes the id of the resource of a create order.');
    // Whoever ends an order takes a resource without a link for one that was never made.
    const current = await source.findOpen(order.uuid);
    if (!current || abandonmentOf(current))
      throw new ExplainedError('The order was ended or abandoned on A, so nothing is made for it.');
    const { backend_id: stored } = await source.resource(order.resource.uuid);
    if (![order.resource.backendId, backendId].some((id) => sameId(id, stored)))
      throw new ExplainedError(
        `The resource has just been linked to "${stored}" by somebody else.`,
      );
    await writes.linkResource(order, backendId, 'Its create order is about to make this resource.');
  }

  return (order, row) => {
    const { resource } = order;
    const { project } = resource;
    return {
      projectDetails: async () => (await offering.projectDetails([project]))(project),
      syncTeam: syncedTeams && (() => syncedTeams.syncAhead(resource)),
      addTeam: ownTeams && (() => ownTeams.syncAhead(resource)),
      syncsDetails,
      mayBeRepeat: row.state !== 'pending-provider',
      link: (backendId) => link(order, backendId),
      async planQuotas() {
        const uuid = row.plan_uuid ?? (await source.resource(resource.uuid)).plan_uuid;
        return uuid ? planQuotas(context, uuid) : {};
      },
    };
  };
}
