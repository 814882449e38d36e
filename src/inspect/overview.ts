// What `diagnostics`, `status` and `describe` read from A.

import { z } from 'zod';
import { billingFields, planComponents } from '../backend/billing.js';
import type { OfferingContext } from '../offering/context.js';
import { orderRow } from '../offering/orders.js';
import { resourceRow } from '../offering/resources.js';
import type { OnUnreadable } from '../waldur/client.js';
import { field, OPEN_ORDER_STATES } from '../waldur/values.js';

/** The only type whose orders an agent can both start and fail. */
export const AGENT_TYPE = 'Marketplace.Slurm';

const offeringRow = z.object({
  uuid: field.uuid,
  name: field.text.default(''),
  type: z.string(),
  state: z.string(),
  created: z.string().optional(),
  backend_id: field.text.optional(),
  customer_uuid: field.uuid,
  plans: z.array(
    z.object({ name: z.string(), archived: z.boolean().optional(), components: planComponents }),
  ),
  components: z.array(z.object({ ...billingFields, type: z.string(), billing_type: z.string() })),
  options: z.object({ options: field.object.optional() }).nullish(),
});

export type OfferingRow = z.output<typeof offeringRow>;

export function findOffering({
  source,
  offeringUuid: uuid,
}: OfferingContext): Promise<OfferingRow | undefined> {
  return source.find(
    '/api/marketplace-provider-offerings/{uuid}/',
    { path: { uuid } },
    offeringRow,
  );
}

const historyRow = orderRow.extend({ modified: field.instant });

/** An order that is read only this far is shown as open even if the agent cannot read the rest. */
const openOrderRow = historyRow.omit({ attributes: true, limits: true });

export type OpenOrderRow = z.output<typeof openOrderRow>;

/** Whoever's turn it is. */
export function listOpenOrders(
  { source, offeringUuid }: OfferingContext,
  onUnreadable: OnUnreadable,
): Promise<OpenOrderRow[]> {
  const query = { offering_uuid: offeringUuid, state: [...OPEN_ORDER_STATES] };
  return source.list('/api/marketplace-orders/', { query }, openOrderRow, {
    keep: (row) =>
      row.offering_uuid === offeringUuid && OPEN_ORDER_STATES.some((state) => state === row.state),
    onUnreadable,
  });
}

export async function listTerminatedUuids({ source, offeringUuid }: OfferingContext) {
  const query = { offering_uuid: [offeringUuid], state: ['Terminated' as const] };
  const schema = z.object({ uuid: field.uuid, state: z.string(), offering_uuid: field.uuid });
  const rows = await source.list('/api/marketplace-provider-resources/', { query }, schema, {
    keep: (row) => row.offering_uuid === offeringUuid && row.state === 'Terminated',
    onUnreadable: () => undefined,
  });
  return new Set(rows.map(({ uuid }) => uuid));
}

const describedRow = resourceRow.extend({ error_message: field.text.optional() });

export type DescribedRow = z.output<typeof describedRow>;

/** Every resource that the offering has ever had. */
export function listAllResources(
  { source, offeringUuid }: OfferingContext,
  onUnreadable: OnUnreadable,
): Promise<DescribedRow[]> {
  const query = { offering_uuid: [offeringUuid] };
  return source.list('/api/marketplace-provider-resources/', { query }, describedRow, {
    keep: (row) => row.offering_uuid === offeringUuid,
    onUnreadable,
  });
}

export type HistoryRow = z.output<typeof historyRow>;

export function findOrder({ source }: OfferingContext, uuid: string) {
  return source.find('/api/marketplace-orders/{uuid}/', { path: { uuid } }, historyRow);
}

export function listOrderHistory({ source }: OfferingContext, resource_uuid: string) {
  return source.list('/api/marketplace-orders/', { query: { resource_uuid } }, historyRow, {
    keep: (row) => row.marketplace_resource_uuid === resource_uuid,
  });
}
