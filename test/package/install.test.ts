import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { root, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { install, mustRun, pack } from './installed.js';

test.each([
  ['a tarball', () => pack()],
  ['a git URL', () => `git+${pathToFileURL(root)}`],
])('installed from %s, the demo runs and the agent forwards an order', async (_, source) => {
  const { folder: cwd, bin } = await install(await source());
  expect(await mustRun(bin('waldur-sandbox'), ['demo'], { cwd })).toContain('Terminated');

  expect(await mustRun(bin('waldur-site-agent'), ['explain', 'orphan'], { cwd })).toContain(
    'What to do',
  );

  const { a, config } = await serveSandbox();
  const order = await a.order();
  await mustRun(
    bin('waldur_site_agent'),
    ['-m', 'order_process', '-c', scratchFile(config), '--once'],
    { cwd },
  );
  expect(order.state).toBe('done');
});
