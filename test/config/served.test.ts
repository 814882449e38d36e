import { readFileSync } from 'node:fs';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { describe, expect, test } from 'vitest';
import { moveSettingsToSource } from '../../sandbox/served-config.js';
import { readinessProblem } from '../../src/agent/readiness.js';
import { loadConfig } from '../../src/config/load.js';
import { shardOf } from '../../src/config/selection.js';
import { answer, hang, networkError, rewrite, webPage } from '../support/faults.js';
import { behindTls, httpProxy, portOf } from '../support/network.js';
import { scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { CONFIG_REQUEST, servedScene } from '../support/served-config.js';
import { MINUTE, SECOND, Simulation } from '../support/simulation.js';

const namesOf = (offerings) => offerings.map(({ settings }) => settings.name);

describe('an offering with its settings on A', () => {
  test('means what the same settings mean in the file, and costs one request', async () => {
    const { sim, whole, load } = servedScene();
    const fetched = await load();
    sim.config = whole;
    const meaningOf = ({ offerings: [{ settings, source, plugins }], warnings }) => ({
      settings: { ...settings, configuration_source: undefined },
      source,
      backend: plugins.get('waldur').settings,
      warnings,
    });
    expect(meaningOf(fetched)).toEqual(meaningOf(await load()));
    expect(fetched.secrets).toContain(sim.b.info.agent_token);
    expect(sim.a.requests).toHaveLength(1);
  });

  test("federates an order by A's factors, and logs the version", async () => {
    const { sim, onA } = servedScene();
    onA.backend_components.node_hours.target_components = { cpu_hours: { factor: 7 } };
    const { counterpart } = await sim.federate();
    expect(counterpart.limits).toEqual({ cpu_hours: 70, storage_tb: 2 });
    await sim.once();
    const path = `marketplace-provider-offerings/${sim.a.info.offering_uuid}/site_agent_config/`;
    const { version } = await sim.a.staff('GET', path);
    expect(sim.logged(/were fetched/)).toMatchObject([{ version, url: sim.a.url + path }]);
  });

  test("loads from Waldur's generated block and the keys that only a file sets, under A's name", async () => {
    const { block, offering, onA, load } = servedScene();
    delete block.name;
    delete block.backend_type;
    onA.username_management_backend = 'waldur-identity-bridge';
    const [{ settings, plugins }] = (await load()).offerings;
    expect([settings.name, settings.backend_type]).toEqual([offering.name, 'waldur']);
    expect([...plugins.keys()]).toEqual(['waldur', 'waldur-identity-bridge']);
  });

  test('takes from the file what A cannot hold, and ignores what only others know', async () => {
    const { block, serve, onA, load } = servedScene();
    block.accept_usage_decreases = true;
    Object.assign(block.backend_settings, { order_settle_seconds: 9, user_match_field: 'email' });
    onA.backend_components.node_hours.slurm_tres = 'cpu';
    serve({ policy_settings: { grace_ratio: 0.2 }, backend_settings: { soft_delete: true } });
    const { offerings, warnings } = await load();
    expect(offerings[0].settings.accept_usage_decreases).toBe(true);
    expect(offerings[0].plugins.get('waldur').settings).toMatchObject({
      order_settle_seconds: 9,
      user_match_field: 'email',
    });
    expect(warnings).toEqual([]);
  });

  test('can have any setting pinned by the file', async () => {
    const { block, errors } = servedScene();
    block.backend_settings.target_customer_uuid = 'c'.repeat(32);
    expect(await errors()).toEqual([expect.stringContaining('target_customer_uuid differs')]);
  });

  test('fits the JSON Schema for editors, which still checks a local one', () => {
    const { sim, block } = servedScene();
    const schema = JSON.parse(readFileSync('config/config.schema.json', 'utf8'));
    const fits = new Ajv2020({ strictTypes: false }).compile(schema);
    expect(fits(sim.config)).toBe(true);
    delete block.configuration_source;
    expect(fits(sim.config)).toBe(false);
  });

  test.each([
    [{ verify_sll: false }, [/mean verify_ssl\?/]],
    [{ waldur_offering_uuid: undefined }, [/waldur_offering_uuid is missing/]],
    [{ waldur_api_token: undefined }, [/waldur_api_token is missing/]],
    [{ waldur_offering_backend_id: 'x' }, [/is set as well as waldur_offering_uuid/]],
    [{ backend_type: 'absent' }, [/backend_type cannot be used/]],
    [
      { waldur_offering_uuid: undefined, waldur_service_provider_uuid: 'f'.repeat(32) },
      [/needs exactly one of/],
    ],
    [
      {
        waldur_offering_uuid: undefined,
        waldur_service_provider_uuid: '../users',
        waldur_offering_backend_id: 'x',
      },
      [/waldur_service_provider_uuid is not a UUID/],
    ],
  ])('with %j in the file is refused before any request', async (keys, expected) => {
    const { block, errors, origins } = servedScene();
    Object.assign(block, keys);
    expect(await errors()).toEqual(expected.map((each) => expect.stringMatching(each)));
    expect(origins).toEqual([]);
  });

  test('is not fetched past a proxy that is misspelt', async () => {
    const { sim, errors, origins } = servedScene();
    sim.config.global_proxy = 'proxy.test';
    expect(await errors()).toEqual([expect.stringContaining('global_proxy is not a URL')]);
    expect(origins).toEqual([]);
  });

  const nested = (depth) => (depth ? { deeper: nested(depth - 1) } : 1);

  test.each([
    ['400', answer(400, ['Not for agents.']), /answered 400: Not for agents\. .*Marketplace.Slurm/],
    ['401', answer(401), /answered 401: .*Check that the token/],
    ['403', answer(403), /answered 403: .*OFFERING.MANAGE_AGENT/],
    ['404', answer(404), /answered 404: .*bound to another offering/],
    ['an old Waldur', webPage(404), /answered 404: It has no such route\. Upgrade A/],
    ['503', answer(503, { detail: 'x'.repeat(900) }), /answered 503: x{300}$/],
    ['a web page', webPage(200), /web page, not JSON/],
    ['no connection', networkError(), /gave no usable answer/],
    ['no offering', answer(200, { offering: [] }), /field offering is not as expected/],
    ['endless nesting', answer(200, { offering: nested(40) }), /nested too deeply/],
  ])('fails on %s, without a second try', async (_, fault, expected) => {
    const { sim, errors, origins } = servedScene();
    sim.a.intercept(CONFIG_REQUEST, fault);
    const [error, ...others] = await errors();
    expect(error).toMatch(expected);
    expect(error).toMatch(/"Sandbox federation".*https:\/\/a\.test\/api\/\S+\/site_agent_config\//);
    expect([others, origins.length]).toEqual([[], 1]);
  });

  test('gives up on a silent A when its time is up', async () => {
    const { sim, errors } = servedScene();
    sim.a.intercept(CONFIG_REQUEST, hang);
    const failure = errors({ fetch: { clock: sim.clock, withinMs: 20 * SECOND } });
    await expect.poll(() => sim.a.requests.length).toBe(1);
    await sim.clock.advance(21 * SECOND);
    expect(await failure).toEqual([expect.stringContaining('did not answer within 20 s')]);
  });

  test('has a bad value named by key, URL and version, and not quoted', async () => {
    const { onA, errors } = servedScene();
    onA.backend_settings.user_not_found_action = 'shoe-size';
    const [error] = await errors();
    expect(error).toMatch(
      /backend_settings\.user_not_found_action must be one of.*site_agent_config\/, version [0-9a-f]{64}/,
    );
    expect(error).not.toContain('shoe-size');
  });

  test('says why A serves slurm', async () => {
    const { offering, errors } = servedScene();
    delete offering.agent_configuration;
    expect((await errors()).join()).toContain('A also serves slurm if no backend is chosen there.');
  });

  test.each([
    ['required', 'target_plan_uuid', true],
    ['required', 'ldap.bind_password', false],
    ['optional', 'target_plan_uuid', false],
    ['required_with_parent', 'target_plan_uuid', true],
    ['required_with_parent', 'role_mapping.word', false],
    ['required', 'role_mapping.*', false],
  ])('that A lists as %s in %s must be in the file: %s', async (requirement, key, isNeeded) => {
    const { sim, load } = servedScene();
    const secrets = [{ field: `backend_settings.${key}`, requirement }];
    sim.a.intercept(
      CONFIG_REQUEST,
      rewrite((reply) => ({ ...reply, secrets })),
    );
    const outcome = await load().then(
      () => '',
      ({ message }) => message,
    );
    expect(outcome).toMatch(isNeeded ? `${key} is missing or empty. A holds no secrets` : /^$/);
  });

  test('is fetched through the proxy and with the authority of the file', async () => {
    const site = await serveSandbox();
    const config = moveSettingsToSource(site.source, site.config);
    const [tls, proxy] = [await behindTls(site.source.info.api_url), await httpProxy()];
    config.global_proxy = proxy.url;
    config.offerings[0].waldur_api_url = tls.url;
    await expect(loadConfig(scratchFile(config))).rejects.toThrow(/certificate/);
    config.offerings[0].ca_file = tls.caFile;
    expect((await loadConfig(scratchFile(config))).offerings).toHaveLength(1);
    expect(proxy.tunnels).toEqual([portOf(tls.url), portOf(tls.url)]);
  });

  test('is ready while A answers, whatever it would serve', async () => {
    const site = await serveSandbox();
    const config = moveSettingsToSource(site.source, site.config);
    delete site.source.fixtures.offering.agent_configuration;
    expect(await readinessProblem(scratchFile(config))).toBeUndefined();
    expect(site.source.requests.filter(({ path }) => CONFIG_REQUEST.test(path))).toEqual([]);
    config.offerings[0].waldur_api_token = 'not-a-token';
    expect(await readinessProblem(scratchFile(config))).toMatch(/401/);
  });
});

describe('a group', () => {
  function groupScene() {
    const scene = servedScene();
    const { sim, block, offering, onA } = scene;
    const add = (name, backend_id) => {
      const added = sim.addOffering(name).offering;
      sim.config.offerings.pop();
      return Object.assign(added, { backend_id, agent_configuration: structuredClone(onA) });
    };
    Object.assign(offering, { name: 'CPU', backend_id: 'alps-cpu' });
    const [gpu, other] = [add('GPU', 'alps-gpu'), add('Other', 'jura')];
    const single = structuredClone(block);
    Object.assign(block, {
      name: 'Alps',
      waldur_offering_uuid: undefined,
      waldur_service_provider_uuid: sim.a.state.serviceProviders.all()[0].uuid,
      waldur_offering_backend_id_startswith: 'alps-',
    });
    return { ...scene, gpu, other, single };
  }

  test("yields each match under A's name, with its own settings and the block's secrets", async () => {
    const { sim, offering, gpu, load } = groupScene();
    gpu.agent_configuration.backend_settings.target_offering_uuid = 'b'.repeat(32);
    const { offerings } = await load();
    expect(
      offerings.map(({ uuid, settings, plugins }) => {
        const { target_offering_uuid, target_api_token } = plugins.get('waldur').settings;
        return [uuid, settings.name, target_offering_uuid, target_api_token];
      }),
    ).toEqual([
      [offering.uuid, 'CPU', sim.b.info.offering_uuid, sim.b.info.agent_token],
      [gpu.uuid, 'GPU', 'b'.repeat(32), sim.b.info.agent_token],
    ]);
    expect(sim.a.requests).toHaveLength(1);
  });

  test('by an exact id takes no longer one, and must not be empty', async () => {
    const { block, load, errors } = groupScene();
    delete block.waldur_offering_backend_id_startswith;
    block.waldur_offering_backend_id = 'alps-gpu';
    expect(namesOf((await load()).offerings)).toEqual(['GPU']);
    block.waldur_offering_backend_id = 'alps';
    expect(await errors()).toEqual([expect.stringContaining('?backend_id=alps lists no offering')]);
  });

  test("has only the offering that Waldur's agent token is bound to", async () => {
    const { sim, block, gpu, load } = groupScene();
    const limits = { scopes: ['OFFERING.MANAGE_AGENT'], bound_to: gpu };
    block.waldur_api_token = sim.a.state.addPersonalToken(sim.a.fixtures.agent, limits);
    expect(namesOf((await load()).offerings)).toEqual(['GPU']);
  });

  test('holds each member to the pins, and names the one that differs', async () => {
    const { gpu, errors } = groupScene();
    gpu.agent_configuration.backend_settings.target_api_url = 'https://elsewhere.test/';
    expect(await errors()).toEqual([
      expect.stringMatching(`target_api_url differs.*Fetched offering ${gpu.uuid} from`),
    ]);
  });

  test.each([
    ['a malformed entry', rewrite((rows) => [...rows, { offering: {} }]), /offering_uuid/],
    ['a first page', answer(200, [], { link: '<x>; rel="next"' }), /first of several pages/],
  ])('fails on %s', async (_, fault, expected) => {
    const { sim, errors } = groupScene();
    sim.a.intercept(CONFIG_REQUEST, fault);
    expect(await errors()).toEqual([expect.stringMatching(expected)]);
  });

  test('shares a file with other blocks, but no offering', async () => {
    const { sim, whole, other, gpu, load, errors } = groupScene();
    const local = { ...whole.offerings[0], name: 'Local', waldur_offering_uuid: other.uuid };
    sim.config.offerings.push(local);
    expect(namesOf((await load()).offerings)).toEqual(['CPU', 'GPU', 'Local']);
    local.waldur_offering_uuid = gpu.uuid.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
    expect(await errors()).toEqual([expect.stringContaining(`the offering ${gpu.uuid} twice`)]);
  });

  test('is divided by --offering and --shard', async () => {
    const { gpu, load, errors } = groupScene();
    const split = async (options) => {
      const { offerings, unselected } = await load(options);
      return [namesOf(offerings), namesOf(unselected)];
    };
    expect(await split({ offerings: ['GPU'] })).toEqual([['GPU'], ['CPU']]);
    expect(await split({ offerings: [gpu.uuid] })).toEqual([['GPU'], ['CPU']]);
    expect(await split({ offerings: ['Alps'] })).toEqual([['CPU', 'GPU'], []]);
    const shard = { index: shardOf(gpu.uuid, 1000), count: 1000 };
    expect(await split({ shard })).toEqual([['GPU'], ['CPU']]);
    expect(await errors({ offerings: ['GPV'] })).toEqual([
      expect.stringMatching(/not in the file/),
    ]);
  });

  test('that --offering leaves out stops the load only while its fault may pass', async () => {
    const { sim, single, other, load, errors } = groupScene();
    sim.config.offerings.push({ ...single, name: 'Other', waldur_offering_uuid: other.uuid });
    const mend = sim.a.intercept(/service-providers/, answer(403));
    expect((await load({ offerings: ['Other'] })).unloadable).toBe(1);
    expect(await errors({ offerings: ['GPU'] })).toEqual([expect.stringContaining('answered 403')]);
    mend();
    sim.a.intercept(/service-providers/, answer(503));
    expect(await errors({ offerings: ['Other'] })).toEqual([expect.stringContaining('503')]);
  });
});

describe('a reload', () => {
  async function limitsOfNextOrder(sim) {
    const { resource } = await sim.a.order();
    await sim.clock.advance(6 * MINUTE);
    return sim.b.state.resources.require(resource.backend_id).limits;
  }

  test('takes up what has changed on A, and nothing else does', async () => {
    const { sim, onA } = servedScene();
    const daemon = await sim.daemon();
    onA.backend_components.node_hours.target_components = { cpu_hours: { factor: 7 } };
    expect((await limitsOfNextOrder(sim)).cpu_hours).toBe(1280);
    await sim.reload(daemon);
    expect((await limitsOfNextOrder(sim)).cpu_hours).toBe(70);
    expect(sim.a.sent(CONFIG_REQUEST)).toHaveLength(2);
  });

  test.each([
    ['fails', ({ sim }) => sim.a.intercept(CONFIG_REQUEST, webPage(502)), /answered 502/],
    [
      'brings another address',
      ({ onA }) => (onA.backend_settings.target_api_url = 'https://elsewhere.test/'),
      /target_api_url differs/,
    ],
  ])('whose fetch %s leaves the old config running', async (_, spoil, expected) => {
    const scene = servedScene();
    const { sim, onA } = scene;
    const daemon = await sim.daemon();
    onA.backend_components.node_hours.target_components = { cpu_hours: { factor: 7 } };
    spoil(scene);
    await sim.reload(daemon);
    expect(sim.logged(/was not reloaded/)).toMatchObject([
      { reason: expect.stringMatching(expected) },
    ]);
    expect((await limitsOfNextOrder(sim)).cpu_hours).toBe(1280);
  });
});

describe('drift', () => {
  async function warningsOf(sim) {
    await sim.daemon();
    await sim.clock.advance(60 * MINUTE);
    expect(sim.a.sent(CONFIG_REQUEST)).toHaveLength(sim.config.offerings.length);
    return sim.logs.filter(({ level }) => level !== 'info');
  }

  function localScene() {
    const scene = servedScene();
    scene.sim.config = scene.whole;
    return { ...scene, local: scene.whole.offerings[0] };
  }

  test.each(['7.9', '8.0', '8.1'])(
    'costs Waldur %s one request for each offering, and no warning',
    async (apiVersion) => {
      const sim = new Simulation({ apiVersion });
      sim.addOffering();
      expect(await warningsOf(sim)).toEqual([]);
    },
  );

  test.each([
    ['403', answer(403)],
    ['503', webPage(503)],
    ['nonsense', answer(200, [])],
    ['silence', hang],
  ])('is not asked for again after %s', async (_, fault) => {
    const { sim } = localScene();
    sim.a.intercept(CONFIG_REQUEST, fault);
    expect(await warningsOf(sim)).toEqual([]);
  });

  test('is not a default, a spelling, a secret or a key that A cannot hold', async () => {
    const { sim, local } = localScene();
    Object.assign(local.backend_settings, {
      target_api_url: 'https://b.test',
      user_match_field: 'cuid',
      role_mapping: {},
      order_settle_seconds: 9,
    });
    local.backend_components.storage_tb.target_components = { storage_tb: { factor: 1 } };
    expect(await warningsOf(sim)).toEqual([]);
  });

  test('gets one warning for each difference, without the value of a setting', async () => {
    const { sim, local, onA, offering } = localScene();
    delete onA.reporting_backend;
    onA.backend_components.node_hours.target_components.gpu_hours.factor = 8;
    onA.backend_settings.identity_bridge_source = 'isd:on-a';
    local.backend_settings.role_mapping = { 'PROJECT.ADMIN': 'in-the-file' };
    local.backend_components.gpus = { label: 'GPUs', accounting_type: 'usage' };
    Object.assign(offering.components[1], { billing_type: 'usage', limit_amount: 5 });
    const warnings = (await warningsOf(sim)).filter(({ code }) => code === 'config-drift');
    expect(warnings.map(({ reason }) => reason)).toEqual([
      'reporting_backend is "waldur" in the file, and not set on A.',
      'backend_components.node_hours.target_components is {"cpu_hours":128,"gpu_hours":4} in the file, and {"cpu_hours":128,"gpu_hours":8} on A.',
      'backend_components.storage_tb.accounting_type is "limit" in the file, and "usage" on A.',
      'backend_components.storage_tb.limit is not set in the file, and 5 on A.',
      "backend_components.gpus is not a component of A's offering.",
      'backend_settings.identity_bridge_source has another value on A.',
      'backend_settings.role_mapping has another value on A.',
    ]);
  });

  test('from an A where nothing is configured is only in the backends', async () => {
    const { sim, offering } = localScene();
    delete offering.agent_configuration;
    expect((await warningsOf(sim)).map(({ key }) => key)).toEqual([
      'backend_type',
      'order_processing_backend',
      'reporting_backend',
      'membership_sync_backend',
    ]);
  });
});
