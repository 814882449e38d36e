/** What B invoices the federation, for a statement. */
import { groupBy, z, type InvoiceBackend } from 'waldur-site-agent/plugin';
import {
  billedOfferingRow,
  chargeKindOf,
  chargeOf,
  eachAtOnce,
  field,
  IncompleteList,
  invoiceItemRow,
  parseUuid,
  resourceOfItem,
  type BilledOffering,
  type WaldurClient,
} from '#internal';
import { findResources, resourceWith } from './resources.js';
import type { Target } from './target.js';

const resourceRow = resourceWith(['uuid'], {
  uses: ['offering_uuid', 'customer_uuid', 'project_uuid', 'plan_uuid'],
});
const itemRow = invoiceItemRow.extend({ invoice: z.string(), offering_uuid: field.uuid.nullish() });
const invoiceRow = z.object({
  uuid: field.uuid,
  customer: z.string(),
  year: z.number(),
  month: z.number(),
  state: z.string(),
});

type Item = z.output<typeof itemRow>;

/** An organisation's invoice. Undefined if B shows none, as it does to whoever may not read it. */
async function readInvoice(
  waldur: WaldurClient,
  query: { customer_uuid: string; year: number; month: number },
  projects: (string | undefined)[],
) {
  const [invoice] = await waldur.list('/api/invoices/', { query }, invoiceRow, {
    keep: ({ customer, year, month }) =>
      customer.includes(query.customer_uuid) && year === query.year && month === query.month,
  });
  if (!invoice) return undefined;
  const items = new Map<string, Item>();
  const read = async (project_uuid?: string) => {
    const input = { query: { ...query, project_uuid } };
    for (const item of await waldur.list('/api/invoice-items/', input, itemRow, {
      keep: (each) => each.invoice.includes(invoice.uuid),
    }))
      items.set(item.uuid, item);
  };
  await read().catch((error: unknown) => {
    // The list's order is full of ties, so its pages may never add up.
    if (!(error instanceof IncompleteList)) throw error;
    return eachAtOnce([...new Set(projects)], { workers: 8 }, read);
  });
  return { isOpen: invoice.state.startsWith('pending'), items: [...items.values()] };
}

export function createInvoiceBackend(target: Target): InvoiceBackend {
  const { waldur, settings } = target;
  const readOffering = async (uuid: string): Promise<BilledOffering> =>
    // B hides an archived offering. Its items are then shown as fees, and not compared.
    (await waldur.find(
      '/api/marketplace-public-offerings/{uuid}/',
      { path: { uuid } },
      billedOfferingRow,
    )) ?? { components: [] };

  return {
    async read({ month, resources }) {
      const { found } = await findResources(target, resources, resourceRow);
      const counterparts = new Map(found.map((row) => [row.uuid, row]));
      const customerOf = (row?: (typeof found)[number]) =>
        row?.customer_uuid ?? settings.target_customer_uuid;
      const byCustomer = groupBy(found, customerOf);

      const period = { year: Number(month.slice(0, 4)), month: Number(month.slice(5)) };
      const invoices = new Map<string, Awaited<ReturnType<typeof readInvoice>>>();
      for (const customer_uuid of new Set([settings.target_customer_uuid, ...byCustomer.keys()])) {
        const projects = (byCustomer.get(customer_uuid) ?? []).map((row) => row.project_uuid);
        invoices.set(
          customer_uuid,
          await readInvoice(waldur, { customer_uuid, ...period }, projects),
        );
      }
      const items = [...invoices.values()].flatMap((invoice) => invoice?.items ?? []);
      const byResource = groupBy(items, resourceOfItem);

      const offeringOf = (row?: { offering_uuid?: string | null | undefined }) =>
        row?.offering_uuid ?? settings.target_offering_uuid;
      const offerings = new Map<string, BilledOffering>();
      for (const uuid of new Set([settings.target_offering_uuid, ...found.map(offeringOf)]))
        offerings.set(uuid, await readOffering(uuid));

      return {
        isOpen: [...invoices.values()].some((invoice) => invoice?.isOpen),
        billedIds: [...byResource].flatMap(([uuid, [item]]) =>
          uuid && offerings.has(offeringOf(item)) ? uuid : [],
        ),
        billOf(backendId) {
          const uuid = parseUuid(backendId) ?? '';
          const counterpart = counterparts.get(uuid);
          if (!invoices.get(customerOf(counterpart))) return undefined;
          const own: Item[] = byResource.get(uuid) ?? [];
          const offering = offerings.get(offeringOf(counterpart ?? own[0])) ?? { components: [] };
          return {
            charges: own.map((item) => chargeOf(offering, item)),
            kindOf: (type) => chargeKindOf(offering, type, counterpart?.plan_uuid ?? ''),
          };
        },
      };
    },
  };
}
