/** Reads what A invoices an offering's customers. */
import type { Resource } from '../backend/model.js';
import type { Month } from '../backend/usage.js';
import type { OfferingContext } from '../offering/context.js';
import { mayReadInvoices } from '../offering/provider-role.js';
import { groupBy } from '../runtime/collections.js';
import { eachAtOnce } from '../runtime/each.js';
import { invoiceItemRow, resourceOfItem, type InvoiceItem } from '../waldur/charges.js';
import { ifSupported, isUnsupported } from '../waldur/errors.js';
import { IncompleteList } from '../waldur/paging.js';
import { readable, type UnreadableRow } from '../waldur/parsing.js';

export type ItemsOf = (resourceUuid: string) => InvoiceItem[];

const ITEMS = '/api/provider-invoice-items/';
/** Up to this many projects are read one by one, instead of the whole offering. */
const FEW_PROJECTS = 8;

const identify = (row: InvoiceItem | UnreadableRow) => readable(row).uuid;

/**
 * One month's items for these resources. Undefined if the token cannot read invoices. Throws
 * `IncompleteList` if the list's pages never add up.
 */
export async function readInvoices(
  context: OfferingContext,
  month: Month,
  resources: Resource[],
): Promise<ItemsOf | undefined> {
  const projects = [...new Set(resources.map(({ project }) => project.uuid))];
  const pool = new Map<string, InvoiceItem | UnreadableRow>();
  const read = (into: typeof pool | undefined, project_uuid?: string) => {
    const [invoice_year, invoice_month] = month.split('-').map(Number);
    const query = {
      offering_uuid: context.offeringUuid,
      project_uuid,
      invoice_year,
      invoice_month,
    };
    return context.source.listBy(ITEMS, { query }, invoiceItemRow, {
      identify,
      pool: into,
      completeness: 'growing',
    });
  };
  const readProjects = () =>
    eachAtOnce(projects, { workers: context.workers }, async (project) => {
      for (const row of await read(undefined, project)) pool.set(identify(row), row);
    });
  const byResource = () => groupBy([...pool.values()].map(readable), resourceOfItem);

  try {
    const isNarrow = projects.length <= FEW_PROJECTS;
    if (isNarrow) await readProjects();
    // The items of a final invoice stay under the project that the resource was in at the time.
    const found = byResource();
    if (!isNarrow || !resources.every(({ uuid }) => found.has(uuid))) {
      await read(pool).catch(async (error: unknown) => {
        if (!(error instanceof IncompleteList) || isNarrow) throw error;
        // The list's order is full of ties, so its pages may repeat and skip rows.
        await readProjects();
        await read(pool);
      });
    }
  } catch (error) {
    // A gateway can answer like that for a moment, so it takes a second refusal.
    if (isUnsupported(error) && !(await seesInvoices(context))) return undefined;
    throw error;
  }
  if (pool.size === 0 && !(await seesInvoices(context))) return undefined;
  const items = byResource();
  return (uuid) => items.get(uuid) ?? [];
}

/** A token that may not read invoices gets an empty list, and no refusal. */
export async function seesInvoices(context: OfferingContext): Promise<boolean> {
  const query = { offering_uuid: context.offeringUuid };
  const hasItems = await ifSupported(context.source.hasRows(ITEMS, { query }));
  if (hasItems === undefined) return false;
  return hasItems || mayReadInvoices(context);
}
