import { Decimal } from 'decimal.js';
import { type Call, link } from '../http/call.js';
import { type Fields, related, render, stored, times, unused, view } from '../http/view.js';
import { invoiceItemsOf } from '../model/books.js';
import { billingOf } from '../model/catalog.js';
import { invoiceFor, invoiceState, priceOfItem } from '../model/invoices.js';
import type { Invoice, InvoiceItem } from '../model/rows.js';
import { DAY, timestamp } from '../model/time.js';

const tenPlaces = (value: string) => new Decimal(value).toFixed(10);

function limitPeriods({ limit_periods }: InvoiceItem) {
  return limit_periods.map(({ start, end, limit }) => {
    const billing_periods = Math.max(0, Math.ceil((end - start) / DAY));
    const total = Decimal.mul(limit, billing_periods).toFixed();
    const span = { start: timestamp(start), end: timestamp(end) };
    return { ...span, quantity: Number(limit), billing_periods, total };
  });
}

function detailsOf(item: InvoiceItem) {
  const { resource, component, plan } = item;
  return {
    resource_uuid: resource.uuid,
    resource_name: resource.name,
    plan_uuid: plan.uuid,
    plan_name: plan.name,
    offering_uuid: resource.offering.uuid,
    offering_component_type: component.type,
    offering_component_name: component.name,
    ...(item.is_overage && { is_overage: true }),
    ...(item.limit_periods.length > 0 && { resource_limit_periods: limitPeriods(item) }),
  };
}

function nameOf({ resource, component, credit, is_overage }: InvoiceItem): string {
  const name = `${resource.name} / ${component.name}${is_overage ? ' (Overage)' : ''}`;
  return credit ? `Credit compensation. ${name}` : name;
}

const itemFields: Fields<InvoiceItem> = {
  ...stored<InvoiceItem>('uuid', 'unit'),
  ...times('start', 'end'),
  name: nameOf,
  resource: ({ resource }, call) => link(call, 'marketplace-resources', resource),
  quantity: ({ quantity }) => tenPlaces(quantity),
  measured_unit: ({ component, plan }, { site }) => billingOf(site, component, plan).measured_unit,
  price: (item) => priceOfItem(item).toNumber(),
  unit_price: ({ unit_price }) => tenPlaces(unit_price),
  article_code: ({ component }) => component.article_code,
  ...related('project', (item: InvoiceItem) => item.resource.project, ['uuid', 'name']),
  details: detailsOf,
};

export const consumerItemView = view<InvoiceItem>({
  ...itemFields,
  invoice: ({ resource, billing_period }, call) =>
    link(call, 'invoices', invoiceFor(call.site, resource.project.customer, billing_period)),
  ...related('offering', (item: InvoiceItem) => item.resource.offering, ['uuid', 'name']),
  offering_component_type: ({ component }) => component.type,
  ...related('customer', (item: InvoiceItem) => item.resource.project.customer, ['uuid', 'name']),
});

/** Tax is not simulated. */
export const providerItemView = view<InvoiceItem>({
  ...itemFields,
  url: (item, call) => link(call, 'invoice-items', item),
  ...unused('0.00', 'tax'),
  total: (item) => priceOfItem(item).toFixed(2),
  ...stored<InvoiceItem>('credit'),
  // This is the offering's type, whatever the plan's billing mode makes of it.
  billing_type: ({ component }) => component.billing_type,
  ...related('resource', (item: InvoiceItem) => item.resource, ['uuid', 'name']),
});

const itemsOn = ({ customer, billing_period }: Invoice, { site }: Call) =>
  customer.projects
    .flatMap(({ resources }) => resources)
    .flatMap((resource) => invoiceItemsOf(site, resource, billing_period.slice(0, 7)));

const priceOfInvoice = (invoice: Invoice, call: Call) =>
  itemsOn(invoice, call)
    .reduce((sum, item) => sum.plus(priceOfItem(item)), new Decimal(0))
    .toFixed(10);

export const invoiceView = view<Invoice>({
  url: (invoice, call) => link(call, 'invoices', invoice),
  ...stored<Invoice>('uuid'),
  customer: ({ customer }, call) => link(call, 'customers', customer),
  year: ({ billing_period }) => Number(billing_period.slice(0, 4)),
  month: ({ billing_period }) => Number(billing_period.slice(5, 7)),
  state: ({ billing_period }, { site }) => invoiceState(site, billing_period),
  price: priceOfInvoice,
  total: priceOfInvoice,
  items: (invoice, call) =>
    itemsOn(invoice, call)
      .filter((item) => !priceOfItem(item).isZero())
      .map((item) => render(call, providerItemView, item)),
});
