import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';

const [example] = parse(readFileSync('config/openstack.yaml', 'utf8')).offerings;
const limits = { cores: 4, ram_gb: 8, ssd_gb: 100 };

function cloud() {
  const sim = new Simulation({ offering: 'openstack', approve: 'manual' });
  sim.offering.backend_components = structuredClone(example.backend_components);
  sim.settings.passthrough_attributes = example.backend_settings.passthrough_attributes;
  return sim;
}

test('a tenant is made, resized, reported and removed, with no step by its provider', async () => {
  const sim = cloud();
  const { a, b } = sim;
  const attributes = { subnet_cidr: '192.168.7.0/24', cost_centre: 'kept on A' };
  const { resource } = await a.order({ name: 'Web servers', limits, attributes });
  await sim.once();
  const [tenant] = b.resources;
  expect(tenant).toMatchObject({ state: 'OK', name: `Web servers-${resource.uuid.slice(0, 8)}` });
  expect(tenant.limits).toEqual({ cores: 4, ram: 8192, gigabytes_ssd: 100, gigabytes_hdd: 0 });
  expect(tenant.attributes.subnet_cidr).toBe('192.168.7.0/24');
  expect(tenant.attributes).not.toHaveProperty('cost_centre');

  tenant.limits.gigabytes_hdd = 500;
  await a.change(resource, 'update_limits', { limits: { ...limits, ram_gb: 16 } });
  await sim.once();
  expect(tenant.limits).toEqual({ cores: 4, ram: 16_384, gigabytes_ssd: 100, gigabytes_hdd: 500 });

  book(b, tenant, '2026-06', 'ram', 6144);
  b.state.switchPlan(tenant, b.state.addPlan({ offering: tenant.offering, name: 'Large' }));
  b.state.setUsage({ resource: tenant, type: 'ram', amount: 12_288 });
  expect(tenant.usages).toHaveLength(2);
  await sim.once('report');
  expect(figuresOf(resource)).toEqual({ '2026-06 ram_gb': 12 });

  await a.change(resource, 'terminate');
  await sim.once();
  expect([resource.state, tenant.state]).toEqual(['Terminated', 'Terminated']);
  expect(a.orders.map(({ state }) => state)).toEqual(['done', 'done', 'done']);
});

test.each([
  ['Lab', 12],
  ['é'.repeat(150), 64],
])(
  'two tenants that are both called %s on A get names that fit and differ',
  async (name, length) => {
    const sim = cloud();
    await sim.a.order({ name, limits });
    await sim.a.order({ name, limits });
    await sim.once();
    const [one, other] = sim.b.resources.map((tenant) => tenant.name);
    expect([one.length, other.length, one === other]).toEqual([length, length, false]);
  },
);

test('general storage goes without the volume types', async () => {
  const sim = cloud();
  sim.b.state.addComponent(sim.b.fixtures.offering, { type: 'storage' });
  sim.offering.backend_components.ssd_gb.target_components = { storage: { factor: 1024 } };
  await sim.a.order({ limits });
  await sim.once();
  expect(sim.b.resources[0].limits).toEqual({ cores: 4, ram: 8192, storage: 102_400 });
});

test("an order without RAM fails on A with B's reason", async () => {
  const sim = cloud();
  const order = await sim.a.order({ limits: { ...limits, ram_gb: 0 } });
  await sim.once();
  expect([order.state, order.error_message]).toEqual(['erred', expect.stringMatching(/RAM limit/)]);
});

test.each([
  ['a sound mapping', () => undefined, /all mapped/],
  ['RAM in the wrong unit', (all) => (all.ram_gb.target_components.ram.factor = 1), /MiB.*1024/s],
  [
    'a volume type in the wrong unit',
    (all) => (all.ssd_gb.target_components.gigabytes_ssd.factor = 1024),
    /GiB.*factor to 1\./s,
  ],
  [
    'a sound mapping while A is closed',
    (_all, offering) => (offering.waldur_api_token = 'not-the-token'),
    /all mapped/,
  ],
  ['no RAM', (all) => (all.ram_gb.target_components = { cores: {} }), /needs ram/],
  ['both kinds of storage', (all) => (all.ssd_gb.target_components.storage = {}), /not both/],
])('diagnostics knows %s', async (_, change, verdict) => {
  const { config, offering } = await serveSandbox({ offering: 'openstack' });
  change(offering.backend_components, offering);
  const { stdout } = await run('waldur_site_diagnostics', [
    '-c',
    scratchFile(JSON.stringify(config)),
  ]);
  expect(stdout).toMatch(verdict);
});
