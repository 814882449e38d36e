import { expect } from 'vitest';
import { addDays } from '../../src/runtime/days.js';
import { LAST_MONTH, PROJECT_END, RESOURCE_END, THIS_MONTH } from './scenario.js';

const RESOURCES = ['Kept', 'Ended', 'Rejected'];
const FIRST_MEMBERS = ['ada@idp', 'bob@idp', 'cyd@idp'];
const FACTORS = { node_hours: { cpu_hours: 128, gpu_hours: 4 }, storage_tb: { storage_tb: 1 } };

const forEach = (items, facts) => Object.assign({}, ...items.map(facts));
const onlyOurs = (value) => [undefined, value];
const onlyPython = (value) => [value, undefined];

/**
 * Where the agents part in the scenario, as `[Python, ours]`. Each `topic` is a row of the table in
 * docs/migrating.md. A difference shows `from` one chapter on, `until` another removes it.
 */
export const knownDifferences = [
  {
    topic: 'Markers',
    from: 'create',
    facts: forEach(RESOURCES, (name) =>
      forEach([`B Create ${name}`, `B resource ${name}`], (row) => ({
        [`${row}/attributes/federation_source_order`]: onlyOurs(`<A Create ${name} in hex>`),
        [`${row}/attributes/federation_source_resource`]: onlyOurs(`<A resource ${name} in hex>`),
      })),
    ),
  },
  {
    topic: 'Markers',
    from: 'change',
    facts: {
      'B Update Kept/request_comment': [null, 'federation:<A Update Kept in hex>'],
      'B Terminate Ended/attributes/federation_source_order': onlyOurs(
        '<A Terminate Ended in hex>',
      ),
    },
  },
  ...Object.entries({
    create: RESOURCES.map((name) => `Create ${name}`),
    change: ['Update Kept', 'Terminate Ended'],
  }).map(([from, orders]) => ({
    topic: 'Markers',
    from,
    facts: forEach(orders, (order) => ({
      [`A ${order}/attributes/site_agent_claim`]: onlyOurs(expect.any(String)),
    })),
  })),
  {
    topic: 'An order that fails on B',
    from: 'create',
    facts: {
      'A Create Rejected/error_message': [
        'Target order <B Create Rejected> failed: rejected',
        expect.stringContaining('was rejected on the target Waldur: No capacity'),
      ],
    },
  },
  {
    topic: 'Members of a new resource',
    from: 'create',
    until: 'members',
    facts: {
      'B project Research project/team': [
        [],
        ['ada@idp MANAGER', 'bob@idp MEMBER', 'cyd@idp MEMBER'],
      ],
      ...forEach(FIRST_MEMBERS, (name) => ({
        [`B account ${name}/count`]: onlyOurs(1),
        [`B account ${name}/state`]: onlyOurs('Requested'),
        [`B account ${name}/username`]: onlyOurs(''),
      })),
    },
  },
  {
    topic: 'Offering users',
    from: 'create',
    until: 'members',
    facts: forEach(FIRST_MEMBERS, (name) => ({
      [`A account ${name}/state`]: ['Creating', 'Requested'],
    })),
  },
  {
    topic: 'Backend metadata',
    from: 'create',
    until: 'members',
    facts: {
      'A resource Kept/backend_metadata/waldur_b_resource_uuid': onlyOurs('<B resource Kept>'),
    },
  },
  {
    topic: 'Backend metadata',
    from: 'create',
    facts: {
      'A resource Ended/backend_metadata/waldur_b_resource_uuid': onlyOurs('<B resource Ended>'),
    },
  },
  {
    topic: "A resource's record",
    from: 'create',
    facts: forEach(RESOURCES, (name) => {
      const record = `A resource ${name}/backend_metadata/site_agent_record`;
      return {
        [`${record}/version`]: onlyOurs(3),
        [`${record}/books/since`]: onlyOurs(expect.toBeOneOf([LAST_MONTH, THIS_MONTH])),
        [`${record}/location/server`]: onlyOurs(expect.stringMatching(/^http:\/\/127.0.0.1:\d+$/)),
        [`${record}/location/organisation`]: onlyOurs(expect.stringMatching(/^<B customer /)),
        [`${record}/mappings`]: onlyOurs([
          { factors: FACTORS, combine_usage: { node_hours: 'largest' } },
        ]),
      };
    }),
  },
  {
    topic: 'A create that B rejects',
    from: 'create',
    facts: {
      'A resource Rejected/backend_id': ['<B resource Rejected>', ''],
      'A resource Rejected/state': ['Erred', 'Terminated'],
    },
  },
  {
    topic: 'A create that B rejects',
    from: 'members',
    facts: {
      'A resource Rejected/state': ['OK', 'Terminated'],
      'A resource Rejected/backend_metadata/waldur_b_resource_uuid':
        onlyPython('<B resource Rejected>'),
    },
  },
  {
    topic: 'Limits of a component that maps to several',
    from: 'members',
    facts: {
      'A resource Kept/limits/node_hours': [50, 25],
      'A resource Rejected/limits/node_hours': [20, 10],
    },
  },
  {
    topic: 'End dates',
    from: 'details',
    facts: {
      'A resource Kept/end_date': [RESOURCE_END, addDays(RESOURCE_END, -1)],
      'B project Research project/end_date': [PROJECT_END, addDays(PROJECT_END, 1)],
    },
  },
  {
    topic: 'Rounding of usage',
    from: 'usage',
    facts: {
      [`A resource Kept/usage/${LAST_MONTH} node_hours guest`]: [3.12, 3.13],
      [`A resource Kept/usage/${LAST_MONTH} node_hours ada01`]: [4.69, 4.68],
    },
  },
  {
    topic: 'Usage of a fan-out',
    from: 'usage',
    facts: {
      [`A resource Kept/usage/${THIS_MONTH} node_hours`]: [3.5, 2],
      [`A resource Kept/usage/${THIS_MONTH} node_hours ada01`]: [3.5, 2],
    },
  },
  {
    topic: 'A component without usage',
    from: 'usage',
    facts: {
      [`A resource Kept/usage/${LAST_MONTH} storage_tb`]: onlyPython(0),
      ...forEach([LAST_MONTH, THIS_MONTH], (month) => ({
        [`A resource Rejected/usage/${month} node_hours`]: onlyPython(0),
        [`A resource Rejected/usage/${month} storage_tb`]: onlyPython(0),
      })),
    },
  },
  {
    topic: 'A fall in usage',
    from: 'fallInUsage',
    facts: {
      [`A resource Kept/usage/${THIS_MONTH} node_hours`]: [3.5, 4],
      [`A resource Kept/usage/${THIS_MONTH} storage_tb`]: [1.5, 1],
    },
  },
];
