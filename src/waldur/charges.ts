/** Tells how an offering bills its components, and what an invoice item charges for, on either Waldur. */
import { Decimal } from 'decimal.js';
import { z } from 'zod';
import { HOUR } from '../runtime/clock.js';
import { field, parseUuid } from './values.js';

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
      measured_unit: z.string().catch(''),
      factor: z.number().positive().nullish().catch(undefined),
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

/** `credit` is anything with a negative price, so also a discount or a refund. */
export type ChargeKind = 'usage' | 'limit' | 'prepaid' | 'overage' | 'fee' | 'credit';

/** One item of an invoice. Amounts are decimals, and prices are before tax. */
export interface Charge {
  /** The component's type, or empty for an item that belongs to none. */
  type: string;
  kind: ChargeKind;
  quantity: string;
  unitPrice: string;
  /** Of the whole item. */
  price: string;
  /** Set if the quantity is a limit multiplied by this many days. */
  days?: number | undefined;
  /** How many units of a limit make one unit of the quantity, if not 1. */
  limitUnits?: number | undefined;
}

export const invoiceItemRow = z.object({
  uuid: field.uuid,
  resource: z.string().nullable(),
  quantity: field.decimal,
  unit_price: field.decimal,
  details: z.object({
    offering_component_type: z.string().optional(),
    plan_uuid: field.uuid.optional().catch(undefined),
    is_overage: z.boolean().optional().catch(undefined),
    resource_limit_periods: z.unknown().optional(),
  }),
  // Only a statement needs these.
  price: field.decimal.optional().catch(undefined),
  unit: z.string().optional().catch(undefined),
  start: field.instant.optional().catch(undefined),
  end: field.instant.optional().catch(undefined),
});

export type InvoiceItem = z.output<typeof invoiceItemRow>;

export function resourceOfItem({ resource }: InvoiceItem): string | undefined {
  return parseUuid(/([\w-]+)\/?$/.exec(resource ?? '')?.[1] ?? '');
}

/** Credits and discounts copy an item's details, and have a negative price. */
export function chargesFor(items: InvoiceItem[], type: string): InvoiceItem[] {
  return items.filter(
    ({ details, unit_price }) =>
      details.offering_component_type === type && Number(unit_price) >= 0,
  );
}

/** This outlasts a later change of the component's billing type. */
export function isForLimit({ details }: InvoiceItem): boolean {
  return details.resource_limit_periods !== undefined;
}

/** Undefined for a component that the offering does not have. */
export function chargeKindOf(
  offering: BilledOffering,
  type: string,
  planUuid = '',
): ChargeKind | undefined {
  const component = offering.components.find((each) => each.type === type);
  if (!component) return undefined;
  if (component.is_prepaid) return 'prepaid';
  const billing = billingByPlan(offering, component)[planUuid] ?? component.billing_type;
  return billing === 'usage' || billing === 'limit' ? billing : 'fee';
}

function kindOfItem(offering: BilledOffering, item: InvoiceItem): ChargeKind {
  const { details, unit_price } = item;
  if (Number(unit_price) < 0) return 'credit';
  if (details.is_overage) return 'overage';
  if (isForLimit(item)) return 'limit';
  return chargeKindOf(offering, details.offering_component_type ?? '', details.plan_uuid) ?? 'fee';
}

export function chargeOf(offering: BilledOffering, item: InvoiceItem): Charge {
  const { quantity, unit_price, price, unit, start, end } = item;
  const type = item.details.offering_component_type ?? '';
  const isByDay = unit === 'day' && start !== undefined && end !== undefined;
  return {
    type,
    kind: kindOfItem(offering, item),
    quantity,
    unitPrice: unit_price,
    // An older Waldur does not show a customer the price, which it rounds up to cents.
    price: price ?? Decimal.mul(quantity, unit_price).toFixed(2, Decimal.ROUND_UP),
    days: isByDay ? Math.max(1, Math.ceil((end - start) / (24 * HOUR))) : undefined,
    limitUnits: offering.components.find((each) => each.type === type)?.factor ?? undefined,
  };
}
