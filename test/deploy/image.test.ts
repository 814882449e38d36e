import { chmodSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { afterAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { useExample, writeExample } from '../backend/example.js';
import { mustRun, pack } from '../package/installed.js';
import { root, scratchFile, scratchFolder, spawnProgram } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { addressWhenReady, CONFIG_FOLDER } from './agent.js';
import { layOutBase } from './base-image.js';
import { initSite, installFiles } from './manual.js';
import { needs, skipFor } from './tools.js';

needs('buildah');
skipFor(process.getuid() !== 0 && 'needs root, to run buildah');

const manifest = JSON.parse(readFileSync(path.join(root, 'package.json'), 'utf8'));
const folder = mkdtempSync(path.join(tmpdir(), 'waldur-site-agent-image-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

// A store of its own, with a driver and an isolation that also work inside a container.
const STORE = [`--root=${folder}/store`, `--runroot=${folder}/run`, '--storage-driver=vfs'];
const options = { env: { BUILDAH_ISOLATION: 'chroot', BUILDAH_FORMAT: 'docker' }, keepProxy: true };
const buildah = (...args) => mustRun('buildah', [...STORE, ...args], options);
const inImage = (...command) => buildah('run', 'agent', '--', ...command);

async function build() {
  const variables = await layOutBase(`${folder}/base`);
  const env = Object.entries(variables).map(([name, value]) => `--env=${name}=${value}`);
  await buildah('from', '--name=base', 'scratch');
  await buildah('add', 'base', `${folder}/base`, '/');
  await buildah('config', ...env, 'base');
  await buildah('commit', '--rm', 'base', 'localhost/base');

  const base = '--build-arg=BASE_IMAGE=localhost/base';
  await buildah('build', '--pull-never', base, '--tag=localhost/agent', root);
  await buildah('from', '--pull-never', '--name=agent', 'localhost/agent');
  return JSON.parse(await buildah('inspect', 'agent')).Docker.config;
}

// Not `beforeAll`, which would run even when the tests are skipped.
let building, image;
beforeEach(async () => {
  image = await (building ??= build());
});

test("has the Python image's entry point, and prints help by default", async () => {
  expect(image).toMatchObject({ Entrypoint: ['waldur_site_agent'], Cmd: ['--help'] });
  expect(await inImage(...image.Entrypoint, ...image.Cmd)).toContain('--config-file');
});

test.each(Object.keys(manifest.bin))('has %s on its PATH', async (name) => {
  expect(await inImage(name, '--help')).toContain('Usage:');
});

test('has the runbook, so that it can explain a finding', async () => {
  expect(await inImage('waldur-site-agent', 'explain', 'orphan')).toMatch(/^orphan\n\n\w/);
});

test('runs as a user who can write only to /tmp', async () => {
  expect(await inImage('node', '-p', 'process.getuid()')).toBe('1000\n');
  const search = 'find / -xdev ( -type d ! -readable -prune ) -o ( -type d,f -writable -print )';
  expect(await inImage(...search.split(' '))).toBe('/tmp\n');
});

test('has Sentry, but no sources and no development dependencies', async () => {
  const load = "import('@sentry/core').then(({ Client }) => console.log(typeof Client))";
  expect(await inImage('node', '-e', load)).toBe('function\n');

  const files = (await inImage('find', '.', '-maxdepth', '3', '-printf', '%P\n')).split('\n');
  const packages = Object.keys(manifest.devDependencies).map((name) => `node_modules/${name}`);
  expect(files).toContain('node_modules/zod');
  expect(['src', ...packages].filter((file) => files.includes(file))).toEqual([]);
});

test('forwards an order with the files of init, turns healthy, and exits 0 on SIGTERM', async () => {
  const sandbox = await serveSandbox();
  const files = await installFiles(await initSite(sandbox), 'deploy/compose/config');
  const order = await sandbox.a.order();
  const shared = scratchFolder();
  chmodSync(shared, 0o777);
  const mounts = [`-v=${shared}:/tmp`, `-v=${files}:${CONFIG_FOLDER}:ro`];
  const start = (command) =>
    spawnProgram('buildah', [...STORE, 'run', ...mounts, 'agent', '--', ...command], {
      env: options.env,
    });
  const checkHealth = async () => (await start(image.Healthcheck.Test.slice(1)).exited).code;
  expect(await checkHealth()).toBe(1);

  const args = ['--mode=all', `--config-file=${CONFIG_FOLDER}/config.yaml`, '--listen=127.0.0.1:0'];
  // buildah does not pass SIGTERM on as a container engine does, so the test needs the process id.
  const notingPid = ['sh', '-c', 'echo $$ > /tmp/pid && exec "$@"', 'sh'];
  const agent = start([...notingPid, ...image.Entrypoint, ...args]);
  onTestFinished(() => agent.stop());
  await addressWhenReady(agent);
  await expect.poll(() => order.state).toBe('done');
  expect(await checkHealth()).toBe(0);

  process.kill(Number(readFileSync(`${shared}/pid`, 'utf8')), 'SIGTERM');
  expect(await agent.exited).toMatchObject({ code: 0, stderr: '' });
});

test("with the plugin guide's example added, it carries out an order and is otherwise the same", async () => {
  const tarballs = path.dirname(await pack(writeExample(scratchFolder())));
  const recipe = [
    `--file=${root}/deploy/plugins/Dockerfile`,
    '--build-arg=AGENT_IMAGE=localhost/agent',
  ];
  await buildah('build', '--pull-never', ...recipe, '--tag=localhost/plugins', tarballs);
  await buildah('from', '--pull-never', '--name=plugins', 'localhost/plugins');
  const { User, Entrypoint, Healthcheck } = image;
  const extended = JSON.parse(await buildah('inspect', 'plugins')).Docker.config;
  expect(extended).toMatchObject({ User, Entrypoint, Healthcheck });

  const sandbox = await serveSandbox();
  const directories = useExample(sandbox);
  chmodSync(directories, 0o777);
  const files = path.dirname(scratchFile(sandbox.config));
  chmodSync(files, 0o755);
  const { resource } = await sandbox.a.order();
  const mounts = [`-v=${directories}:${directories}`, `-v=${files}:${CONFIG_FOLDER}:ro`];
  const command = [...Entrypoint, '--once', `--config-file=${CONFIG_FOLDER}/config.yaml`];
  const args = [...STORE, 'run', ...mounts, 'plugins', '--', ...command];
  await mustRun('buildah', args, { env: options.env });
  expect([resource.state, readdirSync(directories)]).toEqual(['OK', [resource.backend_id]]);
});
