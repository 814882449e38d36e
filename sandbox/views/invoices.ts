import { link } from '../http/call.js';
import { type Fields, related, stored, unused, view } from '../http/view.js';
import type { InvoiceItem } from '../model/rows.js';

/** Every unit costs 1. */
const itemFields: Fields<InvoiceItem> = {
  ...stored<InvoiceItem>('uuid'),
  name: ({ resource, component }) => `${resource.name} / ${component.name}`,
  resource: ({ resource }, call) => link(call, 'marketplace-resources', resource),
  quantity: ({ quantity }) => quantity + '0'.repeat(8),
  measured_unit: ({ component }) => component.measured_unit,
  price: ({ quantity }) => Number(quantity),
  ...unused('quantity', 'unit'),
  ...unused('1.0000000000', 'unit_price'),
  ...related('project', (item: InvoiceItem) => item.resource.project, ['uuid', 'name']),
  details: ({ resource, component, plan_period: { plan } }) => ({
    resource_uuid: resource.uuid,
    resource_name: resource.name,
    plan_uuid: plan.uuid,
    plan_name: plan.name,
    offering_uuid: resource.offering.uuid,
    offering_component_type: component.type,
    offering_component_name: component.name,
  }),
};

export const consumerItemView = view<InvoiceItem>({
  ...itemFields,
  offering_uuid: ({ resource }) => resource.offering.uuid,
  offering_component_type: ({ component }) => component.type,
  ...related('customer', (item: InvoiceItem) => item.resource.project.customer, ['uuid', 'name']),
});

export const providerItemView = view<InvoiceItem>({
  ...itemFields,
  url: (item, call) => link(call, 'invoice-items', item),
  billing_type: ({ component }) => component.billing_type,
  ...related('resource', (item: InvoiceItem) => item.resource, ['uuid', 'name']),
});
