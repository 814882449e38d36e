import { publishResource } from './events.js';
import { noteTerms } from './fees.js';
import { isExpired } from './grace.js';
import {
  openOrderStates,
  type Order,
  type Project,
  type Resource,
  type ResourceState,
} from './rows.js';
import { enrolTeam } from './offering-users.js';
import type { New } from './people.js';
import { closePlanPeriod, openPlanPeriod } from './plan-periods.js';
import { removeProject } from './projects.js';
import { crash } from './refusal.js';
import type { Site } from './site.js';

/** Stores a resource without an order. Unless told otherwise it is OK, on the first plan. */
export function addResource(
  site: Site,
  fields: New<Resource, 'offering' | 'project' | 'name'>,
  { isActivated = true } = {},
) {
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
    end_date_requested_by: null,
    downscaled: false,
    paused: false,
    restrict_member_access: false,
    error_message: '',
    error_traceback: '',
    last_sync: site.now(),
    orders: [],
    plan_periods: [],
    usages: [],
    user_usage_limits: [],
    charges: { history: [], items: [], fees: [], termsCharged: 0, monthCharged: null },
    ...site.newRow(),
    ...fields,
  });
  resource.project.resources.push(resource);
  if (isActivated && ['OK', 'Updating', 'Terminating'].includes(resource.state))
    activate(site, resource, resource.created);
  else noteTerms(resource, resource.created);
  return resource;
}

/** Only the step from Creating to OK does this. A resource that is OK by way of Erred misses it. */
function activate(site: Site, resource: Resource, at: number): void {
  openPlanPeriod(site, resource, at);
  noteTerms(resource, at, true);
}

export function setResourceState(site: Site, resource: Resource, state: ResourceState): void {
  const previous = resource.state;
  if (state === previous) return;
  site.update(resource, { state });
  if (state === 'OK' && previous === 'Erred') site.update(resource, { error_traceback: '' });
  if (state === 'OK' && previous === 'Creating') {
    activate(site, resource, site.now());
    enrolTeam(site, resource);
  } else noteTerms(resource, site.now());
  if (state === 'Terminated') closePlanPeriod(resource, site.now());
  publishResource(site, resource);
  if (state === 'Terminated') removeIfFinished(site, resource.project);
}

/** The resource keeps its error message. */
export function returnToOk(site: Site, resource: Resource): void {
  if (resource.state === 'Terminated') throw crash('No transition from Terminated to OK.');
  setResourceState(site, resource, 'OK');
}

/** An expired project goes with its last working resource. Erred resources do not keep it. */
function removeIfFinished(site: Site, project: Project): void {
  if (!isExpired(site, project)) return;
  const hasEnded = ({ state }: Resource) => state === 'Terminated' || state === 'Erred';
  if (project.resources.every(hasEnded)) removeProject(site, project);
}

export function openOrders(resource: Resource): Order[] {
  return resource.orders.filter((order) => openOrderStates.some((state) => state === order.state));
}
