import { type Call, ok, type Routes, rowAt, since, withoutToken } from '../http/call.js';
import {
  addedIn,
  anyOf,
  byAnyUuid,
  byFlag,
  byLink,
  byUuid,
  changeFilters,
  contains,
  type Filter,
  type Filters,
  nameFilters,
  search,
} from '../http/filters.js';
import { type List, paginate } from '../http/list.js';
import { show } from '../http/view.js';
import {
  authorize,
  seesAsProvider,
  seesEverything,
  seesPlan,
  seesPublicOffering,
} from '../model/access.js';
import { notFound } from '../model/refusal.js';
import {
  type Customer,
  type Offering,
  offeringStates,
  type Plan,
  type Tag,
} from '../model/rows.js';
import { parseUuid } from '../model/table.js';
import {
  attributeConfigView,
  providerOfferingView,
  providerPlanView,
  publicOfferingView,
  publicPlansOf,
  publicPlanView,
  tagView,
} from '../views/offerings.js';
import { offeringCustomerView } from '../views/organisations.js';

export const providerOfferingAt = (call: Call) => rowAt(call, call.site.offerings, seesAsProvider);

const publicOfferingAt = (call: Call) => rowAt(call, call.site.offerings, seesPublicOffering);

const hasAllTags =
  (isMeant: (tag: Tag, term: string) => boolean): Filter<Offering> =>
  ({ value }) =>
  ({ tags }) =>
    value.split(',').every((term) => tags.some((tag) => isMeant(tag, term.trim())));

const tagFilters: Filters<Offering> = {
  tag: byAnyUuid((offering) => offering.tags),
  tag_name:
    ({ values }) =>
    ({ tags }) =>
      tags.some(({ name }) => values.includes(name)),
  tags_and: hasAllTags((tag, term) => tag.uuid === parseUuid(term)),
  tag_names_and: hasAllTags((tag, term) => tag.name === term),
};

const offerings: Omit<List<Offering>, 'view'> = {
  filters: {
    ...nameFilters,
    ...changeFilters,
    ...Object.fromEntries(
      Object.entries(tagFilters).map(([name, filter]) => [name, addedIn('8.0', filter)]),
    ),
    customer: byLink('customers', (offering) => offering.customer),
    customer_uuid: byUuid((offering) => offering.customer),
    state: anyOf((offering) => offering.state, offeringStates),
    type: anyOf((offering) => offering.type),
    shared: byFlag((offering) => offering.shared),
    keyword: contains((offering) => [offering.name, offering.description, offering.customer.name]),
    query: search(
      (offering) => [offering.name, offering.slug, offering.description],
      (offering) => [offering],
    ),
  },
  sortKeys: { name: (offering) => offering.name, created: (offering) => offering.created },
  defaultOrder: 'name',
};

const publicOfferings: List<Offering> = {
  ...offerings,
  view: publicOfferingView,
  isVisible: seesPublicOffering,
};

const providerOfferings = { ...offerings, view: providerOfferingView, isVisible: seesAsProvider };

const providesPlan = (call: Call, plan: Plan) => seesAsProvider(call, plan.offering);

const plans: List<Plan> = {
  view: providerPlanView,
  isVisible: providesPlan,
  filters: {
    offering: byLink('marketplace-provider-offerings', (plan) => plan.offering),
    offering_uuid: byUuid((plan) => plan.offering),
  },
};

const tags: List<Tag> = { view: tagView, filters: { name: contains((tag) => tag.name) } };

const customers: List<Customer> = { view: offeringCustomerView };

export const offeringRoutes: Routes = {
  ...withoutToken({
    'GET marketplace-public-offerings': (call) =>
      paginate(call, publicOfferings, call.site.offerings),
    'GET marketplace-public-offerings/:uuid': (call) =>
      show(call, publicOfferingView, publicOfferingAt(call)),
    'GET marketplace-public-offerings/:uuid/plans': (call) =>
      ok(publicPlansOf(publicOfferingAt(call), call)),
    'GET marketplace-public-offerings/:uuid/plans/:uuid'(call) {
      const plan = call.site.plans.get(call.ids[1] ?? '');
      if (plan?.offering !== publicOfferingAt(call) || !seesPlan(call, plan)) throw notFound();
      return show(call, publicPlanView, plan);
    },
  }),

  'GET marketplace-provider-offerings': (call) =>
    paginate(call, providerOfferings, call.site.offerings),
  'GET marketplace-provider-offerings/:uuid': (call) =>
    show(call, providerOfferingView, providerOfferingAt(call)),
  'GET marketplace-provider-offerings/:uuid/customers'(call) {
    const offering = providerOfferingAt(call);
    if (!seesEverything(call)) authorize(call, 'CUSTOMER.UPDATE', [offering.customer]);
    const resources = call.site.resources.filter((resource) => resource.offering === offering);
    return paginate(call, customers, new Set(resources.map(({ project }) => project.customer)));
  },
  'GET marketplace-plans': (call) => paginate(call, plans, call.site.plans),
  'GET marketplace-plans/:uuid': (call) =>
    show(call, providerPlanView, rowAt(call, call.site.plans, providesPlan)),

  ...since('8.0', {
    'GET marketplace-provider-offerings/:uuid/user-attribute-config': (call) =>
      show(call, attributeConfigView, providerOfferingAt(call)),
    'GET marketplace-tags': (call) => paginate(call, tags, call.site.tags),
    'GET marketplace-tags/:uuid': (call) => show(call, tagView, rowAt(call, call.site.tags)),
  }),
};
