import type { BackendHints } from '../backend/events.js';
import { brokerUrlOf } from '../config/offering.js';
import type { WaldurEvent } from '../waldur/events.js';
import type { Drive, Duties } from './modes.js';
import type { Processors } from './processors.js';
import type { ServedOffering } from './served-offering.js';

/** The processors that events drive. */
type Listening = Pick<Processors, 'orders' | 'membership' | 'imports'>;

const ORDER_EVENTS = ['order', 'offering_resources_sync'];
const IMPORT_EVENTS = ['importable_resources'];
const MEMBERSHIP_EVENTS = [
  'user_role',
  'resource',
  'service_account',
  'course_account',
  'offering_user',
  'offering_resources_sync',
];

/** Feeds news to the processors that this process runs. `onLive` runs after each connect to A. */
export function listen(served: ServedOffering, all: Listening, duties: Duties, onLive: () => void) {
  const where = (isDriven: (drive: Drive) => boolean) => ({
    orders: isDriven(duties.orders) ? all.orders : undefined,
    membership: isDriven(duties.membership) ? all.membership : undefined,
    imports: isDriven(duties.orders) ? all.imports : undefined,
  });
  const [running, listening] = [where(Boolean), where((drive) => drive === 'events')];
  if (running.orders ?? running.membership) listenToBackends(served, running);
  if (listening.orders ?? listening.membership) listenToSource(served, listening, onLive);
}

function listenToBackends(served: ServedOffering, listening: Listening): void {
  const { orders, membership } = listening;
  const hints: BackendHints = {
    order: (orderId) => orders?.counterpartChanged(orderId),
    resource: (resourceId) => membership?.counterpartChanged(resourceId),
    usernames: () => membership?.accountsChanged(),
    everything: (cause) => (cause === 'connect' ? catchUp : sweep)(listening),
  };
  for (const backend of served.backends) backend.events?.listen(hints);
}

function listenToSource(served: ServedOffering, listening: Listening, onLive: () => void): void {
  const { orders, membership, imports } = listening;
  const { context, identity } = served;
  const { settings } = served.offering;
  // The broker's passcode is a token, and OIDC gives none. Such an offering polls, as its config warns.
  if (!context.source.token) return;
  served.subscribe({
    waldur: context.source,
    brokerUrl: brokerUrlOf(settings),
    offeringUuid: context.offeringUuid,
    identity,
    objectTypes: [
      ...new Set([...(orders ? ORDER_EVENTS : []), ...(membership ? MEMBERSHIP_EVENTS : [])]),
      ...(imports ? IMPORT_EVENTS : []),
    ],
    findings: context.findings,
    onEvent: (event) => routeSourceEvent(event, listening),
    onLiveness(isLive) {
      membership?.setListening(isLive);
      if (!isLive) return;
      catchUp(listening);
      imports?.sweep();
      onLive();
    },
  });
}

/**
 * Queues a job that reads again what the event names; its content is not acted on. False for an
 * event of an unknown type, or one without the identifier that its type has.
 */
export function routeSourceEvent(event: WaldurEvent, listening: Listening): boolean {
  const { orders, membership, imports } = listening;
  const { order_uuid, order_state, resource_uuid, project_uuid } = event;
  switch (event.object_type) {
    case 'order':
      // Only the events of 8.1 and later name the order's resource.
      if (order_uuid) orders?.orderChanged(order_uuid, order_state, resource_uuid);
      return order_uuid !== undefined;
    case 'user_role':
    case 'service_account':
    case 'course_account':
      if (project_uuid) membership?.projectChanged(project_uuid, 'now');
      else if (resource_uuid) membership?.resourceChanged(resource_uuid);
      return (project_uuid ?? resource_uuid) !== undefined;
    case 'resource':
    case 'resource_periodic_limits':
    case 'resource_api_key_rotation':
      if (resource_uuid) membership?.resourceChanged(resource_uuid);
      return resource_uuid !== undefined;
    case 'offering_user':
      membership?.offeringUserChanged(event.user_uuid);
      return true;
    case 'importable_resources':
      imports?.sweep();
      return true;
    case 'offering_resources_sync':
      sweep(listening);
      return true;
    default:
      return false;
  }
}

/** Open orders cost one request, so they are read after every connect. */
function catchUp({ orders, membership }: Listening): void {
  orders?.sweep();
  membership?.catchUp();
}

function sweep({ orders, membership }: Listening): void {
  orders?.sweep();
  membership?.sweep();
}
