import { describe, expect, it } from 'vitest';
import { apiVersions, createWorld, dashed } from '../../sandbox/index.js';
import { agentOf, liveResource, projectOf } from './support.js';

describe.each(apiVersions)('the query filter of projects on %s', (apiVersion) => {
  const { target } = createWorld({ apiVersion });
  const [left, right] = ['a'.repeat(32), 'b'.repeat(32)];
  const project = Object.assign(projectOf(target), { backend_id: `${left}_${right}` });
  liveResource(target, { name: 'Climate model', backend_id: 'Account-7' });

  it.each([
    ['part of its name', 1, 'ROJ'],
    ['its UUID', 1, dashed(project.uuid)],
    ["a resource's name", 1, 'Climate model'],
    ["part of a resource's name", 0, 'Climate'],
    ["a resource's backend id", 1, 'account-7'],
    ["part of a resource's backend id", 0, 'Account'],
    ['its own backend id', 0, project.backend_id],
    ['part of its own backend id', 0, right],
  ])('given %s finds %i', async (_, count, query) => {
    expect((await agentOf(target).get(`projects/?query=${query}`)).body).toHaveLength(count);
  });
});
