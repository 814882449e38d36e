import assert from 'node:assert/strict';
import { dashed } from '../../../sandbox/index.js';
import { assertDistinct } from '../invariants.js';

/** Watches every request that A serves. The result throws once a link has had a second value. */
export function watchLinks({ a }) {
  const [first, replaced] = [new Map(), []];
  const { handle } = a;
  a.handle = async (request) => {
    const response = await handle(request);
    for (const row of request.method === 'GET' ? [] : [...a.orders, ...a.resources]) {
      const link = row.backend_id;
      if (link && !first.has(row)) first.set(row, link);
      if (link && link !== first.get(row))
        replaced.push(`${row.type ?? 'resource'} ${row.uuid} from ${first.get(row)} to ${link}`);
    }
    return response;
  };
  return () => assert.ok(replaced.length === 0, `No link is ever replaced: ${replaced[0]}`);
}

/** A consumer cannot end the shell that a deleted create order leaves, and B does not bill it. */
const isLive = ({ state, orders }) => state !== 'Terminated' && orders.length > 0;

export const madeFor = ({ b }, { uuid }) =>
  b.resources.filter(({ attributes }) => attributes.federation_source_resource === uuid);

/** A twin that has usage is the exception: it must stay, and be reported. */
export function checkOneLiveResource(sim) {
  for (const resource of sim.a.resources) {
    const made = madeFor(sim, resource);
    const used = made.filter(
      ({ uuid, usages }) => usages.length > 0 && dashed(uuid) !== resource.backend_id,
    );
    const live = made.filter((each) => isLive(each) && !used.includes(each));
    const links = live.map(({ uuid }) => dashed(uuid));
    assert.deepEqual(
      links,
      resource.state === 'Terminated' ? [] : [resource.backend_id],
      `One live resource on B for each on A: ${resource.uuid} is ${resource.state} and linked to "${resource.backend_id}", and B has [${links}]`,
    );
    for (const { uuid, state } of used) {
      const reports = sim.logged(/Duplicate order/).map((line) => line.duplicate_resource);
      assert.ok(
        state === 'OK' && reports.includes(uuid),
        `A twin with usage stays, and is reported: ${uuid} is ${state}`,
      );
    }
  }
}

export function checkOneProject({ b }) {
  const projects = b.state.projects.all().filter(({ is_removed }) => !is_removed);
  const wasUsed = (project) => b.resources.some((resource) => resource.project === project);
  assertDistinct(
    'projects',
    projects.map(({ backend_id }) => backend_id),
  );
  assert.deepEqual(
    b.state.projects.all().filter((project) => project.is_removed && wasUsed(project)),
    [],
    'No project is removed that has had a resource',
  );
}
