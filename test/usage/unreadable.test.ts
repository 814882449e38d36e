import { describe, expect, test } from 'vitest';
import { rewrite } from '../support/faults.js';
import { Simulation } from '../support/simulation.js';
import { counterpartOf, figuresOf } from '../support/usage.js';

const TOTALS = /^GET .*component-usages/;
const SHARES = /^GET .*component-user-usages/;
const COMMON = ['uuid', 'resource_uuid', 'billing_period', 'usage'];
const NEEDED = [
  ...[...COMMON, 'type'].map((name) => ['total', name, TOTALS]),
  ...[...COMMON, 'component_type', 'username'].map((name) => ['share', name, SHARES]),
];

/** Three resources with usage on A, which has since doubled on B. */
async function doubled() {
  const sim = new Simulation({ resources: 3, members: 1, billing: 'usage' });
  sim.config.reporting_periods = 1;
  sim.offering.accept_usage_decreases = true;
  await sim.once('report');
  const before = sim.a.resources.map(figuresOf);
  for (const row of [...sim.b.state.usages, ...sim.b.state.userUsages])
    row.usage = (row.usage * 2).toFixed(2);
  sim.forgetTraffic();
  const growth = () =>
    sim.a.resources.map((resource, index) => {
      const ratios = Object.entries(figuresOf(resource)).map(
        ([key, now]) => now / before[index][key],
      );
      return [...new Set(ratios)].join();
    });
  return { sim, growth };
}

const without = (name, isSpoilt = () => true) =>
  rewrite((body) => {
    const strip = (row) => (isSpoilt(row) ? { ...row, [name]: undefined } : row);
    return Array.isArray(body) ? body.map(strip) : strip(body);
  });

describe.each(['a', 'b'])('on side %s', (side) => {
  test.each(NEEDED)('a %s without %s holds up only its resource', async (_, name, list) => {
    const { sim, growth } = await doubled();
    const [resource] = sim.a.resources;
    const { uuid } = side === 'a' ? resource : counterpartOf(sim, resource);
    sim[side].intercept(
      list,
      without(name, (row) => row.resource_uuid === uuid),
    );
    expect(await sim.once('report')).toEqual([expect.stringContaining(resource.uuid)]);
    expect(growth()).toEqual(['1', '2', '2']);
    expect(sim.logged(new RegExp(`field ${name}\\b`))).not.toEqual([]);
  });

  test('a total without its date is reported all the same', async () => {
    const { sim, growth } = await doubled();
    sim[side].intercept(TOTALS, without('date'));
    expect([await sim.once('report'), growth()]).toEqual([[], ['2', '2', '2']]);
  });
});

test.each([
  ['a', 'description', TOTALS],
  ['a', 'created', /^GET .*provider-resources\/$/],
  ['b', 'offering_uuid', /^GET .*marketplace-resources/],
  ['b', 'customer_uuid', /^GET .*marketplace-resources/],
])('usage is reported although side %s hides %s', async (side, name, pattern) => {
  const { sim, growth } = await doubled();
  sim[side].intercept(pattern, without(name));
  expect([await sim.once('report'), growth()]).toEqual([[], ['2', '2', '2']]);
});
