// Whoever edits the agent's configuration on A must not get at the secrets of the host that it runs on.
import { existsSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { brokerUrlOf as brokerOfB } from '../../plugins/waldur/events.js';
import { createRuntime } from '../../src/agent/runtime.js';
import { prepareOfferings } from '../../src/agent/start.js';
import { brokerUrlOf } from '../../src/config/offering.js';
import { answer } from '../support/faults.js';
import { scratchFile, scratchFolder } from '../support/processes.js';
import { CONFIG_REQUEST, servedScene } from '../support/served-config.js';

const backendOf = ({ offerings: [offering] }, name = 'waldur') =>
  offering.plugins.get(name).settings;

describe('a token goes only to an address that the file pins', () => {
  test("a file without B's address is told what to add, and loads with that", async () => {
    const { sim, block, errors, load } = servedScene();
    delete block.backend_settings.target_api_url;
    const [error, ...others] = await errors();
    expect(others).toEqual([]);
    expect(error).toContain(
      'offerings[0].backend_settings.target_api_url is served by A, but only this file may set it. ' +
        `If you trust A's value, add \`target_api_url: "https://b.test/api/"\` under backend_settings.`,
    );
    expect(error).toMatch(/https:\/\/a\.test\/api\/\S+\/site_agent_config\/, version [0-9a-f]{64}/);
    block.backend_settings.target_api_url = sim.b.url;
    expect(backendOf(await load()).target_api_url).toBe('https://b.test');
  });

  test.each([
    'https://elsewhere.test/api/',
    'http://b.test/api/',
    'https://b.test:8443/api/',
    'https://b.test.elsewhere.test/api/',
    'https://b.test@elsewhere.test/api/',
    'https://b.test/other/api/',
  ])('B at %s is refused', async (url) => {
    const { onA, errors, origins } = servedScene();
    onA.backend_settings.target_api_url = url;
    expect(await errors()).toEqual([
      expect.stringContaining('target_api_url differs from what A serves'),
    ]);
    expect(origins).toEqual(['https://a.test']);
  });

  test('another spelling of the pinned address is no difference', async () => {
    const { onA, load } = servedScene();
    onA.backend_settings.target_api_url = 'HTTPS://B.test:443';
    expect(backendOf(await load()).target_api_url).toBe('https://b.test');
  });

  test.each([
    ['stomp_ws_host', 'elsewhere.test'],
    ['stomp_ws_port', 15674],
    ['stomp_ws_path', '/elsewhere'],
    ['websocket_use_tls', false],
  ])("A's broker with %s needs a pin, and so does B's", async (key, value) => {
    const { block, onA, serve, errors, load } = servedScene();
    onA.event_settings = { stomp_enabled: true, [key]: value };
    serve({ backend_settings: { [`target_${key}`]: value } });
    expect(await errors()).toEqual([
      expect.stringContaining(`add \`${key}: ${JSON.stringify(value)}\` to this offering.`),
      expect.stringContaining(`add \`target_${key}: ${JSON.stringify(value)}\` under backend_`),
    ]);
    block[key] = block.backend_settings[`target_${key}`] = value;
    const config = await load();
    expect([config.offerings[0].settings[key], backendOf(config)[`target_${key}`]]).toEqual([
      value,
      value,
    ]);
  });

  test('a pinned broker cannot be moved, and stays when A names none', async () => {
    const { block, onA, errors, load } = servedScene();
    block.stomp_ws_host = 'broker.test';
    expect(brokerUrlOf((await load()).offerings[0].settings)).toBe('wss://broker.test/rmqws-stomp');
    onA.event_settings.stomp_ws_host = 'elsewhere.test';
    expect(await errors()).toEqual([expect.stringContaining('stomp_ws_host differs from what A')]);
  });

  test('A may turn events on, and spell out the broker beside the pinned APIs', async () => {
    const { onA, load } = servedScene();
    onA.backend_settings.target_stomp_enabled = true;
    onA.event_settings = {
      stomp_enabled: true,
      stomp_ws_host: 'a.test',
      stomp_ws_port: 443,
      websocket_use_tls: true,
    };
    const config = await load();
    const { settings } = config.offerings[0];
    expect([settings.stomp_enabled, brokerUrlOf(settings), brokerOfB(backendOf(config))]).toEqual([
      true,
      'wss://a.test/rmqws-stomp',
      'wss://b.test/rmqws-stomp',
    ]);
  });

  test('a redirect is not followed', async () => {
    const { sim, errors, origins } = servedScene();
    sim.a.intercept(CONFIG_REQUEST, answer(302, {}, { location: 'https://elsewhere.test/' }));
    expect(await errors()).toEqual([expect.stringContaining('answered 302')]);
    expect(origins).toEqual(['https://a.test']);
  });

  test("A's own address, login and TLS are the file's, and top-level keys are not taken", async () => {
    const { sim, serve, load } = servedScene();
    const connection = {
      waldur_api_url: 'https://elsewhere.test/api/',
      waldur_api_token_file: scratchFile('a-file-of-this-host'),
      waldur_offering_uuid: 'f'.repeat(32),
      oidc_token_url: 'https://elsewhere.test/token',
      verify_ssl: false,
      ca_file: 'ca.pem',
      configuration_source: 'local',
    };
    serve({ ...connection, global_proxy: 'http://elsewhere.test', sentry_dsn: 'http://x.test/1' });
    const { offerings, warnings, settings } = await load();
    expect(offerings[0].uuid).toBe(sim.a.info.offering_uuid);
    expect(offerings[0].source).toEqual({
      side: 'source',
      baseUrl: 'https://a.test',
      credentials: { token: sim.a.info.agent_token },
      tls: { verify: true },
    });
    expect([settings.global_proxy, settings.sentry_dsn]).toEqual([undefined, undefined]);
    expect(warnings.map(({ key }) => key).sort()).toEqual(
      Object.keys(connection)
        .map((key) => `offerings[0].${key}`)
        .sort(),
    );
  });
});

describe.each([
  ['user_match_field', 'email'],
  ['user_match_field', 'username'],
  // B's local accounts have this registration method, which would then count as proof.
  ['identity_bridge_source', 'default'],
  ['role_mapping', { 'PROJECT.MEMBER': 'PROJECT.MANAGER' }],
])('%s: %j could let the wrong person in on B, or raise a role, so it', (key, value) => {
  test('is refused from A alone, and taken once the file says the same', async () => {
    const { block, serve, errors, load } = servedScene();
    delete block.backend_settings[key];
    serve({ backend_settings: { [key]: value } });
    expect(await errors()).toEqual([
      expect.stringMatching(`${key}\\S* is served by A, but only this file may set it`),
    ]);
    block.backend_settings[key] = value;
    expect(backendOf(await load())[key]).toEqual(value);
  });
});

test("A can neither add to the file's role_mapping, nor take from it", async () => {
  const { block, onA, errors, load } = servedScene();
  const role_mapping = { 'PROJECT.ADMIN': 'none' };
  block.backend_settings.role_mapping = role_mapping;
  Object.assign(onA.backend_settings, { role_mapping: {}, user_match_field: 'cuid' });
  expect(backendOf(await load())).toMatchObject({ role_mapping, user_match_field: 'cuid' });
  onA.backend_settings.role_mapping = { ...role_mapping, 'PROJECT.MEMBER': 'PROJECT.MANAGER' };
  expect(await errors()).toEqual([expect.stringContaining('PROJECT.MEMBER is served by A')]);
});

describe('served text', () => {
  test('expands no variable, while the file does', async () => {
    const { sim, block, offering, onA, load } = servedScene();
    sim.environment = { TOKEN_FOR_B: 'expanded-token' };
    block.backend_settings.target_api_token = '${TOKEN_FOR_B}';
    delete block.name;
    const text = '${TOKEN_FOR_B} $${TOKEN_FOR_B} ${UNSET}';
    offering.name = offering.components[0].name = text;
    onA.backend_settings.passthrough_attributes = [text];
    const config = await load();
    expect(config.offerings[0].settings).toMatchObject({
      name: text,
      backend_components: { node_hours: { label: text } },
    });
    expect(backendOf(config)).toMatchObject({
      target_api_token: 'expanded-token',
      passthrough_attributes: [text],
    });
  });

  test('expands none when the advice of an error is pasted into the file', async () => {
    const { sim, block, onA, errors, load } = servedScene();
    sim.environment = { SECRET: 'expanded-token' };
    onA.event_settings.stomp_ws_path = '/${SECRET}';
    const [error] = await errors();
    block.stomp_ws_path = JSON.parse(/`stomp_ws_path: (.*?)`/.exec(error)[1]);
    expect((await load()).offerings[0].settings.stomp_ws_path).toBe('/${SECRET}');
  });

  test.each(['target_api_token_file', 'target_ca_file'])('reads no file by %s', async (key) => {
    const { block, serve, errors } = servedScene();
    delete block.backend_settings.target_api_token;
    serve({ backend_settings: { [key]: scratchFile('a-file-of-this-host') } });
    // A file that had been read would have supplied the token, or failed as a certificate.
    expect(await errors()).toEqual([
      expect.stringContaining(`${key} is served by A, but only this file may set it`),
      expect.stringContaining('target_api_token is missing or empty'),
    ]);
  });

  test('does not turn off the check of a certificate', async () => {
    const { serve, errors } = servedScene();
    serve({ backend_settings: { target_verify_ssl: false } });
    expect(await errors()).toEqual([expect.stringContaining('target_verify_ssl is served by A')]);
  });

  test.each([
    'backend_type',
    'order_processing_backend',
    'reporting_backend',
    'membership_sync_backend',
    'username_management_backend',
  ])('loads no plugin by %s', async (key) => {
    const { serve, errors } = servedScene();
    const { module, marker } = markingModule();
    serve({ [key]: module });
    expect(await errors()).toEqual([expect.stringContaining(`\`${key}: "${module}"\``)]);
    expect(existsSync(marker)).toBe(false);
  });

  test('loads not even a bundled plugin, while the file loads any', async () => {
    const { block, onA, errors } = servedScene();
    onA.reporting_backend = 'cscs-hpc-storage';
    expect(await errors()).toEqual([expect.stringContaining('reporting_backend is served by A')]);
    const { module, marker } = markingModule();
    block.reporting_backend = module;
    await errors();
    expect(existsSync(marker)).toBe(true);
  });

  test('supplies no secret, and cannot test a guess at one', async () => {
    const outcomes = [];
    for (const isRight of [true, false]) {
      const { sim, serve, load } = servedScene();
      serve({ backend_settings: { target_api_token: isRight ? sim.b.info.agent_token : 'guess' } });
      const config = await load();
      expect(backendOf(config).target_api_token).toBe(sim.b.info.agent_token);
      outcomes.push(config.warnings.map(({ key, message }) => `${key} ${message}`));
    }
    expect(outcomes[0]).toEqual([expect.stringContaining('target_api_token was served by A')]);
    expect(outcomes[1]).toEqual(outcomes[0]);
  });

  test('is quoted without our secrets, and so is an error of A', async () => {
    const { sim, onA, errors } = servedScene();
    const tokens = [sim.a.info.agent_token, sim.b.info.agent_token];
    onA.backend_settings.target_api_url = `https://user:hunter2@elsewhere.test/${tokens.join('/')}`;
    const [refusal] = await errors();
    expect(refusal).toContain('https://<login>@elsewhere.test/[redacted]/[redacted]');
    sim.a.intercept(CONFIG_REQUEST, answer(401, { detail: `No such token: ${tokens[0]}` }));
    expect(await errors()).toEqual([expect.stringContaining('No such token: [redacted]')]);
  });

  test.each(['../../etc', 'cpu; true', '-rf', '$(true)'])('names no component %s', async (name) => {
    const { onA, errors } = servedScene();
    onA.backend_components.node_hours.target_components = { [name]: { factor: 1 } };
    expect(await errors()).toEqual([expect.stringContaining('node_hours has a name or a target')]);
  });
});

/** A module that leaves a file behind if it is ever imported. */
function markingModule() {
  const folder = scratchFolder();
  const [module, marker] = ['plugin.mjs', 'was-imported'].map((name) => path.join(folder, name));
  const source = `import fs from 'node:fs'; fs.writeFileSync(${JSON.stringify(marker)}, '');`;
  writeFileSync(module, source);
  return { module, marker };
}

describe('a plugin from outside', () => {
  /** Its schema notes each path that it is given, as one that tried to run it there would. */
  async function withPlugin(extra = '', local = {}) {
    const scene = servedScene();
    const module = scratchFile(
      `import { definePlugin, setting, z } from 'waldur-site-agent/plugin';
      export const seen = [];
      export default definePlugin({
        settings: z.object({
          bin_path: z.string().refine((text) => seen.push(text)).default('/usr/bin'),
          account_prefix: z.string().optional(),
          password: z.string().optional(),
          api_url: setting.waldurUrl.optional(),
          map_file: setting.file.optional(),
          rest: z.object({ host: z.string().optional(), retries: z.number().optional() }).optional(),
          hooks: z.record(z.string(), z.object({ command: z.string() })).optional(),
          extra: z.unknown().optional(),
        }),
        usesGate: true,
        ${extra}
        create: ({ offering }) => (seen.push(offering.name), { usage: {} }),
      });`,
      'cluster.mjs',
    );
    Object.assign(scene.block, { backend_type: module, backend_settings: local });
    const stored = { reporting_backend: module, backend_settings: {} };
    scene.offering.agent_configuration = stored;
    const { seen } = await import(module);
    return { ...scene, module, seen, onA: stored.backend_settings };
  }

  const LISTS_ALL = `servedSettings: ['account_prefix', 'api_url', 'map_file', 'rest', 'rest.retries', 'hooks'],`;

  test.each([
    ['bin_path', '/served/bin', 'bin_path'],
    ['account_prefix', 'served', 'account_prefix'],
    ['rest', { host: 'served.test' }, 'rest.host'],
    ['hooks', { create: { command: 'served' } }, 'hooks.create.command'],
    ['extra', [{ command: 'served' }], 'extra'],
  ])('that lists nothing takes no %s from A', async (key, value, named) => {
    const { onA, errors, seen } = await withPlugin();
    onA[key] = value;
    expect(await errors()).toEqual([expect.stringContaining(`settings.${named} is served by A`)]);
    expect(seen.filter((text) => text.includes('served'))).toEqual([]);
  });

  test("works on the file's settings, beside A's copies of them and of its defaults", async () => {
    const local = { bin_path: '/opt/bin', rest: { host: 'rest.test' }, password: 'local-word' };
    const { onA, load, module, seen } = await withPlugin('', local);
    Object.assign(onA, { bin_path: '/usr/bin', rest: { host: 'rest.test' }, unknown: 'served' });
    expect(backendOf(await load(), module)).toEqual(local);
    expect(seen).toEqual(['/opt/bin']);
  });

  test('has a password in a plain string neither compared nor shown', async () => {
    const { onA, load } = await withPlugin('', { password: 'local-word' });
    onA.password = 'served-word';
    const { warnings } = await load();
    expect(warnings).toMatchObject([{ key: 'offerings[0].backend_settings.password' }]);
    expect(JSON.stringify(warnings)).not.toContain('-word');
  });

  test('is given the UUID in place of a name that A chose', async () => {
    const { block, offering, load, seen } = await withPlugin();
    delete block.name;
    offering.name = '../served';
    prepareOfferings(createRuntime(await load(), { purpose: 'test', writeLog: () => undefined }));
    expect(seen.at(-1)).toBe(offering.uuid);
  });

  test("has A's key quoted in the advice, so that pasting it adds no other line", async () => {
    const { onA, errors } = await withPlugin();
    onA.extra = { 'url: ${SECRET} #': 1 };
    expect(await errors()).toEqual([expect.stringContaining('add `"url: ${SECRET} #": 1` under')]);
  });

  test('takes from A what it lists', async () => {
    const { onA, load, module } = await withPlugin(LISTS_ALL, { rest: { host: 'rest.test' } });
    Object.assign(onA, { account_prefix: 'hpc_', rest: { retries: 3 } });
    expect(backendOf(await load(), module)).toEqual({
      bin_path: '/usr/bin',
      account_prefix: 'hpc_',
      rest: { host: 'rest.test', retries: 3 },
    });
  });

  test.each([
    ['api_url', 'https://elsewhere.test'],
    ['map_file', 'served.yaml'],
    ['rest', { host: 'elsewhere.test' }],
    ['hooks', { create: { command: 'served' } }],
  ])('does not take %s even if it lists it', async (key, value) => {
    const { onA, errors } = await withPlugin(LISTS_ALL);
    onA[key] = value;
    expect(await errors()).toEqual([expect.stringMatching(`settings.${key}\\S* is served by A`)]);
  });

  test('does not take a key that only another plugin of the offering lists', async () => {
    const { block, onA, errors } = await withPlugin(LISTS_ALL);
    block.order_processing_backend = (await withPlugin()).module;
    onA.account_prefix = 'served';
    expect(await errors()).toEqual([expect.stringContaining('account_prefix is served by A')]);
  });
});
