import type { OfferingSettings } from '../config/schema.js';
import type { OfferingContext } from '../source/offering-context.js';
import type { OfferingRow } from '../source/overview.js';
import { seesInvoices } from '../source/usage/invoices.js';
import { check, note, type Check } from '../report/finding.js';

/** Whether the agent can see what A invoices for usage. */
export async function checkInvoices(
  context: OfferingContext,
  { components }: OfferingRow,
  { reporting_backend }: OfferingSettings,
): Promise<Check[]> {
  if (!reporting_backend || !components.some((each) => each.billing_type === 'usage')) return [];
  if (await seesInvoices(context))
    return [check.ok('A invoices', 'The token reads them, so usage is compared with them.')];
  return [
    note(
      'missing-role',
      'A invoices',
      'The token is shown none. The agent then carries only what A refuses, and not what A stores without invoicing it.',
      'Use the API token of an owner of the provider organisation.',
    ),
  ];
}
