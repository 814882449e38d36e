import { type Call, link } from '../http/call.js';
import {
  extend,
  type Fields,
  forStaffAndSupport,
  related,
  render,
  shownIf,
  stored,
  times,
  unused,
  view,
  without,
} from '../http/view.js';
import { billingOf } from '../model/catalog.js';
import { effectiveEndDate, isInGracePeriod, scheduledEnd } from '../model/grace.js';
import { subtypeOf } from '../model/orders.js';
import { fullName } from '../model/people.js';
import { openOrders } from '../model/resources.js';
import {
  BASIC,
  type Offering,
  type Order,
  type Plan,
  type Project,
  type Resource,
  SUPPORT,
} from '../model/rows.js';
import { timestamp } from '../model/time.js';
import { sumOf } from '../model/usage.js';
import { categoryFields, componentsOf, publicPlanLink } from './offerings.js';

const isCancellable = ({ type }: Offering) => type === BASIC || type === SUPPORT;

/** What orders and resources both say about what was bought, from whom and for whom. */
function purchaseFields<T extends { plan: Plan | null }>(resourceOf: (row: T) => Resource) {
  const offeringOf = (row: T) => resourceOf(row).offering;
  const projectOf = (row: T): Project => resourceOf(row).project;
  return {
    offering: (row, call) => link(call, 'marketplace-public-offerings', offeringOf(row)),
    ...related('offering', offeringOf, ['uuid', 'name', 'description', 'type', 'shared']),
    offering_plugin_options: (row) => offeringOf(row).plugin_options,
    ...related('provider', (row: T) => offeringOf(row).customer, ['uuid', 'name', 'slug']),
    ...categoryFields,
    plan: (row, call) => publicPlanLink(call, row.plan),
    ...shownIf<T>(
      (row) => row.plan !== null,
      related('plan', (row: T) => row.plan, ['uuid', 'name', 'description', 'unit']),
    ),
    ...related('project', projectOf, ['uuid', 'name', 'description', 'slug']),
    ...related('customer', (row: T) => projectOf(row).customer, ['uuid', 'name', 'slug']),
    can_terminate: (row) => isCancellable(offeringOf(row)),
    ...unused(true, 'offering_billable'),
    ...unused(null, 'offering_image', 'offering_thumbnail', 'category_icon'),
    // These name the plugin's own object, which these offering types do not have.
    ...unused(null, 'resource_uuid', 'resource_type'),
  } satisfies Fields<T>;
}

function reviewFields(side: 'consumer' | 'provider'): Fields<Order> {
  const reviewOf = (order: Order) => order[`${side}_review`];
  return {
    [`${side}_reviewed_by`]: (order) => reviewOf(order)?.by.username ?? null,
    [`${side}_reviewed_by_username`]: (order) => reviewOf(order)?.by.username ?? null,
    [`${side}_reviewed_by_full_name`](order) {
      const review = reviewOf(order);
      return review && fullName(review.by);
    },
    [`${side}_reviewed_at`]: (order) => timestamp(reviewOf(order)?.at ?? null),
  };
}

const creatorOf = (order: Order) => order.created_by;

export const orderView = view<Order>(
  {
    url: (order, call) => link(call, 'marketplace-orders', order),
    ...stored<Order>('uuid', 'slug', 'type', 'state', 'attributes', 'limits', 'backend_id'),
    ...stored<Order>('request_comment', 'start_date', 'error_message'),
    ...times('created', 'modified', 'completed_at'),
    ...purchaseFields((order: Order) => order.resource),
    order_subtype: subtypeOf,
    marketplace_resource_uuid: (order) => order.resource.uuid,
    resource_name: (order) => order.resource.name,
    ...forStaffAndSupport(stored<Order>('error_traceback')),
    attachment: ({ attachment }, { url }) => attachment && `${url.origin}/media/${attachment}`,
    ...reviewFields('consumer'),
    ...reviewFields('provider'),
    ...related('created_by', creatorOf, ['username', 'civil_number']),
    created_by_full_name: (order) => fullName(order.created_by),
    ...related('old_plan', (order: Order) => order.old_plan, ['uuid', 'name']),
    ...related('new_plan', (order: Order) => order.plan, ['uuid', 'name']),
    ...unused('0.0000000000', 'cost', 'new_cost_estimate'),
    ...unused(0, 'old_cost_estimate', 'fixed_price', 'activation_price'),
    ...unused('', 'output'),
    ...unused(null, 'callback_url', 'termination_comment', 'issue'),
  },
  {
    '8.0': {
      ...related('created_by', creatorOf, ['email', 'organization', 'organization_registry_code']),
      ...stored<Order>('consumer_rejection_comment', 'provider_rejection_comment'),
      ...stored<Order>('consumer_message', 'provider_message'),
      ...unused('', 'provider_message_url'),
      ...unused(null, 'provider_message_attachment', 'consumer_message_attachment'),
    },
  },
);

const detailsOnly =
  /^(backend_id|order_subtype|can_terminate|termination_comment|issue|(fixed|activation)_price|(old|new)_|provider_reviewed_|(consumer|provider)_(message|rejection)|created_by_(civil|email|organization)|(project|customer)_slug)/;

/** The reply to a new order has fewer fields than the order has when it is read. */
export const newOrderView = extend(
  without(orderView, (name) => detailsOnly.test(name)),
  {
    project: ({ resource }, call) => link(call, 'projects', resource.project),
    created_by: ({ created_by }, call) => link(call, 'users', created_by),
    consumer_reviewed_by: (order, call) => link(call, 'users', order.consumer_review?.by),
    consumer_reviewed_by_username: (order) => order.consumer_review?.by.username,
    consumer_reviewed_by_full_name: ({ consumer_review }) =>
      consumer_review ? fullName(consumer_review.by) : undefined,
    ...shownIf((_, { site }) => site.settings.order_start_dates, stored<Order>('start_date')),
  },
);

function usageByType(resource: Resource, isCounted: (period: string) => boolean) {
  const totals = resource.offering.components.flatMap((component) => {
    const rows = resource.usages.filter(
      (row) => row.component === component && isCounted(row.billing_period),
    );
    return rows.length > 0 ? [[component.type, sumOf(rows).toNumber()] as const] : [];
  });
  return Object.fromEntries(totals);
}

const bills =
  (billingType: string) =>
  ({ offering, plan }: Resource, { site }: Call) =>
    offering.components.some((each) => billingOf(site, each, plan).billing_type === billingType);

export const resourceView = view<Resource>(
  {
    url: (resource, call) => link(call, 'marketplace-resources', resource),
    ...stored<Resource>('uuid', 'name', 'slug', 'description', 'state', 'attributes', 'limits'),
    ...stored<Resource>('options', 'backend_id', 'effective_id', 'backend_metadata', 'end_date'),
    ...stored<Resource>('downscaled', 'paused', 'restrict_member_access'),
    ...stored<Resource>('error_message'),
    ...forStaffAndSupport(stored<Resource>('error_traceback')),
    ...times('created', 'modified', 'last_sync'),
    ...purchaseFields((resource: Resource) => resource),
    project: ({ project }, call) => link(call, 'projects', project),
    project_end_date: ({ project }) => project.end_date,
    ...related('offering', (resource: Resource) => resource.offering, ['slug', 'state']),
    offering_components: ({ offering }, call) => componentsOf(offering, call),
    is_usage_based: bills('usage'),
    is_limit_based: bills('limit'),
    current_usages: (resource, { site }) =>
      usageByType(resource, (period) => period === site.billingPeriodOf(site.now())),
    limit_usage: (resource) => usageByType(resource, () => true),
    order_in_progress(resource, call) {
      const [order] = openOrders(resource);
      return order ? render(call, orderView, order) : null;
    },
    creation_order(resource, call) {
      const order = resource.orders.find(({ type }) => type === 'Create');
      return order ? render(call, orderView, order) : null;
    },
    ...unused([], 'report', 'endpoints', 'available_actions'),
    end_date_requested_by: (resource, call) => link(call, 'users', resource.end_date_requested_by),
    project_end_date_requested_by: ({ project }, call) =>
      link(call, 'users', project.end_date_requested_by),
    ...unused(null, 'username', 'renewal_date'),
    ...unused(false, 'user_requires_reconsent'),
  },
  {
    '8.0': { offering_backend_id: ({ offering }) => offering.backend_id },
    '8.1': {
      ...times('end_date_updated_at'),
      project_effective_end_date: ({ project }) => effectiveEndDate(project),
      project_is_in_grace_period: ({ project }, { site }) => isInGracePeriod(site, project),
      resource_effective_end_date: (resource, { site }) => scheduledEnd(site, resource),
    },
  },
);
