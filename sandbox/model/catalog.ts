import { Decimal } from 'decimal.js';
import {
  BASIC,
  type Component,
  type Offering,
  type Partition,
  type Plan,
  type Tag,
  TENANT,
} from './rows.js';
import type { New } from './people.js';
import type { Site } from './site.js';

export function addOffering(site: Site, fields: New<Offering, 'customer' | 'name'>): Offering {
  return site.offerings.add({
    scope_type: 'offering',
    slug: site.newSlug('offering', fields.name),
    description: '',
    backend_id: '',
    type: BASIC,
    state: 'Active',
    shared: true,
    terms_of_service: '',
    options: {},
    resource_options: {},
    plugin_options: {},
    exposed_fields: null,
    tags: [],
    components: [],
    plans: [],
    partitions: [],
    grants: [],
    ...site.newRow(),
    ...fields,
  });
}

export function addPartition(site: Site, offering: Offering, partition_name: string): Partition {
  const partition = { ...site.newRow(), offering, partition_name };
  offering.partitions.push(partition);
  return partition;
}

export function addComponent(site: Site, offering: Offering, fields: New<Component, 'type'>) {
  const component: Component = {
    name: fields.type,
    description: '',
    billing_type: 'limit',
    measured_unit: '',
    unit_factor: 1,
    factor: null,
    article_code: '',
    limit_period: null,
    limit_amount: null,
    min_value: null,
    max_value: null,
    max_available_limit: null,
    default_limit: null,
    is_boolean: false,
    is_prepaid: false,
    overage_component: null,
    is_builtin: offering.type === TENANT,
    min_prepaid_duration: null,
    max_prepaid_duration: null,
    ...site.newRow(),
    ...fields,
  };
  offering.components.push(component);
  return component;
}

export function addPlan(site: Site, fields: New<Plan, 'offering' | 'name'>): Plan {
  const plan = site.plans.add({
    description: '',
    backend_id: '',
    unit: 'month',
    archived: false,
    quotas: {},
    prices: {},
    billing_mode: 'inherit',
    ...site.newRow(),
    ...fields,
  });
  plan.offering.plans.push(plan);
  return plan;
}

export const priceOf = ({ prices }: Plan, { type }: Component) => new Decimal(prices[type] ?? 1);

type Billing = Pick<Component, 'billing_type' | 'is_prepaid' | 'limit_period' | 'measured_unit'>;

function tenantUnit({ type }: Component, mode: 'limit' | 'usage'): string {
  if (type === 'cores') return mode === 'usage' ? 'core-hours' : 'cores';
  return mode === 'usage' ? 'GB-hours' : 'GB';
}

/** How a component is billed under a plan, whose billing mode can override a built-in one. */
export function billingOf(site: Site, component: Component, plan: Plan | null): Billing {
  if (!plan || plan.billing_mode === 'inherit') return component;
  if (!component.is_builtin || !site.isAtLeast('8.1')) return component;
  const mode = plan.billing_mode;
  return {
    billing_type: mode,
    is_prepaid: false,
    limit_period: mode === 'limit' ? 'month' : component.limit_period,
    measured_unit:
      plan.offering.type === TENANT ? tenantUnit(component, mode) : component.measured_unit,
  };
}

export function addTag(site: Site, fields: New<Tag, 'name'>): Tag {
  return site.tags.add({ ...site.newRow(), description: '', ...fields });
}

export const isPrepaid = (offering: Offering) =>
  offering.components.some((component) => component.is_prepaid);

export const exposedFields = (offering: Offering) =>
  offering.exposed_fields ?? ['username', 'full_name', 'email'];
