import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import plugin from '../../../plugins/cscs-hpc-storage/index.js';
import { formatProblem } from '../../../src/config/problems.js';
import { loadServiceSettings } from '../../../src/config/service-settings.js';
import { run, scratchFile } from '../../support/processes.js';

const service = await plugin.service();
const VARIABLES = {
  WALDUR_API_URL: 'http://127.0.0.1/api/',
  WALDUR_API_TOKEN: 'a'.repeat(40),
  STORAGE_SYSTEMS: '{"capstor": "cscs-capstor"}',
  DISABLE_AUTH: 'True',
};

const fileWith = (lines) =>
  scratchFile(`waldur_api_url: http://127.0.0.1/api/
waldur_api_token: ${'a'.repeat(40)}
backend_components: { storage: {} }
storage_systems:
  capstor: capstor
${lines}
auth: { disable_auth: true }
`);

test.each(['', '""', 'null', '${SLUG}', '${UNSET:-}'])(
  'a system with the slug %j is refused',
  (slug) => {
    expect(() => loadServiceSettings(service, fileWith(`  vast: ${slug}`), { SLUG: '' })).toThrow(
      /:6: error: storage_systems.vast is empty, which could mean anything. Give it a value, or remove it.$/,
    );
  },
);

test.each([{}, { audience: '${AUDIENCE:-}' }, { audience: 'account' }, { keycloak_client_id: '' }])(
  'auth with %j, which would let any token in, is refused',
  (auth) => {
    const file = scratchFile({
      waldur_api_url: VARIABLES.WALDUR_API_URL,
      backend_components: { storage: {} },
      storage_systems: { capstor: 'capstor' },
      auth: { keycloak_url: 'http://127.0.0.1', ...auth },
    });
    expect(() => loadServiceSettings(service, file, { WALDUR_API_TOKEN: 'a'.repeat(40) })).toThrow(
      /error: auth.audience is missing.*any token of the realm/,
    );
  },
);

test('variables alone select the standalone dialect, and do not change what a file says', () => {
  const env = {
    ...VARIABLES,
    WALDUR_API_URL: 'http://127.0.0.2/',
    STORAGE_FILE_SYSTEM: 'gpfs',
    HPC_USER_DEVELOPMENT_MODE: 'true',
    SENTRY_DSN: 'http://key@127.0.0.1/1',
  };
  const alone = loadServiceSettings(service, undefined, env);
  expect(alone.settings).toMatchObject({
    dialect: 'standalone',
    waldur_api_url: 'http://127.0.0.2',
    storage_systems: { capstor: 'cscs-capstor' },
    backend_settings: { storage_file_system: 'gpfs', development_mode: true },
  });
  expect(alone.warnings.map(formatProblem)).toEqual([
    'environment: warning: SENTRY_DSN has no effect. Errors go to the log.',
  ]);
  expect(alone.secrets).toContain(env.WALDUR_API_TOKEN);
  expect(loadServiceSettings(service, fileWith(''), env).settings).toMatchObject({
    dialect: 'plugin',
    waldur_api_url: 'http://127.0.0.1',
    storage_systems: { capstor: 'capstor' },
    backend_settings: { storage_file_system: 'lustre', development_mode: false },
  });
});

test.each([
  [{ STORAGE_SYSTEMS: 'capstor' }, 'STORAGE_SYSTEMS is not a JSON object'],
  [{ STORAGE_SYSTEMS: '["capstor"]' }, 'STORAGE_SYSTEMS is not a JSON object'],
  [{ STORAGE_SYSTEMS: '{}' }, 'STORAGE_SYSTEMS is empty'],
  [{ STORAGE_SYSTEMS: '{"a": "a", "b": ""}' }, 'STORAGE_SYSTEMS.b is empty'],
  [{ STORAGE_SYSTEMS: '{"a": "a", "b": null}' }, 'STORAGE_SYSTEMS.b is empty'],
  [{ STORAGE_SYSTEMS: '{"a": "a,b"}' }, 'STORAGE_SYSTEMS.a is no slug'],
  [{ WALDUR_API_URL: '' }, 'WALDUR_API_URL is missing'],
  [{ DISABLE_AUTH: '' }, 'CSCS_KEYCLOAK_URL is missing'],
  [{ INODE_SOFT_COEFFICIENT: '3' }, 'INODE_HARD_COEFFICIENT is below'],
  [{ HPC_USER_DEVELOPMENT_MODE: 'maybe' }, 'HPC_USER_DEVELOPMENT_MODE must be true or false'],
  [{ HPC_USER_API_URL: 'http://127.0.0.1' }, 'HPC_USER_OIDC_TOKEN_URL is missing'],
  [{ HPC_USER_API_URL: 'http://a:b@127.0.0.1' }, 'HPC_USER_API_URL must not hold a login'],
])('%j is refused by the name of its variable', (change, message) => {
  expect(() => loadServiceSettings(service, undefined, { ...VARIABLES, ...change })).toThrow(
    `environment: error: ${message}`,
  );
});

test("validate checks the service's file with its GIDs, or its variables", async () => {
  const validate = (args, env) => run('waldur-site-agent', ['validate', ...args], { env });
  const gids = scratchFile({ 'uni/climate': 4100 });
  const file = fileWith(`backend_settings: { unix_gid_file: ${gids} }`);
  expect(await validate(['-c', file])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/capstor → offering capstor.*unix_gid_file: 1.*is valid/s),
  });
  writeFileSync(gids, 'uni/climate: 0');
  expect(await validate(['-c', file])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('unix_gid_file has a bad line'),
  });
  const { code, stdout } = await validate(['--service', 'cscs-hpc-storage', '--json', '--strict'], {
    ...VARIABLES,
    HPC_USER_SOCKS_PROXY: 'socks5://127.0.0.1:1080',
  });
  expect([code, JSON.parse(stdout)]).toMatchObject([
    1,
    { ok: false, service: 'cscs-hpc-storage', findings: [{ key: 'HPC_USER_SOCKS_PROXY' }] },
  ]);
});
