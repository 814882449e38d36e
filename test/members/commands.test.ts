import { expect, test } from 'vitest';
import { join, link, teamOf } from '../support/members.js';
import { run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

test.each([
  ['waldur_sync_offering_users', ['Creating', 2]],
  ['waldur_sync_resource_limits', ['Requested', 9]],
])('%s makes one pass over its own part', async (command, expected) => {
  const sandbox = await serveSandbox();
  const { project, mirror, resource, counterpart } = link(sandbox);
  const [account] = join(sandbox.a, project, 'abc@idp').offering_users;
  counterpart.limits.storage_tb = 9;
  expect((await run(command, ['-m', 'report', '-c', scratchFile(sandbox.config)])).code).toBe(0);
  expect([account.state, resource.limits.storage_tb]).toEqual(expected);
  expect(teamOf(mirror)).toEqual([]);
});

test('waldur_site_create_homedirs skips a federation', async () => {
  const { config } = await serveSandbox();
  const args = ['-m', 'report', '-c', scratchFile(config)];
  const { code, stdout } = await run('waldur_site_create_homedirs', args);
  expect([code, stdout]).toEqual([0, expect.stringContaining('The offering is skipped')]);
});
