import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { root, scratchFolder, spawnProgram } from '../support/processes.js';

const SEARCH = 'search: (order, sender, isInDoubt) => search(target, order, sender, isInDoubt),';

/** A copy of the project whose backend never finds an order by its marker. */
function withoutMarkerSearch() {
  const copy = scratchFolder();
  for (const name of [
    'src',
    'plugins',
    'sandbox',
    'openapi',
    'test',
    'e2e',
    'dist',
    'package.json',
    'tsconfig.json',
    'tsconfig.check.json',
    'vitest.config.ts',
  ]) {
    cpSync(path.join(root, name), path.join(copy, name), { recursive: true });
  }
  symlinkSync(path.join(root, 'node_modules'), path.join(copy, 'node_modules'));
  for (const name of ['plugins/waldur/orders/index.ts', 'dist/plugins/waldur/orders/index.js']) {
    const text = readFileSync(path.join(copy, name), 'utf8');
    expect(text).toContain(SEARCH);
    writeFileSync(path.join(copy, name), text.replace(SEARCH, 'search: async () => [],'));
  }
  return copy;
}

const vitest = (file, name) => ['node_modules/vitest/vitest.mjs', 'run', file, '-t', name];

/** It goes on after a schedule that fails, and the first to do so may show another symptom. */
const SOAK = [
  ...['node_modules/tsx/dist/cli.mjs', '--tsconfig', 'tsconfig.check.json', 'test/faults/soak.ts'],
  ...['--kind', 'faults', '--schedules', '20', '--workers', '1'],
];

test.each([
  ['faults at every request', vitest('test/faults/orders.test.ts', 'create, to end done')],
  ['random schedules', SOAK],
  ['SIGKILL', vitest('test/crash/processes.test.ts', 'SIGKILL')],
])('without the marker search, the check by %s reports duplicates', async (_, [tool, ...args]) => {
  const { code, stdout, stderr } = await spawnProgram(
    process.execPath,
    [path.join(root, tool), ...args],
    {
      cwd: withoutMarkerSearch(),
    },
  ).exited;
  expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('Duplicate orders on B')]);
});
