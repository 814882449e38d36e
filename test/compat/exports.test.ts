import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { scratchFile } from '../support/processes.js';
import { lostDeclarations } from './declarations.js';
import { expectKept, old, today } from './releases.js';

const modules = Object.keys(old.manifest.exports).filter(
  (entry) => old.manifest.exports[entry].types,
);

test('the package has every entry point', () =>
  expectKept(({ manifest }) => Object.keys(manifest.exports)));

describe.each(modules)('the entry point %s', (entry) => {
  const inspect = (release, read) => release.inspect(release.manifest.exports[entry].default, read);
  const declarationsOf = (release) => release.path(release.manifest.exports[entry].types);

  test('exports every value', () =>
    expectKept((release) =>
      inspect(release, (module) =>
        Object.entries(module).map(([name, value]) => `${name}: ${typeof value}`),
      ),
    ));

  test('declares every type, with every member', async () => {
    const lost = lostDeclarations({
      oldFolder: old.path('dist'),
      oldFile: declarationsOf(old),
      newFile: declarationsOf(today),
      values: await inspect(old, (module) => Object.keys(module)),
    });
    expect(lost).toEqual([]);
  });
});

test('a lost type, method, nested member or choice would be noticed', () => {
  const oldFile = scratchFile(
    `interface Context { log: string; clock: number }
    export type Gone = string;
    export type Kind = 'create' | 'update';
    export declare class Client { private secret; read(): Promise<Context[]>; write(): void }`,
    'index.d.ts',
  );
  const newFile = scratchFile(
    `export type Kind = 'create' | 'restore';
    export declare class Client { read(): Promise<{ log: string }[]>; added(): void }`,
    'index.d.ts',
  );
  const oldFolder = path.dirname(oldFile);
  expect(lostDeclarations({ oldFolder, oldFile, newFile, values: ['Client'] })).toEqual(
    expect.arrayContaining([
      'Gone',
      'Kind = "update"',
      'Client.read()<0><0>.clock',
      'Client.write',
    ]),
  );
});
