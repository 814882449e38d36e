/** Only today's build knows of the record that is stored with each resource. */
import { expect, test } from 'vitest';
import { checkOrders } from '../faults/invariants.js';
import { scratchFile } from '../support/processes.js';
import { adoptedRecordFor, recordFor, recordOf } from '../support/records.js';
import { book, counterpartOf, figuresOf } from '../support/usage.js';
import { old, serveForBoth, today } from './releases.js';

const MONTH = new Date().toISOString().slice(0, 7);

/** Each release as a function that makes one pass of each kind, or of one. */
async function siteWithBoth() {
  const site = await serveForBoth();
  const passOf =
    (release, config) =>
    (mode = 'all') =>
      release.run('waldur-site-agent', ['-m', mode, '-c', scratchFile(config), '--once']);
  return { ...site, oldPass: passOf(old, site.oldConfig), todayPass: passOf(today, site.config) };
}

/** Changes the limit on A and uses all of it on B, and expects `pass` to carry both across. */
async function expectToServe(site, resource, pass, nodeHours) {
  const limits = { node_hours: nodeHours, storage_tb: 2 };
  const counterpart = counterpartOf(site, resource);
  await site.a.change(resource, 'update_limits', { limits });
  book(site.b, counterpart, MONTH, 'cpu_hours', 128 * nodeHours, {}, Date.now());
  await pass();
  // A pass does not wait for B's order, so it may take another to end A's.
  await pass('order_process');

  checkOrders(site);
  expect([resource.state, resource.limits]).toEqual(['OK', limits]);
  expect(counterpart.limits).toEqual({
    cpu_hours: 128 * nodeHours,
    gpu_hours: 4 * nodeHours,
    storage_tb: 2,
  });
  expect(figuresOf(resource)).toEqual({ [`${MONTH} node_hours`]: nodeHours });
}

test('the old release serves a resource that has a record, keeps the record, and hands it back', async () => {
  const site = await siteWithBoth();
  const { resource } = await site.a.order();
  await site.todayPass();
  await site.todayPass();
  const metadata = { waldur_b_resource_uuid: resource.backend_id, ...recordFor(site) };
  expect(resource.backend_metadata).toEqual(metadata);

  // This makes the old release write the metadata, which Waldur replaces as a whole.
  delete resource.backend_metadata.waldur_b_resource_uuid;
  await site.oldPass('membership_sync');
  await expectToServe(site, resource, site.oldPass, 20);
  expect(resource.backend_metadata).toEqual(metadata);

  await expectToServe(site, resource, site.todayPass, 30);
  expect(resource.backend_metadata).toEqual(metadata);
});

test("a resource that the old release made gets its record from today's build", async () => {
  const site = await siteWithBoth();
  const { resource } = await site.a.order();
  await site.oldPass();
  await site.oldPass();
  expect([resource.state, recordOf(resource)]).toEqual(['OK', undefined]);

  await site.todayPass();
  expect(resource.backend_metadata).toEqual({
    waldur_b_resource_uuid: resource.backend_id,
    ...adoptedRecordFor(site),
  });
  await expectToServe(site, resource, site.todayPass, 20);
});
