import { expect, test } from 'vitest';
import { HOUR, MINUTE, Simulation } from '../support/simulation.js';
import { counterpartOf } from '../support/usage.js';

const RESOURCES = 60;
const DOUBLED = { cpu_hours: 2560, gpu_hours: 80, storage_tb: 2 };

/** A running agent that has read everything once. The first resource is the one that tests change. */
async function running(options) {
  const sim = new Simulation({ resources: RESOURCES, projects: 4, members: 1, ...options });
  const [resource] = sim.a.resources;
  const counterpart = counterpartOf(sim, resource);
  await sim.start('membership_sync');
  await sim.clock.advance(MINUTE);
  const pass = async () => {
    sim.forgetTraffic();
    await sim.clock.advance(5 * MINUTE);
  };
  const byProvider = (action, body) =>
    sim.b.staff('POST', `marketplace-provider-resources/${counterpart.uuid}/${action}/`, body);
  return { sim, resource, counterpart, pass, byProvider };
}

test.each(['7.9', '8.1'])(
  "a change by B's provider is seen in the next pass (%s)",
  async (apiVersion) => {
    const { resource, pass, byProvider } = await running({ apiVersion });
    await byProvider('set_limits', { limits: DOUBLED });
    await pass();
    expect(resource.limits.node_hours).toBe(20);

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

test('a change that leaves no trace in `modified` is seen in the next pass', async () => {
  const { resource, counterpart, pass } = await running();
  counterpart.limits = DOUBLED;
  await pass();
  expect(resource.limits.node_hours).toBe(20);
});

test('a resource deleted on B is noticed in the next pass', async () => {
  const { sim, resource, counterpart, pass } = await running();
  await pass();
  sim.b.state.resources.delete(counterpart);
  await pass();
  expect([resource.state, resource.error_message]).toEqual([
    'Erred',
    expect.stringContaining('is gone on the target Waldur'),
  ]);
});

test('a duplicate project is logged when it appears, when it goes, and when it returns', async () => {
  const { sim, counterpart, pass } = await running();
  const { customer, backend_id } = counterpart.project;
  const twin = sim.b.state.addProject({ customer, name: 'Twin', backend_id });
  const linesOfNextPass = async () => {
    await pass();
    const count = (key) => sim.logs.filter((line) => line[key] === 'duplicate-project').length;
    return { begun: count('code'), ended: count('ended') };
  };
  expect(await linesOfNextPass()).toEqual({ begun: 1, ended: 0 });
  expect(await linesOfNextPass()).toEqual({ begun: 0, ended: 0 });
  twin.backend_id = '';
  expect(await linesOfNextPass()).toEqual({ begun: 0, ended: 1 });
  twin.backend_id = backend_id;
  expect(await linesOfNextPass()).toEqual({ begun: 1, ended: 0 });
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
