import path from 'node:path';
import { loadConfig } from '../../src/config/load.js';
import { spawnBuilt } from '../../test/support/processes.js';
import { Rest } from './rest.js';
import { isStaging } from './staging.js';

/** The two Waldurs of a run: those of `WALDUR_E2E_CONFIG`, or a sandbox that is started for it. */
export function openServers(folder, sandboxFlags) {
  return isStaging ? openStaging() : openSandbox(folder, sandboxFlags);
}

function openStaging() {
  const { env } = process;
  for (const name of ['WALDUR_E2E_CONFIG', 'WALDUR_E2E_PROJECT_A_UUID']) {
    if (!env[name]) throw new Error(`WALDUR_E2E_TESTS is set, so ${name} must be set too.`);
  }
  const tokens = { a: env.WALDUR_E2E_TOKEN_A, b: env.WALDUR_E2E_TOKEN_B };
  return connect(env.WALDUR_E2E_CONFIG, env.WALDUR_E2E_PROJECT_A_UUID, tokens, () => undefined);
}

async function openSandbox(folder, flags) {
  const file = path.join(folder, 'sandbox.yaml');
  const sandbox = spawnBuilt('waldur-sandbox', [
    'serve',
    '--approve',
    'manual',
    '--config-out',
    file,
    ...flags,
  ]);
  await new Promise((resolve, reject) => {
    sandbox.child.stdout.on('data', () => sandbox.logs.length > 0 && resolve());
    sandbox.exited.then(() => reject(new Error(`The sandbox did not start: ${sandbox.stderr}`)));
  });
  const [{ source, target }] = sandbox.logs;
  const tokens = { a: source.staff_token, b: target.staff_token };
  return connect(file, source.project_uuid, tokens, () => sandbox.stop());
}

async function connect(file, projectUuid, tokens, stopServers) {
  const { settings, offerings } = await loadConfig(file);
  const [{ settings: own, source, plugins }] = offerings;
  const target = plugins.get('waldur').settings;
  const proxy = settings.global_proxy;
  const tokenA = tokens.a ?? own.waldur_api_token;
  if (!tokenA) throw new Error('The config signs in with OIDC, so WALDUR_E2E_TOKEN_A must be set.');
  const a = new Rest({ ...source, token: tokenA, proxy });
  const onB = (token) =>
    new Rest({
      baseUrl: target.target_api_url,
      token,
      tls: { verify: target.target_verify_ssl, caFile: target.target_ca_file },
      proxy,
    });
  const b = onB(tokens.b ?? target.target_api_token);
  // For what only A's provider or B's consumer may read.
  const agentOnA = new Rest({ ...source, token: own.waldur_api_token ?? tokenA, proxy });
  const agentOnB = onB(target.target_api_token);
  // The secrets have been read from their files, and a config may not give both.
  const inline = (values) =>
    Object.fromEntries(Object.entries(values).filter(([key]) => !/(token|secret)_file$/.test(key)));
  return {
    a,
    b,
    agentOnA,
    agentOnB,
    projectUuid,
    settings,
    offering: { ...inline(own), backend_settings: inline(target) },
    async close() {
      const closing = [a, b, agentOnA, agentOnB].map(({ network }) => network.close());
      await Promise.all([...closing, stopServers()]);
    },
  };
}
