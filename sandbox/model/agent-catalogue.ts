import { z } from 'zod';

const optionalText = z.string().nullish();
const optionalFlag = z.boolean().nullish();
const seconds = z.int().positive();

interface CatalogueEntry {
  roles: string[];
  /** Without its secrets. */
  settings: z.ZodObject;
  secrets: string[];
}

/** The two backends of Waldur's catalogue that federation uses. Any other must be called custom. */
export const catalogue = new Map<string, CatalogueEntry>([
  [
    'waldur',
    {
      roles: ['order_processing_backend', 'membership_sync_backend', 'reporting_backend'],
      secrets: ['target_api_token'],
      settings: z.object({
        target_api_url: z.string(),
        target_offering_uuid: z.string(),
        target_customer_uuid: z.string(),
        target_stomp_enabled: z.boolean().default(false),
        end_date_sync_direction: z
          .enum(['a_to_b', 'b_to_a', 'bidirectional', 'disabled'])
          .default('bidirectional'),
        limit_sync_direction: z.enum(['b_to_a', 'disabled']).default('b_to_a'),
        order_poll_interval: seconds.default(5),
        order_poll_timeout: seconds.default(300),
        passthrough_attributes: z.array(z.string()).optional(),
        fetch_consented_users_only: z.boolean().default(false),
        identity_bridge_source: z.string().default(''),
        role_mapping: z.record(z.string(), z.string()).optional(),
        user_match_field: z.enum(['cuid', 'email', 'username']).default('cuid'),
        user_not_found_action: z.enum(['warn', 'fail']).default('warn'),
        user_resolve_method: z
          .enum(['remote_eduteams', 'identity_bridge', 'user_field'])
          .default('identity_bridge'),
        allocation_prefix: optionalText,
        customer_prefix: optionalText,
        project_prefix: optionalText,
        default_account: optionalText,
        backend_id_max_retries: seconds.nullish(),
        check_all_offerings: optionalFlag,
        check_backend_id_uniqueness: optionalFlag,
        soft_delete: optionalFlag,
        periodic_limits: z.record(z.string(), z.unknown()).nullish(),
      }),
    },
  ],
  [
    'waldur-identity-bridge',
    {
      roles: ['username_management_backend'],
      secrets: ['target_api_token'],
      settings: z.object({ target_api_url: z.string(), identity_bridge_source: z.string() }),
    },
  ],
]);

const CREDENTIAL_WORD =
  /(^|_)(secret|password|passwd|pwd|token|credentials?|key|apikey|private|pem|dsn)(_|$)/i;

/** Whether any key, at any depth, is named like a secret. Waldur stores no such setting. */
export function namesSecret(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return Object.entries(value).some(
    ([key, each]) => CREDENTIAL_WORD.test(key) || namesSecret(each),
  );
}
