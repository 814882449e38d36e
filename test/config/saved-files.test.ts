import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { readGidFile } from '../../plugins/cscs-hpc-storage/listing/gids.js';
import { service } from '../../plugins/cscs-hpc-storage/service/index.js';
import { loadPlugin } from '../../src/backend/loading.js';
import { loadServiceSettings } from '../../src/config/service-settings.js';
import { systemClock } from '../../src/runtime/clock.js';
import { Secrets } from '../../src/runtime/secrets.js';
import { createLogin } from '../../src/waldur/login.js';
import { scratchFile, scratchFolder } from '../support/processes.js';
import { findingsOf, sample } from './sample.js';

describe.each([
  ['with a byte-order mark', (text) => `\uFEFF${text}`],
  ['as UTF-16LE', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ['as UTF-16BE', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
  ['with CR for line breaks', (text) => text.replaceAll('\n', '\r')],
])('saved %s', (_, save) => {
  test('the GID file is read', () => {
    const digits = '1'.repeat(32);
    const file = scratchFile(save(`uni/climate: 4100\n${digits}: " 4200"\n`));
    expect(Object.fromEntries(readGidFile(file))).toEqual({ 'uni/climate': 4100, [digits]: 4200 });
  });

  test('a replaced token is taken', () => {
    const tokenFile = scratchFile(save('second-token\n'), 'token');
    const context = { clock: systemClock, secrets: new Secrets() };
    const login = createLogin({ token: 'first-token', tokenFile }, context);
    expect([login.rejected('Token first-token'), login.token()]).toEqual([true, 'second-token']);
  });

  test("a plugin's package.json is followed", async () => {
    const folder = scratchFolder();
    writeFileSync(path.join(folder, 'package.json'), save('{ "main": "entry.mjs" }\n'));
    writeFileSync(path.join(folder, 'entry.mjs'), "throw new Error('Reached the entry.');");
    await expect(loadPlugin(folder)).rejects.toThrow('Reached the entry.');
  });
});

describe.each([
  ['lists in brackets', `${'['.repeat(100_000)}${']'.repeat(100_000)}`],
  ['brackets left open', '['.repeat(100_000)],
  ['JSON objects', `${'{"a":'.repeat(100_000)}1${'}'.repeat(100_000)}`],
  ['block lists', `${'- '.repeat(100_000)}1`],
  ['block keys', `${'? '.repeat(100_000)}1`],
  ['indented mappings', Array.from({ length: 1500 }, (_, at) => `${' '.repeat(at)}a:`).join('\n')],
])('deeply nested %s', (_, text) => {
  const LIMIT = /nested more than 32 levels deep/;

  test('name the limit in the config', async () => {
    expect(await findingsOf(text)).toEqual([expect.stringMatching(LIMIT)]);
  });

  test("name the limit in a service's config and in the GID file", () => {
    const file = scratchFile(text);
    expect(() => loadServiceSettings(service, file, {})).toThrow(LIMIT);
    expect(() => readGidFile(file)).toThrow(LIMIT);
  });
});

test('32 levels are allowed, and the line of a deeper one is named', async () => {
  const nested = (depth) =>
    `\nx-deep: ${'['.repeat(depth - 1)}1${']'.repeat(depth - 1)}\n${sample}`;
  expect(await findingsOf(nested(32))).toEqual([]);
  expect(await findingsOf(nested(33))).toEqual([expect.stringMatching(/^2: .* 32 levels/)]);
});

test('a second document is refused, at its line', async () => {
  expect(await findingsOf(`${sample}---\n${sample}`)).toEqual([
    expect.stringMatching(/^23: error: A second YAML document/),
  ]);
});

test.each([
  [Buffer.from('a/b: 1\n# Höyhen\n', 'latin1'), /at line 2.*Save it as UTF-8/],
  ['a/b: 1\na/b: 2\n', /at line 2.*set twice/],
  ['a/b: 1\nc/d:\u00a02\n', /at line 2.*no-break space/],
])('a fault in the GID file is told with its line, but not the path', (content, message) => {
  const file = scratchFile(content, 'gids.yaml');
  expect(() => readGidFile(file)).toThrow(message);
  expect(() => readGidFile(file)).not.toThrow('gids.yaml');
});
