import { setting, z } from 'waldur-site-agent/plugin';
import { DIRECTORY_NAME, DIRECTORY_NAME_RULE } from '../attributes.js';
import { listingSettingsSchema } from '../settings.js';

const NO_CLIENT = 'Tokens are checked against public keys. To require a client, set audience.';

const authSchema = z
  .object({
    disable_auth: z.boolean().default(false),
    keycloak_url: setting.url('https', 'http').optional(),
    keycloak_realm: z.string().default('cscs'),
    issuer: z.string().optional(),
    audience: z.string().optional(),
    keycloak_client_id: setting.inert(z.string().optional(), NO_CLIENT),
    keycloak_client_secret: setting.inert(setting.secret.optional(), NO_CLIENT),
  })
  .refine((auth) => auth.disable_auth || auth.keycloak_url !== undefined, {
    path: ['keycloak_url'],
    error: 'is missing or empty. Set it to the Keycloak that issues tokens, or set disable_auth.',
  });

const storageComponent = z.object({
  // Quotas are published in terabytes, whatever the offering calls its unit.
  measured_unit: z.enum(['TB']).default('TB'),
  accounting_type: z.string().optional(),
  label: z.string().optional(),
  unit_factor: setting.inert(z.number().default(1), 'Limits are taken as terabytes.'),
});

export const serviceSettingsSchema = z.object({
  waldur_api_url: setting.waldurUrl.describe('The URL of Waldur.'),
  waldur_api_token: setting.token.describe("A token with a role in the storage's offerings."),
  waldur_api_token_file: setting.file.optional(),
  waldur_verify_ssl: z.boolean().default(true),
  waldur_ca_file: setting.caFile.optional(),
  waldur_socks_proxy: setting.proxyUrl.optional(),
  storage_systems: z
    .record(z.string(), z.string().regex(DIRECTORY_NAME, `is no slug. ${DIRECTORY_NAME_RULE}`))
    .refine(
      (systems) => Object.keys(systems).length > 0,
      "is empty. Name a storage system and its offering's slug, like capstor: capstor.",
    )
    .describe('Offering slugs by the name of their storage system.'),
  backend_components: z
    .object({ storage: storageComponent.describe('The limit that holds the size in TB.') })
    .describe('A mapping with the component `storage`.'),
  backend_settings: listingSettingsSchema.prefault({}),
  auth: authSchema.prefault({}),
  port: z.int().min(0).max(65535).default(8080),
  // Other programs set DEBUG to patterns of their own, so a value that is not a boolean counts as
  // false.
  debug: z.boolean().catch(false),
});

export type ServiceSettings = z.output<typeof serviceSettingsSchema>;
export type AuthSettings = ServiceSettings['auth'];

export const VARIABLES = {
  WALDUR_API_TOKEN: 'waldur_api_token',
  WALDUR_VERIFY_SSL: 'waldur_verify_ssl',
  WALDUR_SOCKS_PROXY: 'waldur_socks_proxy',
  DISABLE_AUTH: 'auth.disable_auth',
  CSCS_KEYCLOAK_URL: 'auth.keycloak_url',
  CSCS_KEYCLOAK_REALM: 'auth.keycloak_realm',
  CSCS_KEYCLOAK_CLIENT_ID: 'auth.keycloak_client_id',
  CSCS_KEYCLOAK_CLIENT_SECRET: 'auth.keycloak_client_secret',
  DEBUG: 'debug',
};
