import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import plugin from '../../../plugins/cscs-hpc-storage/index.js';
import { readGidFile } from '../../../plugins/cscs-hpc-storage/listing/gids.js';
import { loadServiceSettings } from '../../../src/config/service-settings.js';
import { checkBackend } from '../../../src/testing/index.js';
import { findingsOf } from '../../config/sample.js';
import { root, run, scratchFile } from '../../support/processes.js';
import { launchService, storageSite } from './scene.js';

test('the backend keeps the contract', async () => {
  const { kept } = await checkBackend(plugin, () => ({
    settings: {},
    limits: { storage: 1 },
    changedLimits: { storage: 2 },
  }));
  expect(new Set(kept.map((rule) => rule.split(':')[0]))).toEqual(
    new Set(['orders', 'usage', 'details']),
  );
});

test('the agent ends orders at once, and runs all its modes', async () => {
  const site = await storageSite();
  const name = 'cscs-hpc-storage';
  const offering = {
    name: 'Storage',
    waldur_api_url: site.config.waldur_api_url,
    waldur_api_token: site.config.waldur_api_token,
    waldur_offering_uuid: site.capstor.uuid,
    backend_type: name,
    order_processing_backend: name,
    reporting_backend: name,
    membership_sync_backend: name,
    backend_components: { storage: { label: 'S', measured_unit: 'TB', accounting_type: 'limit' } },
  };
  const existing = () => site.addResource({ backend_id: 'data' });
  const create = await site.order();
  const hostile = await site.order({ attributes: { storage_data_type: '../etc' } });
  const update = await site.a.change(existing(), 'update_limits', { limits: { storage: 20 } });
  site.capstor.resource_options = { permissions: { type: 'string' } };
  site.capstor.plugin_options.create_orders_on_resource_option_change = true;
  const options = await site.a.change(existing(), 'update_options', {
    options: { permissions: 'rwx' },
  });
  const terminate = await site.a.change(existing(), 'terminate');

  const args = ['-m', 'all', '--once', '-c', scratchFile({ offerings: [offering] })];
  const { code, stdout, stderr } = await run('waldur-site-agent', args);
  expect(code, stdout + stderr).toBe(0);
  expect([create, hostile, update, terminate].map(({ state }) => state)).toEqual([
    'done',
    'erred',
    'done',
    'done',
  ]);
  expect([options.state, options.error_message]).toEqual([
    'erred',
    expect.stringContaining('permissions'),
  ]);
  expect(create.resource.backend_id).toBe(create.resource.slug);
  expect(hostile.error_message).toContain('storage_data_type cannot name a directory');
});

test("the service's example config loads without a warning", async () => {
  const file = path.join(root, 'config/services/storage.yaml');
  const { settings, warnings } = loadServiceSettings(await plugin.service(), file, {
    WALDUR_API_TOKEN: 'a'.repeat(40),
  });
  expect(warnings).toEqual([]);
  expect(readGidFile(settings.backend_settings.unix_gid_file).size).toBe(2);
});

test('a bad config stops the service, with every cause', async () => {
  const { code, stderr } = await launchService({
    waldur_api_url: 'http://127.0.0.1/api/',
    storage_systems: { capstor: '../capstor' },
    backend_components: {},
    backend_settings: { inode_soft_coefficient: 3 },
  }).exited;
  expect(code).toBe(1);
  for (const cause of [
    'waldur_api_token is missing',
    'capstor is no slug',
    'storage is missing',
    'inode_hard_coefficient is below',
    'keycloak_url is missing',
  ])
    expect(stderr).toContain(cause);
});

const published = path.join(root, '../shared/configs/storage.yaml');

test.skipIf(!existsSync(published))("the Python agent's config loads once filled in", async () => {
  let count = 0;
  const text = readFileSync(published, 'utf8').replace(
    /(token|uuid): ""/g,
    (_, key) => `${key}: "${String(++count).repeat(32)}"`,
  );
  expect((await findingsOf(text)).filter((line) => line.includes('error:'))).toEqual([]);
});
