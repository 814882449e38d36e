import { expect, test } from 'vitest';
import { prepareOfferings } from '../../src/agent/start.js';
import { checkBackend } from '../../src/testing/index.js';
import plugin, { resetSite } from './site-backend.js';
import { PLAIN_BACKEND, site, siteScene } from './site-scene.js';

const warningsOf = async (sim) =>
  (await sim.boot()).runtime.config.warnings.map(({ key, message }) => `${key} ${message}`);

test('unit_factor converts only for the plugin that honours it', async () => {
  const { sim } = siteScene();
  sim.config.timezone = 'Europe/Tallinn';
  sim.offering.reporting_backend = PLAIN_BACKEND;
  const [{ served }] = prepareOfferings((await sim.boot()).runtime);
  const { context, plainContext } = site;
  const maps = [context.components, context.mappings.today, served.context.mappings.today];
  const factorOf = (map) => map.factors.node_hours.node_hours;
  expect(maps.map(factorOf)).toEqual([60, 60, 60]);
  expect([plainContext.components, plainContext.mappings.today].map(factorOf)).toEqual([1, 1]);
  expect([context.timeZone, context.componentTerms]).toEqual([
    'Europe/Tallinn',
    { node_hours: { accountingType: 'limit' }, storage_tb: { accountingType: 'limit', limit: 5 } },
  ]);
  expect(await warningsOf(sim)).toEqual([]);
});

test('any target_components turns unit_factor off, with a warning', async () => {
  const { sim, openView } = siteScene();
  sim.offering.backend_components.storage_tb.target_components = { disk: { factor: 1024 } };
  await openView();
  expect(site.context.components.factors).toEqual({
    node_hours: { node_hours: 1 },
    storage_tb: { disk: 1024 },
  });
  expect(await warningsOf(sim)).toEqual([
    expect.stringMatching(/node_hours.unit_factor has no effect, since storage_tb/),
  ]);
});

test.each([0, -1, 'many'])('unit_factor %j is an error only where it counts', async (value) => {
  const { sim } = siteScene();
  sim.offering.backend_components.node_hours.unit_factor = value;
  await expect(sim.boot()).rejects.toThrow(/error: .*node_hours.unit_factor/);
  sim.offering.order_processing_backend = sim.offering.membership_sync_backend = PLAIN_BACKEND;
  sim.offering.preserve_unmanaged_backend_users = true;
  expect((await warningsOf(sim)).sort()).toEqual([
    expect.stringMatching(/unit_factor has no effect/),
    expect.stringMatching(/preserve_unmanaged_backend_users has no effect/),
  ]);
});

test('the view shows the offering, a state and the projects, ended ones too', async () => {
  const { a, state, fixtures, provision, openView } = siteScene();
  const { offering, project } = fixtures;
  await a.staff('POST', `marketplace-provider-offerings/${offering.uuid}/add_partition/`, {
    offering: offering.uuid,
    partition_name: 'gpu',
  });
  const { resource } = await provision();
  state.setResourceState(resource, 'Terminated');
  const ask = await openView();
  expect(await ask('offering')).toEqual({
    pluginOptions: offering.plugin_options,
    partitions: ['gpu'],
    limitPeriods: {},
  });
  expect(await ask('hasUsagePolicy')).toBe(false);
  expect(await ask('stateOf', resource.uuid)).toBe('Terminated');
  expect(await ask('projects')).toEqual([{ uuid: project.uuid, slug: project.slug }]);
});

/** A second offering of another provider, with a token of its own, which this process leaves out. */
function addNeighbour({ sim, state }) {
  const { offering, config } = sim.addOffering('Neighbour');
  offering.customer = state.addCustomer({ name: 'Neighbour' });
  const user = state.addUser({ username: 'neighbour' });
  config.waldur_api_token = state.apiToken(user);
  delete config.membership_sync_backend;
  sim.selected = [sim.offering.name];
  return { offering, grant: state.grantRole(user, 'CUSTOMER.OWNER', offering.customer) };
}

test('holders are sought with every token, and each row is checked', async () => {
  const scene = siteScene();
  const { a, state, fixtures, openView } = scene;
  const add = (offering, backend_id, fields) =>
    state.addResource({ offering, project: fixtures.project, name: 'R', backend_id, ...fields });
  const ours = add(fixtures.offering, 'hpc', { state: 'Terminated' });
  const theirs = add(addNeighbour(scene).offering, 'hpc');
  add(fixtures.offering, 'other');
  a.intercept(/provider-resources\/$/, (next, { request }) =>
    next(new Request(request.url.replace('backend_id=hpc', ''), request)),
  );
  const holders = await (await openView())('holdersOf', 'hpc');
  expect(holders.map(({ uuid, isLive }) => [uuid, isLive])).toEqual([
    [ours.uuid, false],
    [theirs.uuid, true],
  ]);
  expect(a.requests.map(({ query }) => query.get('backend_id'))).toEqual(['hpc', 'hpc']);
});

test("a lost role's empty list of holders is no answer", async () => {
  const scene = siteScene();
  const { grant } = addNeighbour(scene);
  const ask = await scene.openView();
  expect(await ask('holdersOf', 'free')).toEqual([]);
  scene.state.revokeGrant(grant);
  await expect(ask('holdersOf', 'free')).rejects.toThrow(/shows no offering/);
});

async function limitedScene(names = ['ada']) {
  const scene = siteScene();
  const { a, fixtures, join, provision } = scene;
  const { resource } = await provision();
  const rows = [];
  for (const name of names)
    rows.push(
      await a.staff('POST', 'component-user-usage-limits/', {
        resource: `${a.url}marketplace-resources/${resource.uuid}/`,
        component: fixtures.offering.components[0].uuid,
        user: `${a.url}marketplace-offering-users/${join(name).account.uuid}/`,
        limit: '2.5',
      }),
    );
  const byLogin = new Map(names.map((name) => [name, { node_hours: 2.5 }]));
  return { ...scene, rows, expected: new Map([[resource.uuid, byLogin]]) };
}

test.each([[['ada']], [['a', 'b', 'c', 'd', 'e']]])('limits go by login: %j', async (names) => {
  const { a, openView, expected } = await limitedScene(names);
  const ask = await openView();
  expect(await ask('userLimits')).toEqual(expected);
  a.requests.length = 0;
  expect(await ask('userLimits')).toEqual(expected);
  expect(a.requests).toHaveLength(2);
});

test('a removed limit is none, and a pass without limits then costs one request', async () => {
  const { a, openView, rows } = await limitedScene();
  const ask = await openView();
  await ask('userLimits');
  await a.staff('DELETE', `component-user-usage-limits/${rows[0].uuid}/`);
  expect(await ask('userLimits')).toEqual(new Map());
  a.requests.length = 0;
  await ask('userLimits');
  expect(a.requests).toHaveLength(1);
});

test("an offering manager's empty list is not taken for no limits", async () => {
  const { state, fixtures, openView, expected } = await limitedScene();
  const earlier = await openView();
  expect(await earlier('userLimits')).toEqual(expected);
  state.revokeGrant(fixtures.agent.grants[0]);
  state.grantRole(fixtures.agent, 'OFFERING.MANAGER', fixtures.offering);
  expect(await earlier('userLimits')).toBeUndefined();
  expect(await (await openView())('userLimits')).toBeUndefined();
});

test('limits are unknown if A hides whose one is', async () => {
  const { fixtures, openView } = await limitedScene();
  fixtures.offering.plugin_options.service_provider_can_create_offering_user = false;
  expect(await (await openView())('userLimits')).toBeUndefined();
});

test('the conformance suite gives such a backend what it needs', async () => {
  const granted = new Set();
  const { kept } = await checkBackend(plugin, () => {
    resetSite();
    return {
      settings: {},
      limits: { cpu: 1 },
      changedLimits: { cpu: 2 },
      absentId: 'absent',
      snapshot() {
        for (const { logins } of site.accounts.values())
          for (const each of logins) granted.add(each);
        return [site.accounts, site.homes];
      },
    };
  });
  expect(kept).toContain('orders: a create whose answer was lost makes no second resource');
  expect([...granted]).toEqual(['trial']);
  expect(site.context.componentTerms).toEqual({ cpu: { accountingType: 'limit' } });
  expect(await site.context.source.stateOf('any')).toBe('OK');
});
