import { existsSync, readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import addFormats from 'ajv-formats';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { apiVersions } from '../../sandbox/index.js';
import { type Exchange, operationsOf, takeTour } from './tour.js';

const contract = new URL('../../openapi/waldur.yaml', import.meta.url);
const published = new URL('../../../shared/waldur-api/8.0.5.yaml', import.meta.url);

/** Where a real server departs from its published schema, and the sandbox follows the server. */
const knownDifferences = {
  'usage is a decimal string, not an integer': /\/usage must be integer/,
  'images and relations that are not set are null':
    /\/(\w+_(image|thumbnail|icon|requested_by)|user|plan) must be string/,
};

/** Turns OpenAPI's `nullable` into JSON Schema, which lets it stand beside a reference. */
function withNulls(_key: string, schema: unknown) {
  if (typeof schema !== 'object' || schema === null || !('nullable' in schema)) return schema;
  const { nullable, ...rest } = schema;
  return nullable === true ? { if: { type: 'null' }, else: rest } : rest;
}

function load(file: URL) {
  const source = parse(readFileSync(file, 'utf8'), { uniqueKeys: false, maxAliasCount: -1 });
  const { paths, components } = JSON.parse(JSON.stringify(source), withNulls);
  const ajv = new Ajv({ strict: false, allErrors: true, validateSchema: false, logger: false });
  addFormats(ajv, ['date', 'date-time']);
  // Waldur's UUIDs have no dashes, and it leaves URLs and addresses blank.
  ajv.addFormat('uuid', /^[0-9a-f]{32}$/).addFormat('uri', /^(https?:.*)?$/);
  ajv.addSchema({ components }, 'api');

  const responses = new Map();
  for (const [path, item] of Object.entries(paths)) {
    const pattern = path.slice('/api/'.length, -1).replace(/\{\w+\}/g, ':uuid');
    for (const [method, operation] of Object.entries(item as object)) {
      if (operation.responses)
        responses.set(`${method.toUpperCase()} ${pattern}`, operation.responses);
    }
  }

  function problemsWith({ operation, status, body }: Exchange): string[] {
    if (!responses.has(operation)) return [];
    const response = responses.get(operation)[status];
    if (!response) return [`${operation}: status ${status} is not declared`];
    const schema = response.content?.['application/json']?.schema;
    if (!schema) return [];
    response.validate ??= ajv.compile(
      JSON.parse(JSON.stringify(schema).replaceAll('"#/', '"api#/')),
    );
    response.validate(body);
    return (response.validate.errors ?? []).flatMap(({ keyword, instancePath, message }) =>
      keyword === 'if' ? [] : `${operation}: ${instancePath.replace(/\/\d+/g, '')} ${message}`,
    );
  }
  return {
    operations: [...responses.keys()],
    problemsIn: (exchanges: Exchange[]) => [...new Set(exchanges.flatMap(problemsWith))],
  };
}

const reachedBy = (exchanges: Exchange[]) => new Set(exchanges.map(({ operation }) => operation));

describe.each(apiVersions)('a tour of API version %s', (version) => {
  it('reaches every operation of the sandbox', async () => {
    const reached = reachedBy(await takeTour(version));
    expect(operationsOf(version).filter((operation) => !reached.has(operation))).toEqual([]);
  });

  it('gets replies that fit our contract', async () => {
    expect(load(contract).problemsIn(await takeTour(version))).toEqual([]);
  });
});

it('simulates every operation of our contract', async () => {
  const reached = reachedBy(await takeTour('8.1'));
  expect(load(contract).operations.filter((operation) => !reached.has(operation))).toEqual([]);
});

it('notices a reply that does not fit', () => {
  const reply = { operation: 'GET marketplace-orders', status: 200, body: [{ uuid: 1 }] };
  expect(load(contract).problemsIn([reply])).toEqual([
    'GET marketplace-orders: /uuid must be string',
  ]);
});

it.skipIf(!existsSync(published))("fits Waldur's published 8.0.5 schema", async () => {
  const { operations, problemsIn } = load(published);
  const problems = problemsIn(await takeTour('8.0'));
  const known = Object.values(knownDifferences);
  expect(operationsOf('8.0').filter((operation) => !operations.includes(operation))).toEqual([]);
  expect(problems.filter((problem) => !known.some((each) => each.test(problem)))).toEqual([]);
  expect(known.filter((each) => !problems.some((problem) => each.test(problem)))).toEqual([]);
});
