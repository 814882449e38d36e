/** Turns an event from A into a hint of what to read again. No event's content is acted on. */
import type { WaldurEvent } from '../waldur/events.js';

/** What an event from A can ask the agent to read again. Each call only queues a job. */
export interface SourceHints {
  /** Only the events of 8.1 and later name the order's resource. */
  order(uuid: string, state: string | undefined, resourceUuid: string | undefined): void;
  resource(uuid: string): void;
  team(projectUuid: string): void;
  offeringUser(userUuid: string | undefined): void;
  importRequests(): void;
  everything(): void;
}

export const ORDER_EVENTS = ['order', 'offering_resources_sync'];
export const IMPORT_EVENTS = ['importable_resources'];
export const MEMBERSHIP_EVENTS = [
  'user_role',
  'resource',
  'service_account',
  'course_account',
  'offering_user',
  'offering_resources_sync',
];

/** False for an event of an unknown type, or one without the identifier that its type has. */
export function routeSourceEvent(event: WaldurEvent, hints: SourceHints): boolean {
  const { order_uuid, order_state, resource_uuid, project_uuid } = event;
  switch (event.object_type) {
    case 'order':
      if (order_uuid) hints.order(order_uuid, order_state, resource_uuid);
      return order_uuid !== undefined;
    case 'user_role':
    case 'service_account':
    case 'course_account':
      if (project_uuid) hints.team(project_uuid);
      else if (resource_uuid) hints.resource(resource_uuid);
      return (project_uuid ?? resource_uuid) !== undefined;
    case 'resource':
    case 'resource_periodic_limits':
    case 'resource_api_key_rotation':
      if (resource_uuid) hints.resource(resource_uuid);
      return resource_uuid !== undefined;
    case 'offering_user':
      hints.offeringUser(event.user_uuid);
      return true;
    case 'importable_resources':
      hints.importRequests();
      return true;
    case 'offering_resources_sync':
      hints.everything();
      return true;
    default:
      return false;
  }
}
