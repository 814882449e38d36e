import { z } from 'zod';
import { type Call, created, type Routes, rowAt } from '../http/call.js';
import {
  addedIn,
  anyOf,
  byFlag,
  byLink,
  byUuid,
  changeFilters,
  exact,
  search,
} from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { render, show } from '../http/view.js';
import { authorize, can, consumerOf, seesAsProvider, seesProject } from '../model/access.js';
import { isConcealed } from '../model/concealment.js';
import { firstEndDate } from '../model/end-dates.js';
import { publishResource } from '../model/events.js';
import {
  checkLimits,
  checkOptions,
  storedOptions,
  checkProjectDemands,
  checkTenantName,
  checkUniqueAttribute,
} from '../model/order-checks.js';
import { placeOrder } from '../model/orders.js';
import { refuseIfClosed, refuseIfExpired } from '../model/organisations.js';
import { invalid } from '../model/refusal.js';
import { addResource } from '../model/resources.js';
import {
  type Attributes,
  type Offering,
  type Order,
  orderStates,
  orderTypes,
  type Plan,
  type Project,
  TENANT,
} from '../model/rows.js';
import { checkTermsOfNewResource, takeConsentWithOrder } from '../model/terms.js';
import { type Day, isDay } from '../model/time.js';
import { PUBLIC_PLANS } from '../views/offerings.js';
import { newOrderView, orderView } from '../views/orders.js';
import { purchaseFilters, resourceInQuery } from './resources.js';

const seesOrder = (call: Call, { resource }: Order) =>
  seesAsProvider(call, resource.offering) ||
  (can(call, 'ORDER.LIST', consumerOf(resource.project)) && !isConcealed(call, resource));

export const orderAt = (call: Call) => rowAt(call, call.site.orders, seesOrder);

const orders: List<Order> = {
  view: orderView,
  isVisible: seesOrder,
  filters: {
    ...changeFilters,
    ...purchaseFilters((order: Order) => order.resource),
    state: anyOf((order) => order.state, orderStates),
    type: anyOf((order) => order.type, orderTypes),
    resource: byLink('marketplace-resources', (order) => order.resource),
    resource_uuid: byUuid((order) => order.resource),
    slug: addedIn(
      '8.1',
      exact((order) => order.slug),
    ),
    resource_name: exact((order) => order.resource.name),
    query: search(
      ({ resource, attributes: { name } }) => [
        resource.project.name,
        typeof name === 'string' ? name : '',
      ],
      (order) => [order],
    ),
    can_approve_as_consumer: byFlag(
      ({ state, resource }, call) =>
        state === 'pending-consumer' && can(call, 'ORDER.APPROVE', consumerOf(resource.project)),
    ),
    can_approve_as_provider: byFlag(
      ({ state, resource }, call) =>
        state === 'pending-provider' && can(call, 'ORDER.APPROVE', [resource.offering.customer]),
    ),
  },
  sortKeys: {
    created: (order) => order.created,
    state: (order) => orderStates.indexOf(order.state),
    consumer_reviewed_at: (order) => order.consumer_review?.at ?? Infinity,
  },
  defaultOrder: 'created',
};

// `request_comment` and `callback_url` are missing on purpose: Waldur takes and discards them.
const orderBody = z.object({
  offering: z.string(),
  project: z.string(),
  plan: z.string().nullish(),
  limits: input.limits.default(() => ({})),
  attributes: input.jsonObject.default(() => ({})),
  accepting_terms_of_service: input.flag.default(false),
  start_date: input.day.nullable().default(null),
});

export function choosePlan({ site }: Call, offering: Offering, url: string): Plan {
  const plan = input.linked('plan', url, PUBLIC_PLANS, site.plans);
  if (plan.offering !== offering) {
    throw invalid('plan', 'This plan is not available for selected offering.');
  }
  if (plan.archived) throw invalid('plan', 'Plan is not available because it is archived.');
  return plan;
}

function endDateIn({ end_date }: Attributes): Day | null {
  if (!end_date) return null;
  if (typeof end_date !== 'string' || !isDay(end_date)) {
    throw invalid('end_date', 'Date has wrong format. Use YYYY-MM-DD.');
  }
  return end_date;
}

function startDateOf({ site }: Call, project: Project, asked: Day | null): Day | null {
  if (asked === null || !site.settings.order_start_dates) return null;
  if (asked < site.today()) throw invalid('start_date', 'Start date cannot be in the past.');
  if (asked < (project.start_date ?? asked) || asked > (project.end_date ?? asked)) {
    throw invalid('start_date', 'Start date must be within the dates of the project.');
  }
  return asked;
}

function initialOptions({ resource_options }: Offering, attributes: Attributes) {
  return Object.fromEntries(Object.entries(attributes).filter(([key]) => key in resource_options));
}

function createOrder(call: Call): Order {
  const { site, user } = call;
  const { limits, attributes: sent, ...body } = input.read(call, orderBody);
  const offering = input.linked(
    'offering',
    body.offering,
    'marketplace-public-offerings',
    site.offerings,
  );
  const attributes = storedOptions(site, offering.options, sent);
  const project = input.linked('project', body.project, 'projects', site.projects, (row) =>
    seesProject(call, row),
  );
  authorize(call, 'ORDER.CREATE', consumerOf(project));

  if (offering.state !== 'Active') throw invalid('offering', 'Offering is not available.');
  const plan = body.plan ? choosePlan(call, offering, body.plan) : null;
  if (!plan && offering.shared) {
    throw invalid('plan', 'Plan is required when creating resources of a shared offering.');
  }
  refuseIfClosed(project);
  refuseIfExpired(site, project);
  checkTermsOfNewResource(call, offering, body.accepting_terms_of_service);
  const name = typeof attributes.name === 'string' ? attributes.name : '';
  if (name.length > 150)
    throw invalid('attributes.name', 'The name is longer than 150 characters.');
  if (offering.type === TENANT) checkTenantName(site, offering, name);
  checkOptions(offering.options, attributes);
  checkLimits(call.site, offering, plan, limits);
  checkProjectDemands(site, offering, project);
  checkUniqueAttribute(offering, project, attributes);
  const start_date = startDateOf(call, project, body.start_date);
  const purchase = { offering, project, created: site.now() };
  const end_date = firstEndDate(site, purchase, endDateIn(attributes));

  takeConsentWithOrder(call, offering, body.accepting_terms_of_service);
  const resource = addResource(site, {
    offering,
    project,
    plan,
    name,
    end_date,
    end_date_requested_by: end_date ? user : null,
    state: 'Creating',
    limits: { ...limits },
    attributes: { ...attributes },
    options: initialOptions(offering, attributes),
  });
  publishResource(site, resource);
  const order = { resource, limits, attributes, start_date };
  return placeOrder(site, { ...order, type: 'Create', created_by: user });
}

export const orderRoutes: Routes = {
  'GET marketplace-orders': (call) =>
    paginate(call, orders, resourceInQuery(call)?.orders ?? call.site.orders),
  'GET marketplace-orders/:uuid': (call) => show(call, orderView, orderAt(call)),
  'POST marketplace-orders': (call) => created(render(call, newOrderView, createOrder(call))),
};
