import { cpSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { watchHealth } from '../../src/agent/health.js';
import { hang, networkError, webPage } from '../support/faults.js';
import {
  launch,
  root,
  run,
  scratchFile,
  scratchFolder,
  spawnProgram,
} from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { HOUR, MINUTE, Simulation } from '../support/simulation.js';

async function watched(sim) {
  const daemon = await sim.daemon('all');
  const beats = [];
  const health = watchHealth(daemon, () => beats.push(sim.clock.monotonic()));
  return { runtime: daemon.runtime, health, beats };
}

test.each([
  ['it sleeps between passes', () => undefined, true],
  [
    'a pass takes hours',
    (sim) => sim.a.intercept(/set_usage/, (next) => sim.clock.wait(55_000).then(() => next())),
    true,
  ],
  ['A refuses connections', (sim) => sim.a.intercept(/./, networkError('ECONNREFUSED')), false],
  ['both sides hang', (sim) => [sim.a, sim.b].map((site) => site.intercept(/./, hang)), false],
])('the heartbeat goes on while %s', async (_, arrange, isReady) => {
  const sim = new Simulation({ resources: 200, members: 0 });
  arrange(sim);
  const { health, beats } = await watched(sim);
  await sim.clock.advance(HOUR);
  expect(beats).toHaveLength(361);
  expect(health()).toMatchObject({ isLive: true, isReady });
});

test.each([
  ['a wrong URL', (sim) => sim.a.intercept(/./, webPage(404)), false, /has not answered/],
  [
    'a wrong offering',
    (sim) => (sim.offering.waldur_offering_uuid = 'f'.repeat(32)),
    true,
    /run diagnostics/,
  ],
  [
    'nothing to do',
    ({ offering }) =>
      Object.assign(offering, {
        order_processing_backend: '',
        reporting_backend: '',
        membership_sync_backend: '',
      }),
    true,
    /nothing to do/,
  ],
])('an agent with %s does not pass for well', async (_, arrange, isReady, reason) => {
  const sim = new Simulation();
  arrange(sim);
  const { health } = await watched(sim);
  await sim.clock.advance(MINUTE);
  expect(health()).toMatchObject({
    isReady,
    reasons: expect.arrayContaining([expect.stringMatching(reason)]),
  });
});

test('the liveness probe needs no library', async () => {
  const copy = scratchFolder();
  for (const name of ['dist/src', 'package.json'])
    cpSync(path.join(root, name), path.join(copy, name), { recursive: true });
  const args = [
    'dist/src/cli/bin/healthz.js',
    '--liveness-only',
    '--heartbeat-path',
    scratchFile(''),
  ];
  expect(await spawnProgram(process.execPath, args, { cwd: copy }).exited).toMatchObject({
    code: 0,
    stderr: '',
  });
});

test('a step that never ends stops the heartbeat, although other work goes on', async () => {
  const sim = new Simulation();
  const { runtime, health, beats } = await watched(sim);
  runtime.queue.add({ key: 'deadlock', lane: 'test', log: runtime.log, run: hang });
  await sim.clock.advance(HOUR);
  expect([beats.at(-1) > 30 * MINUTE, beats.at(-1) < 35 * MINUTE, health().isLive]).toEqual([
    true,
    true,
    false,
  ]);
  expect(sim.logged(/stuck/)).toMatchObject([{ job: 'deadlock' }]);
});

test('waldur_site_healthz follows the heartbeat and A', async () => {
  const { config, source } = await serveSandbox();
  const [file, heartbeat] = [scratchFile(config), path.join(scratchFolder(), 'heartbeat')];
  const env = { WALDUR_SITE_AGENT_HEARTBEAT_PATH: heartbeat };
  const probe = async (...args) =>
    (await run('waldur_site_healthz', ['--config-file', file, ...args], { env })).code;
  await run('waldur-site-agent', ['-c', file, '--once'], { env });
  expect(await probe('--liveness-only')).toBe(1);

  const agent = launch('waldur-site-agent', ['-c', file], { env });
  await expect.poll(probe).toBe(0);
  await agent.stop();
  source.intercept(() => new Response('', { status: 502 }));
  expect([await probe(), await probe('--liveness-only')]).toEqual([1, 0]);
  utimesSync(heartbeat, Date.now() / 1000 - 400, Date.now() / 1000 - 400);
  expect([
    await probe('--liveness-only'),
    await probe('--liveness-only', '--max-age', '600'),
    await probe('--max-age', 'old'),
  ]).toEqual([1, 0, 2]);
});

test('--listen serves health and metrics, and a link that is down only degrades', async () => {
  const sandbox = await serveSandbox({ broker: 'embedded', approve: 'manual' });
  const { a, b, config, offering } = sandbox;
  offering.stomp_enabled = true;
  await a.order({ name: 'Private name' });
  const agent = launch('waldur-site-agent', [
    '-m',
    'all',
    '-c',
    scratchFile(config),
    '--listen',
    '127.0.0.1:0',
  ]);
  await expect
    .poll(() => agent.logs.filter(({ event }) => /link is live|Order forwarded/.test(event)))
    .toHaveLength(3);
  const { port } = agent.logs.find(({ event }) => event === 'Listening');
  const get = (route) => fetch(`http://127.0.0.1:${port}${route}`);
  const value = async (series) =>
    Number(
      new RegExp(`^waldur_site_agent_${series}\\S* (.*)$`, 'm').exec(
        (await (await get('/metrics')).text()).replaceAll('Sandbox federation', 'S'),
      )?.[1],
    );

  expect(await (await get('/readyz')).json()).toEqual({ status: 'ok', reasons: [] });
  expect([
    await value('open_orders'),
    await value('event_link_up'),
    await value('orders_total.*kind="create",outcome="completed"'),
  ]).toEqual([1, 1, 0]);
  expect(await value('oldest_open_order_age_seconds')).toBeGreaterThan(0);
  await b.act(b.orders[0], 'approve_by_provider');
  await expect.poll(() => value('orders_total.*kind="create",outcome="completed"')).toBe(1);
  for (const pass of ['orders', 'usage', 'membership'])
    await expect
      .poll(() => value(`pass_last_success_timestamp_seconds.*"${pass}"`))
      .toBeGreaterThan(1e9);
  expect(await value('requests_total.*side="target",method="POST",status="2xx"')).toBeGreaterThan(
    1,
  );
  expect(await (await get('/metrics')).text()).not.toMatch(/[0-9a-f]{32}|Private name/);

  sandbox.broker.source.refuseRoute();
  await expect.poll(() => value('event_link_up.*side="source"')).toBe(0);
  const degraded = await get('/healthz');
  expect([degraded.status, (await degraded.json()).status, (await get('/other')).status]).toEqual([
    200,
    'degraded',
    404,
  ]);
  const second = await run('waldur-site-agent', [
    '-c',
    scratchFile(config),
    '--listen',
    `127.0.0.1:${port}`,
  ]);
  expect([second.code, second.stderr]).toEqual([
    1,
    expect.stringContaining('Give --listen another address'),
  ]);
});

test('a rotated token file is picked up on both sides without a restart', async () => {
  const sim = new Simulation();
  const files = [sim.a, sim.b].map(({ info }) => scratchFile(info.agent_token, 'token'));
  Object.assign(sim.offering, { waldur_api_token: '', waldur_api_token_file: files[0] });
  Object.assign(sim.settings, { target_api_token: '', target_api_token_file: files[1] });
  await sim.start();
  await sim.clock.advance(MINUTE);
  for (const [index, { state, fixtures }] of [sim.a, sim.b].entries())
    writeFileSync(files[index], await state.rotateToken(fixtures.agent));
  const order = await sim.a.order();
  await sim.clock.advance(5 * MINUTE);
  expect([order.state, sim.logged(/tried again/)]).toEqual(['done', []]);
});
