import { expect, test } from 'vitest';
import { commitsLate, hang, lostReply } from '../support/faults.js';
import { hasEnded, MINUTE, SECOND, Simulation } from '../support/simulation.js';
import { checkOrders } from './invariants.js';

/** What becomes of the request during which the reload comes. */
const FATES = {
  'is answered': (next) => next(),
  'is answered slowly': (next, { site }) => site.state.clock.wait(20 * SECOND).then(() => next()),
  'loses its reply': lostReply,
  'is cut off, and takes effect later': commitsLate(100 * SECOND, hang),
};

/** Two orders in a project that B lacks, with a reload at one request. Returns the requests. */
async function play(position, fate, usesEvents) {
  const sim = new Simulation();
  delete sim.offering.membership_sync_backend;
  delete sim.offering.reporting_backend;
  if (usesEvents) sim.useEvents();
  const orders = [await sim.a.order(), await sim.a.order({ name: 'Second' })];
  const daemon = await sim.daemon('all');
  const lines = [];
  for (const [side, site] of Object.entries({ A: sim.a, B: sim.b })) {
    site.intercept(/^(?!.*site-agent)/, (next, call) => {
      if (lines.push(`${side} ${call.line}`) - 1 !== position) return next();
      void daemon.reload();
      return fate(next, call);
    });
  }
  await sim.clock.until(() => orders.every(hasEnded));
  const untilEnd = [...lines];
  await sim.clock.advance(3 * MINUTE);

  const where = `With a reload at request ${position}, ${lines[position]}`;
  expect(() => checkOrders(sim), where).not.toThrow();
  expect(
    {
      states: orders.map(({ state }) => state),
      orders: sim.b.orders.length,
      projects: sim.b.state.projects.size,
      reloads: sim.logged(/Config reloaded/).length,
      faults: sim.logs.filter(({ exception }) => exception),
    },
    where,
  ).toEqual({
    states: ['done', 'done'],
    orders: 2,
    projects: 1,
    reloads: fate ? 1 : 0,
    faults: [],
  });
  return untilEnd;
}

test.for([
  ...Object.keys(FATES).map((fate) => [fate, 'polling']),
  ['is cut off, and takes effect later', 'events'],
])(
  'no order or project is doubled by a reload at any request that %s (%s)',
  async ([fate, drive], { annotate }) => {
    const lines = await play(-1, undefined, drive === 'events');
    expect(lines).toEqual(
      expect.arrayContaining(['B POST /api/projects/', 'B POST /api/marketplace-orders/']),
    );
    for (const position of lines.keys()) await play(position, FATES[fate], drive === 'events');
    await annotate(`${lines.length} runs`);
  },
);
