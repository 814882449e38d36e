import { setting, z } from 'waldur-site-agent/plugin';
import { isRecord } from '#internal';
import { folded, isName, NAME_PATTERN, NAME_RULE } from './names.js';

const notAName = `is not a name that can be passed to Slurm. ${NAME_RULE}`;
const name = z.string().regex(NAME_PATTERN, notAName).overwrite(folded);
const nameOrEmpty = setting.textOrEmpty.refine((text) => text === '' || isName(text), notAName);
const optionalName = nameOrEmpty.overwrite(folded).default('');
/** Waldur serves `stock` unless somebody chooses another QoS, which only the file may do. */
const qos = (stock: string) => optionalName.meta({ stock });

const unbuilt = (part: string, cure: string) =>
  `turns on ${part}, which this agent does not have. ${cure}, or serve this offering with the Python agent.`;
const isOn = (value: unknown) =>
  !/^(false|no|off|n|f|0|)$/i.test(JSON.stringify(value ?? '').replaceAll('"', ''));
const isFilled = (value: unknown) =>
  isRecord(value) ? Object.keys(value).length > 0 : isOn(value);
const isEnabled = (value: unknown) => isOn(isRecord(value) ? value.enabled : value);

/** A part of the Python plugin that is not built. Ignoring it would leave a site's policy unenforced. */
function refused(part: string, turnsOn: (value: unknown) => boolean) {
  return z
    .unknown()
    .refine((value) => !turnsOn(value), unbuilt(part, 'Remove it'))
    .optional()
    .describe(`Turning on ${part} stops start-up.`);
}

export const settingsSchema = z.object({
  customer_prefix: nameOrEmpty.describe("What the name of an organisation's account starts with."),
  project_prefix: nameOrEmpty.describe("What the name of a project's account starts with."),
  allocation_prefix: nameOrEmpty.describe("What the name of a resource's account starts with."),
  default_account: name.describe("Users' default account, under the policy `common`."),
  default_account_policy: z
    .enum(['common', 'individual', 'none'])
    .default('common')
    .describe("Whether a new member's default is `default_account`, the resource's, or not set."),
  root_account: optionalName.describe(
    "The parent of organisations' accounts. By default it is `default_account`.",
  ),
  parent_account: optionalName.describe(
    "The parent of projects' accounts. With it, organisations get no accounts.",
  ),
  role_mapping: setting.roleMapping.describe(
    'A role on A that is mapped to `none` gives no access. Other values have no effect.',
  ),
  cluster_name: optionalName.describe('The cluster, which a database of several clusters needs.'),
  slurm_bin_path: setting.textOrEmpty
    .default('/usr/bin')
    .describe("The folder of Slurm's commands. If it is empty, they are looked for in `PATH`."),
  command_timeout_seconds: z
    .number()
    .positive()
    .default(120)
    .describe('How long a command may run. `sacct` gets five times as long.'),

  qos_default: qos('normal').describe(
    "The QoS that ends a pause or a downscale which an earlier agent began. By default the account inherits its parent's.",
  ),
  qos_paused: qos('paused').describe(
    'The QoS of a paused resource, which is closed to new jobs in any case.',
  ),
  qos_downscaled: qos('limited').describe('The QoS of a downscaled resource.'),
  default_partition: nameOrEmpty.default('').describe('The partition of new associations.'),
  enforce_offering_partitions: z
    .boolean()
    .default(false)
    .describe("Whether members may use only the partitions that A's offering lists."),

  soft_delete: z
    .boolean()
    .default(false)
    .describe('Whether a termination keeps the account, without users and with limits of 0.'),
  backend_id_max_retries: z
    .int()
    .nonnegative()
    .default(50)
    .describe('How many numbered names are tried under the naming policy `project_slug`.'),
  limit_sync_direction: z
    .enum(['b_to_a', 'a_to_b', 'disabled'])
    .default('b_to_a')
    .describe("Whether a limit that was changed in Slurm is copied to A, or set back to A's."),
  enforce_limits: z
    .boolean()
    .default(true)
    .describe(
      "Whether an account is closed to new jobs once it has used up a limit in that limit's period.",
    ),
  usage_tres_source: z
    .enum(['requested', 'allocated'])
    .optional()
    .describe(
      'Whether a job is billed for what it asked for, or for what it held. If this is not set, new resources get `allocated`, and those from before 0.2.0 keep `requested`.',
    ),
  apply_usage_factor: z
    .boolean()
    .optional()
    .describe(
      "Whether the `UsageFactor` of a job's QoS counts in its bill. If this is not set, it does for new resources, and not for those from before 0.2.0.",
    ),

  enable_user_homedir_account_creation: z
    .boolean()
    .default(true)
    .describe('Whether new members get home directories.'),
  default_homedir_umask: z
    .string()
    .regex(/^0?[0-7]{3}$/, 'is not a umask. Write it in octal and in quotes, such as "0077".')
    .default('0077')
    .describe('The umask of new home directories.'),
  homedir_base_path: z
    .string()
    .default('')
    .describe('The folder of home directories. A login that has a folder there is left alone.'),

  execution_mode: z
    .string()
    .refine((mode) => folded(mode) === 'cli', unbuilt('slurmrestd', 'Set it to cli'))
    .default('cli')
    .describe('Anything but `cli` stops start-up.'),
  rest_api: setting.inert(z.unknown().optional(), "The agent runs Slurm's commands."),
  periodic_limits: refused('periodic limits', isEnabled),
  qos_management: refused('a QoS for each account', isEnabled),
  qos_enforcement_enabled: refused("the enforcement of a resource's QoS", isOn),
  enforce_offering_qos: refused("the enforcement of an offering's QoS", isOn),
  check_backend_id_uniqueness: refused('the check for names that were used before', isOn),
  check_all_offerings: refused('the check of names in all offerings', isOn),
  ldap: refused('LDAP', isFilled),
  project_directory: refused('project directories', isEnabled),
  homedir_quota: refused('quotas on home directories', isFilled),
});

export type Settings = z.output<typeof settingsSchema>;

/**
 * What an editor on A may choose. The rest says what to run, which part of the cluster the agent
 * may change, or which QoS an account gets. The parts that are not built are listed so that turning
 * one on is not ignored.
 */
export const SERVED_SETTINGS = [
  'customer_prefix',
  'project_prefix',
  'allocation_prefix',
  'default_account_policy',
  'role_mapping',
  'default_partition',
  'enforce_offering_partitions',
  'soft_delete',
  'backend_id_max_retries',
  'limit_sync_direction',
  'enforce_limits',
  'usage_tres_source',
  'apply_usage_factor',
  'enable_user_homedir_account_creation',
  'execution_mode',
  'periodic_limits',
  'qos_management',
  'qos_enforcement_enabled',
  'enforce_offering_qos',
  'check_backend_id_uniqueness',
  'check_all_offerings',
  'ldap',
  'project_directory',
  'homedir_quota',
] as const satisfies (keyof Settings)[];
