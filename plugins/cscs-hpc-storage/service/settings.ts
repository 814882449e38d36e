import { setting, z } from 'waldur-site-agent/plugin';
import { DIRECTORY_NAME, DIRECTORY_NAME_RULE } from '../attributes.js';
import { dialectSchema, listingSettingsSchema, userApiSchema } from '../settings.js';

/** Keycloak gives this audience to the tokens of all of a realm's users. */
const EVERYBODY = 'account';

const authSchema = z
  .object({
    disable_auth: z.boolean().default(false),
    keycloak_url: setting.url('https', 'http').optional(),
    keycloak_realm: z.string().default('cscs'),
    issuer: z.string().optional(),
    audience: z.string().optional().meta({
      ifEmpty: 'No audience is therefore required. Give it a value, or remove it.',
    }),
    keycloak_client_id: z.string().optional(),
    keycloak_client_secret: setting.inert(
      setting.secret.optional(),
      'Tokens are checked against public keys.',
    ),
  })
  .refine((auth) => auth.disable_auth || auth.keycloak_url !== undefined, {
    path: ['keycloak_url'],
    error: 'is missing or empty. Set it to the Keycloak that issues tokens, or set disable_auth.',
  })
  .refine(
    ({ disable_auth, audience, keycloak_client_id }) =>
      disable_auth || [audience, keycloak_client_id].some((name) => name && name !== EVERYBODY),
    {
      path: ['audience'],
      error: `is missing, empty or "${EVERYBODY}", so any token of the realm could read the list. Set it to an audience that only the provisioner's tokens have, or set keycloak_client_id to the provisioner's client.`,
    },
  );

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
  hpc_user_api: userApiSchema.optional(),
  dialect: dialectSchema.default('plugin'),
  provisioner_approves_terminations: z.boolean().default(false),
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
  CSCS_KEYCLOAK_AUDIENCE: 'auth.audience',
  CSCS_KEYCLOAK_CLIENT_ID: 'auth.keycloak_client_id',
  CSCS_KEYCLOAK_CLIENT_SECRET: 'auth.keycloak_client_secret',
  DEBUG: 'debug',
};

/** The variables of waldur-cscs-hpc-storage, which has no config file. */
export const WITHOUT_FILE = {
  selectedBy: 'STORAGE_SYSTEMS',
  settings: { dialect: 'standalone', backend_components: { storage: {} } },
  variables: {
    STORAGE_SYSTEMS: 'storage_systems',
    WALDUR_API_URL: 'waldur_api_url',
    PROVISIONER_APPROVES_TERMINATIONS: 'provisioner_approves_terminations',
    DEFAULT_PERMISSION: 'backend_settings.default_permission',
    OPEN_USER_DIRECTORIES: 'backend_settings.open_user_directories',
    RECORD_PATHS: 'backend_settings.record_paths',
    STORAGE_FILE_SYSTEM: 'backend_settings.storage_file_system',
    INODE_BASE_MULTIPLIER: 'backend_settings.inode_base_multiplier',
    INODE_SOFT_COEFFICIENT: 'backend_settings.inode_soft_coefficient',
    INODE_HARD_COEFFICIENT: 'backend_settings.inode_hard_coefficient',
    USE_MOCK_TARGET_ITEMS: 'backend_settings.use_mock_target_items',
    DEVELOPMENT_MODE: 'backend_settings.development_mode',
    HPC_USER_DEVELOPMENT_MODE: 'backend_settings.development_mode',
    HPC_USER_API_URL: 'hpc_user_api.api_url',
    HPC_USER_OIDC_TOKEN_URL: 'hpc_user_api.oidc_token_url',
    HPC_USER_OIDC_SCOPE: 'hpc_user_api.oidc_scope',
    HPC_USER_CLIENT_ID: 'hpc_user_api.client_id',
    HPC_USER_CLIENT_SECRET: 'hpc_user_api.client_secret',
    UNIX_GID_FILE: 'backend_settings.unix_gid_file',
  },
  ignored: {
    HPC_USER_SOCKS_PROXY: 'The HPC User API is reached in the same way as Waldur.',
    SENTRY_DSN: 'Errors go to the log.',
  },
};
