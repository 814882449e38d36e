import { expect, test } from 'vitest';
import { busyScenes } from '../support/busy-scenes.js';
import { lacksRecordings, recordedByRole, recordedCassettes } from '../support/recorded.js';
import { schemasUsedBy } from '../support/reply-schemas.js';
import { diagnosisOf, statusOf } from '../support/reports.js';

/** Fields that every supported release has, and the recorded 7.0.7 does not. */
const LATER_FIELDS = {
  '/api/marketplace-orders/': ['request_comment'],
  '/api/marketplace-component-user-usages/': ['billing_period'],
  '/api/marketplace-offering-users/': ['state'],
};

async function everySchema() {
  const used = [];
  for (const makeScene of Object.values(busyScenes)) {
    const work = async () => {
      const { sim } = await makeScene();
      await diagnosisOf(sim);
      await statusOf(sim);
      await sim.once('all');
    };
    used.push(...(await schemasUsedBy(work)));
  }
  const keyOf = ({ method, path, schema }) => `${method} ${path} ${Object.keys(schema.shape)}`;
  return [...new Map(used.map((each) => [keyOf(each), each])).values()];
}

const shapeOf = (path) => path.replace(/\{\w+\}/g, '{}');

test.skipIf(lacksRecordings)('the agent can read every reply that real servers gave', async () => {
  const schemas = await everySchema();
  const replies = [
    ...recordedByRole.map((row) => ({ ...row, lacks: LATER_FIELDS[row.path] ?? [] })),
    ...recordedCassettes.map((row) => ({ ...row, lacks: [] })),
  ].filter(
    ({ status, body, superseded }) => status < 300 && body && !superseded?.startsWith('doubtful:'),
  );

  const faults = new Set();
  const operations = new Set();
  let parsed = 0;
  for (const { method, path, query, body, lacks, role } of replies) {
    const readers = schemas.filter(
      (each) => each.method === method && shapeOf(each.path) === shapeOf(path),
    );
    const selected = query.field && [query.field].flat();
    const isExcused = ({ path: [name] }) =>
      lacks.includes(name) || selected?.includes(name) === false;
    for (const { schema } of readers) {
      for (const row of [body].flat()) {
        const issues = schema.safeParse(row).error?.issues ?? [];
        for (const issue of issues.filter((each) => !isExcused(each)))
          faults.add(`${method} ${path} as ${role}: ${issue.path.join('.')}: ${issue.message}`);
        operations.add(`${method} ${path}`);
        parsed++;
      }
    }
  }
  expect([...faults]).toEqual([]);
  expect(operations.size).toBeGreaterThanOrEqual(27);
  expect(parsed).toBeGreaterThan(1000);
});
