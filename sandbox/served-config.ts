import type { AgentConfig } from './agent-config.js';
import type { Side } from './world.js';

const LEFT_TO_A = ['target_offering_uuid', 'target_customer_uuid'];
/** The agent takes the other two from its file alone. */
const HELD_ON_A = [...LEFT_TO_A, 'target_api_url', 'identity_bridge_source'];

/** Stores on A what it can hold of a config, and returns the file that goes with that. */
export function moveSettingsToSource({ state }: Pick<Side, 'state'>, config: AgentConfig) {
  if (!state.isAtLeast('8.1'))
    throw new Error('Only the newest Waldur serves a config. Use --api-version 8.1.');
  state.settings.agent_configuration = true;
  const offerings = config.offerings.map((whole) => {
    const {
      backend_type,
      order_processing_backend,
      reporting_backend,
      membership_sync_backend,
      stomp_enabled,
      backend_settings: settings,
      backend_components: components,
      ...login
    } = whole;
    const entries = Object.entries(settings);
    const targets = Object.entries<{ target_components?: object } | undefined>(components).map(
      ([type, component]) => {
        const { target_components } = component ?? {};
        return [type, target_components ? { target_components } : {}] as const;
      },
    );
    state.offerings.require(whole.waldur_offering_uuid).agent_configuration = {
      order_processing_backend,
      reporting_backend,
      membership_sync_backend,
      event_settings: { stomp_enabled },
      backend_settings: Object.fromEntries(entries.filter(([key]) => HELD_ON_A.includes(key))),
      backend_components: Object.fromEntries(targets),
    };
    return {
      ...login,
      configuration_source: 'waldur',
      backend_type,
      backend_settings: Object.fromEntries(entries.filter(([key]) => !LEFT_TO_A.includes(key))),
    };
  });
  return { ...config, offerings };
}
