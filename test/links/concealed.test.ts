import { expect, test } from 'vitest';
import { answer } from '../support/faults.js';
import { diagnosisOf, statusOf } from '../support/reports.js';
import { HOUR, Simulation } from '../support/simulation.js';
import { federated } from './scene.js';

const OPTION = 'conceal_subnet_restricted_resources';
const CURE = /conceal_subnet_restricted_resources.*access subnets/;

function conceal({ b }, ...counterparts) {
  b.fixtures.offering.plugin_options[OPTION] = true;
  for (const each of counterparts) b.state.update(each, { access_subnets: ['192.0.2.0/24'] });
}
const reveal = ({ b }, counterpart) =>
  b.state.update(counterpart, { access_subnets: ['192.0.2.0/24', '127.0.0.0/8'] });

test('a resource that B conceals is not erred, and its termination is held', async () => {
  const { sim, resource, counterpart } = await federated({ apiVersion: '8.1' });
  conceal(sim, counterpart);
  await sim.once('all');
  expect(resource.state).toBe('OK');
  expect(await statusOf(sim)).toContainEqual(expect.stringMatching(CURE));
  expect(JSON.stringify(await diagnosisOf(sim))).toMatch(CURE);

  const order = await sim.a.change(resource, 'terminate');
  await sim.once('all');
  expect([order.state, counterpart.state]).toEqual(['pending-provider', 'OK']);
  reveal(sim, counterpart);
  await sim.once();
  await sim.once();
  expect([order.state, counterpart.state]).toEqual(['done', 'Terminated']);
});

test('an offering that B no longer shows is taken to conceal as it did', async () => {
  const { sim, resource, counterpart } = await federated({ apiVersion: '8.1' });
  conceal(sim, counterpart);
  await sim.daemon('all');
  await sim.clock.advance(HOUR);
  sim.b.state.update(counterpart.offering, { state: 'Archived' });
  await sim.clock.advance(HOUR);
  expect(resource.state).toBe('OK');
});

test('a resource that an earlier target offering conceals is held after a restart', async () => {
  const { sim, resource, counterpart } = await federated({ apiVersion: '8.1' });
  conceal(sim, counterpart);
  const { customer, type } = counterpart.offering;
  sim.settings.target_offering_uuid = sim.b.state.addOffering({ customer, name: 'New', type }).uuid;
  await sim.once('all');
  expect(resource.state).toBe('OK');
  expect(await statusOf(sim)).toContainEqual(expect.stringMatching(CURE));

  const order = await sim.a.change(resource, 'terminate');
  await sim.once('all');
  expect([order.state, counterpart.state]).toEqual(['pending-provider', 'OK']);
});

test('an order that B conceals once it is placed does not fail', async () => {
  const sim = new Simulation({ apiVersion: '8.1', approve: 'manual' });
  const order = await sim.a.order();
  await sim.once();
  conceal(sim, ...sim.b.resources);
  await sim.once('all');
  expect([order.state, order.resource.state]).toEqual(['executing', 'Creating']);
});

test('a create order in doubt is not placed again while B may conceal it', async () => {
  const sim = new Simulation({ apiVersion: '8.1' });
  const order = await sim.a.order();
  const mend = sim.b.intercept(/^POST .*marketplace-orders\/$/, async (next) => {
    await next();
    conceal(sim, ...sim.b.resources);
    mend();
    return new Response('', { status: 504 });
  });
  await sim.daemon('all');
  await sim.clock.advance(HOUR);
  expect([order.state, sim.b.resources.length]).toEqual(['executing', 1]);
  reveal(sim, sim.b.resources[0]);
  await sim.clock.advance(HOUR);
  expect([order.state, sim.b.resources.length]).toEqual(['done', 1]);
});

test('the option alone holds up nothing that B shows', async () => {
  const sim = new Simulation({ apiVersion: '8.1' });
  conceal(sim);
  const { resource, counterpart } = await sim.federate();
  await sim.a.change(resource, 'terminate');
  await sim.once();
  await sim.once();
  expect([resource.state, counterpart.state]).toEqual(['Terminated', 'Terminated']);
});

test("the option alone does not keep B's refusal from failing an order", async () => {
  const sim = new Simulation({ apiVersion: '8.1' });
  conceal(sim);
  sim.b.intercept(/^POST .*marketplace-orders\/$/, answer(400, { limits: ['Too much.'] }));
  const order = await sim.a.order();
  await sim.once();
  expect(order.state).toBe('erred');
});
