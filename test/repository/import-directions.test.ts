import { readFileSync } from 'node:fs';
import path from 'node:path';
import { Linter } from 'eslint';
import { expect, test } from 'vitest';
import { FOLDERS, importDirections } from '../../scripts/import-directions.js';
import { root } from '../support/processes.js';

const config = {
  files: ['**/*.ts'],
  plugins: { local: { rules: { importDirections } } },
  rules: { 'local/importDirections': 'error' },
};

test.each([
  ['src/cli/agent.ts', '../offering/context.js', 0],
  ['src/details/pass.ts', '../links/keeper.js', 0],
  ['src/links/keeper.ts', '../details/pass.js', 1],
  ['src/runtime/clock.ts', '../waldur/client.js', 1],
  ['src/waldur/client.ts', '../offering/context.js', 1],
  ['src/cli/agent.ts', '../../plugins/waldur/index.js', 1],
  ['plugins/waldur/index.ts', 'waldur-site-agent/plugin', 0],
  ['plugins/waldur/index.ts', '#internal', 0],
  ['src/cli/agent.ts', '#internal', 1],
  ['sandbox/world.ts', '#internal', 1],
  ['plugins/waldur/index.ts', '../../src/waldur/client.js', 1],
  ['sandbox/world.ts', '../openapi/waldur.gen.js', 0],
  ['sandbox/world.ts', '../src/waldur/values.js', 1],
  ['sandbox/world.ts', 'waldur-site-agent/plugin', 1],
])('%s importing %s gets %i complaints', (file, specifier, count) => {
  const messages = new Linter({ cwd: root }).verify(
    `import '${specifier}';`,
    config,
    path.join(root, file),
  );
  expect(messages.map(({ messageId }) => messageId)).toEqual(Array(count).fill('wrongWay'));
});

test('the architecture page lists the folders in the order that is enforced', () => {
  const page = readFileSync(path.join(root, 'docs/architecture.md'), 'utf8');
  expect([...page.matchAll(/^\| `src\/(\w+)`/gm)].map(([, name]) => name)).toEqual(FOLDERS);
});
