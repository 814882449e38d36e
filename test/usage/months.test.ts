import { expect, test } from 'vitest';
import { HOUR, MINUTE, Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';

const ZONES = ['UTC', 'Pacific/Kiritimati', 'Etc/GMT+12', 'Europe/Tallinn'];

// Summer time ends in Tallinn a week before, so the months have different offsets.
test.each(ZONES.flatMap((configured) => ZONES.map((server) => [configured, server])))(
  'a reading stays in its month across midnight, with the agent in %s and A in %s',
  async (configured, server) => {
    const sim = new Simulation({ now: '2026-10-31T08:00:00Z' });
    sim.config.timezone = configured;
    sim.a.state.settings.time_zone = server;
    sim.b.state.settings.time_zone = 'Pacific/Kiritimati';
    sim.environment.WALDUR_SITE_AGENT_REPORT_PERIOD_MINUTES = '100';
    const { resource, counterpart } = await sim.federate();
    await sim.start('report');
    for (let hour = 1; hour <= 32; hour++) {
      book(sim.b, counterpart, '2026-10', 'storage_tb', 1000 + hour);
      if (hour > 2) book(sim.b, counterpart, '2026-11', 'storage_tb', hour, {}, sim.clock.now());
      await sim.clock.advance(HOUR);
      const {
        '2026-10 storage_tb': october = 1000,
        '2026-11 storage_tb': november = 0,
        ...others
      } = figuresOf(resource);
      expect([october >= 1000, november < 1000, others]).toEqual([true, true, {}]);
    }
    await sim.clock.advance(2 * HOUR);
    expect(figuresOf(resource)).toEqual({ '2026-10 storage_tb': 1032, '2026-11 storage_tb': 32 });
    expect(sim.logged(/refused|held back/)).toEqual([]);
  },
);

test("a figure read on 31 March and written on 1 April is March's", async () => {
  const sim = new Simulation({ now: '2026-03-31T23:59:00Z' });
  const { resource, counterpart } = await sim.federate();
  book(sim.b, counterpart, '2026-03', 'storage_tb', 9);
  sim.a.intercept(/set_usage/, async (next) => {
    await sim.clock.wait(MINUTE - 1000);
    return next();
  });
  await sim.once('report');
  expect(new Date(sim.clock.now()).getUTCMonth()).toBe(3);
  expect(figuresOf(resource)).toEqual({ '2026-03 storage_tb': 9 });
});

test('a fast clock makes no date that A takes for the future', async () => {
  const sim = new Simulation();
  const { resource, counterpart } = await sim.federate();
  book(sim.b, counterpart, '2026-06', 'storage_tb', 9);
  const clock = { ...sim.clock, now: () => sim.clock.now() + 5 * MINUTE };
  expect(await sim.once('report', { clock })).toEqual([]);
  expect(figuresOf(resource)).toEqual({ '2026-06 storage_tb': 9 });
});
