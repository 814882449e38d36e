import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { type Call, ok, type Routes, rowAt, since } from '../http/call.js';
import {
  addedIn,
  anyOf,
  byAnyUuid,
  byFlag,
  byLink,
  byUuid,
  changeFilters,
  contains,
  exact,
  type Filter,
  type Filters,
  nameFilters,
  parseFlag,
  search,
} from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { render, show, view } from '../http/view.js';
import {
  authorize,
  consumerOf,
  membersOf,
  providerOf,
  requireStaff,
  seesAsProvider,
  seesEverything,
  seesProject,
} from '../model/access.js';
import { isPrepaid } from '../model/catalog.js';
import { isConcealed } from '../model/concealment.js';
import { checkEndDateBounds, checkNotice, refuseIfPrepaid } from '../model/end-dates.js';
import { publishResourceFlags } from '../model/events.js';
import { hasConsent, isHiddenFromProvider, offeringUserOf } from '../model/offering-users.js';
import { setEndDate } from '../model/organisations.js';
import { recentPlanPeriods } from '../model/plan-periods.js';
import { badRequest, invalid } from '../model/refusal.js';
import { type Resource, resourceStates, type Scope } from '../model/rows.js';
import { timestamp } from '../model/time.js';
import { resourceView } from '../views/orders.js';
import { planPeriodView } from '../views/usage.js';
import { userSummary } from '../views/people.js';

/** One of the two collections under which a resource appears. */
export interface Side {
  collection: string;
  sees: (call: Call, resource: Resource) => boolean;
  scopesOf: (resource: Resource) => Scope[];
}

export const consumerSide: Side = {
  collection: 'marketplace-resources',
  sees: (call, resource) => seesProject(call, resource.project) && !isConcealed(call, resource),
  scopesOf: (resource) => consumerOf(resource.project),
};

export const providerSide: Side = {
  collection: 'marketplace-provider-resources',
  sees: (call, resource) => seesAsProvider(call, resource.offering),
  scopesOf: (resource) => providerOf(resource.offering),
};

export function resourceToChange(call: Call, side: Side): Resource {
  const resource = rowAt(call, call.site.resources, side.sees);
  if (resource.offering.state === 'Unavailable') throw badRequest('The offering is unavailable.');
  return resource;
}

/** Lets a list that is filtered by resource start from that resource's own rows. */
export function resourceInQuery({ site, url }: Call): Resource | undefined {
  return site.resources.get(url.searchParams.getAll('resource_uuid').at(-1) ?? '');
}

export function purchaseFilters<T>(resourceOf: (row: T) => Resource): Filters<T> {
  return {
    offering: byLink('marketplace-provider-offerings', (row) => resourceOf(row).offering),
    offering_uuid: byUuid((row) => resourceOf(row).offering),
    offering_slug: anyOf((row) => resourceOf(row).offering.slug),
    offering_type: anyOf((row) => resourceOf(row).offering.type),
    provider_uuid: byUuid((row) => resourceOf(row).offering.customer),
    project_uuid: byUuid((row) => resourceOf(row).project),
    customer_uuid: byUuid((row) => resourceOf(row).project.customer),
  };
}

const byAttributes: Filter<Resource> = ({ name, value }) => {
  try {
    const wanted = Object.entries(input.jsonObject.parse(JSON.parse(value)));
    return ({ attributes }) =>
      wanted.every(([key, each]) => isDeepStrictEqual(attributes[key], each));
  } catch {
    throw invalid(name, 'Filter attribute is not a valid JSON object.');
  }
};

const bySlugList: Filter<Resource> = ({ value }) => {
  const slugs = value.split(',');
  return ({ offering }) => slugs.includes(offering.slug);
};

/** Hides what the consumer's side has yet to release. */
const visibleToProviders: Filter<Resource> = ({ value }) => {
  const unreleased = ['pending-consumer', 'pending-project', 'pending-start-date'];
  return ({ state, orders }) =>
    !parseFlag(value) ||
    state !== 'Creating' ||
    !orders.some((order) => unreleased.includes(order.state));
};

const resources: List<Resource> = {
  view: resourceView,
  filters: {
    ...nameFilters,
    ...changeFilters,
    ...purchaseFilters((resource: Resource) => resource),
    offering_uuid: byAnyUuid((resource) => [resource.offering]),
    offering_slug: bySlugList,
    visible_to_providers: visibleToProviders,
    state: anyOf((resource) => resource.state, resourceStates),
    backend_id: exact((resource) => resource.backend_id),
    slug: addedIn(
      '8.1',
      exact((resource) => resource.slug),
    ),
    plan_uuid: byUuid((resource) => resource.plan),
    project_name: contains((resource) => resource.project.name),
    has_terminate_date: byFlag((resource) => resource.end_date !== null),
    downscaled: byFlag((resource) => resource.downscaled),
    paused: byFlag((resource) => resource.paused),
    restrict_member_access: byFlag((resource) => resource.restrict_member_access),
    resource_attributes: addedIn('8.1', byAttributes),
    query: search(
      (resource) => [resource.name, resource.slug, resource.backend_id, resource.effective_id],
      (resource) => [resource],
    ),
  },
  sortKeys: {
    created: (resource) => resource.created,
    name: (resource) => resource.name,
    project_name: (resource) => resource.project.name,
    state: (resource) => resourceStates.indexOf(resource.state),
    end_date: (resource) => resource.end_date ?? '',
  },
  defaultOrder: 'created',
};

const teamMemberView = view(userSummary);

function team(call: Call, side: Side) {
  const { site } = call;
  const { project, offering } = rowAt(call, site.resources, side.sees);
  const wantsConsent = site.isAtLeast('8.1') && parseFlag(call.url.searchParams.get('has_consent'));
  const consentApplies = site.isAtLeast('8.1') && side === providerSide && !seesEverything(call);
  return membersOf(site, project)
    .filter((grant, index, all) => all.findIndex(({ user }) => user === grant.user) === index)
    .filter(({ user }) => !wantsConsent || hasConsent(site, user, offering))
    .filter(({ user }) => !consentApplies || !isHiddenFromProvider(site, user, offering))
    .map(({ user, role, expiration_time }) => ({
      ...render(call, teamMemberView, user),
      role: role.name,
      expiration_time: timestamp(expiration_time),
      offering_user_username: offeringUserOf(user, offering)?.username ?? null,
      offering_user_state: offeringUserOf(user, offering)?.state ?? null,
    }));
}

export const endDateBody = z.object({ end_date: input.day.nullable().default(null) });

const editBody = endDateBody.extend({
  name: input.filledText(150).optional(),
  description: input.text(4096).optional(),
});

function editResource(call: Call, side: Side) {
  const resource = resourceToChange(call, side);
  authorize(call, 'RESOURCE.UPDATE', side.scopesOf(resource));
  // An end date that is left out is cleared, as on the real server.
  const { end_date, ...changes } = input.read(call, editBody);
  if (end_date && end_date !== resource.end_date && isPrepaid(resource.offering)) {
    throw invalid('end_date', 'The end date of a prepaid resource changes only by renewal.');
  }
  if (end_date) checkEndDateBounds(call.site, resource, end_date);
  setEndDate(call.site, resource, end_date, call.user);
  const { name, description } = call.site.update(resource, changes);
  return ok({ name, description, end_date });
}

function flagRoutes(side: Side): Routes {
  const flags = ['downscaled', 'paused', 'restrict_member_access'] as const;
  const setFlag = (flag: (typeof flags)[number]) => (call: Call) => {
    const resource = resourceToChange(call, side);
    requireStaff(call);
    const value = input.read(call, z.object({ [flag]: input.flag.optional() }))[flag] ?? false;
    if (resource[flag] === value) return ok({ status: `Resource ${flag} is not changed.` });
    call.site.update(resource, { [flag]: value });
    publishResourceFlags(call.site, resource);
    return ok({ status: `Resource ${flag} has been changed.` });
  };
  return Object.fromEntries(
    flags.map((flag) => [`POST ${side.collection}/:uuid/set_${flag}`, setFlag(flag)]),
  );
}

function routesOf(side: Side): Routes {
  const { collection, sees } = side;
  const resourceAt = (call: Call) => rowAt(call, call.site.resources, sees);
  const list = { ...resources, isVisible: sees };
  return {
    [`GET ${collection}`]: (call) => paginate(call, list, call.site.resources),
    [`GET ${collection}/:uuid`]: (call) => show(call, resourceView, resourceAt(call)),
    [`GET ${collection}/:uuid/team`]: (call) => ok(team(call, side)),
    [`GET ${collection}/:uuid/plan_periods`]: (call) =>
      ok(
        recentPlanPeriods(call.site, resourceAt(call)).map((period) =>
          render(call, planPeriodView, period),
        ),
      ),
    [`PATCH ${collection}/:uuid`]: (call) => editResource(call, side),
    [`PUT ${collection}/:uuid`]: (call) => editResource(call, side),
    ...flagRoutes(side),

    [`POST ${collection}/:uuid/set_end_date_by_staff`](call) {
      const resource = resourceToChange(call, side);
      requireStaff(call);
      const { end_date } = input.read(call, endDateBody);
      checkNotice(call.site, resource, end_date);
      setEndDate(call.site, resource, end_date, call.user);
      return ok();
    },
    ...since('8.1', {
      [`POST ${collection}/:uuid/set_end_date`](call) {
        const resource = resourceToChange(call, side);
        const organisations = side
          .scopesOf(resource)
          .filter((scope) => scope.scope_type === 'customer');
        authorize(call, 'RESOURCE.SET_END_DATE', organisations);
        refuseIfPrepaid(resource, call.user);
        setEndDate(call.site, resource, input.read(call, endDateBody).end_date, call.user);
        return ok();
      },
    }),
  };
}

export const resourceRoutes: Routes = { ...routesOf(consumerSide), ...routesOf(providerSide) };
