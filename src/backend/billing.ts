// How an offering charges for a component, so that A's way can be held against the backend's.
import { z } from 'zod';

/** For the schema of an offering's component. */
export const billingFields = {
  billing_type: z.string().optional(),
  limit_period: z.string().nullish(),
  is_prepaid: z.boolean().nullish(),
};

const componentRow = z.object({ type: z.string(), ...billingFields });

/** For the schema of a plan's `components`. From 8.1.3 they override the offering's. */
export const planComponents = z.array(componentRow).optional().catch(undefined);

type Component = z.output<typeof componentRow>;

/** Completes the sentence "It is billed …". */
export type Billing = string;

const MONTHLY = 'for its limit every month';
const PREPAID = 'for its limit in advance';
const LIMIT_PERIODS: Record<string, Billing> = {
  quarterly: 'for its limit every quarter',
  annual: 'for its limit every year',
  total: 'for its limit once',
};
const OTHER_TYPES: Record<string, Billing> = {
  usage: 'by usage',
  fixed: 'at a fixed price',
  one: 'by a one-time charge',
  few: 'at each plan switch',
};

/** Undefined if the offering lacks the component, or does not tell. */
export function billingOf(
  offering: { components: Component[] },
  plan: { components?: Component[] | undefined } | undefined,
  type: string,
): Billing | undefined {
  const { billing_type, limit_period, is_prepaid } =
    [...(plan?.components ?? []), ...offering.components].find(
      (each) => each.type === type && each.billing_type,
    ) ?? {};
  if (is_prepaid) return PREPAID;
  if (billing_type !== 'limit') return OTHER_TYPES[billing_type ?? ''];
  return LIMIT_PERIODS[limit_period ?? ''] ?? MONTHLY;
}

/** A sentence, if no prices could make the two invoices agree. */
export function billingMismatch(
  [typeOnA, onA]: [string, Billing | undefined],
  [typeOnB, onB]: [string, Billing | undefined],
): string | undefined {
  // What is paid in advance is the limit for each month of the term.
  const [ours, theirs] = [onA, onB].map((each) => (each === PREPAID ? MONTHLY : each));
  if (!onA || !onB || ours === theirs) return undefined;
  return `A bills ${typeOnA} ${onA}, but B bills ${typeOnB} ${onB}, so their invoices will not agree.`;
}

export const BILLING_CURE = "Give the component on A the billing type and the limit period of B's.";
