import { expect, test } from 'vitest';
import { Tools } from '../../../../plugins/slurm/tools.js';
import { reservePorts } from '../../../../sandbox/server/reserved-ports.js';
import { systemClock } from '../../../../src/runtime/clock.js';
import { shareCluster } from './support/shared-cluster.js';
import { startSite } from './support/site.js';

const shared = shareCluster();

const EVERY_SECOND = Object.fromEntries(
  ['ORDER_PROCESS', 'REPORT', 'MEMBERSHIP_SYNC'].map((pass) => [
    `WALDUR_SITE_AGENT_${pass}_PERIOD_MINUTES`,
    String(1 / 60),
  ]),
);

test('while slurmdbd is down, /healthz says so, and the log says so once', async () => {
  const { cluster } = shared;
  const site = await startSite(cluster);
  site.join('ada');
  const { backend_id: account } = await site.link();
  const { ports } = await reservePorts(['health']);
  const address = `127.0.0.1:${ports.health}`;
  const agent = site.launch(['-m', 'all', '--listen', address], { env: EVERY_SECOND });
  const health = async () => {
    const reply = await fetch(`http://${address}/healthz`);
    return { code: reply.status, ...(await reply.json()) };
  };
  await expect.poll(async () => (await cluster.accounts())[account].users).toEqual(['ada']);
  await expect.poll(health).toEqual({ code: 200, status: 'ok', reasons: [] });

  await cluster.stopDbd();
  cluster.forgetCalls();
  const order = await site.order({ name: 'Ocean' });
  await expect.poll(() => cluster.calls().length).toBeGreaterThan(12);
  await expect.poll(health).toEqual({
    code: 200,
    status: 'degraded',
    reasons: expect.arrayContaining(['Cluster: the backend has not answered; run diagnostics.']),
  });
  // A command that is under way when slurmdbd stops fails in other words, and may be the one told of.
  const told = () =>
    agent.logs.filter(
      ({ code, reason }) => code === 'no-answer' || /Connection refused/.test(reason),
    );
  await expect.poll(told).toMatchObject([{ level: 'warning', code: 'no-answer' }]);

  await cluster.startDbd();
  await expect.poll(() => order.state).toBe('done');
  await expect.poll(health).toEqual({ code: 200, status: 'ok', reasons: [] });
});

test("an answer from slurmdbd does not hide slurmctld's outage, whose end is noticed", async () => {
  const { cluster } = shared;
  const settings = { slurm_bin_path: cluster.binPath, command_timeout_seconds: 60 };
  const tools = new Tools(settings, systemClock);
  cluster.silenceController();
  await expect(tools.read('squeue', [])).rejects.toMatchObject({
    outage: expect.stringContaining('slurmctld'),
  });
  await tools.show();
  await tools.askSilentDaemons();
  expect(tools.isDown).toBe(true);
  cluster.unhook();
  await tools.askSilentDaemons();
  expect(tools.isDown).toBe(false);
});
