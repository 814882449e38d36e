import { z } from 'zod';
import { COMBINATIONS } from '../backend/components.js';
import type { OptionalKey } from '../backend/plugin.js';
import { setting } from './settings.js';

const { inert } = setting;

const logLevel = z.enum(['DEBUG', 'INFO', 'WARNING', 'ERROR', 'CRITICAL']);
/** Python's other names for its log levels. */
const LEVEL_ALIASES = { WARN: 'WARNING', FATAL: 'CRITICAL', NOTSET: 'DEBUG' };
/** Text that only people read, so it may look like a placeholder. */
const prose = z.string().meta({ prose: true });
const backendName = z.string().optional();
const whole = z.int().optional();

/**
 * One component of the offering. Some keys only describe it on A, and only
 * `waldur_site_load_components` reads those.
 */
export const componentSchema = z.object({
  label: prose
    .default('')
    .describe("The component's name on A. A new one gets its type if this is empty."),
  measured_unit: prose.default('').describe('Its unit on A.'),
  accounting_type: z.enum(['usage', 'limit', 'one']).describe('How A bills the component.'),
  target_components: z
    .record(
      z.string(),
      z.strictObject({
        factor: z
          .number()
          .positive()
          .default(1)
          .describe('How many units on B make one unit on A.'),
      }),
    )
    .default({})
    .describe('The components on B that it maps to, each with its `factor`.'),
  combine_usage: z
    .enum(COMBINATIONS)
    .optional()
    .describe(
      'With several `target_components`, whether its usage is the largest of their shares or their sum. If this is not set, new resources get `largest`, and those from before 0.2.0 keep `sum`.',
    ),
  unit_factor: z
    .number()
    .positive()
    .default(1)
    .describe(
      "How many of the backend's units make one unit on A. Only some backends read it, and only if no component has `target_components`.",
    ),
  unit_factor_reporting: inert(z.number().default(1), 'Use `factor` under `target_components`.'),
  limit: z.number().optional().describe('The most usage that A accepts in one `limit_period`.'),
  limit_period: z.string().optional().describe('`month`, `quarterly`, `annual` or `total`.'),
  description: prose.optional().describe('Its description on A.'),
  article_code: prose.optional().describe('Its article code on A.'),
  is_boolean: z.boolean().optional().describe('Whether it is an on/off choice.'),
  is_prepaid: z
    .boolean()
    .optional()
    .describe('Whether it is paid in advance, as the type `one` always is.'),
  min_value: whole.describe('The smallest limit that can be ordered.'),
  max_value: whole.describe('The largest limit that can be ordered.'),
  max_available_limit: whole.describe('The most that the provider has to give.'),
  default_limit: whole.describe('The limit that an order form starts with.'),
  min_prepaid_duration: whole.describe('The shortest prepaid period, in months.'),
  max_prepaid_duration: whole.describe('The longest prepaid period, in months.'),
  prepaid_duration_step: whole.describe('The step between prepaid periods, in months.'),
  min_renewal_duration: whole.describe('The shortest renewal, in months.'),
  max_renewal_duration: whole.describe('The longest renewal, in months.'),
  renewal_duration_step: whole.describe('The step between renewals, in months.'),
});

export const offeringSchema = z.object({
  name: prose
    .default('')
    .describe('The name of the offering in logs and metrics. By default it is its UUID.'),
  waldur_api_url: setting.waldurUrl.describe('The URL of the source Waldur (A).'),
  waldur_offering_uuid: setting.spelledUuid.describe('The UUID of the offering on A.'),
  waldur_api_token: setting.token
    .optional()
    .describe('An API token or personal access token on A.'),
  waldur_api_token_file: setting.file.optional().describe('A file that holds `waldur_api_token`.'),
  oidc_token_url: setting
    .url('https', 'http')
    .optional()
    .describe('The OIDC token endpoint, used when there is no token.'),
  oidc_client_id: z.string().optional().describe('The id of the OIDC client.'),
  oidc_client_secret: setting.secret.optional().describe("The OIDC client's secret."),
  oidc_client_secret_file: setting.file
    .optional()
    .describe('A file that holds `oidc_client_secret`.'),
  verify_ssl: z
    .boolean()
    .default(true)
    .describe('Whether the certificates of A and OIDC are verified.'),
  ca_file: setting.caFile
    .optional()
    .describe('A PEM or DER file of extra authorities to trust for A and OIDC.'),

  backend_type: z
    .string()
    .default('')
    .describe('The backend that `backend_settings` is for, such as `waldur`.'),
  order_processing_backend: backendName.describe('The backend that carries out orders.'),
  reporting_backend: backendName.describe('The backend that usage is read from.'),
  membership_sync_backend: backendName.describe(
    'The backend that members and resource details are synced with.',
  ),
  username_management_backend: z
    .string()
    .default('base')
    .describe('Set it to `waldur-identity-bridge` to send user profiles to B.'),
  backend_settings: z
    .record(z.string(), z.unknown())
    .default({})
    .describe('The settings of the backend.'),
  backend_components: z
    .record(z.string(), componentSchema)
    .default({})
    .describe('The components, by their type on A.'),

  stomp_enabled: z
    .boolean()
    .default(false)
    .describe('Whether the agent listens to events from A instead of polling.'),
  stomp_membership_sync_enabled: z
    .boolean()
    .optional()
    .describe('Set it to false to poll for members although `stomp_enabled` is on.'),
  websocket_use_tls: z.boolean().optional().describe("Whether A's broker uses TLS."),
  stomp_ws_host: setting.host
    .optional()
    .describe("The host of A's broker, if not that of its API."),
  stomp_ws_port: z
    .int()
    .min(0)
    .max(65535)
    .optional()
    .describe("The port of A's broker. 0 means the default."),
  stomp_ws_path: z.string().default('/rmqws-stomp').describe("The path of A's broker."),

  username_reconciliation_enabled: z
    .boolean()
    .default(false)
    .describe('Whether logins are copied from the backend to the offering users on A.'),
  omit_anomalous_usage_components: z
    .boolean()
    .default(true)
    .describe('Whether a fall in usage holds back only the component that fell.'),
  accept_usage_decreases: z
    .boolean()
    .optional()
    .describe(
      'With `false`, every fall in usage is held back, and with `true` none. Otherwise a fall follows once it is confirmed, unless the reading has a gap or the brake holds it.',
    ),
  late_usage: z
    .enum(['carry', 'report'])
    .default('carry')
    .describe(
      'Whether usage that its own month can no longer invoice is carried onto the next open month, or only reported as a finding.',
    ),
  resource_import_enabled: z
    .boolean()
    .default(false)
    .describe("Whether the agent answers A's requests for resources that can be imported."),
  preserve_unmanaged_backend_users: z
    .boolean()
    .default(false)
    .describe('Whether logins that A does not know keep their access. Only some backends read it.'),
  configuration_source: z
    .string()
    .default('local')
    .describe('Set it to `waldur` to [take the settings from A](served-config.md).'),
  waldur_service_provider_uuid: setting.uuid
    .optional()
    .describe('The provider on A of a [group of offerings](served-config.md#groups).'),
  waldur_offering_backend_id: z
    .string()
    .optional()
    .describe("The backend id of the group's offerings."),
  waldur_offering_backend_id_startswith: z
    .string()
    .optional()
    .describe("What the backend ids of the group's offerings start with."),
});

const componentsWithoutUnitFactor = z
  .record(
    z.string(),
    componentSchema.extend({
      unit_factor: inert(z.number().default(1), 'Use `factor` under `target_components`.'),
    }),
  )
  .default({})
  .describe(offeringSchema.shape.backend_components.description ?? '');

const inertPreservation = inert(z.boolean().default(false), 'A federation needs no such setting.');

/** The keys of an offering that are read in one way or another, depending on its backends. */
export function dependentKeys(honoured: ReadonlySet<OptionalKey>) {
  const { backend_components, preserve_unmanaged_backend_users } = offeringSchema.shape;
  return {
    backend_components: honoured.has('unit_factor')
      ? backend_components
      : componentsWithoutUnitFactor,
    preserve_unmanaged_backend_users: honoured.has('preserve_unmanaged_backend_users')
      ? preserve_unmanaged_backend_users
      : inertPreservation,
  };
}

export const configSchema = z.object({
  offerings: z.array(offeringSchema).describe('The offerings to serve.'),
  timezone: z
    .string()
    // The zone database has a copy of every zone under `posix/`.
    .overwrite((name) => name.replace(/^posix\//, ''))
    .refine(isTimeZone, 'is not a time zone. Use an IANA name, such as Europe/Tallinn or UTC.')
    .default('UTC')
    .describe('The time zone of A, which decides what month it is.'),
  reporting_periods: z
    .int()
    .min(1)
    .max(12)
    .default(2)
    .describe('How many months are reported, the current one included.'),
  log_level: logLevel.default('INFO').describe('The least severe level that is logged.'),
  global_proxy: setting.proxyUrl
    .optional()
    .describe('A proxy for every connection, in place of the proxy variables.'),
  max_concurrent_requests: z
    .int()
    .min(1)
    .max(64)
    .default(4)
    .describe('How many requests may be sent to one Waldur host at a time.'),
  request_timeout_seconds: z
    .number()
    .positive()
    .default(60)
    .describe('How long one request may take.'),
  order_lease: z
    .boolean()
    .default(true)
    .describe(
      "Whether a process takes a lease on A before it handles an offering's orders, so that a second one waits as a standby.",
    ),
  brake_above_resources: z
    .number()
    .int()
    .nonnegative()
    .default(10)
    .describe('The brake holds a risky change only if it concerns more resources than this.'),
  brake_above_share: z
    .number()
    .min(0)
    .max(1)
    .default(0.25)
    .describe('The share of all resources that it must also exceed. 1 turns the brake off.'),
  stomp_heartbeat_seconds: z
    .number()
    .min(1)
    .max(30)
    .default(10)
    .describe('The time between heartbeats on a connection to a broker.'),
  expose_backend_error_details: z
    .boolean()
    .default(true)
    .describe("Whether a failure's technical details go into A's `error_traceback`."),
  sentry_dsn: setting
    .url('https', 'http')
    .meta({ secret: true })
    .optional()
    .describe('A Sentry project that errors are also sent to.'),
  elastic_apm_server_url: inert(z.string().optional(), 'Elastic APM is not supported.'),
  api_key_final_report_days: inert(z.int().default(3), 'Resources have no API keys here.'),
  log_shipping: z
    .object({
      enabled: z
        .boolean()
        .default(false)
        .describe('Whether log lines are also sent to A. It needs Waldur 8.1.'),
      ship_interval_seconds: z
        .number()
        .min(10)
        .default(60)
        .describe('The pause between batches of lines.'),
      buffer_size_mb: z.number().min(1).default(1).describe('How much may wait to be sent.'),
      log_level: logLevel
        .default('WARNING')
        .meta({ aliases: LEVEL_ALIASES, harmless: true })
        .describe('The least severe of the logged levels that is sent.'),
    })
    .prefault({})
    .describe('Sending logs to A.'),
});

function isTimeZone(timeZone: string): boolean {
  try {
    new Intl.DateTimeFormat('en', { timeZone });
    return true;
  } catch {
    return false;
  }
}

export type Settings = Omit<z.output<typeof configSchema>, 'offerings'>;
export type OfferingSettings = z.output<typeof offeringSchema>;
export type ComponentSettings = z.output<typeof componentSchema>;
