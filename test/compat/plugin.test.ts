/** The example plugin of the old release's manual, unchanged, under today's agent. */
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { scratchFolder, spawnProgram } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { figuresOf } from '../support/usage.js';
import { old, outputOf, today } from './releases.js';

const manual = old.read('docs/plugins.md');
const printedFile = (name) => manual.split(`\`${name}\`:\n\n`)[1].split(/^```.*\n/m)[1];

/** A folder in which the example is installed beside a release. */
function installExample(release) {
  const folder = scratchFolder();
  const modules = path.join(folder, 'node_modules');
  const example = path.join(modules, JSON.parse(printedFile('package.json')).name);
  mkdirSync(example, { recursive: true });
  for (const name of ['package.json', 'index.js'])
    writeFileSync(path.join(example, name), printedFile(name));
  symlinkSync(release.root, path.join(modules, release.manifest.name));
  return folder;
}

/** A resource that the example has made, and whose 2.5 MB it has reported. */
async function siteWithDirectory() {
  const { a, config, offering } = await serveSandbox();
  const root = scratchFolder();
  a.state.addComponent(a.fixtures.offering, { type: 'storage_mb', billing_type: 'usage' });
  delete offering.membership_sync_backend;
  Object.assign(offering, parse(manual.split('```yaml\n')[1].split('```')[0]));
  offering.backend_settings.root = root;
  const file = path.join(installExample(today), 'config.yaml');
  writeFileSync(file, JSON.stringify(config));
  const launch = (...args) => today.launch('waldur-site-agent', [...args, '-c', file]);
  const once = (mode) => outputOf(launch('-m', mode, '--once'));

  const { resource } = await a.order();
  await once('order_process');
  writeFileSync(path.join(root, resource.uuid, 'results'), Buffer.alloc(2_500_000));
  await once('report');
  return { a, resource, launch, once, files: () => readdirSync(root, { recursive: true }) };
}

test('it makes a directory, reports its size and removes it', async () => {
  const { a, resource, once, files } = await siteWithDirectory();
  expect([resource.state, Object.values(figuresOf(resource))]).toEqual(['OK', [2.5]]);
  await a.change(resource, 'terminate');
  await once('order_process');
  expect([resource.state, files()]).toEqual(['Terminated', []]);
});

test.for([['-m order_process --dry-run'], ['-m all --dry-run'], ['status'], ['plan']])(
  'with an open terminate order, %s leaves the directory alone',
  async ([command]) => {
    const { a, resource, launch, files } = await siteWithDirectory();
    const order = await a.change(resource, 'terminate');
    const before = [files(), order.state];
    const { code, stdout, stderr } = await launch(...command.split(' ')).exited;
    expect([files(), order.state]).toEqual(before);
    // A command that failed, or never saw the order, would leave the directory alone too.
    expect([code, stderr], stdout).toEqual([0, '']);
    expect(stdout).toMatch(/terminat/i);
  },
);

test("it passes today's conformance suite, on no fewer rules than before", async () => {
  const [before, now] = await Promise.all(
    [old, today].map(async (release) => {
      const cwd = installExample(release);
      writeFileSync(path.join(cwd, 'check.mjs'), printedFile('check.js'));
      const output = await outputOf(spawnProgram(process.execPath, ['check.mjs'], { cwd }));
      return Number(/Kept (\d+) rules/.exec(output)[1]);
    }),
  );
  expect(now).toBeGreaterThanOrEqual(before);
});
