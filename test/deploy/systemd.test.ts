import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { root, scratchFile, spawnProgram } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { startAgent } from './agent.js';
import { needs } from './tools.js';

needs('systemd-analyze');

const NAME = 'waldur-site-agent.service';
const unit = readFileSync(path.join(root, 'deploy/systemd', NAME), 'utf8');

function analyze(...args) {
  // systemd wants the executable to exist, and the agent is not installed.
  const text = unit.replace('ExecStart=waldur-site-agent ', `ExecStart=${process.execPath} `);
  return spawnProgram('systemd-analyze', [...args, scratchFile(text, NAME)]).exited;
}

test('systemd accepts every line of the unit', async () => {
  // Without this flag, an unknown key is only a warning.
  expect(await analyze('verify', '--recursive-errors=no')).toMatchObject({ code: 0, stderr: '' });
});

test('its exposure is at most 1.5 of 10', async () => {
  const { code, stdout } = await analyze('security', '--offline=true', '--threshold=15');
  expect(code, stdout).toBe(0);
});

test('its command forwards an order', async () => {
  const { a, config } = await serveSandbox();
  const order = await a.order();
  const [, args] = unit.match(/^ExecStart=waldur-site-agent (.*)/m);
  await startAgent(args.split(' '), config);
  await expect.poll(() => order.state).toBe('done');
});
