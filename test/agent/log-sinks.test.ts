import http from 'node:http';
import { hostname } from 'node:os';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { answer } from '../support/faults.js';
import { listen, socksProxy } from '../support/network.js';
import { run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { HOUR, MINUTE, Simulation } from '../support/simulation.js';

function shipping(options, settings) {
  const sim = new Simulation(options);
  sim.config.log_shipping = { enabled: true, ...settings };
  return sim;
}

test("an offering's warnings are shipped to A under its own identity, without B's token", async () => {
  const sim = shipping();
  sim.addOffering();
  sim.b.intercept(/POST .*orders\/$/, answer(400, { limits: [`No, ${sim.b.info.agent_token}.`] }));
  await sim.a.order();
  await sim.start();
  await sim.clock.advance(2 * MINUTE);
  expect(sim.a.state.agentLogs.all()).toMatchObject([
    {
      level: 'WARNING',
      message: expect.stringMatching(/^Order failed .*No, \[redacted\]/),
      identity: { offering: { uuid: sim.a.info.offering_uuid } },
    },
  ]);
});

test('shipping is batched and bounded, and does not feed on itself', async () => {
  const sim = shipping({}, { log_level: 'DEBUG' });
  sim.config.log_level = 'DEBUG';
  const { runtime } = await sim.start();
  for (let index = 0; index < 3000; index++) runtime.log.info('x'.repeat(1000));
  await sim.clock.advance(2 * MINUTE);
  const sizes = sim.a.sent(/agent-logs/).map(({ body }) => body.length);
  expect([Math.max(...sizes), sizes.length]).toEqual([100, 11]);
});

test('a server that takes no logs is warned of once', async () => {
  const sim = shipping({ apiVersion: '8.0' }, { log_level: 'INFO' });
  await sim.start('report');
  await sim.clock.advance(2 * HOUR);
  expect(sim.logged(/not shipped/)).toHaveLength(1);
});

test('errors reach Sentry, redacted, before the process ends', async () => {
  const { config, source, offering } = await serveSandbox();
  const received = [];
  const port = await listen(
    http.createServer(async (request, response) => {
      received.push(await text(request));
      response.end('{}');
    }),
  );
  config.sentry_dsn = `http://key@127.0.0.1:${port}/1`;
  source.intercept(() =>
    Response.json({ detail: `Unknown: ${offering.waldur_api_token}` }, { status: 401 }),
  );
  expect((await run('waldur-site-agent', ['-c', scratchFile(config), '--once'])).code).toBe(1);
  expect(received.join()).toMatch(/Step left for the next run.*Unknown: \[redacted\]/);
  expect(received.join()).not.toContain(offering.waldur_api_token);
  expect(JSON.parse(received[0].split('\n')[2])).toMatchObject({
    level: 'error',
    platform: 'node',
    release: expect.stringMatching(/^waldur-site-agent@\d/),
    server_name: hostname(),
    contexts: { runtime: { name: 'node', version: process.version } },
    sdk: { name: 'sentry.javascript.node' },
  });
});

describe('Sentry', () => {
  async function failOnce(port, env) {
    const { config, source } = await serveSandbox();
    config.sentry_dsn = `http://key@127.0.0.1:${port}/1`;
    source.intercept(() => Response.json({ detail: 'No.' }, { status: 401 }));
    return run('waldur-site-agent', ['-c', scratchFile(config), '--once'], { env });
  }

  test('is reached through a SOCKS proxy', async () => {
    const [paths, proxy] = [[], await socksProxy()];
    const sentry = http.createServer((request, response) => {
      paths.push(request.url);
      response.end('{}');
    });
    const port = await listen(sentry);
    await failOnce(port, { ALL_PROXY: proxy.url });
    expect(paths[0]).toMatch(/^\/api\/1\/envelope\/.*sentry_key=key/);
    expect(proxy.tunnels).toContain(port);
  });

  test('is warned of when it cannot be reached', async () => {
    const port = await listen(http.createServer((request) => request.socket.destroy()));
    expect((await failOnce(port)).stdout).toContain('Sentry cannot be reached');
  });
});
