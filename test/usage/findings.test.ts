import { expect, test } from 'vitest';
import { answer } from '../support/faults.js';
import { recordOf } from '../support/records.js';
import { HOUR } from '../support/simulation.js';
import { atMonthEnd, federated } from './scene.js';

const lifeOf = ({ logs }, kind) =>
  logs.flatMap(({ code, ended }) => (code === kind ? 'begins' : ended === kind ? 'ends' : []));

test('a fall that is held back is logged when it begins, when it ends and when it returns', async () => {
  const { sim, use, invoiced } = await federated();
  sim.offering.accept_usage_decreases = false;
  use(250);
  await sim.start('report');
  const lives = [];
  for (const amount of [250, 100, 90, 260, 100]) {
    use(amount);
    // Long enough for a full reading, which also finds last month to be right.
    await sim.clock.advance(7 * HOUR);
    lives.push(lifeOf(sim, 'usage-held-back').join(' '));
  }
  expect(lives).toEqual(['', 'begins', 'begins', 'begins ends', 'begins ends begins']);
  expect(invoiced()).toBe(260);
});

test('a refusal that A repeats in each pass is logged once, and ends when A takes the figure', async () => {
  const { sim, use, invoiced } = await federated();
  use(250);
  const restore = sim.a.intercept(/set_usage/, answer(400, ['No.']));
  await sim.start('report');
  await sim.clock.advance(3 * HOUR);
  expect(lifeOf(sim, 'usage-refused')).toEqual(['begins']);
  restore();
  await sim.clock.advance(3 * HOUR);
  expect([lifeOf(sim, 'usage-refused'), invoiced()]).toEqual([['begins', 'ends'], 250]);
});

test('a closed month stays a finding while its usage is missing, though it is not sent again', async () => {
  const { sim, resource, use, useIn, at, passesAt } = await atMonthEnd();
  use(250);
  await passesAt('06-30T20:00');
  useIn('2026-06', 300);
  delete recordOf(resource).books;
  sim.a.state.settings.closed_invoice_months = ['2026-06-01'];
  await at('07-02T12:00');
  await sim.start('report');
  await at('07-05T12:00');
  expect(lifeOf(sim, 'usage-month-closed')).toEqual(['begins']);
});
