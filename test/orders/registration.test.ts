import { expect, test } from 'vitest';
import { VERSION } from '../../src/agent/version.js';
import { answer } from '../support/faults.js';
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
