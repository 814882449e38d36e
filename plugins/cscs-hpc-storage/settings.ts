import { setting, z } from 'waldur-site-agent/plugin';
import { DEFAULT_PERMISSION, OCTAL_MODE } from './attributes.js';

const positive = z.number().positive();

const listingKeys = {
  storage_file_system: z.string().default('lustre').describe('The file system that entries name.'),
  inode_base_multiplier: positive.default(1_000_000).describe('Inodes for each TB.'),
  inode_soft_coefficient: positive.default(1.33).describe('Scales the soft inode quota.'),
  inode_hard_coefficient: positive.default(2).describe('Scales the hard inode quota.'),
  unix_gid_field: z
    .string()
    .default('unix_gid')
    .describe("The key of a project's `backend_metadata` that holds its GID."),
  unix_gid_file: setting.file.optional().describe('A YAML or JSON file of GIDs by project.'),
  development_mode: z
    .boolean()
    .default(false)
    .describe('Whether missing GIDs, UIDs and emails are made up.'),
  use_mock_target_items: z
    .boolean()
    .default(false)
    .describe("The same, and the items in a resource's `backend_metadata` are ignored."),
};

/** `backend_settings` in the service's config file. */
export const listingSettingsSchema = z
  .object({
    ...listingKeys,
    default_permission: z
      .string()
      .regex(OCTAL_MODE, 'is not an octal mode. Write it in quotes, like "770" or "2770".')
      .default(DEFAULT_PERMISSION)
      .describe('The mode of a resource that names none.'),
    open_user_directories: z
      .boolean()
      .default(false)
      .describe("Whether a person's directory may have rights for the group and for others."),
    record_paths: z
      .boolean()
      .default(true)
      .describe("Whether each resource's path is stored in Waldur, so that it outlasts a restart."),
  })
  .refine((settings) => settings.inode_hard_coefficient >= settings.inode_soft_coefficient, {
    path: ['inode_hard_coefficient'],
    error: 'is below inode_soft_coefficient. Make it at least as large.',
  });

/**
 * Whose replies to give where two servers of this API disagree: those of the Python agent's storage
 * plugin, or those of the standalone waldur-cscs-hpc-storage 0.10.0.
 */
export const dialectSchema = z.enum(['plugin', 'standalone']);
export type Dialect = z.output<typeof dialectSchema>;

export type ListingSettings = z.output<typeof listingSettingsSchema> & {
  dialect: Dialect;
  provisioner_approves_terminations: boolean;
};

const addressWithoutLogin = setting.url('https', 'http').refine((text) => {
  const { username, password } = new URL(text);
  return username + password === '';
}, 'must not hold a login. Put that in client_id and client_secret.');

/** `hpc_user_api` in the service's config file. */
export const userApiSchema = z.object({
  api_url: addressWithoutLogin.describe('The address of the HPC User API.'),
  oidc_token_url: addressWithoutLogin.describe('Where the client gets its token.'),
  oidc_scope: z.string().default('openid'),
  client_id: z.string(),
  client_secret: setting.secret,
  client_secret_file: setting.file.optional(),
});

export type UserApiSettings = z.output<typeof userApiSchema>;

/** `backend_settings` in the agent's config file, where existing configs repeat the service's. */
export const backendSettingsSchema = z.object({
  ...Object.fromEntries(
    Object.entries(listingKeys).map(([key, schema]) => [
      key,
      setting.inert(schema, "Put such settings in the storage service's config file."),
    ]),
  ),
  output_directory: setting.inert(
    z.string().optional(),
    'The provisioner reads its list from the storage service.',
  ),
});
