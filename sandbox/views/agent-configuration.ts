import { createHash } from 'node:crypto';
import { catalogue } from '../model/agent-catalogue.js';
import type { AgentConfiguration, Component, Offering } from '../model/rows.js';

const WORKING_ROLES = [
  'order_processing_backend',
  'membership_sync_backend',
  'reporting_backend',
] as const;

export const ROLES = [...WORKING_ROLES, 'username_management_backend'] as const;

/** What an offering is served as while none of its working roles has a backend. */
const UNCONFIGURED = {
  backends: Object.fromEntries(WORKING_ROLES.map((role) => [role, 'slurm'])),
  secret: {
    field: 'backend_settings.ldap.bind_password',
    backend: 'slurm',
    requirement: 'required_with_parent',
  },
  settings: {
    default_account: 'root',
    customer_prefix: '',
    project_prefix: '',
    allocation_prefix: '',
    qos_downscaled: 'limited',
    qos_paused: 'paused',
    qos_default: 'normal',
    enable_user_homedir_account_creation: false,
  },
};

const withoutNulls = (fields: object = {}) =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null));

function componentView(component: Component, { backend_components }: AgentConfiguration) {
  const { type, name, measured_unit, unit_factor, billing_type, limit_amount } = component;
  return {
    ...backend_components?.[type],
    measured_unit,
    unit_factor: unit_factor || 1,
    accounting_type: billing_type === 'usage' || billing_type === 'one' ? billing_type : 'limit',
    label: name,
    ...(limit_amount !== null && { limit: limit_amount }),
  };
}

function withSortedKeys(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The reply of `site_agent_config`. It takes no `field` parameter. */
export function servedConfiguration({ name, components, agent_configuration = {} }: Offering) {
  const stored: AgentConfiguration = agent_configuration;
  const roles = ROLES.filter((role) => stored[role]);
  const main = WORKING_ROLES.find((role) => stored[role]);
  const entries = roles.flatMap((role) => {
    const backend = stored[role] ?? '';
    const entry = catalogue.get(backend);
    return entry ? { backend, ...entry } : [];
  });
  const defaults = entries.map(({ settings }) => settings.partial().parse({}));

  const offering = {
    name,
    backend_type: main ? stored[main] : 'slurm',
    ...(!main && UNCONFIGURED.backends),
    ...Object.fromEntries(roles.map((role) => [role, stored[role]])),
    ...withoutNulls(stored.event_settings),
    ...withoutNulls(stored.agent_settings),
    backend_settings: {
      ...(main ? Object.fromEntries(defaults.flatMap(Object.entries)) : UNCONFIGURED.settings),
      ...stored.backend_settings,
    },
    backend_components: Object.fromEntries(
      components.map((component) => [component.type, componentView(component, stored)]),
    ),
  };
  const secrets = entries
    .flatMap(({ backend, secrets: keys }) =>
      keys.map((key) => ({ field: `backend_settings.${key}`, backend, requirement: 'required' })),
    )
    .filter(({ field }, index, all) => all.findIndex((each) => each.field === field) === index);
  return {
    offering,
    secrets: main ? secrets : [UNCONFIGURED.secret, ...secrets],
    version: createHash('sha256').update(JSON.stringify(offering, withSortedKeys)).digest('hex'),
  };
}
