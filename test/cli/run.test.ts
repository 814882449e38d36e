import { expect, test } from 'vitest';
import { launch, run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

test("the Python agent's name and flags work, and the log has its keys", async () => {
  const { a, config, source } = await serveSandbox();
  const order = await a.order();
  const args = ['--mode', 'order_process', '--config-file', scratchFile(config), '--once'];
  const { code, logs } = await run('waldur_site_agent', args);
  expect([code, order.state]).toEqual([0, 'done']);
  expect(logs.find(({ event }) => event === 'Order completed')).toMatchObject({
    level: 'info',
    logger: 'waldur_site_agent',
    timestamp: expect.stringMatching(/^\d{4}-.*Z$/),
    order: order.uuid,
  });
  expect(source.requests[0].headers['user-agent']).toMatch(/^waldur-site-agent-order-process\/\d/);
});

test('a single pass exits 1 when something could not be handled', async () => {
  const { config, offering } = await serveSandbox();
  offering.waldur_api_token = 'not-the-token';
  const { code, logs } = await run('waldur-site-agent', ['-c', scratchFile(config), '--once']);
  expect(code).toBe(1);
  expect(logs.find(({ level }) => level === 'error').reason).toMatch(
    /source Waldur.*401.*Check that the token/,
  );
});

test.each([
  [['--nonsense'], 2, /unknown option/],
  [['-m', 'nonsense'], 2, /order_process/],
  [['-c', 'absent.yaml'], 1, /^absent\.yaml: error: The file cannot be read/],
])('%j exits %i without a stack trace', async (args, expected, message) => {
  const { code, stderr } = await run('waldur-site-agent', args);
  expect(code).toBe(expected);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test('SIGTERM lets a running step write its links, and exits 0', async () => {
  const { a, b, config, target } = await serveSandbox({ approve: 'manual' });
  const order = await a.order();
  const agent = launch('waldur-site-agent', ['-c', scratchFile(config)]);
  target.intercept(async (request, next) => {
    if (request.method === 'POST' && request.url.endsWith('/marketplace-orders/')) {
      agent.child.kill('SIGTERM');
      await expect.poll(() => agent.stdout).toContain('Stopping');
    }
    return next();
  });
  expect((await agent.exited).code).toBe(0);
  expect(order.backend_id.replaceAll('-', '')).toBe(b.orders[0].uuid);
});

test('the demo shows both sides of each step and exits 0', async () => {
  const { code, stdout, stderr } = await run('waldur-sandbox', ['demo']);
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(
    /Resize +A +OK +node_hours=250.*\n +B +OK +cpu_hours=32000 gpu_hours=1000/,
  );
});
