import { expect, test } from 'vitest';
import { letRest } from '../cost/workload.js';
import { answer, ignoring, rewrite } from '../support/faults.js';
import { HOUR, MINUTE, Simulation } from '../support/simulation.js';
import { counterpartOf } from '../support/usage.js';

const RESOURCES = 60;
const LIST = /GET .*marketplace-resources\/$/;
const DOUBLED = { cpu_hours: 2560, gpu_hours: 80, storage_tb: 2 };

/** A running agent that has read everything once. The first resource is the one that tests change. */
async function running(options) {
  const sim = new Simulation({ resources: RESOURCES, projects: 4, members: 1, ...options });
  const [resource] = sim.a.resources;
  const counterpart = counterpartOf(sim, resource);
  letRest(sim);
  await sim.start('membership_sync');
  await sim.clock.advance(MINUTE);
  const pass = async () => {
    sim.forgetTraffic();
    await sim.clock.advance(5 * MINUTE);
  };
  const byProvider = (action, body) =>
    sim.b.staff('POST', `marketplace-provider-resources/${counterpart.uuid}/${action}/`, body);
  /** Only the pass over details asks for limits. */
  const rowsOfDetails = () =>
    sim.b
      .sent(LIST)
      .filter(({ query }) => query.getAll('field').includes('limits'))
      .reduce((sum, { rows }) => sum + rows, 0);
  return { sim, resource, counterpart, pass, byProvider, rowsOfDetails };
}

test.each(['7.9', '8.1'])(
  "a pass reads only those of B's resources that were modified (%s)",
  async (apiVersion) => {
    const { sim, resource, pass, byProvider, rowsOfDetails } = await running({ apiVersion });
    await pass();
    expect([rowsOfDetails(), sim.logged(/pass finished/).length]).toEqual([0, 1]);

    await byProvider('set_limits', { limits: DOUBLED });
    await pass();
    expect([rowsOfDetails(), resource.limits.node_hours]).toEqual([1, 20]);

    await byProvider('set_as_erred');
    await pass();
    expect(resource.state).toBe('Erred');
    await byProvider('set_as_ok');
    await pass();
    expect(resource.state).toBe('OK');
  },
);

test('a change on A is copied to a resource that B has not modified', async () => {
  const { sim, resource, counterpart, pass } = await running();
  sim.a.state.update(resource, { end_date: '2027-06-30', end_date_updated_at: sim.clock.now() });
  await pass();
  expect(counterpart.end_date).toBe('2027-07-01');
});

test('a change that B commits late, or dates by a slow clock, is seen', async () => {
  const { sim, resource, counterpart, pass } = await running();
  await pass();
  Object.assign(counterpart, { limits: DOUBLED, modified: sim.clock.now() - 9 * MINUTE });
  await pass();
  expect(resource.limits.node_hours).toBe(20);
});

test('a change that leaves no trace in `modified` is seen within an hour and a pass', async () => {
  const { sim, resource, counterpart } = await running();
  counterpart.limits = DOUBLED;
  await sim.clock.advance(HOUR + 5 * MINUTE);
  expect(resource.limits.node_hours).toBe(20);
});

test('no limit is written from what the agent only remembers', async () => {
  const { sim, resource, counterpart, pass } = await running();
  resource.limits = { ...resource.limits, node_hours: 20, storage_tb: 2 };
  counterpart.limits = DOUBLED;
  await pass();
  expect([sim.b.sent(new RegExp(counterpart.uuid)).length, resource.limits.node_hours]).toEqual([
    1, 20,
  ]);
});

const onlyWithFilter = (fault) => (next, call) =>
  call.query.has('modified') ? fault(next, call) : next();

test.each([
  ['ignores the filter', ignoring('modified')],
  ['refuses the filter', answer(400, { modified: ['Enter a valid date.'] })],
  ['fails', answer(503)],
  ['has a row without its state', rewrite((rows) => rows.map((row) => ({ ...row, state: null })))],
])('a change is seen when the list of changes %s', async (_, fault) => {
  const { sim, resource, pass, byProvider } = await running();
  sim.b.intercept(LIST, onlyWithFilter(fault));
  await byProvider('set_limits', { limits: DOUBLED });
  await pass();
  expect(resource.limits.node_hours).toBe(20);
});

test('a change that was hidden while the token saw only another project is seen afterwards', async () => {
  const { sim, resource, counterpart, pass, byProvider } = await running();
  const { state, fixtures } = sim.b;
  const { agent, customer } = fixtures;
  const busy = sim.b.resources.find(({ project }) => project !== counterpart.project);
  state.grantRole(agent, 'PROJECT.ADMIN', busy.project);
  for (const grant of customer.grants.filter(({ user }) => user === agent))
    state.revokeGrant(grant);
  await byProvider('set_limits', { limits: DOUBLED });
  for (let count = 0; count < 4; count++) {
    state.update(busy, {});
    await pass();
  }
  expect(resource.limits.node_hours).not.toBe(20);
  state.grantRole(agent, 'CUSTOMER.OWNER', customer);
  await pass();
  await pass();
  expect(resource.limits.node_hours).toBe(20);
});

test('a resource in another organisation is read in every pass', async () => {
  const { sim, resource, counterpart, pass, byProvider } = await running();
  const { state, fixtures } = sim.b;
  const customer = state.addCustomer({ name: 'Elsewhere' });
  state.grantRole(fixtures.agent, 'CUSTOMER.OWNER', customer);
  state.moveProject(counterpart.project, customer);
  await sim.clock.advance(HOUR + 5 * MINUTE);
  await byProvider('set_as_erred');
  await pass();
  expect(resource.state).toBe('Erred');
});

test('a row that was read afresh is not followed by its older copy', async () => {
  const { sim, resource, counterpart, pass } = await running();
  counterpart.backend_id = 'hpc_42';
  resource.limits = { ...resource.limits, node_hours: 20 };
  counterpart.limits = DOUBLED;
  await pass();
  await pass();
  expect([resource.effective_id, sim.b.sent(new RegExp(counterpart.uuid))]).toEqual(['hpc_42', []]);
});

test('resources that have ended on B and stay erred on A cost no rows', async () => {
  const { sim, pass, rowsOfDetails } = await running();
  const ended = sim.a.resources.slice(0, 10);
  for (const resource of ended) {
    resource.state = 'Erred';
    sim.b.state.update(counterpartOf(sim, resource), { state: 'Terminated' });
  }
  await sim.clock.advance(20 * MINUTE);
  await pass();
  expect([rowsOfDetails(), sim.logged(/pass finished/).length]).toEqual([0, 1]);
  expect(ended.every(({ state }) => state === 'Erred')).toBe(true);
});
