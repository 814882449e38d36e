import type { Decimal } from 'decimal.js';
import { z } from 'zod';
import { Exact } from '../../backend/amounts.js';
import type { WaldurClient } from '../../waldur/client.js';
import { isUnsupported } from '../../waldur/errors.js';
import { field } from '../../waldur/values.js';
import type { ResourceMonth } from './plan-periods.js';

const itemRow = z.object({
  uuid: field.uuid,
  resource: z.string().nullable(),
  quantity: field.decimal,
  unit_price: field.decimal,
  details: z.object({ offering_component_type: z.string().optional() }),
});

/**
 * The quantities that A invoices for one component. Empty for an offering manager, who may not read
 * invoices.
 */
export async function invoicedOnSource(
  waldur: WaldurClient,
  { offeringUuid, projectUuid, resourceUuid, month }: ResourceMonth,
  type: string,
): Promise<Decimal[]> {
  const query = {
    offering_uuid: offeringUuid,
    project_uuid: projectUuid,
    invoice_year: Number(month.slice(0, 4)),
    invoice_month: Number(month.slice(5)),
  };
  try {
    const items = await waldur.list('/api/provider-invoice-items/', { query }, itemRow, {
      // Credits and discounts copy an item's details, and have a negative price.
      keep: ({ resource, details, unit_price }) =>
        (resource ?? '').includes(resourceUuid) &&
        details.offering_component_type === type &&
        Number(unit_price) >= 0,
    });
    return items.map(({ quantity }) => new Exact(quantity));
  } catch (error) {
    if (isUnsupported(error)) return [];
    throw error;
  }
}
