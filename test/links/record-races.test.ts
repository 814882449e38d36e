import { expect, test } from 'vitest';
import { remapping } from '../../src/cli/commands/remap.js';
import { afterActing, answer } from '../support/faults.js';
import { recordOf } from '../support/records.js';
import { federated, setFactors } from './scene.js';

const STORING = /POST .*set_backend_metadata/;

/** What another process does when it moves the resource, and carries some usage. */
function changeRecord(resource) {
  const record = structuredClone(recordOf(resource));
  record.mappings.push({ from: '2026-09', factors: { node_hours: { cpu_hours: 32 } } });
  record.books.unsettled = '2026-07';
  resource.backend_metadata = { ...resource.backend_metadata, site_agent_record: record };
  return structuredClone(record);
}

test.each([
  ['after the pass has listed the resource', ({ b }) => [b, /GET .*marketplace-resources/]],
  ['while a failed write waits for its retry', ({ a }) => [a, STORING, answer(503)]],
])("storing the backend's metadata keeps a record that was changed %s", async (_, moment) => {
  const { sim, resource } = await federated();
  delete resource.backend_metadata.waldur_b_resource_uuid;
  const [site, request, reply = (next) => next()] = moment(sim);
  let newer;
  site.intercept(request, (next) => {
    if (newer || sim.a.sent(/GET .*provider-resources\/$/).length === 0) return next();
    newer = changeRecord(resource);
    return reply(next);
  });
  sim.forgetTraffic();
  await sim.once('membership_sync');
  expect(resource.backend_metadata).toEqual({
    waldur_b_resource_uuid: resource.backend_id,
    site_agent_record: newer,
  });
});

test('remap builds on the record that A has when it writes', async () => {
  const { sim, resource } = await federated();
  setFactors(sim, { cpu_hours: 64 });
  const meanwhile = () => {
    changeRecord(resource);
    return answer(503)();
  };
  sim.a.intercept(STORING, meanwhile, 1);
  await sim.command(remapping({ from: '2026-10' }));
  const { mappings, books } = recordOf(resource);
  expect(mappings.map(({ from }) => from)).toEqual([undefined, '2026-09', '2026-10']);
  expect(books.unsettled).toBe('2026-07');
});

test('remap says so if another process puts the older record back', async () => {
  const { sim, resource } = await federated();
  const older = structuredClone(resource.backend_metadata);
  setFactors(sim, { cpu_hours: 64 });
  const undo = () => {
    resource.backend_metadata = older;
    return answer(200)();
  };
  sim.a.intercept(STORING, afterActing(undo), 1);
  await sim.command(remapping({ from: '2026-10' }));
  expect(sim.logged(/has replaced the record/)).not.toEqual([]);
});
