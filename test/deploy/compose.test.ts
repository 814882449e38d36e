import path from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { mustRun } from '../package/installed.js';
import { root } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { startAgent } from './agent.js';
import { needs } from './tools.js';

needs('docker-compose');

async function resolvedService() {
  const file = path.join(root, 'deploy/compose/compose.yaml');
  return parse(await mustRun('docker-compose', ['--file', file, 'config'])).services.agent;
}

test('Compose builds this checkout, and runs it confined', async () => {
  expect(await resolvedService()).toMatchObject({
    build: { context: root },
    read_only: true,
    cap_drop: ['ALL'],
    ports: [expect.toSatisfy((port) => JSON.stringify(port).includes('127.0.0.1'))],
  });
});

test("the service's command forwards an order", async () => {
  const { a, config } = await serveSandbox();
  const order = await a.order();
  await startAgent((await resolvedService()).command, config);
  await expect.poll(() => order.state).toBe('done');
});
