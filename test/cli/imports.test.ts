import { expect, test } from 'vitest';
import { run, scratchFile, scratchFolder } from '../support/processes.js';
import { refusingImports } from '../support/refused-imports.js';
import { serveSandbox } from '../support/served.js';

const env = refusingImports(/^(@inquirer|cli-progress)/);

test('the daemon loads neither the prompts nor the progress bar', async () => {
  const { a, config } = await serveSandbox();
  const order = await a.order();
  const args = ['-m', 'all', '-c', scratchFile(config), '--once'];
  const { code, stderr } = await run('waldur-site-agent', args, { env });
  expect([code, stderr, order.state]).toEqual([0, '', 'done']);

  const init = await run('waldur-site-agent', ['init'], { env, cwd: scratchFolder() });
  expect(init.stderr).toContain('Loaded @inquirer');
});
