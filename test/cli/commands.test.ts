import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { sample } from '../config/sample.js';
import { root, run, scratchFile, scratchFolder, spawnBuilt } from '../support/processes.js';

const AGENT = 'waldur-site-agent';
const SANDBOX = 'waldur-sandbox';
const { bin } = JSON.parse(readFileSync(path.join(root, 'package.json'), 'utf8'));

/** Read from the program's own help, so that a new command is tested without being listed here. */
async function commandsOf(name) {
  const { stdout } = await spawnBuilt(name, ['help']).exited;
  const names = stdout
    .split('Commands:')[1]
    .split('\n\n')[0]
    .match(/(?<=^ {2})[\w-]+/gm);
  return names.filter((command) => command !== 'help').map((command) => [name, command]);
}

const commands = [
  ...Object.keys(bin).map((name) => [name]),
  ...(await commandsOf(AGENT)),
  ...(await commandsOf(SANDBOX)),
].map(([name, ...command]) => ({ name, command, title: [name, ...command].join(' ') }));

test('the commands are found', () => {
  expect(commands.map(({ title }) => title)).toEqual(
    expect.arrayContaining([`${AGENT} init`, `${AGENT} schema`, `${SANDBOX} serve`]),
  );
});

test.for(commands)('help shows the usage of $title', async ({ name, command, title }) => {
  const { code, stdout } = await run(name, ['help', ...command]);
  expect(code).toBe(0);
  expect(stdout).toContain(`Usage: ${title.replace('waldur_site_agent', AGENT)} `);
});

// The sandbox reads no config.
test.for(commands.filter(({ name }) => name !== SANDBOX))(
  '$title takes --config for --config-file',
  async ({ name, command }) => {
    const { code, stderr } = await run(name, [...command, '--config']);
    expect(code).toBe(2);
    expect(stderr).toMatch(/'(-c, --config-file|--config) <\w+>' argument missing/);
  },
);

test.each([
  [AGENT, ['-c', 'absent.yaml', 'stauts'], 2, /unknown command 'stauts'\. Did you mean status\?/],
  [AGENT, ['--dry-run', 'apply', '--yes'], 2, /apply has no --dry-run/],
  [AGENT, [], 1, /^waldur-site-agent-config\.yaml: .*`waldur-site-agent init`/],
  [AGENT, ['--config', 'a.yaml', 'status'], 1, /^a\.yaml: .*`waldur-site-agent init`/],
  ['waldur_site_report', ['--config=a.yaml'], 1, /^a\.yaml: .*`waldur-site-agent init`/],
  [SANDBOX, ['srve'], 1, /Did you mean serve\?/],
])('%s %j exits %i with a hint', async (name, args, expected, hint) => {
  const { code, stdout, stderr } = await run(name, args, { cwd: scratchFolder() });
  expect([code, stdout, stderr]).toEqual([expected, '', expect.stringMatching(hint)]);
});

test('validate fails on a warning only with --strict', async () => {
  const validate = (text, ...flags) => run(AGENT, ['validate', '-c', scratchFile(text), ...flags]);
  const clean = sample.replace('    verify_ssl: false\n', '');
  const remarked = `remark: UTC\n${clean}`;
  expect((await validate(clean, '--strict')).code).toBe(0);
  expect((await validate(remarked)).code).toBe(0);
  expect(await validate(remarked, '--strict')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/remark is not a known key[^]*has 1 warning, and --strict/),
  });
  const { code, stdout } = await validate(remarked, '--strict', '--json');
  expect([code, JSON.parse(stdout).ok]).toEqual([1, false]);
});
