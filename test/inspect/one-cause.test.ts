import { describe, expect, test } from 'vitest';
import { auditFederation } from '../../src/cli/commands/status.js';
import { federated, loseRole, RELEASES } from '../links/scene.js';
import { answer, networkError } from '../support/faults.js';
import { dashed, MINUTE, Simulation } from '../support/simulation.js';

async function problemsOf(sim) {
  const { runtime } = await sim.boot({ once: true, dryRun: true, writeLog: () => undefined });
  const sections = await sim.clock.finish(auditFederation(runtime));
  return sections
    .flatMap(({ checks }) => checks)
    .filter(({ verdict }) => verdict === 'problem')
    .map((each) => ({ ...each, code: each.code }));
}

const codesOf = async (sim) => (await problemsOf(sim)).map(({ code }) => code);
const warningsOf = ({ logs }) => logs.filter(({ level }) => level !== 'info');

/** Two offerings, with resources in several projects, forwarded orders and new ones. */
async function busySite() {
  const sim = new Simulation({ approve: 'manual', resources: 12, projects: 6, members: 2 });
  await sim.once('all');
  for (let count = 0; count < 3; count++) await sim.a.order();
  await sim.once();
  for (let count = 0; count < 3; count++) await sim.a.order();
  sim.addOffering('Second');
  sim.forgetTraffic();
  return sim;
}

const refuseConnection = networkError('ECONNREFUSED');

describe.each([
  ['b', 'refuses connections', refuseConnection, 'no-answer'],
  ['b', 'answers 503', answer(503), 'no-answer'],
  ['b', 'refuses the token', answer(401, { detail: 'Invalid token.' }), 'token-refused'],
  ['a', 'answers 500', answer(500), 'no-answer'],
])('while %s %s', (side, _, fault, code) => {
  test('status has one problem', async () => {
    const sim = await busySite();
    sim[side].intercept(/./, fault);
    expect(await codesOf(sim)).toEqual([code]);
  });

  test('the agent warns once, and again every five minutes', async () => {
    const sim = await busySite();
    sim[side].intercept(/./, fault);
    await sim.start('all');
    await sim.clock.advance(4 * MINUTE);
    expect(warningsOf(sim)).toMatchObject([
      { code, outage: expect.stringMatching(`^${side}.test since`) },
    ]);
    await sim.clock.advance(5 * MINUTE);
    expect(warningsOf(sim)).toHaveLength(2);
  });
});

test('an outage that begins under a running agent is one warning, and the next is another', async () => {
  const sim = await busySite();
  let isDown = false;
  sim.b.intercept(/./, (next) => (isDown ? refuseConnection() : next()));
  for (const period of ['ORDER_PROCESS', 'REPORT', 'MEMBERSHIP_SYNC'])
    sim.environment[`WALDUR_SITE_AGENT_${period}_PERIOD_MINUTES`] = '1';
  await sim.start('all');
  for (const expected of [1, 2]) {
    await sim.clock.advance(2 * MINUTE);
    isDown = true;
    await sim.clock.advance(2 * MINUTE);
    isDown = false;
    expect(warningsOf(sim)).toHaveLength(expected);
  }
});

test('a lost role on B is one problem', async () => {
  const sim = await busySite();
  loseRole(sim.b, sim.b.fixtures.customer);
  expect(await problemsOf(sim)).toMatchObject([
    { text: expect.stringMatching(/no role in organisation/) },
  ]);
});

test('a paused offering is one problem, which names every order that it holds up', async () => {
  const sim = new Simulation();
  const orders = [await sim.a.order(), await sim.a.order(), await sim.a.order()];
  sim.b.fixtures.offering.state = 'Paused';
  const problems = await problemsOf(sim);
  expect(problems).toMatchObject([{ code: 'order-needs-operator' }]);
  expect(orders.filter(({ uuid }) => !JSON.stringify(problems).includes(uuid))).toEqual([]);
});

test.each([
  ['Terminated', 'missing-on-b'],
  ['Erred', 'erred-on-b'],
])('a counterpart that is %s is one problem', async (state, code) => {
  const { sim, counterpart } = await federated();
  counterpart.state = state;
  expect(await codesOf(sim)).toEqual([code]);
});

test('a record that cannot be read explains the steps that fail on it', async () => {
  const { sim, resource } = await federated();
  resource.backend_metadata = { site_agent_record: { version: 99 } };
  expect(await codesOf(sim)).toEqual(['unreadable-record', 'not-enforced']);
});

test('a duplicate is not also an orphan, and its cure says which to terminate', async () => {
  const { sim, resource, counterpart: first } = await federated();
  const { resource: other, counterpart: second } = await sim.federate();
  Object.assign(other, { state: 'Terminated', backend_id: '' });
  second.attributes = first.attributes;
  for (const [kept, spare] of [
    [first, second],
    [second, first],
  ]) {
    resource.backend_id = dashed(kept.uuid);
    expect(await problemsOf(sim)).toMatchObject([
      {
        code: 'duplicate-order',
        cure: expect.stringMatching(`^Terminate [^.]*${spare.uuid}[^.]*\\. Keep [^.]*${kept.uuid}`),
      },
    ]);
  }
});

describe.each(RELEASES)('a rejected create says that it was rejected, on %s', (apiVersion) => {
  async function rejected() {
    const sim = new Simulation({ approve: 'manual', apiVersion });
    if (apiVersion === '7.9') sim.settings.user_resolve_method = 'remote_eduteams';
    const order = await sim.a.order();
    await sim.once();
    await sim.b.act(sim.b.orders[0], 'reject_by_provider');
    return { sim, order };
  }
  const saysRejected = [{ code: 'creation-failed', text: expect.stringMatching(/was rejected/) }];

  test('before the agent has seen it', async () => {
    const { sim } = await rejected();
    expect(await problemsOf(sim)).toMatchObject(saysRejected);
    await sim.clock.advance(60 * MINUTE);
    expect(await problemsOf(sim)).toMatchObject([{ text: expect.stringMatching(/was rejected/) }]);
  });

  test('where another agent has left the resource erred', async () => {
    const { sim, order } = await rejected();
    await sim.a.act(order, 'set_state_erred', {
      error_message: 'Failed',
      error_traceback: '',
    });
    expect(await problemsOf(sim)).toMatchObject(saysRejected);
  });
});

test.each([1, 2, 3, 4, 5, 6])(
  'a short outage of A hides no part that was left out, seed %i',
  async (seed) => {
    const { sim } = await federated({ seed });
    await sim.once('all');
    let until;
    sim.a.intercept(/./, (next, { query }) => {
      if (query.getAll('state').join() === 'Terminated') until ??= sim.clock.now() + 2000;
      return sim.clock.now() < until ? answer(503)() : next();
    });
    expect(await problemsOf(sim)).not.toEqual([]);
  },
);
