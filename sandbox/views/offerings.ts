import { type Call, link } from '../http/call.js';
import { extend, related, render, shownIf, stored, times, unused, view } from '../http/view.js';
import { can, providerByRelease, seesPlan } from '../model/access.js';
import { billingOf, exposedFields, priceOf } from '../model/catalog.js';
import { limitPeriodOf } from '../model/invoices.js';
import type { Component, Offering, Option, Partition, Plan, Tag } from '../model/rows.js';
import { hasConsent } from '../model/offering-users.js';
import { profileFields } from '../model/people.js';

export const PUBLIC_PLANS = 'marketplace-public-offerings/:uuid/plans';

export function publicPlanLink(call: Call, plan: Plan | null) {
  return link(call, PUBLIC_PLANS.replace(':uuid', plan?.offering.uuid ?? ''), plan);
}

export const categoryFields = {
  category_uuid: (_: unknown, { site }: Call) => site.category.uuid,
  category_title: () => 'HPC',
};

const componentView = view<Component>({
  ...stored<Component>('uuid', 'type', 'name', 'description', 'billing_type', 'measured_unit'),
  ...stored<Component>('unit_factor', 'factor', 'article_code', 'limit_period', 'limit_amount'),
  ...stored<Component>('min_value', 'max_value', 'max_available_limit', 'default_limit'),
  ...stored<Component>('is_boolean', 'is_prepaid', 'min_prepaid_duration', 'max_prepaid_duration'),
  ...stored<Component>('is_builtin'),
  overage_component: ({ overage_component }) => overage_component?.uuid ?? null,
});

export const componentsOf = (offering: Offering, call: Call) =>
  offering.components.map((component) => render(call, componentView, component));

const perComponent = (valueOf: (plan: Plan, component: Component) => unknown) => (plan: Plan) =>
  Object.fromEntries(plan.offering.components.map((each) => [each.type, valueOf(plan, each)]));

/** From 8.1 these say how the plan bills each component. */
function planComponentsOf(plan: Plan, { site }: Call) {
  return plan.offering.components.map((component) => {
    const { type, name } = component;
    const billing = billingOf(site, component, plan);
    const { billing_type, is_prepaid, measured_unit } = billing;
    const [amount, price] = [plan.quotas[type] ?? 0, priceOf(plan, component).toFixed(10)];
    const resolved = { billing_type, is_prepaid, limit_period: limitPeriodOf(billing) };
    return { type, name, measured_unit, amount, price, ...(site.isAtLeast('8.1') && resolved) };
  });
}

export const publicPlanView = view<Plan>(
  {
    url: (plan, call) => publicPlanLink(call, plan),
    ...stored<Plan>('uuid', 'name', 'description', 'backend_id', 'unit', 'archived'),
    is_active: (plan) => !plan.archived,
    components: planComponentsOf,
    quotas: perComponent((plan, { type }) => plan.quotas[type] ?? 0),
    prices: perComponent((plan, component) => priceOf(plan, component).toNumber()),
    resources_count: (plan, { site }) => site.resources.filter((row) => row.plan === plan).length,
    ...unused({}, 'future_prices'),
    ...unused('limit', 'plan_type'),
    ...unused('', 'article_code'),
    ...unused('0.0000000000', 'unit_price'),
    ...unused(0, 'init_price', 'switch_price', 'minimal_price'),
    ...unused(null, 'max_amount'),
    ...unused([], 'organization_groups'),
  },
  { '8.1': stored<Plan>('billing_mode') },
);

export const providerPlanView = extend(publicPlanView, {
  url: (plan, call) => link(call, 'marketplace-plans', plan),
  offering: (plan, call) => link(call, 'marketplace-provider-offerings', plan.offering),
});

const nestedPartitionView = view<Partition>(stored<Partition>('uuid', 'partition_name'));

export const partitionView = extend(nestedPartitionView, {
  ...times('created', 'modified'),
  offering: ({ offering }) => offering.uuid,
  offering_name: ({ offering }) => offering.name,
});

const form = (options: Record<string, Option>) => ({ order: Object.keys(options), options });

const offeringView = view<Offering>(
  {
    ...stored<Offering>('uuid', 'name', 'slug', 'description', 'backend_id', 'type', 'state'),
    ...stored<Offering>('shared', 'plugin_options'),
    ...times('created'),
    customer: ({ customer }, call) => link(call, 'customers', customer),
    ...related('customer', (offering: Offering) => offering.customer, ['uuid', 'name']),
    category: (_, call) => link(call, 'marketplace-categories', call.site.category),
    ...categoryFields,
    options: (offering) => form(offering.options),
    resource_options: (offering) => form(offering.resource_options),
    components: componentsOf,
    partitions: ({ partitions }, call) =>
      partitions.map((partition) => render(call, nestedPartitionView, partition)),
    order_count: (offering, { site }) =>
      site.orders.filter((order) => order.resource.offering === offering).length,
    ...unused('', 'full_description', 'privacy_policy_link', 'access_url', 'vendor_details'),
    ...unused('', 'getting_started', 'integration_guide', 'paused_reason', 'datacite_doi'),
    ...unused('', 'country'),
    ...unused([], 'endpoints', 'software_catalogs', 'roles', 'screenshots'),
    ...unused([], 'files', 'quotas', 'organization_groups'),
    ...unused({}, 'attributes', 'backend_metadata'),
    ...unused(null, 'project', 'project_uuid', 'project_name', 'thumbnail', 'image'),
    ...unused(null, 'scope_uuid', 'scope_name', 'scope_state', 'scope_error_message'),
    ...unused(null, 'latitude', 'longitude', 'total_customers', 'total_cost'),
    ...unused(null, 'total_cost_estimated', 'parent_description', 'parent_uuid', 'parent_name'),
    ...unused(null, 'compliance_checklist', 'google_calendar_is_public', 'google_calendar_link'),
    ...unused(true, 'billable'),
    ...unused(false, 'has_compliance_requirements'),
    ...unused(-1, 'citation_count'),
    ...unused('limit_only', 'billing_type_classification'),
  },
  { '8.0': { tags: ({ tags }) => tags.map(({ uuid, name }) => ({ uuid, name })) } },
);

export const publicPlansOf = ({ plans }: Offering, call: Call) =>
  plans.filter((plan) => seesPlan(call, plan)).map((plan) => render(call, publicPlanView, plan));

export const publicOfferingView = extend(offeringView, {
  url: (offering, call) => link(call, 'marketplace-public-offerings', offering),
  plans: publicPlansOf,
  user_has_consent: (offering, { site, user }) => hasConsent(site, user, offering),
  ...unused([], 'promotion_campaigns'),
});

export const providerOfferingView = extend(offeringView, {
  url: (offering, call) => link(call, 'marketplace-provider-offerings', offering),
  plans: ({ plans }, call) =>
    plans
      .filter((plan) => seesPlan(call, plan))
      .map((plan) => render(call, providerPlanView, plan)),
  ...shownIf<Offering>(
    (offering, call) => can(call, 'OFFERING.UPDATE', providerByRelease(call.site, offering)),
    unused({}, 'secret_options', 'service_attributes'),
  ),
  ...unused([], 'integration_status'),
});

export const exposableFields = [
  'username',
  'full_name',
  'active_isds',
  ...profileFields.filter((field) => field !== 'first_name' && field !== 'last_name'),
];

export const attributeConfigView = view<Offering>({
  ...stored<Offering>('uuid'),
  ...times('created', 'modified'),
  ...related('offering', (offering: Offering) => offering, ['uuid', 'name']),
  ...Object.fromEntries(
    exposableFields.map((field) => [
      `expose_${field}`,
      (offering: Offering) => exposedFields(offering).includes(field),
    ]),
  ),
  exposed_fields: exposedFields,
  is_default: (offering) => offering.exposed_fields === null,
});

export const tagView = view<Tag>({
  url: (tag, call) => link(call, 'marketplace-tags', tag),
  ...stored<Tag>('uuid', 'name', 'description'),
  ...times('created'),
  offering_count: (tag, { site }) => site.offerings.filter(({ tags }) => tags.includes(tag)).length,
  ...unused('', 'created_by_username', 'created_by_full_name'),
});
