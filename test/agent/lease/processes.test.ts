import { describe, expect, test } from 'vitest';
import { systemProcesses } from '../../../src/runtime/processes.js';
import { launch, run, scratchFile } from '../../support/processes.js';
import { serveSandbox } from '../../support/served.js';
import { claimsOn } from './scene.js';

describe.runIf(process.platform === 'linux')('on one host', () => {
  test('a process is dead only if that is certain', () => {
    const self = systemProcesses.self();
    const hasDied = (change) => systemProcesses.hasDied({ ...self, ...change });
    const unusedPid = 2 ** 22 + 1;
    expect(hasDied({})).toBe(false);
    expect(hasDied({ pid: unusedPid })).toBe(true);
    // Its pid has gone to another process.
    expect(hasDied({ start: '1' })).toBe(true);
    // A container with the same host name, whose pids mean nothing here.
    expect(hasDied({ space: 'other', start: '1' })).toBe(false);
    expect(hasDied({ space: 'other', pid: unusedPid })).toBe(false);
  });

  test('the lease goes from one built agent to the next', async () => {
    const sandbox = await serveSandbox();
    const args = ['-c', scratchFile(sandbox.config)];
    const env = { WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES: '0.005' };
    const said = (agent, text) => expect.poll(() => agent.stdout).toContain(text);
    let holder = launch('waldur-site-agent', args, { env });
    await said(holder, 'holds the lease');
    const pass = await run('waldur-site-agent', [...args, '--once']);
    expect(pass).toMatchObject({ code: 0, stdout: expect.stringContaining('Orders are left') });

    for (const signal of ['SIGKILL', 'SIGTERM']) {
      const standby = launch('waldur-site-agent', args, { env });
      await said(standby, `process ${holder.child.pid} on`);
      await holder.stop(signal);
      const order = await sandbox.a.order();
      await said(standby, 'holds the lease');
      await expect.poll(() => order.state).toBe('done');
      holder = standby;
    }
    expect([sandbox.b.orders.length, claimsOn(sandbox).length]).toEqual([2, 1]);
    await holder.stop();
    await expect.poll(() => claimsOn(sandbox)).toEqual([]);
  });
});
