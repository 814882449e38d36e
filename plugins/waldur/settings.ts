import { setting, z } from 'waldur-site-agent/plugin';
import { parseUuid } from '#internal';

export const settingsSchema = z.object({
  target_api_url: setting.waldurUrl.describe('The URL of the target Waldur (B).'),
  target_api_token: setting.token.describe('A token on B whose user owns the target organisation.'),
  target_api_token_file: setting.file.optional().describe('A file that holds `target_api_token`.'),
  target_offering_uuid: setting.uuid.describe('The offering on B that orders are placed in.'),
  target_customer_uuid: setting.uuid.describe('The organisation on B that owns the projects.'),
  target_plan_uuid: setting.uuid.optional().describe('The plan to order on B.'),
  target_verify_ssl: z.boolean().default(true).describe("Whether B's certificate is verified."),
  target_ca_file: setting.caFile
    .optional()
    .describe('A PEM or DER file of extra authorities to trust for B.'),

  passthrough_attributes: z
    .array(z.string())
    .default([])
    .describe("Resource attributes that are copied to B's create order."),
  accept_target_terms: z
    .boolean()
    .default(false)
    .describe("Whether the agent accepts B's terms of service for the token's user."),
  order_poll_interval: z
    .number()
    .nonnegative()
    .default(5)
    .describe('Seconds between checks of a new order on B. 0 means the default.'),
  order_poll_timeout: z
    .number()
    .nonnegative()
    .default(300)
    .describe('Seconds after which that order is checked only once a period.'),
  order_settle_seconds: z
    .number()
    .nonnegative()
    .default(120)
    .describe('Seconds for which an unanswered request may still take effect on B.'),

  end_date_sync_direction: z
    .enum(['bidirectional', 'a_to_b', 'b_to_a', 'disabled'])
    .default('bidirectional')
    .describe('Which way end dates are copied.'),
  limit_sync_direction: z
    .enum(['b_to_a', 'disabled'])
    .default('b_to_a')
    .describe('Whether limits that were changed on B are copied to A.'),

  user_resolve_method: z
    .enum(['identity_bridge', 'remote_eduteams', 'user_field'])
    .default('identity_bridge')
    .describe('How a person is found on B.'),
  user_match_field: z
    .enum(['cuid', 'email', 'username'])
    .default('cuid')
    .describe('What a lookup compares.'),
  identity_bridge_source: z
    .string()
    .optional()
    .describe('The identity source on B, such as `isd:efp`.'),
  user_not_found_action: z
    .enum(['warn', 'fail'])
    .default('warn')
    .describe('What to do if a person is not found on B.'),
  role_mapping: setting.roleMapping
    // B would grant it, but lists it by name, so the next pass would revoke it.
    .refine(
      (mapping) => !Object.values(mapping).some((role) => parseUuid(role)),
      "names a role by its UUID. Write the role's name, such as PROJECT.MEMBER.",
    )
    .describe(
      'The role on B for each role on A that has another name there, or `none` to leave it out.',
    ),
  on_pause: z
    .enum(['keep_roles', 'withdraw_roles'])
    .default('keep_roles')
    .describe('Whether a resource that is paused on A counts as closed to its members.'),
  fetch_consented_users_only: z
    .boolean()
    .default(false)
    .describe("Whether only people who have accepted A's terms are sent to B."),

  target_stomp_enabled: z
    .boolean()
    .default(false)
    .describe('Whether the agent listens to events from B.'),
  target_stomp_offering_uuid: setting.uuid
    .optional()
    .describe('The offering on B to register for events with, before Waldur 8.1.'),
  target_websocket_use_tls: z
    .boolean()
    .optional()
    .describe("Whether B's broker uses TLS. By default it does if B's API does."),
  target_stomp_ws_host: setting.host
    .optional()
    .describe("The host of B's broker, if not that of its API."),
  target_stomp_ws_port: setting.port
    .optional()
    .describe("The port of B's broker, if not that of its API."),
  target_stomp_ws_path: z.string().default('/rmqws-stomp').describe("The path of B's broker."),

  ...(Object.fromEntries(
    [
      'check_backend_id_uniqueness',
      'check_all_offerings',
      'backend_id_max_retries',
      'allocation_prefix',
      'project_prefix',
      'periodic_limits',
    ].map((key) => [
      key,
      setting.inert(z.unknown().optional(), 'A federation needs no such setting.'),
    ]),
  ) as object),
});

export type Settings = z.output<typeof settingsSchema>;

/** What an editor on A may choose. */
export const SERVED_SETTINGS = [
  'target_offering_uuid',
  'target_customer_uuid',
  'target_stomp_enabled',
  'passthrough_attributes',
  'order_poll_interval',
  'order_poll_timeout',
  'end_date_sync_direction',
  'limit_sync_direction',
  'user_resolve_method',
  'user_not_found_action',
  'fetch_consented_users_only',
] as const satisfies (keyof Settings)[];

/**
 * Waldur stores four more, which only the file may set. They say where the token goes, what proves
 * that a user on B is a member, and which role a member gets there.
 */
export const STORABLE_SETTINGS = [
  ...SERVED_SETTINGS,
  'target_api_url',
  'user_match_field',
  'identity_bridge_source',
  'role_mapping',
] as const satisfies (keyof Settings)[];
