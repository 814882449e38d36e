import { expect, test } from 'vitest';
import { root } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { startFrom } from './agent.js';
import { resolvedService } from './compose.js';
import { initSite, installFiles } from './manual.js';
import { needs } from './tools.js';

needs('docker-compose');

const AGENT = 'deploy/compose/compose.yaml';

test.each([AGENT, 'deploy/compose/storage/compose.yaml'])(
  '%s builds this checkout, and runs it confined',
  async (file) => {
    expect(await resolvedService(file)).toMatchObject({
      build: { context: root },
      read_only: true,
      cap_drop: ['ALL'],
      ports: [expect.toSatisfy((port) => JSON.stringify(port).includes('127.0.0.1'))],
    });
  },
);

test("the agent's command forwards an order with the files of init", async () => {
  const sandbox = await serveSandbox();
  const { command, mount } = await resolvedService(AGENT);
  const folder = await installFiles(await initSite(sandbox), mount.source);
  const order = await sandbox.a.order();
  await startFrom(folder, command, { mountPath: mount.target });
  await expect.poll(() => order.state).toBe('done');
});
