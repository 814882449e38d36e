import { expect, test } from 'vitest';
import { MODES } from '../../src/agent/modes.js';
import { join, teamOf } from '../support/members.js';
import { run, launch, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { Simulation } from '../support/simulation.js';

/** Fails requests in turn in several ways, each of which quotes the request's token. */
function quoteTokens(side) {
  let count = 0;
  side.intercept(async (request, next) => {
    // Near the turn of a month no usage is sent until A has answered this probe.
    if (request.body && (await request.clone().text()).includes('not a date')) return next();
    const quoted = `Bad header ${request.headers.get('authorization')}`;
    if (request.method === 'POST' && /marketplace-orders\/$|add_user|set_usage/.test(request.url)) {
      return Response.json({ limits: [quoted] }, { status: 400 });
    }
    const faults = {
      3: () => Response.json({ detail: quoted }, { status: 500 }),
      7: () => new Response(`<p>${quoted}`, { status: 502 }),
    };
    return (faults[++count % 9] ?? next)();
  });
}

test.each(MODES)('no token reaches the debug log or the other Waldur in mode %s', async (mode) => {
  const sandbox = await serveSandbox({ broker: 'embedded', resources: 2 });
  const { a, b, source, target, config, offering } = sandbox;
  config.log_level = 'DEBUG';
  sandbox.settings.order_settle_seconds = 0.2;
  offering.stomp_enabled = ['event_process', 'all'].includes(mode);
  const order = await a.order();
  join(a, a.resources[0].project, 'abc@idp');
  Object.assign(b.resources[1], {
    state: 'Erred',
    error_message: `Token ${b.info.agent_token} was refused.`,
  });
  for (const side of [source, target]) quoteTokens(side);

  const agent = launch('waldur-site-agent', ['-m', mode, '-c', scratchFile(config)]);
  const awaited = {
    order_process: ['Order failed'],
    report: ['Usage refused'],
    membership_sync: ['as erred'],
  }[mode] ?? ['Order failed', 'as erred', 'link is live'];
  for (const text of [...awaited, '[redacted]'])
    await expect.poll(() => agent.stdout).toContain(text);
  const { stdout, stderr } = await agent.stop();

  const heard = ({ requests }) =>
    JSON.stringify(requests.map((request) => [request, String(request.query)]));
  for (const [{ info }, other] of [
    [source, target],
    [target, source],
  ]) {
    for (const spelling of [info.agent_token, btoa(info.agent_token)]) {
      expect(stdout + stderr + heard(other) + order.error_traceback).not.toContain(spelling);
    }
  }
});

const HOSTILE = '../users/?x=1&y=%0d%0a#\r\nX-Evil: 1 \u001b[2J\u009b $& ${HOME} <b> "\'';

test('names, attributes and error text stay text', async () => {
  const sim = new Simulation({ approve: 'manual' });
  const { project } = sim.a.fixtures;
  Object.assign(sim.settings, {
    passthrough_attributes: ['note', '__proto__'],
    user_resolve_method: 'user_field',
    user_match_field: 'username',
    target_api_token: sim.b.info.staff_token,
  });
  project.name = HOSTILE;
  join(sim.a, project, HOSTILE);
  sim.b.state.addUser({ username: HOSTILE });
  const { counterpart } = await sim.federate({ name: HOSTILE, attributes: { note: HOSTILE } });
  expect(counterpart).toMatchObject({
    name: HOSTILE,
    attributes: { note: HOSTILE },
    project: { name: HOSTILE },
  });
  expect(teamOf(counterpart.project)).toEqual([`${HOSTILE} MEMBER`]);

  const order = await sim.a.order();
  await sim.once();
  sim.b.state.failOrder(sim.b.orders.at(-1), HOSTILE);
  const lines = [];
  await sim.once('order_process', { writeLog: (line) => lines.push(line) });
  expect(order.error_message).toContain(HOSTILE);
  expect(lines.filter((line) => /\p{Cc}/u.test(line.slice(0, -1)))).toEqual([]);
  expect(lines.map((line) => JSON.parse(line).reason)).toContainEqual(
    expect.stringContaining(HOSTILE),
  );
});

test("a link that is a path leads nowhere, and a server's text cannot steer the terminal", async () => {
  const { a, source, target, config } = await serveSandbox({ resources: 1 });
  a.resources[0].backend_id = HOSTILE;
  await run('waldur-site-agent', ['-m', 'all', '--once', '-c', scratchFile(config)]);
  expect(
    target.requests.filter(
      ({ path, query }) => /users\/$|evil/i.test(path + query) && !path.includes('projects'),
    ),
  ).toEqual([]);

  source.intercept(() => Response.json({ detail: HOSTILE }, { status: 400 }));
  const args = [
    '-c',
    scratchFile(config),
    '-o',
    a.info.offering_uuid,
    '-t',
    a.info.staff_token,
    '-s',
    '2024-01-01',
    '-e',
    '2024-01-01',
  ];
  const { stderr } = await run('waldur_site_load_historical_usage', args);
  expect(stderr).toContain('\\u001b[2J\\u009b');
});
