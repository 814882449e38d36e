import { z } from 'zod';
import { type Call, ok, onlyWhere, type Routes, rowAt } from '../http/call.js';
import * as input from '../http/input.js';
import { authorize, can, providerOf, seesAsProvider } from '../model/access.js';
import { catalogue, namesSecret } from '../model/agent-catalogue.js';
import { badRequest, forbidden, invalid } from '../model/refusal.js';
import { type AgentConfiguration, type Offering, SLURM } from '../model/rows.js';
import type { Site } from '../model/site.js';
import { ROLES, servedConfiguration } from '../views/agent-configuration.js';
import { providerOfferingAt } from './offerings.js';

const storesConfiguration = (site: Site) =>
  site.isAtLeast('8.1') && site.settings.agent_configuration;

const NOT_FOR_AGENTS = 'Only site agent offerings have an agent configuration.';

const factor = z.number().positive().optional();

const configurationBody = z
  .strictObject({
    order_processing_backend: input.text(100),
    membership_sync_backend: input.text(100),
    reporting_backend: input.text(100),
    username_management_backend: input.text(100),
    custom_backends: z.array(input.filledText(100)),
    backend_settings: input.jsonObject,
    backend_components: z.record(
      z.string(),
      z.strictObject({
        unit_factor_reporting: factor,
        target_components: z.record(z.string(), z.strictObject({ factor })).optional(),
      }),
    ),
    event_settings: z
      .strictObject({
        stomp_enabled: input.flag,
        stomp_membership_sync_enabled: input.flag.nullable(),
        stomp_ws_host: input.filledText(255),
        stomp_ws_port: input.integer.refine((port) => port >= 1 && port <= 65535),
        stomp_ws_path: input.filledText(255),
        websocket_use_tls: input.flag,
      })
      .partial(),
    agent_settings: z
      .strictObject({
        resource_import_enabled: z.boolean(),
        username_reconciliation_enabled: z.boolean(),
        preserve_unmanaged_backend_users: z.boolean(),
        omit_anomalous_usage_components: z.boolean(),
      })
      .partial(),
  })
  .partial();

function problemWith(configuration: AgentConfiguration, offering: Offering): string | undefined {
  const { custom_backends: custom = [], backend_settings: settings = {} } = configuration;
  if (offering.type !== SLURM) return NOT_FOR_AGENTS;
  if (custom.some((name) => catalogue.has(name))) return 'A custom backend is in the catalog.';
  if (namesSecret(settings)) return 'Waldur stores no setting that is named like a secret.';
  const stray = Object.keys(configuration.backend_components ?? {}).find(
    (type) => !offering.components.some((component) => component.type === type),
  );
  if (stray) return `${stray}: The offering has no such component.`;

  const roles = ROLES.filter((role) => configuration[role]);
  const checked = roles.filter((role) => !custom.includes(configuration[role] ?? ''));
  const known = new Set<string>();
  for (const role of checked) {
    const entry = catalogue.get(configuration[role] ?? '');
    if (!entry?.roles.includes(role)) return `${role}: The catalog has no such backend for it.`;
    const [issue] = entry.settings.safeParse(settings).error?.issues ?? [];
    if (issue) return `${issue.path.join('.')}: This setting is missing or not valid.`;
    for (const key of Object.keys(entry.settings.shape)) known.add(key);
  }
  const unknown = Object.keys(settings).find((key) => !known.has(key));
  const isStrict = checked.length > 0 && checked.length === roles.length;
  return isStrict && unknown ? `${unknown}: Unknown setting.` : undefined;
}

/** The part of `update_integration` that replaces the configuration. An older Waldur ignores it. */
export function agentConfigurationIn(call: Call, offering: Offering): Partial<Offering> {
  if (!storesConfiguration(call.site)) return {};
  const body = z.object({ agent_configuration: configurationBody.optional() });
  const { agent_configuration } = input.read(call, body);
  if (!agent_configuration) return {};
  // The server asks for the second only where a change is sensitive, and the sandbox always does.
  authorize(call, 'OFFERING.UPDATE_INTEGRATION', providerOf(offering));
  authorize(call, 'OFFERING.UPDATE_AGENT_CONFIGURATION', providerOf(offering));
  const problem = problemWith(agent_configuration, offering);
  if (problem) throw invalid('agent_configuration', problem);
  return { agent_configuration };
}

function mayRead(call: Call, offering: Offering): boolean {
  const permissions = ['OFFERING.MANAGE_AGENT', 'OFFERING.UPDATE_INTEGRATION'] as const;
  return permissions.some((permission) => can(call, permission, providerOf(offering)));
}

export const agentConfigurationRoutes: Routes = onlyWhere(storesConfiguration, {
  'GET marketplace-provider-offerings/:uuid/site_agent_config'(call) {
    const offering = providerOfferingAt(call);
    if (!mayRead(call, offering)) throw forbidden();
    if (offering.type !== SLURM) throw badRequest(NOT_FOR_AGENTS);
    return ok(servedConfiguration(offering));
  },
  'GET marketplace-service-providers/:uuid/site_agent_config'(call) {
    const { customer } = rowAt(call, call.site.serviceProviders);
    const [exact, prefix] = ['backend_id', 'backend_id_startswith'].map(
      (name) => call.url.searchParams.get(name) ?? '',
    );
    const isSelected = ({ backend_id, state }: Offering) =>
      (!exact && !prefix) ||
      (state !== 'Archived' &&
        (!exact || backend_id === exact) &&
        backend_id.startsWith(prefix ?? ''));
    const offerings = call.site.offerings
      .filter((each) => each.customer === customer && each.type === SLURM && isSelected(each))
      .filter((each) => seesAsProvider(call, each) && mayRead(call, each));
    return ok(
      offerings.map((offering) => ({
        offering_uuid: offering.uuid,
        offering_name: offering.name,
        ...servedConfiguration(offering),
      })),
    );
  },
});
