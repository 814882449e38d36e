import type { Call, Routes } from '../http/call.js';
import { byNumber, byUuid, type Filters } from '../http/filters.js';
import { type List, paginate } from '../http/list.js';
import { holdsRole, isInForce, seesEverything } from '../model/access.js';
import type { InvoiceItem } from '../model/rows.js';
import { consumerItemView, providerItemView } from '../views/invoices.js';

function itemFilters(prefix: string): Filters<InvoiceItem> {
  return {
    [`${prefix}year`]: byNumber((item) => Number(item.billing_period.slice(0, 4))),
    [`${prefix}month`]: byNumber((item) => Number(item.billing_period.slice(5, 7))),
    offering_uuid: byUuid((item) => item.resource.offering),
    project_uuid: byUuid((item) => item.resource.project),
    customer_uuid: byUuid((item) => item.resource.project.customer),
  };
}

const consumerItems: List<InvoiceItem> = {
  view: consumerItemView,
  selection: 'ignored',
  isVisible: (call, { resource }) =>
    seesEverything(call) || holdsRole(call, resource.project.customer),
  filters: { ...itemFilters(''), resource_uuid: byUuid((item) => item.resource) },
};

/** An offering's own manager gets an empty list, not a refusal. */
const runsProvider = ({ site, user }: Call, { resource }: InvoiceItem) =>
  user.is_staff ||
  user.grants.some(
    (grant) =>
      grant.scope === resource.offering.customer &&
      ['CUSTOMER.OWNER', 'CUSTOMER.MANAGER'].includes(grant.role.name) &&
      isInForce(site, grant),
  );

const providerItems: List<InvoiceItem> = {
  view: providerItemView,
  selection: 'ignored',
  isVisible: runsProvider,
  filters: itemFilters('invoice_'),
};

/** These list the items for usage only. A real invoice also has items for limits and fees. */
export const invoiceRoutes: Routes = {
  'GET invoice-items': (call) => paginate(call, consumerItems, call.site.invoiceItems),
  'GET provider-invoice-items': (call) => paginate(call, providerItems, call.site.invoiceItems),
};
