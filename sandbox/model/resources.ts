import { publishResource } from './events.js';
import {
  openOrderStates,
  type Order,
  type Resource,
  type ResourceState,
} from './marketplace-types.js';
import { enrolTeam } from './offering-users.js';
import type { New } from './people.js';
import type { Site } from './site.js';

/** Stores a resource without an order. Unless told otherwise it is OK, on the first plan. */
export function addResource(site: Site, fields: New<Resource, 'offering' | 'project' | 'name'>) {
  const resource = site.resources.add({
    plan: fields.offering.plans[0] ?? null,
    slug: site.newSlug('resource', fields.name),
    description: '',
    state: 'OK',
    limits: {},
    attributes: { name: fields.name },
    options: null,
    backend_id: '',
    effective_id: '',
    backend_metadata: {},
    end_date: null,
    end_date_updated_at: fields.end_date ? site.now() : null,
    downscaled: false,
    paused: false,
    restrict_member_access: false,
    error_message: '',
    error_traceback: '',
    last_sync: site.now(),
    orders: [],
    plan_periods: [],
    usages: [],
    ...site.newRow(),
    ...fields,
  });
  resource.project.resources.push(resource);
  if (resource.state === 'OK') syncPlanPeriod(site, resource, resource.created);
  return resource;
}

/** Keeps exactly one period open for a live resource, on its present plan. */
export function syncPlanPeriod(site: Site, resource: Resource, at = site.now()): void {
  const plan = resource.state === 'Terminated' ? null : resource.plan;
  const open = resource.plan_periods.find(({ end }) => end === null);
  if (open?.plan === plan) return;
  if (open) open.end = at;
  if (!plan) return;
  const period = site.planPeriods.add({ ...site.newRow(), resource, plan, start: at, end: null });
  resource.plan_periods.push(period);
}

export function setResourceState(site: Site, resource: Resource, state: ResourceState): void {
  const previous = resource.state;
  if (state === previous) return;
  site.update(resource, { state });
  if (state === 'OK') site.update(resource, { error_message: '', error_traceback: '' });
  if (state === 'OK' || state === 'Terminated') syncPlanPeriod(site, resource);
  if (state === 'OK' && previous === 'Creating') enrolTeam(site, resource);
  publishResource(site, resource);
}

export function openOrders(resource: Resource): Order[] {
  return resource.orders.filter((order) => openOrderStates.some((state) => state === order.state));
}
