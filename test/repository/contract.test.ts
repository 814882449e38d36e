import { readdirSync, readFileSync } from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { compareContracts } from '../../scripts/openapi/compare.js';
import { listen } from '../support/network.js';
import { root, scratchFile, spawnProgram } from '../support/processes.js';

const text = readFileSync(path.join(root, 'openapi/waldur.yaml'), 'utf8');
const contract = () => parse(text);

/** Our own contract stands in for a server's schema. */
function published(version, change = () => undefined) {
  const document = contract();
  document.info.version = version;
  change(document.components.schemas, document.paths);
  return document;
}

test('every item says when it was introduced', () => {
  expect(compareContracts(contract(), published('9.0.0')).differences).toEqual([]);
});

test.each([
  [
    'a missing field',
    ({ Order }) => delete Order.properties.backend_id,
    'reply.backend_id: is missing',
  ],
  [
    'another type',
    ({ Order }) => (Order.properties.state.type = 'integer'),
    'reply.state: is integer, not string',
  ],
  [
    'an unexpected null',
    ({ Order }) => (Order.properties.state.nullable = true),
    'reply.state: may be null',
  ],
  [
    'a missing operation',
    (_, paths) => delete paths['/api/projects/'].post,
    'POST /api/projects/: is missing',
  ],
  [
    'a missing filter',
    (_, paths) => (paths['/api/projects/'].get.parameters = []),
    'parameter backend_id: is missing',
  ],
  [
    'a newly required field',
    ({ AgentIdentityRequest }) => AgentIdentityRequest.required.push('host'),
    'body.host: is required',
  ],
])('%s is reported', (_, change, expected) => {
  const { differences } = compareContracts(contract(), published('9.0.0', change));
  expect(differences).toContainEqual(expect.stringContaining(expected));
});

test('an item may be missing only from releases before its own', () => {
  const drop = (_, paths) => delete paths['/api/marketplace-resources/{uuid}/set_end_date/'];
  const counts = ['8.0.5', '8.0.10'].map(
    (version) => compareContracts(contract(), published(version, drop)).differences.length,
  );
  expect(counts).toEqual([0, 1]);
});

test('the command reads a URL, and fails on a wrong field name', async () => {
  const port = await listen(
    http.createServer((_, response) => response.end(JSON.stringify(published('8.1.0')))),
  );
  const wrong = scratchFile(text.replace('marketplace_resource_uuid:', 'marketplace_resource_id:'));
  const args = [
    '--import',
    'tsx',
    'scripts/openapi-check.ts',
    `http://127.0.0.1:${port}/`,
    '--contract',
    wrong,
  ];
  const { code, stdout } = await spawnProgram(process.execPath, args, { cwd: root }).exited;
  expect(stdout).toContain(
    'GET /api/marketplace-orders/ reply.marketplace_resource_id: is missing',
  );
  expect(code).toBe(1);
});

test('the contract describes no path that the agent does not use', () => {
  const files = ['src', 'plugins'].flatMap((folder) =>
    readdirSync(path.join(root, folder), { recursive: true }).map((name) =>
      path.join(root, folder, name),
    ),
  );
  const source = files
    .filter((file) => file.endsWith('.ts'))
    .map((file) => readFileSync(file, 'utf8'))
    .join();
  expect(Object.keys(contract().paths).filter((each) => !source.includes(`'${each}'`))).toEqual([]);
});
