/** Reads the storage offerings and their resources from Waldur. */
import { ExplainedError, z } from 'waldur-site-agent/plugin';
import { field, isRecord, type WaldurClient } from '#internal';

// Fields that users can set are read leniently, so that one bad value drops one entry and not the
// whole list.
const resourceRow = z.object({
  uuid: field.uuid,
  name: field.text,
  slug: field.text,
  state: z.string(),
  created: z.iso.datetime({ offset: true }),
  modified: field.text,
  offering_uuid: field.uuid,
  offering_slug: field.text,
  offering_type: field.text,
  provider_slug: field.text,
  provider_name: field.text,
  customer_uuid: field.uuid,
  customer_slug: field.text,
  customer_name: field.text,
  project_uuid: field.uuid,
  project_slug: field.text,
  project_name: field.text,
  backend_id: field.text,
  limits: field.object,
  attributes: field.object,
  options: field.object,
  backend_metadata: field.object,
  order_in_progress: z
    .object({
      uuid: field.uuid,
      // Older Waldurs cut this order down to the fields that were asked of the resource.
      type: z.string().optional(),
      state: z.string(),
      limits: field.object,
      attributes: field.object,
    })
    .nullable(),
  creation_order: z.object({ state: z.string() }).nullable(),
});

const offeringRow = z.object({ uuid: field.uuid, slug: field.text });
const customerRow = z.object({ uuid: field.uuid, name: field.text });

export type ResourceRow = z.output<typeof resourceRow>;
type OfferingRow = z.output<typeof offeringRow>;

export interface Inventory {
  offerings: OfferingRow[];
  /** Oldest first, so that a new resource does not move the others between pages. */
  resources: ResourceRow[];
}

/** Something that the whole list depends on is missing. The message is sent to the caller. */
export class ListUnavailable extends ExplainedError {}

/** Waldur takes no other order for a resource in one of these states. */
const ORDER_TYPES = new Map([
  ['Updating', 'Update'],
  ['Terminating', 'Terminate'],
]);

/**
 * A resource's open order, if it is the provider's turn. Waldur changes the resource's state as soon
 * as somebody asks, so that state alone does not show that the consumer has approved.
 */
export function releasedOrderOf({ state, order_in_progress: order }: ResourceRow) {
  if (!order || !['pending-provider', 'executing'].includes(order.state)) return undefined;
  return { ...order, type: order.type ?? ORDER_TYPES.get(state) };
}

/**
 * All the resources that the provider may act on, in the offerings with these slugs. Throws rather
 * than return only some of those that were `asked` for.
 */
export async function readInventory(
  waldur: WaldurClient,
  slugs: string[],
  asked: string[],
): Promise<Inventory> {
  if (asked.length === 0) return { offerings: [], resources: [] };
  const resources = await waldur.list(
    '/api/marketplace-provider-resources/',
    // Waldur reads only the last of repeated parameters, so the slugs are joined with commas.
    { query: { offering_slug: [slugs.join(',')], visible_to_providers: true } },
    resourceRow,
    { keep: (row) => slugs.includes(row.offering_slug) && isReleased(row) },
  );
  resources.sort(
    (a, b) => Date.parse(a.created) - Date.parse(b.created) || a.uuid.localeCompare(b.uuid),
  );
  return { resources, offerings: await confirmOfferings(waldur, asked) };
}

function isReleased(resource: ResourceRow): boolean {
  return resource.state !== 'Creating' || releasedOrderOf(resource) !== undefined;
}

/**
 * A token that has lost its role gets an empty list of resources, which would look like "no
 * storage". So this throws unless the token can see the offerings.
 */
async function confirmOfferings(waldur: WaldurClient, slugs: string[]): Promise<OfferingRow[]> {
  const offerings = await waldur.list('/api/marketplace-provider-offerings/', {}, offeringRow, {
    keep: ({ slug }) => slugs.includes(slug),
  });
  const unseen = slugs.find((slug) => !offerings.some((offering) => offering.slug === slug));
  if (unseen === undefined) return offerings;
  throw new ListUnavailable(
    `Waldur shows no offering with the slug "${unseen}". Check storage_systems, and that the token has a role in the offering.`,
  );
}

/** The names of the organisations that Waldur lists for these resources' offerings, by UUID. */
export async function readCustomerNames(
  waldur: WaldurClient,
  resources: ResourceRow[],
): Promise<Map<string, string>> {
  const lists = await Promise.all(
    [...new Set(resources.map((row) => row.offering_uuid))].map((uuid) =>
      waldur.list(
        '/api/marketplace-provider-offerings/{uuid}/customers/',
        { path: { uuid } },
        customerRow,
        { keep: () => true },
      ),
    ),
  );
  return new Map(lists.flat().map(({ uuid, name }) => [uuid, name]));
}

/**
 * The resource as it will be once its open order is done, or undefined if no order is changing its
 * limits or options. Waldur applies both only then, which is too late for the provisioner.
 */
export function afterUpdate(resource: ResourceRow): ResourceRow | undefined {
  const order = releasedOrderOf(resource);
  if (order?.type !== 'Update') return undefined;
  const { old_limits, new_options } = order.attributes;
  const isPlanSwitch = old_limits === undefined && new_options === undefined;
  if (isPlanSwitch) return undefined;
  // Waldur replaces the limits as a whole, but merges the options.
  return {
    ...resource,
    limits: Object.keys(order.limits).length > 0 ? order.limits : resource.limits,
    options: { ...resource.options, ...(isRecord(new_options) ? new_options : {}) },
  };
}
