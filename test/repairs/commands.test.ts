import { expect, test } from 'vitest';
import { run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

test('a repair changes nothing without a yes, and its exit code says how it went', async () => {
  const { a, config } = await serveSandbox();
  const order = await a.order();
  const agent = (...args) =>
    run('waldur-site-agent', [...args, '-c', scratchFile(config)], {
      stdio: ['ignore', 'pipe', 'pipe'],
    });

  const [preview, badMonth, unknown] = await Promise.all([
    agent('abandon', 'Climate model'),
    agent('accept-usage', 'Climate model', '--month', '2027-13'),
    agent('link', 'Climate model', 'nothing', '--yes'),
  ]);
  expect([preview.code, preview.stdout]).toEqual([
    1,
    expect.stringMatching(/Rejecting an order[^]*Nothing was changed/),
  ]);
  expect([badMonth.code, badMonth.stderr]).toEqual([2, expect.stringMatching(/YYYY-MM/)]);
  expect([unknown.code, unknown.stderr]).toEqual([
    1,
    expect.stringMatching(/sees no resource "nothing"/),
  ]);
  expect(order.state).toBe('pending-provider');
  const { code, stderr } = await agent('abandon', order.uuid, '--yes');
  expect([code, order.state]).toEqual([0, 'rejected']);
  expect(JSON.parse(stderr)).toMatchObject({ event: 'Rejecting an order', to: 'rejected' });
});
