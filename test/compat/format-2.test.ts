/** Today's build takes over what release 0.1.0 has stored. */
import { expect, test } from 'vitest';
import { checkOrders } from '../faults/invariants.js';
import { scratchFile } from '../support/processes.js';
import { recordOf } from '../support/records.js';
import { serveSandbox } from '../support/served.js';
import { book, counterpartOf, figuresOf } from '../support/usage.js';
import { released, today } from './releases.js';

const monthsAgo = (count) => {
  const now = new Date();
  return new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() - count))
    .toISOString()
    .slice(0, 7);
};
const MONTH = monthsAgo(0);

/** A resource that 0.1.0 has ordered, and billed for 128 CPU hours and 4 GPU hours. */
async function servedByRelease() {
  const site = await serveSandbox({ billing: 'usage' });
  const run = (release, ...args) =>
    release.run('waldur-site-agent', [...args, '-c', scratchFile(site.config)]);
  const pass = (release) => run(release, '-m', 'all', '--once');
  const { resource } = await site.a.order({ limits: { storage_tb: 2 } });
  await pass(released);
  await pass(released);
  const counterpart = counterpartOf(site, resource);
  function use(nodeHours) {
    book(site.b, counterpart, MONTH, 'cpu_hours', 128 * nodeHours, {}, Date.now());
    book(site.b, counterpart, MONTH, 'gpu_hours', 4 * nodeHours, {}, Date.now());
  }
  use(1);
  await pass(released);
  expect([recordOf(resource).version, figuresOf(resource)]).toEqual([
    2,
    { [`${MONTH} node_hours`]: 2 },
  ]);
  return { ...site, resource, counterpart, run, pass, use };
}

test('a record keeps all that it said, and the resource the sum that it was sold with', async () => {
  const { resource, a, pass, use, ...site } = await servedByRelease();
  const before = structuredClone(recordOf(resource));
  await a.change(resource, 'update_limits', { limits: { storage_tb: 3 } });
  use(5);
  await pass(today);
  await pass(today);

  checkOrders({ a, ...site });
  expect(recordOf(resource)).toEqual({ ...before, version: 3, books: { since: MONTH } });
  expect(a.state.invoiceOf(resource).usage.node_hours).toBe(10);
});

test('a change of factor that it stored still applies', async () => {
  const { resource, config, run, pass, use } = await servedByRelease();
  const { node_hours } = config.offerings[0].backend_components;
  node_hours.target_components = { cpu_hours: { factor: 64 }, gpu_hours: { factor: 2 } };
  await run(released, 'remap', '--from', MONTH, '--all', '--yes');
  const { mappings } = structuredClone(recordOf(resource));
  node_hours.target_components = { cpu_hours: { factor: 1 }, gpu_hours: { factor: 1 } };
  use(3);
  await pass(today);
  expect([recordOf(resource).mappings, figuresOf(resource)]).toEqual([
    mappings,
    { [`${MONTH} node_hours`]: 12 },
  ]);
});

test('usage that it left uninvoiced in an earlier month is not carried', async () => {
  const { a, b, resource, counterpart, pass } = await servedByRelease();
  book(b, counterpart, monthsAgo(1), 'cpu_hours', 1280);
  await pass(today);
  await pass(today);
  expect(a.state.invoiceOf(resource).usage.node_hours).toBe(2);
});
