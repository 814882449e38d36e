import { readdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { run, scratchFolder } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { book, figuresOf } from '../support/usage.js';
import { useExample, writeExample } from './example.js';

/** The manual's example, as a package beside the config file. */
async function siteWithExample() {
  const site = await serveSandbox();
  const folder = scratchFolder();
  writeExample(path.join(folder, 'node_modules/waldur-site-agent-directories'));
  const directories = useExample(site);
  const file = path.join(folder, 'config.yaml');
  const write = (name, text) => writeFileSync(path.join(folder, name), text);
  function agent(...args) {
    write('config.yaml', JSON.stringify(site.config));
    return run('waldur-site-agent', [...args, '-c', file]);
  }
  return { ...site, folder, directories, write, agent };
}

test('orders go to a package, and usage comes from a local file with settings of its own', async () => {
  const { a, offering, directories, write, agent } = await siteWithExample();
  write(
    'meter.mjs',
    `import { definePlugin, z } from 'waldur-site-agent/plugin';
    export default definePlugin({
      settings: z.object({ flat_rate: z.number() }),
      usesGate: true,
      create: ({ settings }) => ({
        usage: { read: async () => () => ({ totals: { storage_mb: String(settings.flat_rate) }, users: new Map() }) },
      }),
    });`,
  );
  offering.reporting_backend = './meter.mjs';
  offering.backend_settings.flat_rate = 7;
  const { resource } = await a.order();
  expect((await agent('-m', 'order_process', '--once')).code).toBe(0);
  expect(readdirSync(directories)).toEqual([resource.uuid]);
  expect((await agent('-m', 'report', '--once')).code).toBe(0);
  expect(Object.values(figuresOf(resource))).toContain(7);
});

test('a folder is entered by its exports, and a month that it cannot tell stays as it is', async () => {
  const { a, offering, folder, write, agent } = await siteWithExample();
  writeExample(path.join(folder, 'backend/dist'));
  write(
    'backend/package.json',
    JSON.stringify({ exports: { '.': { import: './dist/index.js' } } }),
  );
  Object.assign(offering, { reporting_backend: './backend', accept_usage_decreases: true });
  const { resource } = await a.order();
  await agent('-m', 'order_process', '--once');
  const lastMonth = new Date(new Date().setUTCDate(0)).toISOString().slice(0, 7);
  book(a, resource, lastMonth, 'storage_mb', 500);
  expect((await agent('-m', 'report', '--once')).code).toBe(0);
  expect(Object.values(figuresOf(resource))).toEqual([500, 0]);
});

test.each([
  [
    'moab',
    /no backend named "moab"\. Installed backends: cscs-hpc-storage, slurm, waldur, .*directories/,
  ],
  ['./missing.js', /no backend at .*missing\.js/],
  ['./broken.mjs', /does not load/],
  ['./plain.mjs', /is not a backend.*definePlugin/],
  ['./idle.mjs', /does not handle usage/],
])('the backend %s stops start-up with the cause', async (name, cause) => {
  const { offering, write, agent } = await siteWithExample();
  write('broken.mjs', 'export default {');
  write('plain.mjs', 'export default {};');
  write(
    'idle.mjs',
    `import { z } from 'waldur-site-agent/plugin'; export default { settings: z.object({}), usesGate: true, create: () => ({}) };`,
  );
  offering.reporting_backend = name;
  const { code, stderr } = await agent('-m', 'report', '--once');
  expect([code, stderr]).toEqual([1, expect.stringMatching(cause)]);
});

test("a plugin's schema checks its settings, and is part of the JSON Schema", async () => {
  const { offering, folder, agent } = await siteWithExample();
  offering.backend_settings = { rooot: '/srv' };
  const { code, stdout, stderr } = await agent('validate');
  expect([code, stdout + stderr]).toEqual([1, expect.stringMatching(/root is missing/)]);
  const schema = await run('waldur-site-agent', ['schema', 'directories'], { cwd: folder });
  expect(schema.stdout).toContain('The folder that holds the directories.');
});
