/** The components of an offering on A that take usage, and how A bills each. */
import type { Decimal } from 'decimal.js';
import { Exact } from '../backend/amounts.js';
import type { OfferingContext } from '../offering/context.js';
import {
  billedOfferingRow,
  billingByPlan,
  chargesFor,
  isForLimit,
  type InvoiceItem,
} from '../waldur/charges.js';

export interface ReportedComponent {
  type: string;
  /** A component that the config leaves out may be reported by somebody else. */
  isConfigured: boolean;
  /** A invoices the usage of these components. That of the others is only shown. */
  isBilledByUsage: boolean;
  /** Whether it is so under any of the offering's plans. */
  mayBeBilledByUsage: boolean;
  /** A adds up all the rows that it has, and invoices what exceeds the prepaid amount. */
  hasOverage: boolean;
  /** False where the quantity on the invoice is not the figure that was reported. */
  isInvoicedAsReported: boolean;
  /** The most usage that A takes in each period: the `limit_amount` and the `limit_period`. */
  ceiling: { amount: number; period: string } | undefined;
  /** The billing type under each plan that overrides it. */
  byPlan: Record<string, string>;
}

const TAKES_USAGE = ['usage', 'limit', 'one'];
/** Waldur invoices these kinds of offering in other units than it stores their usage in. */
export const CONVERTING_OFFERINGS = ['OpenStack.Tenant', 'SlurmInvoices.SlurmPackage'];

export async function readComponents(
  { source, offeringUuid: uuid }: OfferingContext,
  configured: string[],
): Promise<ReportedComponent[]> {
  const path = '/api/marketplace-provider-offerings/{uuid}/';
  const offering = await source.get(path, { path: { uuid } }, billedOfferingRow);
  const converts = CONVERTING_OFFERINGS.includes(offering.type ?? '');
  return offering.components
    .filter(({ billing_type }) => TAKES_USAGE.includes(billing_type))
    .map((component) => {
      const { type, billing_type, is_prepaid = false, limit_amount, limit_period } = component;
      const hasOverage = is_prepaid && Boolean(component.overage_component);
      const isBilledByUsage = is_prepaid ? hasOverage : billing_type === 'usage';
      const byPlan = billingByPlan(offering, component);
      return {
        type,
        isConfigured: configured.includes(type),
        isBilledByUsage,
        mayBeBilledByUsage: isBilledByUsage || Object.values(byPlan).includes('usage'),
        hasOverage,
        isInvoicedAsReported: !converts && !is_prepaid,
        ceiling: limit_amount ? { amount: limit_amount, period: limit_period ?? '' } : undefined,
        byPlan,
      };
    });
}

export function underPlan(component: ReportedComponent, planUuid = ''): ReportedComponent {
  const billing = component.byPlan[planUuid];
  return billing ? { ...component, isBilledByUsage: billing === 'usage' } : component;
}

/**
 * The usage that a resource's items invoice. Undefined where they do not show it, as in a month that
 * was billed partly by a limit.
 */
export function usageInvoicedBy(
  items: InvoiceItem[],
  component: ReportedComponent,
): Decimal | 'billed by limit' | undefined {
  const charges = chargesFor(items, component.type).filter(({ details }) => !details.is_overage);
  const forLimits = charges.filter(
    (item) => isForLimit(item) || component.byPlan[item.details.plan_uuid ?? ''] === 'limit',
  );
  if (component.hasOverage) return undefined;
  if (forLimits.length > 0)
    return forLimits.length < charges.length ? undefined : 'billed by limit';
  if (!component.isInvoicedAsReported) return undefined;
  return Exact.sum(0, ...charges.map(({ quantity }) => quantity));
}
