/** The offerings that `init` lets an operator choose from. */
import { z } from 'zod';
import { billingFields, planComponents } from '../../backend/billing.js';
import type { WaldurClient } from '../../waldur/client.js';
import { field } from '../../waldur/values.js';
import { remark } from './prompter.js';

const offeringRow = z.object({
  uuid: field.uuid,
  name: z.string(),
  type: z.string(),
  state: z.string(),
  backend_id: field.text.optional(),
  tags: z.array(z.object({ name: z.string() })).optional(),
  components: z.array(
    z.object({
      type: z.string(),
      name: z.string(),
      measured_unit: field.text.default(''),
      ...billingFields,
      billing_type: z.string(),
    }),
  ),
  plans: z
    .array(z.object({ archived: z.boolean().nullish(), components: planComponents }))
    .default([]),
});

export type Offering = z.output<typeof offeringRow>;

const PATHS = {
  provided: '/api/marketplace-provider-offerings/',
  orderable: '/api/marketplace-public-offerings/',
} as const;

/**
 * Any provider can put any tag on an offering, so a tag only narrows the list. The config names the
 * chosen one by UUID.
 */
export async function listOfferings(
  waldur: WaldurClient,
  which: keyof typeof PATHS,
  tag?: string,
): Promise<Offering[]> {
  const path = PATHS[which];
  if (tag) {
    const keep = (row: Offering) =>
      row.tags?.some(({ name }) => name.toLowerCase() === tag.toLowerCase()) ?? false;
    const tagged = await waldur.list(path, { query: { tag_name: [tag] } }, offeringRow, { keep });
    if (tagged.length > 0) return tagged;
    remark(`No offering there has the tag ${tag}, so all are listed.`);
  }
  return waldur.list(path, {}, offeringRow, { keep: ({ state }) => state !== 'Archived' });
}
