import { describe, expect, test } from 'vitest';
import { giveRecords } from '../support/records.js';
import { HOUR } from '../support/simulation.js';
import { federated, nodeHours, useCpu } from './scene.js';

const hoursOf = (...resources) => resources.map((each) => nodeHours(each, '2026-06'));

/** A second resource on A with the link of the first, whose counterpart has used 50 hours. */
async function shared({ spell = (id) => id, inOtherOffering = false } = {}) {
  const { sim, resource: first, counterpart } = await federated();
  const second = sim.a.state.addResource({
    offering: inOtherOffering ? sim.addOffering().offering : first.offering,
    project: first.project,
    name: 'Second',
    limits: first.limits,
    backend_id: spell(first.backend_id),
  });
  giveRecords(sim);
  useCpu(sim, counterpart, '2026-06', 50 * 128);
  const terminate = async (resource) => {
    await sim.a.change(resource, 'terminate');
    await sim.once();
  };
  return { sim, first, second, counterpart, terminate };
}

describe.each([
  ['spelled alike', {}],
  ['spelled without dashes', { spell: (id) => id.replaceAll('-', '') }],
  ['in another offering', { inOtherOffering: true }],
])("of two resources with one link, %s, the one that B's marker names", (_, options) => {
  test('alone gets usage', async () => {
    const { sim, first, second } = await shared(options);
    await sim.once('report');
    expect(hoursOf(first, second)).toEqual([50, undefined]);
    expect(sim.logged(/^Duplicate link/)).toHaveLength(1);
  });

  test('keeps its counterpart when the other ends, which gets no last usage', async () => {
    const { second, counterpart, terminate } = await shared(options);
    await terminate(second);
    expect([second.state, counterpart.state]).toEqual(['Terminated', 'OK']);
    expect(hoursOf(second)).toEqual([undefined]);
  });

  test('takes its counterpart along, and leaves the other no usage', async () => {
    const { sim, first, second, counterpart, terminate } = await shared(options);
    await terminate(first);
    await sim.clock.advance(5 * HOUR);
    await sim.once('all');
    expect([counterpart.state, second.state]).toEqual(['Terminated', 'Erred']);
    expect(hoursOf(first, second)).toEqual([50, undefined]);
  });

  test('alone changes the limits and the end date on B', async () => {
    const { sim, second, counterpart } = await shared(options);
    sim.a.state.setEndDate(second, '2026-06-30', sim.a.fixtures.staff);
    await sim.once('membership_sync');
    const order = await sim.a.change(second, 'update_limits', { limits: { node_hours: 1 } });
    await sim.once();
    expect([order.state, counterpart.end_date, counterpart.limits.cpu_hours]).toEqual([
      'pending-provider',
      null,
      1280,
    ]);
  });
});

test('a running agent notices a pair in two offerings, although B has no marker', async () => {
  const { sim, first, second, counterpart } = await shared({ inOtherOffering: true });
  counterpart.attributes = {};
  await sim.start('report');
  await sim.clock.advance(HOUR);
  useCpu(sim, counterpart, '2026-06', 60 * 128);
  await sim.clock.advance(2 * HOUR);
  expect(hoursOf(first, second)).not.toContain(60);
  expect(sim.logged(/^Duplicate link/)).not.toEqual([]);
});

test('a running agent stops reporting to a resource that is given the link of another', async () => {
  const { sim, first, second, counterpart } = await shared();
  await sim.start('report');
  await sim.clock.advance(HOUR);
  useCpu(sim, counterpart, '2026-06', 60 * 128);
  await sim.clock.advance(2 * HOUR);
  expect(hoursOf(first, second)).toEqual([60, undefined]);
});

test('without a marker neither gets usage or ends the counterpart, until one is left', async () => {
  const { sim, first, second, counterpart, terminate } = await shared();
  counterpart.attributes = {};
  await sim.once('report');
  await terminate(first);
  expect([counterpart.state, ...hoursOf(first, second)]).toEqual(['OK', undefined, undefined]);
  await sim.once('report');
  expect(hoursOf(first, second)).toEqual([undefined, 50]);
  await terminate(second);
  expect(counterpart.state).toBe('Terminated');
});

test('without a marker, two that are terminated together take the counterpart along', async () => {
  const { sim, first, second, counterpart, terminate } = await shared();
  counterpart.attributes = {};
  await sim.a.change(first, 'terminate');
  await terminate(second);
  expect([first, second, counterpart].map(({ state }) => state)).toEqual(
    Array(3).fill('Terminated'),
  );
  expect(hoursOf(first, second).filter(Boolean)).toEqual([50]);
});

test.each([
  ['has ended', ({ sim, first }) => sim.a.state.setResourceState(first, 'Terminated')],
  ['has lost its link', ({ first }) => (first.backend_id = '')],
])('a link that was moved works, once the resource in the marker %s', async (_, release) => {
  const made = await shared();
  const { sim, second, counterpart, terminate } = made;
  release(made);
  await sim.clock.advance(5 * HOUR);
  await sim.once('report');
  expect(hoursOf(second)).toEqual([50]);
  useCpu(sim, counterpart, '2026-06', 60 * 128);
  await terminate(second);
  expect([counterpart.state, ...hoursOf(second)]).toEqual(['Terminated', 60]);
});

test('the resource in the marker does not take along a counterpart that it has handed over', async () => {
  const { first, counterpart, terminate } = await shared();
  first.backend_id = '';
  await terminate(first);
  expect([first.state, counterpart.state]).toEqual(['Terminated', 'OK']);
});

test("a pass asks A nothing about a link whose marker names the link's own resource", async () => {
  const { sim, counterpart } = await federated();
  useCpu(sim, counterpart, '2026-06', 128);
  await sim.once('all');
  expect(sim.a.requests.filter(({ query }) => query.has('backend_id'))).toEqual([]);
});
