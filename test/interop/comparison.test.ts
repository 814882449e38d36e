import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../support/processes.js';
import { PYTHON_RELEASES } from '../support/python-agent.js';
import { ourAgent, pythonAgent } from './agents.js';
import { unexpectedErrorsOf, unexplainedRefusals } from './complaints.js';
import { knownDifferences } from './known-differences.js';
import { LAST_MONTH, playScenario, PROJECT_END, RESOURCE_END, THIS_MONTH } from './scenario.js';
import { differences } from './snapshot.js';

/** Agreement alone would also hold if neither agent did anything. */
const SHARED_OUTCOME = {
  'A Create Kept/state': 'done',
  'A Create Kept/backend_id': '<B Create Kept>',
  'A Create Rejected/state': 'erred',
  'A Update Kept/state': 'done',
  'A resource Ended/state': 'Terminated',
  'A resource Kept/backend_id': '<B resource Kept>',
  'A resource Kept/effective_id': 'hpc_42',
  'B resource Kept/end_date': RESOURCE_END,
  [`A resource Kept/usage/${LAST_MONTH} node_hours`]: 7.81,
  [`A resource Kept/usage/${THIS_MONTH} storage_tb`]: 1,
  [`A share ${THIS_MONTH} node_hours ada01/user`]: 'ada@idp',
  'A account ada@idp/username': 'ada01',
  'B user ada@idp/first_name': 'Ada',
  'B resource Ended/state': 'Terminated',
  'B resource Kept/limits/cpu_hours': 3200,
  'B project Research project/count': 1,
  'B project Research project/backend_id': '<A customer University>_<A project Research project>',
  'B project Research project/description': 'Glaciers',
  'B project Research project/oecd_fos_2007_code': '1.5',
  'A project Research project/end_date': PROJECT_END,
  'B project Research project/team': ['ada@idp MANAGER', 'cyd@idp MANAGER', 'dan@idp MEMBER'],
};

let ours;

test.each(PYTHON_RELEASES)(
  'we leave both Waldurs as Python %s does after each chapter, but for the known differences',
  async (release) => {
    const {
      sandbox,
      agent,
      snapshots: python,
    } = await playScenario((site) => pythonAgent(site, release));
    ours ??= (await playScenario(ourAgent)).snapshots;

    // The sandbox must serve all that the Python agent asks, in replies that it can read.
    expect.soft([sandbox.source, sandbox.target].flatMap(unexplainedRefusals)).toEqual([]);
    expect.soft(unexpectedErrorsOf(agent)).toEqual([]);

    const played = [];
    for (const chapter of Object.keys(ours)) {
      played.push(chapter);
      const expected = knownDifferences
        .filter(({ from, until }) => played.includes(from) && !played.includes(until))
        .map(({ facts }) => facts);
      expect
        .soft(differences(python[chapter], ours[chapter]), chapter)
        .toEqual(Object.assign({}, ...expected));
    }
    expect(ours[played.at(-1)]).toMatchObject(SHARED_OUTCOME);
  },
);

test('each known difference is a row in the migration guide', () => {
  const guide = readFileSync(path.join(root, 'docs/migrating.md'), 'utf8');
  const rows = guide.split('\n').map((line) => line.split('|')[1]?.trim());
  expect(knownDifferences.filter(({ topic }) => !rows.includes(topic))).toEqual([]);
});
