/** How an offering's components are billed, on either Waldur. */
import { z } from 'zod';
import { field } from './values.js';

const planRow = z.object({
  uuid: field.uuid,
  components: z
    .array(z.object({ type: z.string(), billing_type: z.string().optional() }))
    .catch([]),
});

export const billedOfferingRow = z.object({
  type: z.string().optional(),
  components: z.array(
    z.object({
      type: z.string(),
      billing_type: z.string(),
      limit_amount: z.number().nullish(),
      limit_period: z.string().nullish(),
      is_prepaid: z.boolean().optional(),
      overage_component: z.string().nullish(),
    }),
  ),
  plans: z.array(planRow).optional(),
});

export type BilledOffering = z.output<typeof billedOfferingRow>;

/** From 8.1.3 a plan may override a component's billing type. These are the overrides, by plan. */
export function billingByPlan(
  { plans = [] }: BilledOffering,
  { type, billing_type }: BilledOffering['components'][number],
): Record<string, string> {
  return Object.fromEntries(
    plans.flatMap(({ uuid, components }) => {
      const own = components.find((each) => each.type === type)?.billing_type ?? billing_type;
      return own === billing_type ? [] : [[uuid, own]];
    }),
  );
}
