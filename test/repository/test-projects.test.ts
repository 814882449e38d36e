import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import config from '../../vitest.config.js';
import { LONGEST } from '../support/longest-first.js';
import { root, spawnProgram } from '../support/processes.js';

const read = (name) => readFileSync(path.join(root, name), 'utf8');
const NOT_SOURCE = /^(\.|node_modules$|dist$|coverage$)/;

/** Found without Vitest's patterns, so that a file which they miss is among them. */
function testFilesIn(folder) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const file = path.join(folder, entry.name);
    if (entry.isDirectory()) return NOT_SOURCE.test(entry.name) ? [] : testFilesIn(file);
    return /\.(test|spec)\.\w+$/.test(entry.name) ? [file] : [];
  });
}

test('every test file is in exactly one project', async () => {
  const args = ['node_modules/vitest/vitest.mjs', 'list', '--filesOnly', '--json'];
  const { stdout } = await spawnProgram(process.execPath, args, { cwd: root }).exited;
  const listed = JSON.parse(stdout).map(({ file }) => path.normalize(file));
  expect(listed.sort()).toEqual(testFilesIn(root).sort());
});

test('CI runs every project', () => {
  const { scripts } = JSON.parse(read('package.json'));
  const steps = /^step (?:\S+ )?npm (?:run )?(test\S*)(?: --((?: --project \w+)+))?$/gm;
  const commands = [...read('.ci/run').matchAll(steps)].map(
    ([, name, more = '']) => scripts[name] + more,
  );
  const run = [...commands.join(' ').matchAll(/--project (\w+)/g)].map(([, name]) => name);
  expect(run.sort()).toEqual(config.test.projects.map(({ test }) => test.name).sort());
});

test('each file that is to start first exists', () => {
  expect(LONGEST.filter((name) => !existsSync(path.join(root, name)))).toEqual([]);
});
