import { readFileSync } from 'node:fs';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, test } from 'vitest';
import { servedScene } from '../support/served-config.js';

const componentsOf = ({ offerings: [offering] }) => offering.settings.backend_components;

/** The file pins the factors of node_hours, and A serves `components` as a test leaves them. */
function pinned() {
  const scene = servedScene();
  const components = structuredClone(scene.whole.offerings[0].backend_components);
  const target_components = structuredClone(components.node_hours.target_components);
  scene.block.backend_components = { node_hours: { target_components } };
  scene.serve({ backend_components: components });
  return { ...scene, components, target_components };
}

test('a pinned factor loads while A agrees or says nothing, and the rest comes from A', async () => {
  const { sim, block, components, target_components, load } = pinned();
  block.backend_components.node_hours.combine_usage = 'sum';
  components.node_hours.label = 'Renamed';
  const expected = { target_components, combine_usage: 'sum', label: 'Renamed' };
  expect(componentsOf(await load())).toMatchObject({ node_hours: expected, storage_tb: {} });
  components.node_hours.target_components = {};
  expect(componentsOf(await load()).node_hours).toMatchObject(expected);

  const schema = JSON.parse(readFileSync('config/config.schema.json', 'utf8'));
  expect(new Ajv2020({ strictTypes: false }).validate(schema, sim.config)).toBe(true);
});

test.each([
  ['changes a factor', ({ target_components }) => (target_components.cpu_hours.factor = 1280)],
  ['adds a target', ({ target_components }) => (target_components.other = { factor: 1 })],
  ['removes a target', ({ target_components }) => delete target_components.gpu_hours],
])('an editor on A who %s is refused', async (_, edit) => {
  const { components, errors } = pinned();
  edit(components.node_hours);
  expect(await errors()).toEqual([
    expect.stringContaining('node_hours.target_components differs from what A serves'),
  ]);
});

test('a pinned component cannot be dropped on A', async () => {
  const { components, errors } = pinned();
  delete components.node_hours;
  expect(await errors()).toEqual([expect.stringContaining('node_hours.accounting_type')]);
});

test('a pinned unit_factor cannot be changed, nor turned off by a mapping', async () => {
  const { block, components, errors } = pinned();
  block.backend_components = { storage_tb: { unit_factor: 1000 } };
  Object.assign(components.storage_tb, { unit_factor: 10, target_components: {} });
  expect((await errors()).sort()).toEqual([
    expect.stringContaining('node_hours.target_components is served by A, but only this file'),
    expect.stringContaining('storage_tb.unit_factor differs from what A serves'),
  ]);
});

test('a switch that A sets can be pinned too', async () => {
  const { block, serve, errors, load } = servedScene();
  serve({ preserve_unmanaged_backend_users: true, resource_import_enabled: true });
  expect((await load()).offerings[0].settings.resource_import_enabled).toBe(true);
  block.preserve_unmanaged_backend_users = false;
  expect(await errors()).toEqual([
    expect.stringContaining('preserve_unmanaged_backend_users differs from what A serves'),
  ]);
});
