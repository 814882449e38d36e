import { describe, expect, test } from 'vitest';
import { SERVED_SETTINGS, settingsSchema } from '../../../plugins/slurm/settings.js';
import { findingsOf, load, OFFERING } from '../../config/sample.js';
import { servedScene } from '../../support/served-config.js';

const REQUIRED = {
  customer_prefix: 'c_',
  project_prefix: 'p_',
  allocation_prefix: 'a_',
  default_account: 'root',
};

/** Each value is YAML text. */
const configWith = (settings) => `offerings:
  - name: Cluster
    waldur_api_url: https://a.example.org/api/
    waldur_api_token: token-for-a
    waldur_offering_uuid: ${OFFERING}
    backend_type: slurm
    order_processing_backend: slurm
    backend_settings:
${Object.entries({ ...REQUIRED, ...settings })
  .map(([key, value]) => `      ${key}: ${value}`)
  .join('\n')}
`;
const settingsOf = ({ offerings }) => offerings[0].plugins.get('slurm').settings;
const read = async (settings) => settingsOf(await load(configWith(settings)));

test("the defaults are the Python plugin's, apart from the measure and qos_default", async () => {
  expect(await read({})).toMatchObject({
    default_account_policy: 'common',
    root_account: '',
    parent_account: '',
    cluster_name: '',
    slurm_bin_path: '/usr/bin',
    qos_default: '',
    qos_paused: '',
    qos_downscaled: '',
    default_partition: '',
    enforce_offering_partitions: false,
    soft_delete: false,
    backend_id_max_retries: 50,
    enable_user_homedir_account_creation: true,
    default_homedir_umask: '0077',
  });
});

test.each([
  ['project_prefix', '""', ''],
  ['project_prefix', 'HPC_', 'HPC_'],
  ['slurm_bin_path', '""', ''],
  ['default_account', 'Users', 'users'],
  ['cluster_name', '2024', '2024'],
  ['default_homedir_umask', '0027', '0027'],
  ['soft_delete', 'yes', true],
  ['enable_user_homedir_account_creation', 'Off', false],
])('%s: %s is read as %j', async (key, text, value) => {
  expect((await read({ [key]: text }))[key]).toBe(value);
});

test.each([
  ['default_account', '""', 'is missing or empty'],
  ['root_account', 'a,b', 'is not a name'],
  ['qos_paused', '-paused', 'is not a name'],
  ['allocation_prefix', '"a b"', 'is not a name'],
  ['default_homedir_umask', '63', 'is not a umask'],
])('%s: %s is refused', async (key, text, cause) => {
  expect(await findingsOf(configWith({ [key]: text }))).toEqual([
    expect.stringMatching(`error: .*${key} ${cause}`),
  ]);
});

const SWITCHES = [
  ['periodic_limits', '{ enabled: _ }'],
  ['qos_management', '{ enabled: _, max_jobs: 4 }'],
  ['project_directory', '{ enabled: _, base_path: /projects }'],
  ['qos_enforcement_enabled', '_'],
  ['enforce_offering_qos', '_'],
  ['check_backend_id_uniqueness', '_'],
  ['check_all_offerings', '_'],
];

describe('a part that is not built', () => {
  const switched = (word) =>
    Object.fromEntries(SWITCHES.map(([key, form]) => [key, form.replace('_', word)]));

  test.each(['true', 'True', 'yes', 'ON', 'y', '1', '"true"'])(
    'is named if "%s" turns it on',
    async (word) => {
      expect(await findingsOf(configWith(switched(word)))).toEqual(
        SWITCHES.map(([key]) => expect.stringMatching(`error: .*${key} turns on .*Python agent`)),
      );
    },
  );

  test.each(['false', 'False', 'no', 'OFF', 'n', '0', '"false"', 'null'])(
    'is let be if "%s" turns it off',
    async (word) => {
      expect(await findingsOf(configWith(switched(word)))).toEqual([]);
    },
  );

  test.each([
    ['execution_mode', 'rest', 'CLI', 'slurmrestd'],
    ['ldap', '{ uri: "ldap://ldap.example.org" }', '{}', 'LDAP'],
    ['homedir_quota', '{ provider: xfs }', '', 'quotas on home directories'],
  ])('is named for %s: %s, and let be for "%s"', async (key, on, off, part) => {
    expect(await findingsOf(configWith({ [key]: on }))).toEqual([
      expect.stringMatching(`error: .*${key} turns on ${part}`),
    ]);
    expect(await findingsOf(configWith({ [key]: off }))).toEqual([]);
  });
});

describe('with settings from A', () => {
  function scene(served, pinned = {}) {
    const { block, offering, serve, load, errors } = servedScene();
    block.backend_type = 'slurm';
    block.backend_settings = { default_account: 'root', ...pinned };
    delete offering.agent_configuration;
    serve({ backend_settings: { ...REQUIRED, ...served } });
    return { load, errors };
  }

  const FILE_ALONE = {
    default_account: 'other',
    root_account: 'other',
    parent_account: 'other',
    cluster_name: 'other',
    slurm_bin_path: '/tmp',
    command_timeout_seconds: 1,
    default_homedir_umask: '0000',
    homedir_base_path: '/tmp',
    qos_default: 'urgent',
    qos_paused: 'urgent',
    qos_downscaled: 'urgent',
  };

  test('A chooses names and policies', async () => {
    const chosen = { project_prefix: 'x_', default_partition: 'short', soft_delete: true };
    expect(settingsOf(await scene(chosen).load())).toMatchObject(chosen);
  });

  test("A's own defaults for the QoS need no line in the file, each for its own key only", async () => {
    const stock = { qos_default: 'normal', qos_paused: 'paused', qos_downscaled: 'limited' };
    expect(settingsOf(await scene(stock).load())).toMatchObject(stock);
    expect(await scene({ qos_paused: 'normal' }).errors()).toEqual([
      expect.stringMatching('qos_paused is served by A'),
    ]);
  });

  test('A may leave a prefix empty', async () => {
    expect(settingsOf(await scene({ project_prefix: '' }).load()).project_prefix).toBe('');
  });

  test('every key is either left to A or kept from it', () => {
    expect([...SERVED_SETTINGS, ...Object.keys(FILE_ALONE), 'rest_api'].sort()).toEqual(
      Object.keys(settingsSchema.shape).sort(),
    );
  });

  test.each(Object.entries(FILE_ALONE))('A may not choose %s', async (key, value) => {
    expect(await scene({ [key]: value }).errors()).toEqual([
      expect.stringMatching(`${key} (is served by A, but only this file|differs from what A)`),
    ]);
  });

  test('the file can pin what A could choose', async () => {
    const { errors } = scene({ default_partition: 'long' }, { default_partition: 'short' });
    expect(await errors()).toEqual([expect.stringMatching('default_partition differs')]);
    expect(await scene({}, { project_prefix: '' }).errors()).toEqual([
      expect.stringMatching('project_prefix differs'),
    ]);
  });

  test.each([
    ['qos_management', { enabled: true }, 'turns on'],
    ['execution_mode', 'rest', 'turns on'],
    ['project_prefix', 'a,b', 'is not a name'],
  ])("A's %s of %j stops start-up", async (key, value, cause) => {
    expect(await scene({ [key]: value }).errors()).toEqual([
      expect.stringMatching(`${key} ${cause}`),
    ]);
  });
});
