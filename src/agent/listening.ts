import type { BackendHints } from '../backend/events.js';
import { brokerUrlOf } from '../config/offering.js';
import {
  IMPORT_EVENTS,
  MEMBERSHIP_EVENTS,
  ORDER_EVENTS,
  routeSourceEvent,
  type SourceHints,
} from '../events/routing.js';
import type { Drive, Duties } from './modes.js';
import type { Processors } from './processors.js';
import type { ServedOffering } from './served-offering.js';

/** The processors that events drive. */
type Listening = Pick<Processors, 'orders' | 'membership' | 'imports'>;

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
  const hints: SourceHints = {
    order: (uuid, state, resourceUuid) => orders?.orderChanged(uuid, state, resourceUuid),
    resource: (uuid) => membership?.resourceChanged(uuid),
    team: (projectUuid) => membership?.projectChanged(projectUuid, 'now'),
    importRequests: () => imports?.sweep(),
    offeringUser: (userUuid) => membership?.offeringUserChanged(userUuid),
    everything: () => sweep(listening),
  };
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
    onEvent: (event) => routeSourceEvent(event, hints),
    onLiveness(isLive) {
      membership?.setListening(isLive);
      if (!isLive) return;
      catchUp(listening);
      imports?.sweep();
      onLive();
    },
  });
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
