import type { Call, Routes } from '../http/call.js';
import { byNumber, byUuid, type Filters } from '../http/filters.js';
import { type List, paginate } from '../http/list.js';
import { holdsRole, isInForce, seesEverything } from '../model/access.js';
import { chargeFees } from '../model/fees.js';
import { invoiceFor } from '../model/invoices.js';
import type { Invoice, InvoiceItem } from '../model/rows.js';
import { addMonths, type Day } from '../model/time.js';
import { consumerItemView, invoiceView, providerItemView } from '../views/invoices.js';

const monthFilters = (prefix: string): Filters<{ billing_period: Day }> => ({
  [`${prefix}year`]: byNumber((row) => Number(row.billing_period.slice(0, 4))),
  [`${prefix}month`]: byNumber((row) => Number(row.billing_period.slice(5, 7))),
});

function itemFilters(prefix: string): Filters<InvoiceItem> {
  return {
    ...monthFilters(prefix),
    offering_uuid: byUuid((item) => item.resource.offering),
    project_uuid: byUuid((item) => item.project),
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

function listItems(call: Call, list: List<InvoiceItem>) {
  const { site, url } = call;
  for (const resource of site.resources) chargeFees(site, resource);
  const items = site.invoiceItems.all();
  if (!site.settings.unstable_invoice_pages) return paginate(call, list, items);
  // Every second page is cut from another order of the rows, and none from a remembered one.
  if (Number(url.searchParams.get('page') ?? 1) % 2 === 0) items.reverse();
  return paginate(call, { ...list, revision: () => NaN }, items);
}

const invoices: List<Invoice> = {
  view: invoiceView,
  isVisible: (call, { customer }) => seesEverything(call) || holdsRole(call, customer),
  filters: { ...monthFilters(''), customer_uuid: byUuid((invoice) => invoice.customer) },
};

/** An organisation has an invoice for each month since it, or its oldest resource, was made. */
function* allInvoices({ site }: Call) {
  for (const customer of site.customers) {
    const oldest = customer.projects
      .flatMap(({ resources }) => resources)
      .reduce((least, { created }) => Math.min(least, created), customer.created);
    const first = site.billingPeriodOf(oldest);
    for (let month = site.billingPeriodOf(site.now()); month >= first; month = addMonths(month, -1))
      yield invoiceFor(site, customer, month);
  }
}

export const invoiceRoutes: Routes = {
  'GET invoices': (call) => paginate(call, invoices, allInvoices(call)),
  'GET invoice-items': (call) => listItems(call, consumerItems),
  'GET provider-invoice-items': (call) => listItems(call, providerItems),
};
