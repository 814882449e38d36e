import { expect, test } from 'vitest';
import { VERSION } from '../../src/agent/version.js';
import { answer, ignoring } from '../support/faults.js';
import { dashed, HOUR, Simulation } from '../support/simulation.js';

test('one identity, named as the config spells the offering, survives restarts', async () => {
  const sim = new Simulation();
  const spelled = (sim.offering.waldur_offering_uuid = dashed(sim.a.info.offering_uuid));
  await sim.once();
  await sim.once();
  const { agentIdentities, agentServices, agentProcessors } = sim.a.state;
  expect(agentIdentities.all()).toMatchObject([{ name: `agent-${spelled}` }]);
  expect(agentServices.all()).toMatchObject([{ name: 'order_process', mode: 'order_process' }]);
  expect(agentProcessors.all()).toMatchObject([{ name: 'OfferingOrderProcessor' }]);
});

test("the registered version passes Waldur's check, and ends in our own", async () => {
  const sim = new Simulation();
  await sim.once();
  expect(await sim.a.staff('GET', 'marketplace-site-agent-identities/')).toMatchObject([
    { version: `1.0.7+ts.${VERSION}`, compatibility: { status: 'compatible' } },
  ]);
});

test.each([400, 403, 503])(
  'a %i from registration warns once, and the work is done',
  async (status) => {
    const sim = new Simulation();
    sim.a.intercept(/site-agent/, answer(status));
    const order = await sim.a.order();
    expect(await sim.once()).toEqual([]);
    expect(order.state).toBe('done');
    sim.forgetTraffic();
    await sim.start();
    await sim.clock.advance(3 * HOUR);
    expect(sim.logged(/registration failed/)).toMatchObject([{ level: 'warning' }]);
  },
);

test('processes that start together keep one identity, and all their services', async () => {
  const sim = new Simulation();
  const modes = ['membership_sync', 'order_process', 'report'];
  // Each has found no identity before any makes one.
  sim.a.intercept(/POST .*identities\/$/, (next) => sim.clock.wait(1000).then(() => next()));
  for (const mode of modes) await sim.start(mode);
  await sim.clock.advance(5000);
  const { agentIdentities, agentServices } = sim.a.state;
  expect(sim.a.sent(/POST .*identities\/$/)).toHaveLength(3);
  expect(agentIdentities.size).toBe(1);
  expect(
    agentServices
      .all()
      .map(({ name }) => name)
      .sort(),
  ).toEqual(modes);
});

test('a namesake on another offering is not taken for the agent', async () => {
  const sim = new Simulation();
  const { offering } = sim.addOffering();
  sim.config.offerings.pop();
  const name = `agent-${sim.offering.waldur_offering_uuid}`;
  await sim.a.staff('POST', 'marketplace-site-agent-identities/', {
    name,
    offering: offering.uuid,
  });
  sim.a.intercept(/GET .*identities/, ignoring('offering_uuid'));
  await sim.once();
  const offerings = sim.a.state.agentIdentities.all().map((identity) => identity.offering.uuid);
  expect(offerings).toEqual([offering.uuid, sim.a.fixtures.offering.uuid]);
});
