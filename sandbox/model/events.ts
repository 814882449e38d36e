import type { Occurrence } from './agent-types.js';
import { deliveriesOf } from './event-routing.js';
import { liveResources } from './organisations.js';
import type { Site } from './site.js';
import {
  type Attributes,
  type Grant,
  type Offering,
  type OfferingUser,
  offeringUserStates,
  type Order,
  type Project,
  type ProjectAccount,
  type Resource,
  SLURM,
  SUPPORT,
} from './rows.js';

/** Publishes any event, including the types that no simulated endpoint causes. */
export function publish(site: Site, occurrence: Occurrence): void {
  if (site.eventListeners.size === 0) return;
  const { object_type, offering, payload, context } = occurrence;
  const deliveries = deliveriesOf(site, occurrence);
  const event = { object_type, offering_uuid: offering.uuid, payload, context, deliveries };
  for (const listener of site.eventListeners) listener(event);
}

/** Before 8.1 nothing announces a failure, and only Slurm offerings announce completion. */
function announcesState(site: Site, { state, resource: { offering } }: Order): boolean {
  if (site.isAtLeast('8.1')) return true;
  if (state === 'done') return offering.type === SLURM;
  return offering.type !== SUPPORT && ['pending-consumer', 'pending-provider'].includes(state);
}

export function publishOrder(site: Site, order: Order, action?: string): void {
  if (!action && !announcesState(site, order)) return;
  const { offering, project } = order.resource;
  publish(site, {
    object_type: 'order',
    offering,
    project,
    payload: { order_uuid: order.uuid, ...(action ? { action } : { order_state: order.state }) },
    context: {
      order_type: order.type,
      resource_uuid: order.resource.uuid,
      project_uuid: project.uuid,
      plan_uuid: order.plan?.uuid ?? null,
      limits: order.limits,
      attributes: order.attributes,
    },
  });
}

function publishAbout(site: Site, resource: Resource, details: Attributes): void {
  const { uuid, backend_id, offering, project } = resource;
  const payload = { resource_uuid: uuid, resource_backend_id: backend_id, ...details };
  publish(site, { object_type: 'resource', offering, project, payload });
}

export function publishResource(site: Site, resource: Resource): void {
  if (site.isAtLeast('8.1')) publishAbout(site, resource, {});
}

const flagChanges = new WeakMap<Resource, number>();

export function publishResourceFlags(site: Site, resource: Resource): void {
  if (resource.offering.type !== SLURM) return;
  const sequence_number = (flagChanges.get(resource) ?? 0) + 1;
  flagChanges.set(resource, sequence_number);
  const { downscaled, paused, restrict_member_access } = resource;
  publishAbout(site, resource, { downscaled, paused, restrict_member_access, sequence_number });
}

function slurmOfferingsOf(project: Project): Set<Offering> {
  const offerings = liveResources(project).map(({ offering }) => offering);
  return new Set(offerings.filter(({ type }) => type === SLURM));
}

/** Without a change, the event asks for the whole project to be synchronised. */
export function publishRole(
  site: Site,
  project: Project,
  change?: { grant: Grant; granted: boolean },
): void {
  const payload = {
    project_uuid: project.uuid,
    project_name: project.name,
    ...(change && {
      user_uuid: change.grant.user.uuid,
      user_username: change.grant.user.username,
      role_name: change.grant.role.name,
      granted: change.granted,
    }),
  };
  for (const offering of slurmOfferingsOf(project)) {
    publish(site, { object_type: 'user_role', offering, project, payload });
  }
}

export function publishAccount(site: Site, account: ProjectAccount, action: 'create' | 'delete') {
  const { project } = account;
  const payload = {
    account_uuid: account.uuid,
    account_username: account.username,
    project_uuid: project.uuid,
    project_name: project.name,
    scope_type: 'project',
    action,
  };
  for (const offering of slurmOfferingsOf(project)) {
    publish(site, { object_type: `${account.kind}_account`, offering, project, payload });
  }
}

export function publishOfferingUser(
  site: Site,
  { uuid, offering, user, username, state }: OfferingUser,
  action: string,
  details: Attributes = {},
): void {
  const isUsernameSet = action === 'username_set';
  if (isUsernameSet && offering.type !== SLURM) return;
  const payload = {
    offering_user_uuid: uuid,
    user_uuid: user.uuid,
    username,
    // This one action carries the state's database number instead of its name.
    state: isUsernameSet ? offeringUserStates.indexOf(state) + 1 : state,
    action,
    ...details,
  };
  publish(site, { object_type: 'offering_user', offering, project: null, payload });
}
