import { expect, test } from 'vitest';
import { checkOrders } from '../../faults/invariants.js';
import { commitsLate, hang, lostReply, webPage } from '../../support/faults.js';
import { hasEnded, MINUTE, SECOND } from '../../support/simulation.js';
import { seededRandom } from '../../support/virtual-clock.js';
import { claimsOn, scene } from './scene.js';

const SEEDS = Array.from({ length: Number(process.env.LEASE_SEEDS ?? 12) }, (_, seed) => seed);

test.each(SEEDS)('whatever befalls its requests, the lease has one holder (%i)', async (seed) => {
  const { sim, start } = scene({ seed });
  const random = seededRandom(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const delay = () => random() * 70 * SECOND;
  const faults = [
    webPage(502),
    lostReply,
    hang,
    (next, call) => commitsLate(delay())(next, call),
    (next) => sim.clock.wait(delay()).then(() => next()),
    (next) => next().then((reply) => sim.clock.wait(delay()).then(() => reply)),
  ];
  const calm = sim.a.intercept(/site-agent/, (next, call) =>
    random() < 0.25 ? pick(faults)(next, call) : next(),
  );
  const startOne = () => start('order_process', pick(['one', 'two']));
  const agents = [await startOne(), await startOne(), await startOne()];
  const active = () => agents.filter(({ isActive }) => isActive()).length;
  const pass = async (ms) => expect(await sim.clock.advance(ms, () => active() > 1)).toBe(false);

  for (let turn = 0; turn < 12; turn++) {
    await sim.a.order();
    await pass(random() * 10 * SECOND);
    pick(agents).daemon.agent.freeze(delay());
    await pass(delay());
    const [agent] = agents.splice(Math.floor(random() * agents.length), 1);
    await agent[pick(['crash', 'stop'])]();
    agents.push(await startOne());
  }
  calm();
  await pass(10 * MINUTE);
  expect(active()).toBe(1);
  expect(sim.a.orders.every(hasEnded)).toBe(true);
  checkOrders(sim);
  // A request that arrives late may leave a claim, which goes with the next change of holder.
  await agents.find(({ isActive }) => isActive()).stop();
  await pass(2 * MINUTE);
  expect(claimsOn(sim)).toHaveLength(1);
});
