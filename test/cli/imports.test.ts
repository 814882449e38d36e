import { expect, test } from 'vitest';
import { run, scratchFile, scratchFolder } from '../support/processes.js';
import { refusingImports } from '../support/refused-imports.js';
import { serveSandbox } from '../support/served.js';

const env = refusingImports(/^(@inquirer|cli-progress|@sentry|jose|socks|prom-client)/);

test('the daemon loads no library that only another command or setting needs', async () => {
  const { a, config } = await serveSandbox();
  const order = await a.order();
  const args = ['-m', 'all', '-c', scratchFile(config), '--once'];
  const { code, stderr } = await run('waldur-site-agent', args, { env });
  expect([code, stderr, order.state]).toEqual([0, '', 'done']);

  const init = await run('waldur-site-agent', ['init'], { env, cwd: scratchFolder() });
  expect(init.stderr).toContain('Loaded @inquirer');
});

/** Each of these would stay in memory for as long as the agent runs. */
const WITHOUT_FETCH_AND_INTL = `
  const refuse = (what) => () => { throw new Error('Used ' + what); };
  String.prototype.localeCompare = refuse('a collator');
  Object.defineProperty(globalThis, 'Intl', { get: refuse('Intl') });
  process.on('exit', () => {
    if (process.moduleLoadList.some((name) => name.includes('undici'))) console.error('Loaded fetch');
  });`;

test('a pass in UTC needs neither the other commands, nor fetch, nor locale data', async () => {
  const { a, config } = await serveSandbox({ resources: 3, members: 1 });
  const order = await a.order();
  const { NODE_OPTIONS } = refusingImports(/subcommands/);
  const preload = scratchFile(WITHOUT_FETCH_AND_INTL, 'preload.cjs');
  const options = { env: { NODE_OPTIONS: `${NODE_OPTIONS} --require ${preload}` } };
  const args = ['-m', 'all', '-c', scratchFile({ ...config, timezone: 'UTC' }), '--once'];
  const { code, stdout, stderr } = await run('waldur-site-agent', args, options);
  expect([code, stderr, order.state], stdout).toEqual([0, '', 'done']);
  expect(a.state.userUsages.size).toBeGreaterThan(0);

  const help = await run('waldur-site-agent', ['--help'], options);
  expect(help.stderr).toContain('Loaded ./subcommands.js');
});
