import { readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { join, teamOf } from '../support/members.js';
import { launch, run, scratchFolder } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

async function setUp() {
  const sandbox = await serveSandbox({ broker: 'embedded' });
  const cwd = scratchFolder();
  const [source, target] = [sandbox.source.info, sandbox.target.info];
  const flags = [
    '--source-url',
    source.api_url,
    '--source-token',
    source.agent_token,
    '--target-url',
    target.api_url,
    '--target-token',
    target.agent_token,
  ];
  function answering(lines, ...args) {
    const program = launch('waldur-site-agent', ['init', ...args], { cwd });
    program.child.stdin.end(lines.map((line) => `${line}\n`).join(''));
    return program.exited;
  }
  const read = (name = 'waldur-site-agent-config.yaml') =>
    readFileSync(path.join(cwd, name), 'utf8');
  return {
    ...sandbox,
    cwd,
    flags,
    answering,
    read,
    agent: (...args) => run('waldur-site-agent', args, { cwd }),
  };
}

test('two URLs and two tokens lead through init, diagnostics and a run to a clean status', async () => {
  const { a, b, source, target, cwd, answering, read, agent } = await setUp();
  a.fixtures.offering.name = 'HPC: "${HOME}" #1';
  const answers = [
    source.info.api_url,
    source.info.agent_token,
    target.info.api_url,
    target.info.agent_token,
    'cpu_hours*128 + gpu_hours*4',
    '',
  ];
  const init = await answering(answers);
  expect([init.code, init.stderr]).toEqual([0, '']);
  for (const { info } of [source, target])
    expect(read() + init.stdout).not.toContain(info.agent_token);
  expect(statSync(path.join(cwd, 'a-token')).mode & 0o777).toBe(0o600);

  expect((await agent('validate')).stdout).toContain(
    'A limit of 100 is 12800 cpu_hours and 400 gpu_hours on the backend. Using all that is 100.00 node_hours on A, as the largest share counts.',
  );
  expect(await agent('diagnostics')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^HPC: "\$\{HOME\}" #1\n[^]*✓ B events/),
  });
  expect((await agent('plan')).code).toBe(0);
  expect([...source.requests, ...target.requests].filter(({ method }) => method !== 'GET')).toEqual(
    [],
  );

  const running = launch('waldur-site-agent', ['-m', 'all'], { cwd });
  await expect
    .poll(() => running.logs.filter(({ event }) => event === 'Event link is live'))
    .toHaveLength(2);
  join(a, a.fixtures.project, 'abc@idp');
  await a.order();
  await expect
    .poll(() => b.resources.flatMap(({ project }) => teamOf(project)))
    .toEqual(['abc@idp MEMBER']);
  await expect.poll(() => a.orders[0].state).toBe('done');
  expect(await agent('status')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Nothing needs attention.'),
  });
});

test('init takes everything as flags, narrows by tag, and marks a mapping that it guessed', async () => {
  const { b, flags, answering, read } = await setUp();
  b.state.addOffering({ customer: b.fixtures.provider, name: 'Another' });
  const untagged = await answering([], ...flags);
  expect([untagged.code, untagged.stderr]).toEqual([
    1,
    expect.stringContaining('Give it with --target-offering'),
  ]);

  b.state.update(b.fixtures.offering, { tags: [b.state.addTag({ name: 'federation' })] });
  expect((await answering([], ...flags, '--tag', 'federation')).stderr).toContain(
    'Give it with --map',
  );
  expect((await answering([''], ...flags, '--tag', 'federation')).stderr).toContain(
    'node_hours has no default factor',
  );
  const tagged = await answering(['128'], ...flags, '--tag', 'federation');
  expect([tagged.code, tagged.stdout]).toEqual([
    0,
    expect.stringContaining('The mapping of node_hours is a guess'),
  ]);
  expect(read().match(/CHECK/g)).toHaveLength(1);

  expect((await answering([], ...flags, '--tag', 'federation')).stderr).toContain('add --force');
  await answering(
    [],
    ...flags,
    '--target-offering',
    'HPC cluster',
    '--map',
    'node_hours=gpu_hours*0.5',
    '--force',
  );
  expect(read()).toMatch(
    /accounting_type: limit\n +target_components:\n +"gpu_hours": \{ factor: 0\.5 \}/,
  );
});

test.each([
  [['--map', 'node_hours=cpu_hour*2'], /--map names cpu_hour.*Did you mean cpu_hours\?/],
  [['--map', 'nodehours=cpu_hours'], /Did you mean node_hours\?/],
  [['--map', 'node_hours=cpu_hours*1,5'], /--map is not a mapping/],
  [['--map', 'node_hours=128'], /Write cpu_hours\*128 or gpu_hours\*128/],
  [['--source-token', 'not-the-token'], /source Waldur.*401.*Check that the token/],
  [['--target-url', 'b.example.org'], /--target-url is not a URL/],
])('init with %j says what is wrong, and writes nothing', async (more, message) => {
  const { flags, answering, read } = await setUp();
  expect(await answering([], ...flags, ...more)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(message),
  });
  expect(read).toThrow('ENOENT');
});
