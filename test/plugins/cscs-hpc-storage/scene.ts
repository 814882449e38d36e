import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import path from 'node:path';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { expect, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import plugin from '../../../plugins/cscs-hpc-storage/index.js';
import { createApp } from '../../../plugins/cscs-hpc-storage/service/app.js';
import { createRuntime } from '../../../src/agent/runtime.js';
import { VERSION } from '../../../src/agent/version.js';
import { emptyConfig } from '../../../src/config/load.js';
import { loadServiceSettings } from '../../../src/config/service-settings.js';
import { launch, root, scratchFile } from '../../support/processes.js';
import { serveSandbox } from '../../support/served.js';

const ROUTE = '/api/storage-resources/';
const api = parse(readFileSync(path.join(root, 'openapi/storage-service.yaml'), 'utf8'));
const ajv = addFormats(new Ajv2020({ strict: false })).addSchema(api, 'api');

function expectDocumented(status, body) {
  const response = `api#/paths/${ROUTE.replaceAll('/', '~1')}/get/responses/${status}`;
  const fits = ajv.getSchema(`${response}/content/application~1json/schema`);
  expect(fits(body), JSON.stringify(fits.errors)).toBe(true);
}

/** A Waldur with the storage systems capstor and vast, and the service's config for it. */
export async function storageSite() {
  const sandbox = await serveSandbox();
  const { source, a } = sandbox;
  const { state, fixtures, info } = source;
  state.update(fixtures.provider, { slug: 'centre' });
  state.update(fixtures.customer, { slug: 'uni' });
  state.update(fixtures.project, { slug: 'climate' });
  const [capstor, vast] = ['capstor', 'vast'].map((slug) => {
    const { provider: customer, offering: like } = fixtures;
    const offering = state.addOffering({ customer, name: slug, slug, type: like.type });
    state.addComponent(offering, { type: 'storage' });
    state.addPlan({ offering, name: 'Default' });
    return offering;
  });
  const gidFile = scratchFile({ 'uni/climate': 4100 }, 'gids.yaml');
  const config = {
    waldur_api_url: info.api_url,
    waldur_api_token: info.agent_token,
    storage_systems: { capstor: 'capstor', vast: 'vast' },
    backend_components: { storage: { measured_unit: 'TB' } },
    backend_settings: { unix_gid_file: gidFile },
    auth: { disable_auth: true },
  };
  let age = 1e6;
  return {
    ...sandbox,
    ...fixtures,
    state,
    capstor,
    vast,
    gidFile,
    config,
    addProject: (slug, customer = fixtures.customer) =>
      state.addProject({ customer, name: slug, slug }),
    /** Each is younger than the one before. */
    addResource: (fields = {}) =>
      state.addResource({
        offering: capstor,
        project: fixtures.project,
        name: 'Data',
        limits: { storage: 10 },
        created: state.now() - (age -= 1000),
        ...fields,
      }),
    order: (fields = {}) => a.order({ plan: capstor.plans[0], limits: { storage: 10 }, ...fields }),
    /** `fault(next, request)` answers in Waldur's place where the path matches. */
    intercept: (pattern, fault) =>
      source.intercept((request, next) =>
        pattern.test(new URL(request.url).pathname) ? fault(next, request) : next(),
      ),
  };
}

/** What a site that runs waldur-cscs-hpc-storage sets in place of a config file. */
export function variablesOf({ config }) {
  return {
    WALDUR_API_URL: config.waldur_api_url,
    WALDUR_API_TOKEN: config.waldur_api_token,
    STORAGE_SYSTEMS: JSON.stringify(config.storage_systems),
    DISABLE_AUTH: 'true',
  };
}

/** Without a config, the service has only its variables. */
export function launchService(config, { args = ['--listen', '127.0.0.1:0'], env } = {}) {
  const command = [
    'serve',
    'cscs-hpc-storage',
    ...(config ? ['-c', scratchFile(config)] : []),
    ...args,
  ];
  return launch('waldur-site-agent', command, { env });
}

/** The built service. Every reply to `get` is held to the OpenAPI document. */
export async function startService(config, options) {
  const program = launchService(config, options);
  const logged = (event) => program.logs.filter((line) => line.event === event);
  const listening = () => logged('Storage service is listening')[0];
  await expect.poll(() => listening() ?? program.code).toBeDefined();
  expect(program.code, program.stderr).toBeUndefined();
  const { host, port } = listening();
  const url = `http://127.0.0.1:${port}`;
  const get = lister((path, init) => fetch(url + path, init));
  return { program, host, url, logged, get };
}

/** The service's routes in this process, for tests that need neither its port nor its start-up. */
export async function openService(config, env = {}) {
  const file = config && scratchFile(config);
  const { settings } = loadServiceSettings(await plugin.service(), file, env);
  const logs = [];
  const { log, findings, clients, network } = createRuntime(emptyConfig(), {
    purpose: 'serve',
    writeLog: (line) => logs.push(JSON.parse(line)),
  });
  onTestFinished(() => network.close());
  const connect = (connection) => clients.connect(connection, 'cscs-hpc-storage', findings);
  const app = createApp({ settings, log, findings, connect, version: VERSION, fetch });
  return { app, logs, get: lister(app.request) };
}

function lister(request) {
  return async (query = '', token = '') => {
    const headers = token ? { authorization: `Bearer ${token}` } : {};
    const response = await request(`${ROUTE}?${query}`, { headers });
    const body = await response.json();
    expectDocumented(response.status, body);
    return {
      status: response.status,
      body,
      leftOut: Number(response.headers.get('x-left-out-count')),
      paths: body.resources?.map((entry) => entry.mountPoint.default),
      leaves: body.resources?.filter(({ target }) => /project|user/.test(target.targetType)),
    };
  };
}

/** As much of Keycloak as publishes a realm's keys. */
export async function startIssuer() {
  const { publicKey, privateKey } = await generateKeyPair('RS256');
  const keys = [{ ...(await exportJWK(publicKey)), kid: 'current', use: 'sig' }];
  const server = createServer((request, response) => {
    const isServed = issuer.isUp && request.url === '/realms/hpc/protocol/openid-connect/certs';
    response.writeHead(isServed ? 200 : 503).end(isServed ? JSON.stringify({ keys }) : '');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  const claims = {
    iss: `${url}/realms/hpc`,
    sub: 'subject-1',
    aud: 'storage',
    exp: Math.floor(Date.now() / 1000) + 600,
  };
  const issuer = {
    isUp: true,
    claims,
    keys,
    auth: { keycloak_url: `${url}/`, keycloak_realm: 'hpc' },
    sign: (changes = {}, { key = privateKey, ...header } = {}) =>
      new SignJWT({ ...claims, ...changes })
        .setProtectedHeader({ alg: 'RS256', kid: 'current', ...header })
        .sign(key),
  };
  return issuer;
}
