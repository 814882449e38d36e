import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import * as entry from '../../src/plugin.js';
import { join, leave } from '../support/members.js';
import { launch, root, run, scratchFolder } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { figuresOf } from '../support/usage.js';
import { blocksOf, page, writeGuide } from './example.js';
import { checkBothBackends, tryFirstBackend } from './walk.js';

function setUp() {
  const cwd = writeGuide(scratchFolder());
  const execute = (executable, args) => run(executable, args, { cwd });
  const write = (name, text) => writeFileSync(path.join(cwd, name), text);
  return { cwd, execute, write, agent: (...args) => execute('waldur-site-agent', args) };
}

async function schedulerSite() {
  const folder = setUp();
  const site = await serveSandbox();
  Object.assign(site.offering, parse(blocksOf('yaml')[1]));
  folder.write('waldur-site-agent-config.yaml', JSON.stringify(site.config));
  const file = path.join(folder.cwd, 'scheduler/state.json');
  const state = () => JSON.parse(readFileSync(file, 'utf8'));
  function edit(change) {
    const edited = state();
    change(edited);
    writeFileSync(`${file}.edited`, JSON.stringify(edited));
    renameSync(`${file}.edited`, file);
  }
  async function once(mode) {
    const { code, stdout } = await folder.agent('-m', mode, '--once');
    expect(code, stdout).toBe(0);
  }
  return { ...site, ...folder, state, edit, once };
}

test('the guide has an example of each capability', () => {
  const source = readFileSync(path.join(root, 'src/backend/plugin.ts'), 'utf8');
  const [contract] = /interface Backend \{[^]*?\n\}/.exec(source);
  const capabilities = [...contract.matchAll(/^ {2}(\w+)\?/gm)].map(([, name]) => name);
  const example = blocksOf('js').find((block) => block.includes('openScheduler(context)'));
  expect(capabilities).toContain('orders');
  for (const name of capabilities) {
    expect(page).toContain(`### \`${name}\``);
    expect(example).toContain(` ${name}: `);
  }
});

test('the public entry has only the values that the guide shows', () => {
  const isShown = (name) => new RegExp(`(\`|import \\{[^}]*)\\b${name}\\b`).test(page);
  expect(Object.keys(entry).filter((name) => !isShown(name))).toEqual([]);
});

test('the first backend does what the guide says, and prints what it shows', async () => {
  const { cwd, execute } = setUp();
  await tryFirstBackend(cwd, execute);
});

test('both backends pass the suite, and the second skips no rule', () =>
  checkBothBackends(setUp().execute));

test('the scheduler serves a resource from its order to its end', async () => {
  const { a, agent, state, edit, once } = await schedulerSite();
  const { project } = a.fixtures;
  const account = () => state().accounts['account-1'];
  const { resource } = await a.order();
  edit((scheduler) => (scheduler.isInMaintenance = true));
  expect((await agent('diagnostics')).stdout).toContain('alpha is in maintenance.');
  edit((scheduler) => (scheduler.isInMaintenance = false));
  await once('order_process');
  expect([resource.state, account().limits]).toEqual(['OK', { core_hours: 1280, storage_tb: 2 }]);

  const user = join(a, project, 'ada@idp', 'PROJECT.MANAGER');
  const month = new Date().toISOString().slice(0, 7);
  edit(({ jobs }) =>
    jobs.push({ account: 'account-1', month, user: 'user1', used: { core_hours: '320' } }),
  );
  a.state.update(resource, { paused: true });
  await once('all');
  expect(figuresOf(resource)).toEqual({
    [`${month} node_hours`]: 2.5,
    [`${month} node_hours user1`]: 2.5,
  });
  expect([state().teams, account().isPaused]).toEqual([
    { [project.uuid]: { 'ada@idp': 'coordinator' } },
    true,
  ]);
  expect(state().people).toEqual({ 'ada@idp': { login: 'user1', email: user.email } });
  const statement = JSON.parse((await agent('statement', '--month', month, '--json')).stdout);
  expect(statement.total.backend_price).toBe('6.40');

  leave(a, project, 'ada@idp');
  await a.change(resource, 'update_limits', { limits: { node_hours: 20, storage_tb: 2 } });
  await once('all');
  expect([state().teams[project.uuid], account().limits.core_hours]).toEqual([{}, 2560]);

  for (const name of [resource.uuid, 'account-1'])
    expect((await agent('describe', name)).stdout).toMatch(/account-1[^]*Open[^]*2560/);

  edit(({ accounts }) => (accounts['account-9'] = account()));
  expect((await agent('status')).stdout).toContain('account-9 has no resource on A.');
  await a.change(resource, 'terminate');
  await once('order_process');
  expect([resource.state, account().isClosed]).toEqual(['Terminated', true]);
});

test('the scheduler lets an operator link an account, and abandon a queued request', async () => {
  const { a, agent, state, edit, once } = await schedulerSite();
  const project = a.fixtures.project.uuid;
  const limits = { core_hours: 1280, storage_tb: 2 };
  edit((scheduler) => {
    scheduler.reviewsRequests = true;
    scheduler.accounts.old = { name: 'Older', project, limits, isClosed: false, isPaused: false };
  });
  const { resource } = await a.order();
  const linked = await agent('link', resource.uuid, 'Older', '--yes');
  expect(linked.code, linked.stdout + linked.stderr).toBe(0);

  const queued = await a.order({ name: 'Unwanted' });
  await once('order_process');
  expect([resource.state, resource.backend_id, queued.state]).toEqual(['OK', 'old', 'executing']);
  const abandoned = await agent('abandon', queued.uuid, '--yes');
  expect(abandoned.code, abandoned.stdout + abandoned.stderr).toBe(0);
  expect([queued.state, queued.resource.state]).toEqual(['erred', 'Terminated']);
  expect(Object.values(state().requests)).toMatchObject([{ order: queued.uuid, state: 'refused' }]);
});

test("the scheduler's accounts can be imported", async () => {
  const { a, config, offering, write, edit, once } = await schedulerSite();
  offering.resource_import_enabled = true;
  write('waldur-site-agent-config.yaml', JSON.stringify(config));
  const account = { name: 'Older', project: a.fixtures.project.uuid, limits: { core_hours: 256 } };
  edit(({ accounts }) => (accounts.old = account));
  await a.staff('POST', 'backend-resource-requests/', { offering: a.fixtures.offering.uuid });
  await once('order_process');
  expect(await a.staff('GET', 'backend-resources/')).toMatchObject([
    { name: 'Older', backend_id: 'old', backend_metadata: { limits: { node_hours: 2 } } },
  ]);
});

test("the scheduler's hints bring a change to A long before the next poll", async () => {
  const { a, cwd, edit, once } = await schedulerSite();
  const { resource } = await a.order();
  await once('order_process');
  launch('waldur-site-agent', ['-m', 'all'], { cwd });
  // The first pass may find the first change by itself.
  for (const nodeHours of [30, 40]) {
    edit(({ accounts }) => (accounts['account-1'].limits.core_hours = nodeHours * 128));
    await expect.poll(() => resource.limits.node_hours).toBe(nodeHours);
  }
});

test('the scheduler is verified, and its service answers', async () => {
  const { cwd, agent, edit } = await schedulerSite();
  edit((scheduler) => (scheduler.cluster = 'beta'));
  const { code, stdout } = await agent('-m', 'report', '--once');
  expect([code, stdout]).toEqual([1, expect.stringContaining('The scheduler is beta.')]);

  const args = /`waldur-site-agent (serve .*?)`/.exec(page)[1].split(' ');
  const service = launch('waldur-site-agent', [...args, '--listen', '127.0.0.1:0'], { cwd });
  await expect.poll(() => service.logs[0]?.port ?? service.stderr).toBeTypeOf('number');
  const reply = await fetch(`http://127.0.0.1:${service.logs[0].port}/`);
  expect(await reply.json()).toEqual({ open: 0 });
  expect((await service.stop()).code).toBe(0);
});

const IDLE = `import { z } from 'waldur-site-agent/plugin';
  export default { settings: z.object({}), usesGate: true, create: () => ({}) };`;
const EAGER = IDLE.replace('=> ({})', '=> ({ usage: { read: async () => () => undefined } })');
const FIXTURE = `export default () => ({ settings: {}, limits: {}, changedLimits: {}, existingId: 'a' });`;

test.each([
  ['./eager.mjs', 'fixture.mjs', /breaks the contract\.\n +usage: a reading is in decimals/],
  ['./idle.mjs', 'fixture.mjs', /nothing was checked/],
  ['./directories', 'fixture.mjs', /fixture cannot be used[^]*settings\.root/],
  ['./directories', 'missing.mjs', /missing\.mjs does not exist/],
  ['./directories', 'idle.mjs', /must export a function/],
  ['./imports.cjs', 'fixture.mjs', /must be an ES module/],
  ['./requires.cjs', 'fixture.mjs', /must be an ES module/],
])('check-backend %s %s fails with the cause', async (backend, fixture, cause) => {
  const { agent, write } = setUp();
  write('idle.mjs', IDLE);
  write('eager.mjs', EAGER);
  write('imports.cjs', IDLE);
  write('requires.cjs', "require('waldur-site-agent/plugin');");
  write('fixture.mjs', FIXTURE);
  const { code, stderr } = await agent('check-backend', backend, fixture);
  expect([code, stderr]).toEqual([1, expect.stringMatching(cause)]);
});
