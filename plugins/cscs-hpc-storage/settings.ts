import { setting, z } from 'waldur-site-agent/plugin';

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
  .object(listingKeys)
  .refine((settings) => settings.inode_hard_coefficient >= settings.inode_soft_coefficient, {
    path: ['inode_hard_coefficient'],
    error: 'is below inode_soft_coefficient. Make it at least as large.',
  });

export type ListingSettings = z.output<typeof listingSettingsSchema>;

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
