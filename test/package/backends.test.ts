import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { useExample, writeExample } from '../backend/example.js';
import { storageSite } from '../plugins/cscs-hpc-storage/scene.js';
import { scratchFile, scratchFolder, spawnProgram } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { figuresOf } from '../support/usage.js';
import { install, mustRun, pack } from './installed.js';

test("the installed package runs the manual's backend, a tenant and the storage service", async () => {
  const example = await pack(writeExample(scratchFolder()));
  const { folder: cwd, bin } = await install(await pack(), example);
  const once = (mode, { config }) =>
    mustRun(bin('waldur-site-agent'), ['-m', mode, '-c', scratchFile(config), '--once'], { cwd });

  const site = await serveSandbox();
  const directories = useExample(site);
  const { resource } = await site.a.order();
  await once('order_process', site);
  writeFileSync(path.join(directories, resource.backend_id, 'results'), Buffer.alloc(2_500_000));
  await once('report', site);
  expect([resource.state, Object.values(figuresOf(resource))]).toEqual(['OK', [2.5]]);

  writeExample(path.join(cwd, 'plugin'));
  expect(await mustRun(process.execPath, ['plugin/check.js'], { cwd })).toBe('Kept 11 rules.\n');

  // What the bundled plugins share with the agent is out of reach for any other.
  for (const [name, code] of [
    ['#internal', 'ERR_PACKAGE_IMPORT_NOT_DEFINED'],
    ['waldur-site-agent/internal', 'ERR_PACKAGE_PATH_NOT_EXPORTED'],
    ['waldur-site-agent/dist/src/internal.js', 'ERR_PACKAGE_PATH_NOT_EXPORTED'],
  ]) {
    const args = ['--eval', `import('${name}').catch(({ code }) => console.log(code))`];
    expect(await mustRun(process.execPath, args, { cwd })).toBe(`${code}\n`);
  }

  const cloud = await serveSandbox({ offering: 'openstack' });
  const order = await cloud.a.order({ limits: { cores: 2, ram_gb: 4, ssd_gb: 10 } });
  await once('order_process', cloud);
  expect([order.state, cloud.b.resources[0].limits.ram]).toEqual(['done', 4096]);

  const storage = await storageSite();
  storage.addResource({ slug: 'data' });
  const args = [
    'serve',
    'cscs-hpc-storage',
    '-c',
    scratchFile(storage.config),
    '--listen',
    '127.0.0.1:0',
  ];
  const service = spawnProgram(bin('waldur-site-agent'), args, { cwd });
  onTestFinished(() => service.stop('SIGKILL'));
  const port = () => service.logs.find((line) => line.port)?.port;
  await expect.poll(port).toBeDefined();
  const listing = await fetch(`http://127.0.0.1:${port()}/api/storage-resources/`);
  expect(await listing.text()).toContain('/centre/uni/');
});
