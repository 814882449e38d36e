import { readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { sample } from '../config/sample.js';
import { startService, storageSite } from '../plugins/cscs-hpc-storage/scene.js';
import { listen, portOf, socksProxy } from '../support/network.js';
import { launch, run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

const THROWING_PLUGIN = `import { z } from 'waldur-site-agent/plugin';
export default { settings: z.object({}), usesGate: true, create() { throw new Error('No licence'); } };`;

const logged = (program, pattern) => program.logs.filter(({ event }) => pattern.test(event));

/** Saves the config, sends the signal, and returns the line that says how the reload ended. */
async function reload(program, file, config) {
  const endings = () => logged(program, /^Config reloaded|was not reloaded/);
  const { length } = endings();
  writeFileSync(file, readFileSync(scratchFile(config)));
  program.child.kill('SIGHUP');
  await expect.poll(endings).toHaveLength(length + 1);
  return endings().at(-1);
}

/** Makes the process signal itself while it loads its first library. */
function hangingUpAtStart() {
  const hook = `let isFirst = true;
    export function resolve(name, context, next) {
      if (name === 'commander' && isFirst) { isFirst = false; process.kill(process.pid, 'SIGHUP'); }
      return next(name, context);
    }`;
  const dataUrl = (code) => `data:text/javascript,${encodeURIComponent(code)}`;
  const entry = `import { register } from 'node:module'; register(${JSON.stringify(dataUrl(hook))});`;
  return { NODE_OPTIONS: `--import=${dataUrl(entry)}` };
}

test('SIGHUP reloads the built agent, at its start too, and leaves no socket behind', async () => {
  const { a, b, config, offering, source } = await serveSandbox({ broker: 'embedded' });
  const [proxy, received] = [await socksProxy(), []];
  // All of the agent's connections go through this door, which shows the ones that are open.
  const sockets = new Set();
  const door = net.createServer((socket) => {
    const upstream = net.connect(portOf(proxy.url), '127.0.0.1').on('error', () => undefined);
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket) && upstream.destroy());
    socket.pipe(upstream).pipe(socket);
  });
  const sentry = http.createServer(async (request, response) => {
    received.push(`${request.url} ${await text(request)}`);
    response.end('{}');
  });
  const sentryUrl = `http://key@127.0.0.1:${await listen(sentry)}`;
  config.global_proxy = `socks5://127.0.0.1:${await listen(door)}`;
  config.sentry_dsn = `${sentryUrl}/1`;
  offering.stomp_enabled = true;
  const file = scratchFile(config);
  const args = ['-m', 'all', '-c', file, '--listen', '127.0.0.1:0'];
  const agent = launch('waldur-site-agent', args, { env: hangingUpAtStart() });
  await expect.poll(() => logged(agent, /^Config reloaded/)).toHaveLength(1);
  const [{ port }] = logged(agent, /^Listening/);
  const get = async (route) => (await fetch(`http://127.0.0.1:${port}${route}`)).text();
  const isWell = () => expect.poll(() => get('/healthz')).toContain('"ok"');

  offering.backend_components.node_hours.target_components.cpu_hours.factor = 64;
  for (let count = 0; count < 11; count++) {
    await isWell();
    const opened = [...sockets];
    expect(opened.length).toBeGreaterThan(2);
    expect((await reload(agent, file, config)).level).toBe('info');
    await expect.poll(() => opened.filter((socket) => sockets.has(socket))).toEqual([]);
  }
  await isWell();

  // This one is refused only after its own Sentry client was made.
  const spoilt = { ...offering, reporting_backend: scratchFile(THROWING_PLUGIN, 'plugin.mjs') };
  const bad = { ...config, sentry_dsn: `${sentryUrl}/2`, offerings: [spoilt] };
  expect((await reload(agent, file, bad)).reason).toContain('No licence');
  expect(await get('/healthz')).toMatch(/"degraded".*last reload failed/);
  expect(await get('/metrics')).toContain('\nwaldur_site_agent_config_last_reload_successful 0\n');
  await expect.poll(() => received).toEqual([expect.stringMatching(/^\/api\/1\/[^]*not reloaded/)]);

  const order = await a.order();
  await expect.poll(() => order.state).toBe('done');
  expect(b.resources).toMatchObject([{ limits: { cpu_hours: 640 } }]);

  const isLinking = ({ method, url }) => method === 'POST' && url.includes('set_backend_id');
  let hasSignalled = false;
  source.intercept(async (request, next) => {
    if (isLinking(request) && !hasSignalled) {
      hasSignalled = agent.child.kill('SIGTERM');
      await expect.poll(() => agent.stdout).toContain('Stopping');
      agent.child.kill('SIGHUP');
    }
    return next();
  });
  const second = await a.order({ name: 'Second' });
  expect(await agent.exited).toMatchObject({ code: 0, stderr: '' });
  expect([second.backend_id, logged(agent, /^Reloading/).length]).toEqual([
    expect.stringMatching(/-/),
    13,
  ]);
});

test.each([
  ['waldur-site-agent', ['--once']],
  ['waldur_site_report', []],
])('%s %j finishes its pass in spite of SIGHUP', async (name, flags) => {
  const { config } = await serveSandbox();
  const program = await run(name, ['-c', scratchFile(config), ...flags], {
    env: hangingUpAtStart(),
  });
  expect(program.code).toBe(0);
  expect(logged(program, /does not reload|^Pass finished/)).toHaveLength(2);
});

test('a command that is run by hand still ends on SIGHUP', async () => {
  const args = ['validate', '-c', scratchFile(sample)];
  const { child } = await run('waldur-site-agent', args, { env: hangingUpAtStart() });
  expect(child.signalCode).toBe('SIGHUP');
});

test('SIGHUP moves a service to its new settings on the same port, unless they are bad', async () => {
  const { config, addResource, gidFile, intercept } = await storageSite();
  addResource();
  const probe = net.createServer();
  const port = await listen(probe);
  probe.close();
  const { program, get } = await startService({ ...config, port }, { args: [] });
  const file = program.child.spawnargs.at(-1);
  const renamed = { ...config, port, storage_systems: { other: 'capstor' } };
  const statusFor = async (system) => (await get(`storage_system=${system}`)).status;
  expect(await statusFor('other')).toBe(422);

  expect((await reload(program, file, 'port: many')).reason).toMatch(/port/);
  writeFileSync(gidFile, '[not, a, mapping]');
  expect((await reload(program, file, renamed)).reason).toMatch(/unix_gid_file/);
  writeFileSync(gidFile, 'uni/climate: 4100');
  expect(await statusFor('other')).toBe(422);

  let reloading;
  intercept(/./, async (next) => {
    const starts = () => logged(program, /^Authentication is off/).length;
    const earlier = starts();
    if (reloading) return next();
    reloading = reload(program, file, renamed);
    await expect.poll(starts).toBeGreaterThan(earlier);
    return next();
  });
  expect(await statusFor('capstor')).toBe(200);
  expect((await reloading).level).toBe('info');
  expect(await statusFor('other')).toBe(200);

  const taken = await listen(net.createServer());
  expect((await reload(program, file, { ...config, port: taken })).reason).toMatch(/EADDRINUSE/);
  expect(await statusFor('other')).toBe(200);
  expect((await program.stop()).code).toBe(0);
});
