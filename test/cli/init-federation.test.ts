import { once } from 'node:events';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import path from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { launch, root, run, scratchFolder } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { hasTerminal, onTerminal } from '../support/terminal.js';

const [URL_A, URL_B] = ['The URL of the source Waldur', 'The URL of the target Waldur'];
const MAP = ['--map', 'node_hours=cpu_hours*128'];

const flagsFor = (source, target, token = 'agent_token') => [
  ...['--source-url', source.api_url, '--source-token', source[token]],
  ...['--target-url', target.api_url, '--target-token', target[token]],
];

async function setUp() {
  const sandbox = await serveSandbox();
  const cwd = scratchFolder();
  const read = (name) => readFileSync(path.join(cwd, name), 'utf8');
  return {
    ...sandbox,
    A: sandbox.source.info,
    B: sandbox.target.info,
    cwd,
    read,
    written: () => parse(read('waldur-site-agent-config.yaml')).offerings[0],
    scripted(...args) {
      const program = launch('waldur-site-agent', ['init', ...args], { cwd });
      program.child.stdin.end();
      return program.exited;
    },
  };
}

/** A web site that is no Waldur. */
async function serveWebPage() {
  const logins = [];
  const server = createServer((request, response) => {
    logins.push(request.headers.authorization);
    response.end('<html></html>');
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { url: `http://127.0.0.1:${server.address().port}`, logins };
}

describe.runIf(hasTerminal)('on a terminal', () => {
  test('every wrong answer is asked for again, and no token is shown', async () => {
    const { A, B, b, cwd, read, written } = await setUp();
    b.state.addOffering({ customer: b.fixtures.provider, name: 'Another' });
    const stranger = b.state.apiToken(b.state.addUser({ username: 'stranger' }));
    const page = await serveWebPage();
    const { answer, shown, exited } = onTerminal(['init'], { cwd });

    await answer(URL_A, 'a.example.org');
    expect(await answer(URL_A, page.url)).toContain('That is not a URL');
    expect(await answer(URL_A, A.api_url)).toMatch(/No Waldur API answers.*a web page/);
    expect(page.logins).toEqual([undefined]);
    await answer('The token on A', `Token ${A.agent_token}`);
    expect(await answer('The token on A', 'mistyped')).toContain('Paste the token alone');
    expect(await answer('The token on A', A.agent_token)).toContain('does not accept that token');

    expect(await answer(URL_B, A.api_url)).toMatch(/provides on A:\n +Name +Type +State +UUID/);
    await answer('The token on B', A.agent_token);
    expect(await answer('The token on B (or Enter', '')).toContain('seems to be A again');
    await answer(URL_B, B.api_url);
    await answer('The token on B', stranger);
    expect(await answer('The token on B', B.agent_token)).toContain('owns no organisation on B');
    expect(await answer('The offering on B', '3')).toMatch(/can order on B:\n.*\n +1\. +Another/);
    expect(await answer('The offering on B', '2')).toContain('Type a number from 1 to 2');

    const nodeHours = 'One node_hours (node-hours) on A, in cpu_hours (CPU-hours) on B';
    expect(await answer(nodeHours, '')).toContain('Components of the offering on B:');
    expect(await answer(nodeHours, 'gpu_hours')).toContain('has no default factor');
    expect(await answer(nodeHours, '128')).toContain('gives no factor for gpu_hours');
    await answer('One storage_tb', '');
    await answer('The time zone', 'Tallinn');
    expect(await answer('The time zone', 'Europe/Tallinn')).toContain('is not a time zone');

    expect((await exited).code).toBe(0);
    expect(shown()).toMatch(/agent diagnostics -c \S+\n.*\n +waldur-site-agent plan -c \S+\n$/);
    for (const token of [A.agent_token, B.agent_token]) expect(shown()).not.toContain(token);
    expect([read('a-token'), read('b-token')]).toEqual([A, B].map((x) => `${x.agent_token}\n`));
    expect(written().backend_components.node_hours.target_components).toEqual({
      cpu_hours: { factor: 128 },
    });
    expect(shown()).not.toContain('is a guess');
    expect(parse(read('waldur-site-agent-config.yaml')).timezone).toBe('Europe/Tallinn');
  });

  test.each(['agent_token', 'staff_token'])('swapped sides are put right (%s)', async (token) => {
    const { A, B, cwd, read, written } = await setUp();
    const args = ['init', ...MAP, '--target-customer', 'Federation'];
    const { answer, exited } = onTerminal(args, { cwd });
    await answer(URL_A, B.api_url);
    await answer('The token on A', B[token]);
    await answer(URL_B, A.api_url);
    await answer('The token on B', A[token]);
    expect(await answer('Take', '')).toContain('A and B look swapped');
    await answer('The time zone', '');
    expect((await exited).code).toBe(0);
    expect(written()).toMatchObject({
      waldur_api_url: A.api_url,
      waldur_offering_uuid: A.offering_uuid,
      backend_settings: { target_api_url: B.api_url, target_offering_uuid: B.offering_uuid },
    });
    expect([read('a-token'), read('b-token')]).toEqual([`${A[token]}\n`, `${B[token]}\n`]);
  });

  test('a script that gives no time zone is not asked for one, and is told of UTC', async () => {
    const { A, B, cwd } = await setUp();
    const { exited, shown } = onTerminal(['init', ...flagsFor(A, B), ...MAP], { cwd });
    expect([(await exited).code, shown()]).toEqual([0, expect.stringContaining('zone is UTC')]);
  });

  test('a script that gives a wrong token as a flag is not kept waiting', async () => {
    const { A, B, cwd } = await setUp();
    const args = ['init', ...flagsFor({ ...A, agent_token: 'wrong' }, B)];
    expect((await onTerminal(args, { cwd }).exited).code).toBe(1);
    expect(readdirSync(cwd)).toEqual([]);
  });
});

test('a script gives the time zone as a flag, and is told if the sides bill differently', async () => {
  const { A, B, a, cwd, read, scripted } = await setUp();
  a.fixtures.offering.components[0].limit_period = 'total';
  const inZone = (zone) => scripted(...flagsFor(A, B), ...MAP, '--timezone', zone);
  expect((await inZone('Mars')).stderr).toContain('--timezone is not a time zone');
  expect(readdirSync(cwd)).toEqual([]);
  const { code, stdout } = await inZone('America/New_York');
  const { timezone } = parse(read('waldur-site-agent-config.yaml'));
  expect([code, timezone]).toEqual([0, 'America/New_York']);
  expect(stdout).toMatch(/Problem: A bills node_hours for its limit once, but B .* every month/);
  expect(stdout).not.toContain('zone is UTC');
});

test('a script is told of swapped sides', async () => {
  const { A, B, cwd, scripted } = await setUp();
  expect(await scripted(...flagsFor(B, A))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('A and B look swapped'),
  });
  expect(readdirSync(cwd)).toEqual([]);

  // Staff provide every offering, so there is one to go on with.
  const maps = ['--map', 'cpu_hours=node_hours*1', '--map', 'gpu_hours=node_hours*1'];
  const flags = [...flagsFor(B, A, 'staff_token'), '--target-customer', 'University', ...maps];
  expect((await scripted(...flags)).stdout).toContain('A and B may be swapped');
});

test('the files have the names that the recipes use, and work where they put them', async () => {
  const { A, B, a, cwd, scripted } = await setUp();
  expect((await scripted(...flagsFor(A, B), ...MAP, '-c', 'site/config.yaml')).code).toBe(0);
  const site = path.join(cwd, 'site');
  const names = readdirSync(site);
  expect(names).toEqual(['a-token', 'b-token', 'config.yaml']);
  const recipes = readFileSync(path.join(root, 'docs/deployment.md'), 'utf8');
  for (const name of names) expect(recipes).toContain(name);

  // Kubernetes mounts each file as a link into a folder beside it. The other recipes copy or mount.
  const mounted = scratchFolder();
  mkdirSync(path.join(mounted, '..data'));
  for (const name of names) {
    copyFileSync(path.join(site, name), path.join(mounted, '..data', name));
    symlinkSync(path.join('..data', name), path.join(mounted, name));
  }
  rmSync(site, { recursive: true });
  const order = await a.order();
  const args = ['--mode=all', `--config-file=${path.join(mounted, 'config.yaml')}`, '--once'];
  const { code } = await run('waldur-site-agent', args, { cwd: '/' });
  expect([code, order.state]).toEqual([0, 'done']);
});
