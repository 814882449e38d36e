/** The released plugin guide, unchanged, under today's agent. */
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { filesIn } from '../backend/example.js';
import { scratchFolder, spawnProgram } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { figuresOf } from '../support/usage.js';
import { expectKept, old, outputOf, released, today } from './releases.js';

const guideOf = (release) => release.read('docs/plugins.md');

/** A folder with the files that the guide of `author` prints, and with `agent` installed. */
function installExamples(author, agent) {
  const folder = scratchFolder();
  for (const [name, text] of filesIn(guideOf(author))) {
    const file = path.join(folder, name.includes('/') ? '' : 'directories', name);
    mkdirSync(path.dirname(file), { recursive: true });
    writeFileSync(file, text);
  }
  mkdirSync(path.join(folder, 'node_modules'));
  symlinkSync(agent.root, path.join(folder, 'node_modules', agent.manifest.name));
  return folder;
}

/** An offering that the guide's first backend serves. */
async function siteWithExample(author) {
  const { a, config, offering } = await serveSandbox();
  const root = scratchFolder();
  a.state.addComponent(a.fixtures.offering, { type: 'storage_mb', billing_type: 'usage' });
  delete offering.membership_sync_backend;
  Object.assign(offering, parse(guideOf(author).split('```yaml\n')[1].split('```')[0]));
  offering.order_processing_backend = offering.reporting_backend = './directories';
  offering.backend_settings.root = root;
  const file = path.join(installExamples(author, today), 'config.yaml');
  writeFileSync(file, JSON.stringify(config));
  const launch = (...args) => today.launch('waldur-site-agent', [...args, '-c', file]);
  const once = (mode) => outputOf(launch('-m', mode, '--once'));
  return { a, root, launch, once, files: () => readdirSync(root, { recursive: true }) };
}

/** A resource that the example has made, and whose 2.5 MB it has reported. */
async function siteWithDirectory() {
  const site = await siteWithExample(released);
  const { resource } = await site.a.order();
  await site.once('order_process');
  writeFileSync(path.join(site.root, resource.uuid, 'results'), Buffer.alloc(2_500_000));
  await site.once('report');
  return { ...site, resource };
}

test.each(['./plugin', './testing'])('the entry %s exports each value that it shows', (entry) => {
  const guide = guideOf(released);
  const isShown = (name) => new RegExp(`(\`|import \\{[^}]*)\\b${name}\\b`).test(guide);
  return expectKept(
    (release) =>
      release.inspect(release.manifest.exports[entry].default, (module) => Object.keys(module)),
    isShown,
  );
});

test('its first backend makes a directory, reports its size and removes it', async () => {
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

test.for([
  ['first', () => ['directories/check.js']],
  [
    'second',
    (release) => [
      release.path(release.manifest.bin['waldur-site-agent']),
      ...['check-backend', './scheduler/index.mjs', './scheduler/fixture.mjs'],
    ],
  ],
])("its %s backend passes today's suite, on no fewer rules than before", async ([, argsFor]) => {
  const [before, now] = await Promise.all(
    [released, today].map(async (release) => {
      const cwd = installExamples(released, release);
      const output = await outputOf(spawnProgram(process.execPath, argsFor(release), { cwd }));
      return Number(/Kept (\d+) rules/.exec(output)[1]);
    }),
  );
  expect(now).toBeGreaterThanOrEqual(before);
});

test('the example from before the gate is refused with the upgrade step', async () => {
  const { a, launch, files } = await siteWithExample(old);
  const order = await a.order();
  const { code, stderr } = await launch('plan').exited;
  expect(stderr).toContain('add "usesGate: true"');
  expect([code, files(), order.state]).toEqual([1, [], 'pending-provider']);
});
