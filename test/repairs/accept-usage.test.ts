import { expect, test } from 'vitest';
import { acceptUsage } from '../../src/cli/commands/repairs.js';
import { answer } from '../support/faults.js';
import { link } from '../support/members.js';
import { Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';
import { repair, writesOf } from './scene.js';

/** Two resources whose node hours have fallen from 10 to 4 in both months, while storage has risen. */
async function fallen() {
  const sim = new Simulation({ now: '2026-06-20T12:00:00Z' });
  sim.offering.accept_usage_decreases = false;
  const created = Date.parse('2026-04-01');
  const pairs = ['Run', 'Other'].map((name) => link(sim, { name, created }));
  const use = (hours, storage) => {
    for (const { counterpart } of pairs) {
      for (const month of ['2026-05', '2026-06'])
        book(sim.b, counterpart, month, 'gpu_hours', hours * 4, { ada: hours * 4 });
      book(sim.b, counterpart, '2026-06', 'storage_tb', storage);
    }
  };
  use(10, 1);
  await sim.once('report');
  use(4, 2);
  sim.forgetTraffic();
  const run = (month) => repair(sim, acceptUsage, 'Run', { month, yes: true });
  return { sim, run, use, ...pairs[0], other: pairs[1].resource };
}

const figures = (may, june, storage = 1) => ({
  '2026-05 node_hours': may,
  '2026-05 node_hours ada': may,
  '2026-06 node_hours': june,
  '2026-06 node_hours ada': june,
  '2026-06 storage_tb': storage,
});

test.each([
  ['2026-06', figures(10, 4)],
  [undefined, figures(4, 4)],
])('only the lower figures of one resource go through, for month %s', async (month, expected) => {
  const { run, resource, other } = await fallen();
  expect((await run(month)).refusal).toBeUndefined();
  expect([figuresOf(resource), figuresOf(other)]).toEqual([expected, figures(10, 10)]);
  expect((await run(month)).printed).toMatch(/Nothing needs to change/);
});

test('the warning names a command that ends it, and the next fall is held back again', async () => {
  const { sim, use, resource } = await fallen();
  const cures = async () => {
    sim.forgetTraffic();
    await sim.once('report');
    return sim
      .logged(/Usage fell/)
      .filter((line) => line.resource === resource.uuid)
      .map(({ cure }) => cure);
  };
  for (const cure of await cures()) {
    const [, name, month] = /`waldur-site-agent accept-usage (\S+) --month (\S+)`/.exec(cure);
    await repair(sim, acceptUsage, name, { month, yes: true });
  }
  expect([await cures(), figuresOf(resource)]).toEqual([[], figures(4, 4, 2)]);
  use(3, 2);
  expect(await cures()).toHaveLength(2);
});

test('a figure that has changed since the preview is not written with the approved one', async () => {
  const { sim, run, resource, counterpart } = await fallen();
  sim.afterPreview = () => book(sim.b, counterpart, '2026-06', 'storage_tb', 0.5);
  expect((await run('2026-06')).refusal).toMatch(/things have changed/);
  expect(figuresOf(resource)['2026-06 storage_tb']).toBe(1);
});

test.each([
  ['2026-01', /reports only 2026-05 and 2026-06/, () => undefined],
  ['2026-06', /is Erred on A/, ({ resource }) => (resource.state = 'Erred')],
  ['2026-06', /Nothing was changed/, ({ sim }) => sim.b.intercept(/component-usages/, answer(500))],
  ['2026-06', /reports no usage/, ({ sim }) => delete sim.offering.reporting_backend],
])('month %s is refused with %s', async (month, message, arrange) => {
  const scene = await fallen();
  arrange(scene);
  expect((await scene.run(month)).refusal).toMatch(message);
  expect(writesOf(scene.sim)).toEqual([]);
});

test('a month that A has closed is not reported as accepted', async () => {
  const { sim, run, resource } = await fallen();
  sim.a.intercept(/set_usage/, answer(400, { date: ['The month is closed.'] }));
  expect((await run('2026-05')).refusal).toMatch(/A refused the lower figure for 2026-05/);
  expect(figuresOf(resource)).toEqual(figures(10, 10));
});
