import { ORDER_EVENTS, routeSourceEvent } from '../events/routing.js';
import type { OrderProcessor } from '../processors/orders/processor.js';
import { brokerUrl, type EventSource } from '../waldur/events.js';
import type { ServedOffering } from './served-offering.js';

/** The processors that events drive. */
export interface Listening {
  orders: OrderProcessor | undefined;
}

const nothing = () => undefined;

/** Feeds both sides' events to an offering's processors. */
export function listen(events: EventSource, served: ServedOffering, { orders }: Listening): void {
  const { context, identity } = served;
  const { settings } = served.offering;
  const everything = () => orders?.sweep();

  served.listenToBackends({
    order: (orderId) => orders?.counterpartChanged(orderId),
    resource: nothing,
    usernames: nothing,
    everything,
  });

  // The broker's passcode is a token, which OIDC does not give. Loading the config has said so.
  if (!context.source.token) return;
  const hints = {
    order: (uuid: string, state: string | undefined) => orders?.orderChanged(uuid, state),
    resource: nothing,
    team: nothing,
    offeringUsers: nothing,
    everything,
  };
  events.subscribe({
    waldur: context.source,
    brokerUrl: brokerUrl(settings.waldur_api_url, {
      useTls: settings.websocket_use_tls,
      host: settings.stomp_ws_host,
      port: settings.stomp_ws_port,
      path: settings.stomp_ws_path,
    }),
    offeringUuid: context.offeringUuid,
    identity,
    objectTypes: ORDER_EVENTS,
    log: context.log,
    onEvent: (event) => routeSourceEvent(event, hints),
    onLiveness(isLive) {
      if (isLive) everything();
    },
  });
}
