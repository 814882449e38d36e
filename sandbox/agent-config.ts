import { components, IDENTITY_SOURCE, nodeHourFactors, type OfferingKind } from './fixtures.js';
import type { TargetInfo } from './world.js';

type Address = TargetInfo & { api_url: string };

function component(type: keyof typeof components, factors?: Record<string, number>) {
  const { name, measured_unit } = components[type];
  const targets = Object.entries(factors ?? {}).map(
    ([target, factor]) => [target, { factor }] as const,
  );
  return {
    label: name,
    measured_unit,
    accounting_type: 'limit',
    ...(factors && { target_components: Object.fromEntries(targets) }),
  };
}

function mappingOf(kind: OfferingKind) {
  return kind === 'hpc'
    ? { node_hours: component('node_hours', nodeHourFactors), storage_tb: component('storage_tb') }
    : {
        cores: component('cores'),
        ram_gb: component('ram_gb', { ram: 1024 }),
        ssd_gb: component('ssd_gb', { gigabytes_ssd: 1 }),
      };
}

const portOf = ({ api_url }: Address) => Number(new URL(api_url).port);

/** A config that federates A's offering to B's, in the format that the Python agent reads too. */
export function agentConfig(
  source: Address,
  target: Address,
  hasBroker: boolean,
  kind: OfferingKind = 'hpc',
) {
  const sourceBroker = { websocket_use_tls: false, stomp_ws_port: portOf(source) };
  const targetBroker = {
    target_stomp_enabled: true,
    target_websocket_use_tls: false,
    target_stomp_ws_port: portOf(target),
  };
  const offering = {
    name: 'Sandbox federation',
    waldur_api_url: source.api_url,
    waldur_api_token: source.agent_token,
    waldur_offering_uuid: source.offering_uuid,
    backend_type: 'waldur',
    order_processing_backend: 'waldur',
    reporting_backend: 'waldur',
    membership_sync_backend: 'waldur',
    // The polling modes skip an offering that has this on.
    stomp_enabled: false,
    ...(hasBroker && sourceBroker),
    backend_settings: {
      target_api_url: target.api_url,
      target_api_token: target.agent_token,
      target_offering_uuid: target.offering_uuid,
      target_customer_uuid: target.customer_uuid,
      identity_bridge_source: IDENTITY_SOURCE,
      ...(hasBroker && targetBroker),
    },
    backend_components: mappingOf(kind),
  };
  return { timezone: 'UTC', offerings: [offering] };
}

export type AgentConfig = ReturnType<typeof agentConfig>;
