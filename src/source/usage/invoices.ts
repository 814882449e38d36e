/** Reads what A invoices an offering's customers. */
import type { Month } from '../../backend/usage.js';
import { groupBy } from '../../engine/collections.js';
import { eachAtOnce } from '../../engine/each.js';
import { invoiceItemRow, resourceOfItem, type InvoiceItem } from '../../waldur/charges.js';
import type { WaldurClient } from '../../waldur/client.js';
import { isUnsupported } from '../../waldur/errors.js';
import { IncompleteList } from '../../waldur/paging.js';
import type { OfferingContext } from '../offering-context.js';
import { mayReadInvoices } from '../provider-role.js';

export type { InvoiceItem };
export type ItemsOf = (resourceUuid: string) => InvoiceItem[];

/** Up to this many projects are read one by one, instead of the whole offering. */
const FEW_PROJECTS = 8;

/** One month's items for the resources of these projects. Undefined if the token cannot read invoices. */
export async function readInvoices(
  context: OfferingContext,
  month: Month,
  projectUuids: string[],
  waldur = context.source,
): Promise<ItemsOf | undefined> {
  const projects = [...new Set(projectUuids)];
  const list = (project?: string) => listItems(waldur, context.offeringUuid, month, project);
  const listByProject = async () => {
    const items = new Map<string, InvoiceItem>();
    await eachAtOnce(projects, { workers: context.workers }, async (project) => {
      for (const item of await list(project)) items.set(item.uuid, item);
    });
    return [...items.values()];
  };
  let items: InvoiceItem[];
  try {
    items = await (projects.length <= FEW_PROJECTS
      ? listByProject()
      : list().catch((error: unknown) => {
          // The list's order is full of ties, so its pages may never add up.
          if (error instanceof IncompleteList) return listByProject();
          throw error;
        }));
  } catch (error) {
    // A gateway can answer like that for a moment, so it takes a second refusal.
    if (isUnsupported(error) && !(await seesInvoices(context))) return undefined;
    throw error;
  }
  if (items.length === 0 && !(await seesInvoices(context))) return undefined;
  const byResource = groupBy(items, resourceOfItem);
  return (uuid) => byResource.get(uuid) ?? [];
}

/** A token that may not read invoices gets an empty list, and no refusal. */
export async function seesInvoices(context: OfferingContext): Promise<boolean> {
  const query = { offering_uuid: context.offeringUuid };
  try {
    if (await context.source.hasRows('/api/provider-invoice-items/', { query })) return true;
  } catch (error) {
    if (isUnsupported(error)) return false;
    throw error;
  }
  return mayReadInvoices(context);
}

/** Credits and discounts copy an item's details, and have a negative price. */
export function chargesFor(items: InvoiceItem[], type: string): InvoiceItem[] {
  return items.filter(
    ({ details, unit_price }) =>
      details.offering_component_type === type && Number(unit_price) >= 0,
  );
}

function listItems(waldur: WaldurClient, offeringUuid: string, month: Month, project?: string) {
  const query = {
    offering_uuid: offeringUuid,
    project_uuid: project,
    invoice_year: Number(month.slice(0, 4)),
    invoice_month: Number(month.slice(5)),
  };
  return waldur.list('/api/provider-invoice-items/', { query }, invoiceItemRow, {
    keep: () => true,
  });
}
