// What the views need of an offering, and what they read from A.

import { z } from 'zod';
import { billingFields, planComponents } from '../backend/billing.js';
import type { Backend } from '../backend/plugin.js';
import type { Offering } from '../config/offering.js';
import type { OfferingContext } from '../offering/context.js';
import type { Claims } from '../offering/lease.js';
import { orderRow } from '../offering/orders.js';
import { listResourceRows, plannedRow } from '../offering/resources.js';
import type { OnUnreadable } from '../waldur/client.js';
import { field, OPEN_ORDER_STATES } from '../waldur/values.js';

/** The only type whose orders an agent can both start and fail. */
export const AGENT_TYPE = 'Marketplace.Slurm';

/** One configured offering, connected to its Waldur and its backends. */
export interface Inspected {
  offering: Offering;
  context: OfferingContext;
  backends: Backend[];
  claims: Claims;
  optionalCapability<Name extends 'orders' | 'usage'>(
    backend: string | undefined,
    name: Name,
  ): Backend[Name];
}

/** The backend whose side reports show. Without a `label`, they call it B. */
export function inspectionOf({ backends }: Inspected) {
  return backends.find(({ inspection }) => inspection)?.inspection;
}

export function usageBackendOf(served: Inspected) {
  return served.optionalCapability(served.offering.settings.reporting_backend, 'usage');
}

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

export function findOffering({ source, offeringUuid }: OfferingContext) {
  const path = { uuid: offeringUuid };
  return source.find('/api/marketplace-provider-offerings/{uuid}/', { path }, offeringRow);
}

/** An order that is read only this far is shown as open even if the agent cannot read the rest. */
const openOrderRow = orderRow
  .omit({ attributes: true, limits: true })
  .extend({ modified: field.instant });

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
  const filter = { offering_uuid: offeringUuid, state: ['Terminated'] } as const;
  const schema = plannedRow.pick({ uuid: true, state: true, offering_uuid: true });
  const rows = await listResourceRows(source, filter, schema, { onUnreadable: () => undefined });
  return new Set(rows.map(({ uuid }) => uuid));
}

const fullRow = plannedRow.extend({
  error_message: field.text.optional(),
  modified: field.instant.optional().catch(undefined),
});

export type FullRow = z.output<typeof fullRow>;

/** Every resource that the offering has ever had. */
export function listAllResources(context: OfferingContext, onUnreadable: OnUnreadable) {
  const filter = { offering_uuid: context.offeringUuid };
  return listResourceRows(context.source, filter, fullRow, { onUnreadable });
}
