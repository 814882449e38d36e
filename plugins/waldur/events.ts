import type { BackendHints, EventBackend } from 'waldur-site-agent/plugin';
import { brokerUrl, type WaldurEvent } from '#internal';
import { isOpen } from './orders/target-orders.js';
import type { Settings } from './settings.js';
import type { Target } from './target.js';

/** B's token is the broker's passcode, so none of A's broker settings may go into this address. */
export function brokerUrlOf(settings: Settings): string {
  return brokerUrl(settings.target_api_url, {
    useTls: settings.target_websocket_use_tls ?? settings.target_api_url.startsWith('https:'),
    host: settings.target_stomp_ws_host,
    port: settings.target_stomp_ws_port,
    path: settings.target_stomp_ws_path,
  });
}

export function createEventBackend({ context, settings, waldur }: Target): EventBackend {
  return {
    listen(hints) {
      context.subscribe({
        waldur,
        brokerUrl: brokerUrlOf(settings),
        offeringUuid: settings.target_offering_uuid,
        customerUuid: settings.target_customer_uuid,
        identity: context.identityOn(
          waldur,
          settings.target_stomp_offering_uuid ?? settings.target_offering_uuid,
        ),
        objectTypes: ['order', 'resource', 'offering_user'],
        findings: context.findings,
        onEvent: (event) => route(event, hints),
        onLiveness(isLive) {
          if (isLive) hints.everything('connect');
        },
      });
    },
  };
}

function route(
  { object_type, order_uuid, order_state, resource_uuid }: WaldurEvent,
  hints: BackendHints,
): boolean {
  if (object_type === 'order' && order_uuid) {
    if (order_state && !isOpen({ state: order_state })) hints.order(order_uuid);
  } else if (object_type === 'resource' && resource_uuid) hints.resource(resource_uuid);
  else if (object_type === 'offering_user') hints.usernames();
  else return false;
  return true;
}
